"""Files of histograms, lists of arrival times, and any format as the IRF."""
from functools import partial

import numpy as np
import pytest
from scipy import stats

import file_builders as build
from reading import filled, histograms, read, refusal, save
from support import analyze, codes, run

CURVES = [build.decay(1), [0] * 50, build.decay(2, 300), [2**32 - 1, 5]]
ARRIVALS = {"format": "arrivals"}


@pytest.mark.parametrize("order", [None, [2, 0, 3, 1]])
def test_phu_curves_are_channels_with_their_own_bins(tmp_path, order):
    content = build.phu(CURVES, [25, 8, 16, 4], order)
    for source in content, save(tmp_path, content):
        report = read(source)
        assert histograms(report) == {i: filled(CURVES[i]) for i in (0, 2, 3)}
        assert [result["bin_ps"] for result in report["channels"]] == pytest.approx([25, 16, 4])
        assert report["source"]["period_ns"] == pytest.approx(build.PERIOD_NS)


WRITERS = {
    "phu": build.phu, "phd": build.phd, "hhd": build.hhd, "thd": build.thd, "sdt": build.sdt,
    "phd-boards": partial(build.phd, boards=2), "hhd-inputs": partial(build.hhd, inputs=8),
    "thd-5": partial(build.thd, version=b"5.0")}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_its_curves_and_their_timing(tmp_path, name):
    content = WRITERS[name](CURVES, [25, 8, 16, 4], duration_ms=2500)
    for source, settings in (content, {}), (save(tmp_path, content), {"format": name[:3]}):
        report = read(source, settings)
        assert histograms(report) == {i: filled(CURVES[i]) for i in (0, 2, 3)}
        assert [result["bin_ps"] for result in report["channels"]] == pytest.approx([25, 16, 4])
        source = report["source"]
        assert (source["format"], source["duration_s"]) == (name[:3], 2.5) and not codes(report)
        assert source["period_ns"] == pytest.approx(build.PERIOD_NS)


@pytest.mark.parametrize("name", ["phd", "hhd", "thd", "sdt"])
def test_a_cut_file_gives_what_it_holds(name):
    curves = [CURVES[0], build.decay(2)]
    content = WRITERS[name](curves, [25] * 2)
    for cut, kept in (402, 299), (1610, 0):
        report = read(content[:-cut])
        assert histograms(report).get(1, {}) == filled(curves[1][:kept])
        assert codes(report) == {"file-truncated"} and report["channels"][0]["photons"] > 0


def test_curves_beyond_the_channels_are_told_of():
    for write in build.phd, build.thd, build.sdt:
        report = read(write([[i + 1] for i in range(70)], [25] * 70))
        assert histograms(report) == {i: {0: i + 1} for i in range(64)}
        assert codes(report) == {"curves-left-out"}


@pytest.mark.parametrize("content, words", [
    (build.thd([[1]], [25], mode=2), ["T3R", "THD"]),
    (b"\x89HDF\r\n\x1a\n" + bytes(99), ["Photon-HDF5", "savetxt"]),
    (b"\x93NUMPY\x01\0v\0{'descr': '<i8'}" + b" " * 99, ["NumPy", "savetxt"]),
    (build.zipped(b"1", "a.npy"), ["NumPy", "text"]),
    (b"p\0\0\0\x99\0\0\0*\x4a\0\0\0" + "<LMSDataContainerHeader ".encode("utf-16-le"),
     ["LIF", "PTU"]),
    (b"\0\x13\xf4\1\0\0" + bytes(range(240)), ["SPC-600", "SDT"]),
    (build.sdt_of([]), ["settings but no data"])], ids=lambda value: value[0])
def test_a_known_format_that_is_not_read_is_refused_by_name(content, words):
    line = refusal(content)
    assert all(word in line for word in words), line


def test_a_cut_phu_gives_what_it_holds():
    report = read(build.phu(CURVES[:3], [25] * 3)[:-402])
    assert histograms(report) == {0: filled(CURVES[0]), 2: filled(CURVES[2][:199])}
    assert codes(report) == {"file-truncated"}


def test_a_phu_needs_its_bin_width_and_offsets():
    assert "source.bin_ps" in refusal(build.phu(CURVES[:1], [0]))
    moved = [build.tag("HistResDscr_DataOffset", 16, 0)]
    assert "overlaps" in refusal(build.phu(CURVES[:1], [25], changes=moved))


def binned(report):
    [result] = report["channels"]
    return np.array(result["histogram"]), report["source"]["bin_ps"] / 1e3


