"""Brightness leaves no mark on the lifetimes of pixels, or on those of regions."""
import functools

import numpy as np
import pytest
from scans import PERIOD_NS, images_of, lit_scan, scan_ptu

from file_builders import PICOHARP_T3

WIDTH, HEIGHT = 36, 32
MU = np.repeat([0.05, 0.5, 2], WIDTH // 3) * np.ones((HEIGHT, 1))
TAU_NS = np.repeat([1.0, 3.0], HEIGHT // 2)[:, None] * np.ones(WIDTH)
REGIONS = [(MU == mu) & (TAU_NS == tau_ns) for mu in (0.05, 0.5, 2) for tau_ns in (1, 3)]
DETECTORS = {"ideal": {"dead_ns": 86},
             "spad-a": {"dead_ns": 29.5, "twilight_ns": 2, "afterpulses": 0.002}}
UNBINNED = {"image.binning": 1}


@functools.cache
def pattern(detector, dwell=400, frames=9):
    return scan_ptu(lit_scan(MU, TAU_NS, dwell, frames, DETECTORS[detector]), WIDTH, HEIGHT)


def biases(planes):
    return np.array([np.mean(planes[1][region] / TAU_NS[region]) - 1 for region in REGIONS])


@pytest.mark.parametrize("detector", DETECTORS)
def test_every_pixel_is_corrected(tmp_path, detector):
    report, images = images_of(tmp_path, pattern(detector), UNBINNED)
    photons, mean, error, g, s, *_ = planes = images[0]
    assert abs(biases(planes)).max() < 0.02
    ratios = [mean[region].std() / error[region].mean() for region in REGIONS]
    assert ratios == pytest.approx([1] * 6, abs=0.15)
    for region in REGIONS:
        tau_ns = TAU_NS[region][0]
        assert mean[region].std() < 1.5 * tau_ns / np.sqrt(photons[region].mean())
        phasor = 1 / (1 - 2j * np.pi * tau_ns / PERIOD_NS)
        assert abs((g + 1j * s)[region].mean() - phasor) < 0.01
    assert (report["channels"][0]["image"]["used_fraction"] > 0.99) == (detector == "ideal")


def test_without_the_correction_bright_pixels_are_short(tmp_path):
    _, images = images_of(tmp_path, pattern("ideal"), {**UNBINNED, "pileup.model": "none"})
    assert biases(images[0])[4:].max() < -0.25


def test_a_dwell_as_short_as_the_dead_time(tmp_path):
    """The whole decay cannot follow such light, so its IRF is given."""
    irf = {"irf.shift_ns": 3, "irf.fwhm_ns": 0.2355}
    _, images = images_of(tmp_path, pattern("ideal", 4, 300), {**UNBINNED, **irf})
    assert abs(biases(images[0])[2:]).max() < 0.02


def test_binning_follows_the_photons_and_too_few_give_nan(tmp_path):
    mu = np.where(np.arange(WIDTH) % 2, 0.02, 1.5) * np.ones((HEIGHT, 1))
    mu[:, 24:] = 0.0005
    content = scan_ptu(lit_scan(mu, 2 + 0 * mu, 200, 1, {"dead_ns": 86}), WIDTH, HEIGHT)
    report, images = images_of(tmp_path, content)
    assert report["channels"][0]["image"]["binning"] == 3
    assert images[0][1, :, :24].mean() == pytest.approx(2, rel=0.03)
    assert np.isnan(images[0][1:, :, 26:]).all()


def test_dark_counts_weigh_more_in_dim_pixels(tmp_path):
    mu = np.repeat([0, 0.02, 0.3], WIDTH // 3) * np.ones((HEIGHT, 1))
    content = lit_scan(mu, 2 + 0 * mu, 4000, 2, {"dead_ns": 86}, dark=0.005)
    _, images = images_of(tmp_path, scan_ptu(content, WIDTH, HEIGHT), UNBINNED)
    assert np.isnan(images[0][1, :, :12]).mean() > 0.99
    assert images[0][1, :, 12:24].mean() == pytest.approx(2, rel=0.025)
    assert images[0][1, :, 24:].mean() == pytest.approx(2, rel=0.01)


def test_channels_behind_a_router_blind_each_other(tmp_path):
    content = lit_scan(MU[:, 12:], TAU_NS[:, 12:], 400, 3, {"dead_ns": 86}, channels=2)
    _, images = images_of(tmp_path, scan_ptu(content, 24, HEIGHT, PICOHARP_T3), UNBINNED)
    for planes in images[0], images[1]:
        assert abs(np.array([np.mean((planes[1] / TAU_NS[:, 12:])[region[:, 12:]]) - 1
                             for region in REGIONS[2:]])).max() < 0.025


def test_each_pixels_share_of_two_components(tmp_path):
    share = np.repeat([0.2, 0.5, 0.8], WIDTH // 3) * np.ones((HEIGHT, 1))
    # Each pixel is 20 narrow ones, of which a share has the short lifetime.
    tau_ns = np.where(np.tile(np.arange(20), WIDTH) < 20 * np.repeat(share, 20, 1), 0.8, 3.5)
    content = lit_scan(0.02 + 0 * tau_ns, tau_ns, 500, 1, {"dead_ns": 86})
    report, images = images_of(tmp_path, scan_ptu(content, WIDTH, HEIGHT), UNBINNED)
    image = report["channels"][0]["image"]
    assert image["planes"][5:] == ["fraction", "fraction_err"]
    assert image["fraction_tau_ns"] == pytest.approx([0.8, 3.5], rel=0.04)
    assert images[0][5].reshape(HEIGHT, 3, -1).mean(axis=(0, 2)) == pytest.approx(
        [0.2, 0.5, 0.8], abs=0.02)
    assert np.std((images[0][5] - share) / images[0][6]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("detector, outline, tau_ns, pixels", [
    ("ideal", "24,16,36,32", 3, 192), ("ideal", "30,0,31,16", 1, 16),
    ("spad-a", "24,0,36,0,24,12.1", 1, 78)])
def test_a_region_gets_the_full_analysis(tmp_path, detector, outline, tau_ns, pixels):
    report, images = images_of(tmp_path, pattern(detector), {"image.region": outline})
    region = report["channels"][0]["image"]["region"]
    result, lifetime = region["result"], region["result"]["lifetime"]
    assert region["frames"] == 9 and result["quality"] == "good" and result["density"]
    assert abs(lifetime["mean_ns"] - tau_ns) < 0.01 * tau_ns + 3 * lifetime["mean_err_ns"]
    assert result["mu"] == pytest.approx(2, rel=0.05)
    each = images[0][0][(MU == 2) & (TAU_NS == tau_ns)].mean()
    assert result["photons"] == pytest.approx(pixels * each, rel=0.02)


@pytest.mark.unsanitized
@pytest.mark.parametrize("last, frames", [(0, {4}), (1, {1}), (4, {2, 3})])
def test_frames_of_more_records_than_are_kept(tmp_path, last, frames):
    """Each of the simulator's frames has 3.4 million records, and 8 million are kept."""
    sim = {"sim.scan_width": 96, "sim.scan_height": 96, "sim.pixel_s": 1.5e-5, "sim.mu": 2,
           "sim.tau_ns": 3, "sim.period_ns": 25, "sim.dead_time_ns": 0.65,
           "sim.pulses": 4 * 97 * 109 * 600, "image.frames": last, **UNBINNED}
    photons, mean = images_of(tmp_path, None, sim)[1][0][:2]
    each = np.round(photons[:, :32].mean(axis=1) / (0.05 * 600))
    assert set(each) == frames
    assert mean[60:84, 64:].mean() == pytest.approx(1, rel=0.01)
    assert mean[84:, 64:].mean() == pytest.approx(3, rel=0.01)
