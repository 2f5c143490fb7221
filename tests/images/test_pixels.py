"""Each photon lands in its pixel, whatever the scanner's habits."""
import struct
import xml.etree.ElementTree as xml

import numpy as np
import PIL.Image
import pytest
import tifffile
from scans import FRAME, START, STOP, images_of, records, scan_ptu

from file_builders import T2_TYPES, PICOHARP_T3, ht3, pt3, ptu, sdt_block, sdt_of, zipped
from support import DATA, analyze, codes, manifest, needs_data, run

WIDTH, HEIGHT, DWELL, FLYBACK = 12, 10, 200, 700
SWEEP, LINE = WIDTH * DWELL, WIDTH * DWELL + FLYBACK
TRUTH = np.random.default_rng(1).integers(1, 9, (HEIGHT, WIDTH))
WHOLE = list(range(HEIGHT))


def scan(frames=(WHOLE,) * 4, flyback=FLYBACK, place=lambda x, row: x, marked=lambda *_: True,
         frame_at=-FLYBACK // 2, **options):
    """A frame is the rows that it has; those beyond the image, and the flyback, are lit too.
    `place` is the time in pixels at which a row passes x. `marked(bits, frame, row)`."""
    pulses, markers, now = [], [], 1000
    for number, rows in enumerate(frames):
        markers.append((now + frame_at, FRAME, number, 0))
        for row in rows:
            xs = np.concatenate([x + np.linspace(0.1, 0.9, count)
                                 for x, count in enumerate(TRUTH[row % HEIGHT])])
            pulses += [*(now + DWELL * place(xs, row)), *[now + SWEEP + 300] * (flyback > 0)]
            markers += [(now, START, number, row), (now + SWEEP, STOP, number, row)]
            now += SWEEP + flyback
        now += 5 * LINE + 77
    bins = 100 + np.random.default_rng(2).exponential(80, len(pulses)) % 800
    return records((pulses, [0] * len(pulses), bins),
                   [marker[:2] for marker in markers if marked(*marker[1:])], **options)


def backwards(lag=0):
    return lambda x, row: (WIDTH - x if row % 2 else x) + lag


def sinusoidal(x, _):
    return WIDTH * (0.5 + np.arcsin(0.8 * (2 * x / WIDTH - 1)) / (2 * np.arcsin(0.8)))


def without(bits, frame=None, row=None):
    return lambda *marker: not (marker[0] & bits and frame in (None, marker[1])
                                and row in (None, marker[2]))


def times(frames, less=(), columns=slice(None)):
    """The truth so often, and once less in those rows and columns."""
    factor = np.full(TRUTH.shape, frames)
    factor[list(less), columns] -= 1
    return factor * TRUTH


EXTRA, ODD = list(range(HEIGHT + 3)), range(1, HEIGHT, 2)
NO_SIZE = {"ImgHdr_PixX": None, "ImgHdr_PixY": None}
HABITS = {
    "plain": ({}, {}, {}, times(4)),
    "two ways": ({"place": backwards()}, {"ImgHdr_BiDirect": 1}, {}, times(4)),
    "shifted": ({"place": backwards(-1), "frames": [WHOLE]}, {},
                {"image.bidirectional": "true", "image.shift_pixels": -2},
                times(1, ODD, slice(-1, None)) - TRUTH + times(1, WHOLE[::2], slice(1))),
    "sinusoidal": ({"place": sinusoidal}, {"ImgHdr_SinCorrection": 80}, {}, times(4)),
    "only starts": ({"marked": without(STOP), "flyback": 0}, {"ImgHdr_LineStop": 0}, {}, times(4)),
    "starts and a dwell": ({"marked": without(STOP)}, {"ImgHdr_TimePerPixel": 0.005}, {}, times(4)),
    "no frame markers": ({"marked": without(FRAME)}, {}, {}, times(4)),
    "one frame marker": ({"marked": lambda bits, frame, _: bits != FRAME or frame == 0}, {}, {},
                         times(4)),
    "a frame marker missed": ({"frames": [EXTRA] * 4, "marked": without(FRAME, 2)}, {}, {},
                              times(4)),
    "no first frame marker": ({"marked": without(FRAME, 0)}, {}, {}, times(4)),
    "late frame markers": ({"frame_at": 50}, {}, {}, times(4)),
    "extra lines": ({"frames": [EXTRA] * 4}, {}, {}, times(4)),
    "a short frame": ({"frames": [WHOLE, WHOLE[:6], WHOLE, WHOLE]}, {}, {}, times(4, WHOLE[6:])),
    "a line unmarked": ({"marked": without(START | STOP, 1, 4)}, {}, {}, times(4, [4])),
    "a first start missed": ({"marked": without(START, 2, 0)}, {}, {}, times(4, [0])),
    "a stop missed": ({"marked": without(STOP, 1, 4)}, {}, {}, times(4)),
    "from mid-frame": ({"frames": [WHOLE[3:], WHOLE, WHOLE], "marked": without(FRAME, 0)}, {}, {},
                       times(2)),
    "from mid-frame, extra lines": ({"frames": [EXTRA[2:], EXTRA, EXTRA],
                                     "marked": without(FRAME, 0)}, {}, {}, times(2)),
    "markers from 0": ({}, {"ImgHdr_LineStart": 0, "ImgHdr_LineStop": 1, "ImgHdr_Frame": 2}, {},
                       times(4)),
    "height from markers": ({"marked": without(FRAME, 0)}, NO_SIZE, {"image.width": WIDTH},
                            times(4)),
    "last frames": ({"frames": [WHOLE] * 5 + [WHOLE[:4]]}, {}, {"image.frames": 2}, times(2)),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_scanners_habits(tmp_path, habit):
    options, header, settings, expected = HABITS[habit]
    report, images = images_of(tmp_path, scan_ptu(scan(**options), WIDTH, HEIGHT, **header),
                               settings)
    np.testing.assert_array_equal(images[0][0], expected)
    assert report["channels"][0]["image"]["photons"] == expected.sum()
    assert not codes(report) & {"no-image", "image-incomplete"}


@pytest.mark.parametrize("build, options", [(pt3, {"record_type": PICOHARP_T3}), (ht3, {})])
def test_the_image_header_of_an_older_file(tmp_path, build, options):
    header = build(b"", count=0, image_words=9)[:-36]
    content = header + struct.pack("<9i", 3, 3, 3, 1, 2, 1, WIDTH, HEIGHT, 0)
    _, images = images_of(tmp_path, content + scan(place=backwards(), **options))
    np.testing.assert_array_equal(images[0][0], times(4))


def test_a_piezo_stages_header_gives_the_size_and_asks_for_the_marker(tmp_path):
    header = pt3(b"", count=0, image_words=15)[:-60]
    header += struct.pack("<10i5f", 3, 1, 2, 0, 0, 0, 0, 0, WIDTH, HEIGHT, 0.1, 0, 1, 1, 2)
    turns = np.frombuffer(scan([WHOLE], 0, marked=without(STOP | FRAME), record_type=PICOHARP_T3),
                          "<u4")
    content = header + np.where(turns >> 16 == 0xF001, turns + 0x30000, turns).tobytes()
    report, images = images_of(tmp_path, content)
    assert not images and "no-image" in codes(report)
    np.testing.assert_array_equal(
        images_of(tmp_path, content, {"image.line_start_marker": 3})[1][0][0], TRUTH)


def two_way_scan(brightness, lag, side=64):
    """Each direction is `lag` pixels late. `brightness(x, y)` is in photons a pixel, up to 40."""
    random = np.random.default_rng(5)
    line, count = (side + 16) * DWELL, 40 * side * (side + 16)
    pulses = np.sort(random.integers(0, side * line, count))
    row, along = np.divmod(pulses, line)
    x = along / DWELL - 8 - lag
    pulses = pulses[40 * random.random(count) < brightness(np.where(row % 2, side - x, x), row)]
    markers = [(0, FRAME)] + [(row * line + at * DWELL, bits) for row in range(side)
                              for at, bits in [(8, START), (8 + side, STOP)]]
    bins = 100 + random.exponential(80, len(pulses)) % 800
    return scan_ptu(records((pulses, 0 * pulses, bins), markers), side, side, ImgHdr_BiDirect=1)


def spots(x, y):
    return 20 + 20 * np.sin(x / 2.3 + np.sin(x / 7)) * np.cos(y / 5)


def slanting(x, y):
    return 20 + 10 * np.sin((x - 1.5 * y) / 2) + 10 * np.sin((x - 1.5 * y) / 4.7)


@pytest.mark.parametrize("brightness, lag, shift", [
    (spots, 1.3, 2.6), (spots, -2, -4), (slanting, 0.75, 1.5), (spots, 0, 0), (slanting, 0, 0),
    (lambda x, y: 20, 2, 0)])
def test_the_shift_between_the_directions_is_found(tmp_path, brightness, lag, shift):
    report, images = images_of(tmp_path, two_way_scan(brightness, lag))
    assert report["channels"][0]["image"]["shift_pixels"] == pytest.approx(shift, rel=0.1)
    y, x = np.indices((64, 64))
    expected = np.mean([brightness(x + part + 0 * y, y) + 0 * x for part in (0.2, 0.5, 0.8)], 0)
    assert np.mean((images[0][0] - expected)[:, 3:-3] ** 2) < 1.15 * expected.mean()


@pytest.mark.parametrize("layout", ["generic-t2", "picoharp-t2"])
def test_a_scan_in_t2_gives_the_image_that_it_does_in_t3(tmp_path, layout):
    sim = {"sim.scan_width": 24, "sim.scan_height": 16, "sim.mu": 1, "sim.tau_ns": 3,
           "sim.pulses": 6 * 17 * 28 * 400, "sim.channels": 2, "image.region": "16,10,24,14"}
    _, wanted = images_of(tmp_path, None, sim)
    report, images = images_of(tmp_path, None, {**sim, "sim.record_format": layout})
    for channel in 0, 1:
        np.testing.assert_allclose(images[channel][0], wanted[channel][0], atol=2)
        assert images[channel][1, 10:14, 8:].mean() == pytest.approx(1, rel=0.03)
        assert images[channel][1, 14:, 8:].mean() == pytest.approx(3, rel=0.04)
    region = report["channels"][0]["image"]["region"]["result"]
    assert region["lifetime"]["mean_ns"] == pytest.approx(1, rel=0.04)


def in_t2(content, dropped=range(0)):
    """Those T3 records in ticks of a bin, with a sync for every pulse but the `dropped`."""
    words = np.frombuffer(content, "<u4").astype(np.int64)
    pulses = 1024 * np.cumsum(words >> 25 == 127) + words % 1024
    syncs = np.setdiff1d(np.arange(pulses[-1] + 2), dropped)
    kept = words >> 25 != 127
    ticks = np.concatenate([1000 * syncs, (1000 * pulses + (words >> 10) % 32768)[kept]])
    wraps = np.arange(2**25, ticks.max(), 2**25)
    words = np.concatenate([np.full(len(wraps), 127 << 25 | 1), np.concatenate(
        [np.full(len(syncs), 1 << 31), words[kept] >> 25 << 25]) | ticks % 2**25])
    in_order = words[np.argsort(np.append(wraps, ticks), kind="stable")]
    return scan_ptu(in_order.astype("<u4").tobytes(), WIDTH, HEIGHT, T2_TYPES[-1],
                    MeasDesc_GlobalResolution=25e-12, Measurement_Mode=2)


def test_a_t2_scan_bridges_a_missing_sync_and_is_not_sheared_by_many(tmp_path):
    starts = 1000 + (HEIGHT + 5) * LINE + 77 + LINE * np.arange(HEIGHT)  # of the second frame
    _, images = images_of(tmp_path, in_t2(scan(), starts[3] + np.arange(-2, 3)))
    np.testing.assert_array_equal(images[0][0], times(4))
    _, images = images_of(tmp_path, in_t2(scan(), range(starts[3] + 500, starts[6] - 100)))
    np.testing.assert_array_equal(images[0][0], times(4, WHOLE[3:]))


def after_a_gap(content):
    """A recording that lost the records from the second frame's fourth line to its seventh."""
    words = np.frombuffer(content, "<u4")
    starts = np.flatnonzero(words >> 25 == 64 + START)
    cut, resumed = starts[HEIGHT + 3] + 9, starts[HEIGHT + 6] + 9
    return scan_ptu(np.delete(words, slice(cut, resumed)).tobytes(), WIDTH, HEIGHT,
                    TCSPCD_Version=1, TCSPCD_Tick_ns=25.0, TCSPCD_Bin_ps=25.0,
                    TCSPCD_Period_ns=25.0, TCSPCD_CountsPulses=1, TCSPCD_Gaps=f"{cut}:99;")


def test_lost_data_never_shear_the_image(tmp_path):
    _, images = images_of(tmp_path, after_a_gap(scan()))
    np.testing.assert_array_equal(images[0][0], times(4, WHOLE[3:]))
    report, images = images_of(tmp_path, after_a_gap(scan(marked=without(FRAME))))
    np.testing.assert_array_equal(images[0][0], times(2, WHOLE[3:]))
    assert "image-incomplete" in codes(report)


def test_senseless_markers_and_sizes_leave_the_ordinary_decay(tmp_path):
    random = np.random.default_rng(3)
    pulses = np.sort(random.integers(0, 10**6, 5000))
    noise = records((pulses, 0 * pulses, 100 + random.exponential(80, 5000) % 800),
                    [(at, random.choice([1, 2, 4])) for at in random.integers(0, 10**6, 300)])
    for content in (scan_ptu(noise, 8, 8), scan_ptu(scan(), 10**5, 10**5),
                    scan_ptu(scan(marked=lambda *_: False), WIDTH, HEIGHT)):
        report, images = images_of(tmp_path, content)
        assert not images and "no-image" in codes(report) and report["channels"][0]["lifetime"]
    report, images = images_of(tmp_path, ptu(noise))
    assert not images and "no-image" not in codes(report)


@pytest.mark.parametrize("settings", [["image.width=4096", "image.height=4096"],
                                      ["image.binning=2"], ["image.region=1,2,3"]])
def test_bad_settings_are_refused_at_once(settings):
    done = run("tcspc-analyze", *(f"--set={each}" for each in settings), "/nowhere")
    assert done.returncode == 2 and settings[0].partition("=")[0] in done.stderr


def test_the_files(tmp_path):
    report, images = images_of(tmp_path, scan_ptu(scan(), WIDTH, HEIGHT, ImgHdr_PixResol=0.35))
    image = report["channels"][0]["image"]
    with tifffile.TiffFile(image["file"]) as tiff:
        assert tiff.is_ome and tiff.series[0].axes == "CYX" and images[0].dtype == np.float32
        pixels = xml.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
    assert [each.get("Name") for each in pixels.findall("{*}Channel")][:5] == [
        "photons", "mean_ns", "mean_err_ns", "g", "s"]
    assert pixels.get("PhysicalSizeX") == pixels.get("PhysicalSizeY") == "0.35"
    preview = np.asarray(PIL.Image.open(image["preview"])).sum(axis=2)
    assert preview[TRUTH == 8].mean() > 2 * preview[TRUTH == 1].mean()


def test_images_of_an_sdt_file(tmp_path):
    taus_ns = np.where(np.arange(6) < 3, 1.0, 3.0)[None, :, None] * np.ones((5, 1, 1))
    time_ns = (np.arange(256) - 20) * 0.1
    shape = np.where(time_ns < 0, 0, np.exp(-time_ns / taus_ns) * -np.expm1(-0.1 / taus_ns))
    cube = np.random.default_rng(4).poisson(3000 * shape)
    padded = sdt_block(np.pad(cube[:3], [(0, 1), (0, 2), (0, 0)]), kind=0x11, bin_ps=100,
                       fields=[(173, "i", 6), (177, "i", 3)])
    content = sdt_of([sdt_block(cube, kind=0x69, pack=zipped, bin_ps=100), padded])
    report, images = images_of(tmp_path, content, {"image.region": "0,0,3,2"})
    np.testing.assert_array_equal(images[0][0], cube.sum(axis=2))
    np.testing.assert_array_equal(images[1][0], cube[:3].sum(axis=2))
    np.testing.assert_allclose(images[0][1], taus_ns[..., 0], rtol=0.08)
    region = report["channels"][0]["image"]["region"]["result"]
    assert region["photons"] == cube[:2, :3].sum()
    assert region["lifetime"]["mean_ns"] == pytest.approx(1, rel=0.05)


@needs_data
@pytest.mark.parametrize("name", ["ph300_t3_gfp.ptu", "ph300_t3_78mhz.ptu", "pie_image.ptu",
                                  "hazelnut.ptu", "bh_image.sdt"])
def test_real_scans(tmp_path, name):
    expected = manifest(name)["image"]
    report, images = images_of(tmp_path, DATA / name)
    assert set(map(str, images)) == set(expected["channels"])
    for result in report["channels"]:
        photons, known = images[result["channel"]][0], expected["channels"][str(result["channel"])]
        assert photons.shape == (expected["height"], expected["width"])
        assert result["image"]["frames"] == expected.get("frames", 1)
        assert photons.sum() == pytest.approx(known["photons"], rel=0.01)
        centre = [np.average(axis, weights=photons) for axis in np.indices(photons.shape)]
        assert centre == pytest.approx([known["mean_y"], known["mean_x"]], abs=0.5)


@needs_data
def test_a_point_measurement_with_markers_has_no_image_and_no_complaint():
    report = analyze(DATA / "atto488.pt3")
    assert report["channels"][0]["image"] is None and "no-image" not in codes(report)