@pytest.mark.parametrize("count, scale_ns", [(300, 0.01), (20000, 3), (5000, 1e6)])
def test_arrivals_get_a_grid_that_scales_with_them(count, scale_ns):
    times = np.random.default_rng(count).exponential(scale_ns, count)
    report = read("".join(f"{time!r}\n" for time in times.tolist()).encode(), ARRIVALS)
    counts, bin_ns = binned(report)
    assert counts.sum() == count and 32768 <= len(counts) <= 65536
    edges = np.repeat(np.arange(len(counts)), counts) * bin_ns
    assert np.abs(np.sort(times) - edges - bin_ns / 2).max() <= bin_ns / 2 + 1e-6
    assert not codes(report)


def test_rounded_arrivals_make_no_comb():
    bins = np.random.default_rng(1).geometric(0.01, 9000)
    text = "".join(f"{(k + 0.5) * 0.016:.3f}\n" for k in bins).encode()
    for settings in {}, {"bin_ps": 16}:
        report = read(text, {**ARRIVALS, **settings})
        assert histograms(report) == {0: filled(np.bincount(bins))}
        assert report["source"]["bin_ps"] == 16


def test_arrivals_in_any_spelling():
    text = 'Arrival time (ns)\r\n# run 7\r\n0,3\r\n\r\n"1.5";\r\n 2e-1 # late\r\n0.3'
    report = read(text.encode("utf-16"), {**ARRIVALS, "bin_ps": 100})
    assert histograms(report) == {0: {2: 1, 3: 2, 15: 1}}


def test_a_stray_arrival_that_coarsens_the_grid_warns():
    assert "coarse-grid" in codes(read(b"1.234567\n2.345671\n3.1\n1e9\n", ARRIVALS))


@pytest.mark.parametrize("text, words", [
    ("1\n-2\n", "line 2"), ("1\n2\nnan\n", "line 3"), ("1 2\n3 4\n", "line 1"),
    ("nan\n1\n", "line 1"), ("1\n1e99\n", "line 2"), ("time\n", "no arrival times")])
def test_bad_arrivals_are_refused(text, words):
    assert words in refusal(text.encode(), ARRIVALS)


TAU_NS, CENTRE_NS, SIGMA_NS = 2.0, 3.0, 0.12


def counts_of(law, bin_ps, span_ns, photons):
    shares = np.diff(law.cdf(np.arange(0, span_ns, bin_ps / 1e3)))
    return np.random.default_rng(bin_ps).poisson(photons * shares + 1).tolist()


def table(counts, bin_ps):
    return "time (ps),counts\n" + build.rows("{t},{c}", counts, bin_ps)


SAMPLE = counts_of(stats.exponnorm(TAU_NS / SIGMA_NS, CENTRE_NS, SIGMA_NS), 25, 30, 2e6)


def irf_counts(bin_ps, span_ns=30):
    return counts_of(stats.norm(CENTRE_NS, SIGMA_NS), bin_ps, span_ns, 3e4)


def irf_records():
    random = np.random.default_rng(1)
    bins = random.permutation(np.repeat(np.arange(1199), irf_counts(25))).tolist()
    syncs = np.cumsum(random.geometric(0.002, len(bins))).tolist()
    return build.t3_records((sync, 1, k, 0) for sync, k in zip(syncs, bins))


@pytest.mark.parametrize("make, settings", [
    (lambda: table(irf_counts(25, 5), 25), {}),
    (lambda: table(irf_counts(8), 8), {"source.bin_ps": 25}),
    (lambda: table(irf_counts(64, 60), 64), {}),
    (lambda: build.rows("{c}", irf_counts(25)), {"source.bin_ps": 25}),
    (lambda: build.rows("{c}", irf_counts(10)), {"irf.bin_ps": 10}),
    (lambda: table([(count - 1) / 2500 for count in irf_counts(25)], 25), {}),
    (lambda: build.phu([SAMPLE, irf_counts(16)], [25, 16]), {"irf.channel": 1}),
    (lambda: build.ptu(irf_records()), {})],
    ids="shorter finer coarser-longer bare own-bins scaled phu ptu".split())
def test_any_format_serves_as_the_irf(tmp_path, make, settings):
    report = analyze(save(tmp_path, table(SAMPLE, 25)), {"fit.components": 1, **settings},
                     "--irf", save(tmp_path, make(), "irf"))
    [result] = report["channels"]
    assert result["irf"]["model"] == "measured"
    assert result["lifetime"]["mean_ns"] == pytest.approx(TAU_NS, rel=0.005)


def test_doubts_about_the_irf_name_its_own_settings(tmp_path):
    sample = save(tmp_path, table(SAMPLE, 25))
    for text, key in ("{c}", "irf.bin_ps"), ("{t:.3f} {c} {c}", "irf.column"):
        irf = save(tmp_path, build.rows(text, irf_counts(25)), "irf")
        assert key in refusal(sample, {"irf.file": irf, "irf.model": "auto"})


def test_an_irf_beside_arrival_times_may_be_arrival_times(tmp_path):
    random = np.random.default_rng(1)
    noise = random.normal(CENTRE_NS, SIGMA_NS, 25000)
    times = noise[:20000] + random.exponential(2, 20000)
    sample = save(tmp_path, build.rows("{c:.6f}", list(times)))
    irf = save(tmp_path, build.rows("{c:.6f}", list(noise[20000:])), "irf")
    settings = {"source.format": "arrivals", "fit.components": 1, "irf.model": "measured",
                "irf.file": irf}
    lifetime = analyze(sample, settings)["channels"][0]["lifetime"]
    assert lifetime["mean_ns"] == pytest.approx(2, rel=0.03)
    save(tmp_path, build.rows("{c}", irf_counts(25)), "irf")
    assert "irf.bin_ps" in refusal(sample, settings)


def test_an_irf_file_of_several_curves_needs_a_choice(tmp_path):
    (tmp_path / "both.phu").write_bytes(build.phu([SAMPLE, irf_counts(25)], [25, 25]))
    done = run("tcspc-analyze", "--irf", "both.phu", "both.phu", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    assert "irf.channel" in done.stderr


def test_files_of_as_many_curves_pair_up(tmp_path):
    def late(counts):
        return [1] * 200 + counts[:-200]

    irf = save(tmp_path, build.sdt([irf_counts(25), late(irf_counts(25))], [25] * 2), "irf")
    report = analyze(save(tmp_path, build.phd([SAMPLE, late(SAMPLE)], [25] * 2)),
                     {"fit.components": 1}, "--irf", irf)
    for result in report["channels"][0], report["channels"][1]:
        assert result["irf"]["model"] == "measured" and abs(result["irf"]["shift_ns"]) < 0.01
        assert result["lifetime"]["mean_ns"] == pytest.approx(TAU_NS, rel=0.005)


def test_files_of_other_numbers_of_curves_do_not_pair_up(tmp_path):
    irf = save(tmp_path, build.sdt([irf_counts(25)] * 3, [25] * 3), "irf")
    sample = save(tmp_path, build.phd([SAMPLE] * 2, [25] * 2))
    done = run("tcspc-analyze", "--irf", irf, sample)
    assert done.returncode == 1 and "3 curves" in done.stderr and "irf.channel" in done.stderr


@pytest.mark.parametrize("irf_step", [1, -1], ids=["forwards", "backwards"])
def test_the_irf_of_a_reversed_decay_may_run_either_way(tmp_path, irf_step):
    def lifetime(sample, irf):
        report = analyze(save(tmp_path, table(sample, 25)), {"fit.components": 1},
                         "--irf", save(tmp_path, table(irf, 25), "irf"))
        return report["channels"][0]["lifetime"]["mean_ns"]

    assert lifetime(SAMPLE[::-1], irf_counts(25)[::irf_step]) == pytest.approx(
        lifetime(SAMPLE, irf_counts(25)), rel=1e-6)


@pytest.mark.parametrize("name, dead_ns", [("phd", 90), ("hhd", 80), ("sdt", 100), ("thd", None)])
def test_a_stated_pulse_count_corrects_pile_up(tmp_path, name, dead_ns):
    """Photon by photon, behind the instrument's dead time or else one photon a pulse."""
    random, pulses, period_ns = np.random.default_rng(1), 2_000_000, build.PERIOD_NS
    count = random.poisson(0.3 * pulses)
    times = np.sort(random.integers(0, pulses, count) * period_ns
                    + random.normal(CENTRE_NS, SIGMA_NS, count) + random.exponential(TAU_NS, count))
    kept, ready = [], 0
    for time in times.tolist():
        if time >= ready:
            kept.append(time % period_ns)
            ready = time + dead_ns if dead_ns else time - time % period_ns + period_ns
    counts = np.histogram(kept, 2000, (0, period_ns))[0].tolist()
    content = WRITERS[name]([counts], [25], duration_ms=pulses * period_ns // 10**6)
    [result] = analyze(save(tmp_path, content), {"fit.components": 1})["channels"]
    assert (result["cycles"], result["pileup"]["dead_time_ns"]) == (pulses, dead_ns)
    assert "pileup-assumed" in codes(result) and result["mu"] == pytest.approx(0.3, rel=0.01)
    assert result["lifetime"]["mean_ns"] == pytest.approx(TAU_NS, rel=0.005)
