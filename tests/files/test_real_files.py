"""Other laboratories' files, against what independent readers decode from them."""
import numpy as np
import pytest

from reading import filled, histograms, read, refusal
from support import DATA, analyze, codes, manifest, needs_data

pytestmark = needs_data


@pytest.mark.parametrize("name, settings, warnings", [
    ("hh2_t3.ptu", {}, []), ("ph300_t3_gfp.ptu", {}, []), ("ph300_t3_78mhz.ptu", {}, []),
    ("hh2_t2.ptu", {}, ["no-sync"]), ("atto488.pt3", {}, []), ("hh2.ht3", {}, []),
    ("hh1_truncated.ht3", {}, ["file-truncated"]), ("bh_dna.spc", {"bin_ps": 3.3}, []),
    ("bh_noise.spc", {}, []), ("cdse.phu", {}, []), ("bh_image.sdt", {}, []),
    ("bh_image_irf.sdt", {}, []), ("bh_curves.sdt", {}, []), ("ph300.phd", {}, []),
    ("hh.hhd", {}, [])])
def test_manifest(name, settings, warnings):
    expected, report = manifest(name), read(DATA / name, settings)
    source = report["source"]
    assert source["format"] == name[-3:] and codes(report) == set(warnings)
    assert (source["records"], source["markers"]) == (
        expected.get("records", 0), expected.get("markers", 0))
    found = {str(result["channel"]): {
        "photons": result["photons"],
        "bin_sum": sum(index * count for index, count in enumerate(result["histogram"]))}
        for result in report["channels"]}
    assert found == {key: {"bin_sum": 0, **value} for key, value in expected["channels"].items()}
    if "bin_ps" in expected:
        assert source["bin_ps"] == pytest.approx(expected["bin_ps"], rel=1e-6,
                                                 abs=5e-5)  # Some are given to four decimals.
    if "sync_rate_hz" in expected:
        assert source["period_ns"] == pytest.approx(1e9 / expected["sync_rate_hz"], rel=1e-6)
    if "last_photon_s" in expected:  # Overflows and markers go on a little longer.
        assert -1e-5 <= source["duration_s"] - expected["last_photon_s"] < 0.01


def test_the_files_that_no_other_reader_has_counted():
    """The THD against the totals in its own curve headers; the HT2 against its stated sync rate."""
    assert [result["photons"] for result in read(DATA / "th200.thd")["channels"]] == [
        185071, 2216305, 8026469, 969760, 55848]
    report = read(DATA / "hh2_truncated.ht2")
    assert "file-truncated" in codes(report) and report["source"]["records"] == 25
    assert report["source"]["period_ns"] == pytest.approx(1e9 / 998880, rel=1e-5)


@pytest.mark.parametrize("name, settings, skipped, column, bin_ps", [
    ("atto550_decay.txt", {}, 10, 1, 27.43484), ("atto550_irf.txt", {}, 10, 1, 27.43484),
    ("easytau_decay.dat", {}, 0, 1, 8), ("easytau_irf.dat", {}, 0, 1, 8),
    ("pheo_8uw.asc", {"bin_ps": 24.414}, 10, 0, 24.414),
    ("pheo_irf.asc", {"bin_ps": 24.414}, 10, 0, 24.414),
    ("rhodamineb.txt", {"column": "h2o_dec"}, 1, 9, 54.8697),
    ("rhodamineb.txt", {"column": 15}, 1, 14, 54.8697)])
def test_text_exports_equal_numpys_reading(name, settings, skipped, column, bin_ps):
    report = read(DATA / name, settings)
    counts = np.loadtxt(DATA / name, skiprows=skipped, usecols=column, comments="*")
    assert histograms(report) == {0: filled(counts)}
    assert report["source"]["bin_ps"] == pytest.approx(bin_ps, rel=1e-5)
    assert report["source"]["period_ns"] is None


@pytest.mark.parametrize("name, key", [
    ("bh_dna.spc", "source.bin_ps"), ("pheo_8uw.asc", "source.bin_ps"),
    ("rhodamineb.txt", "source.column")])
def test_what_they_do_not_state_is_asked_for(name, key):
    assert key in refusal(DATA / name)


def test_an_image_and_its_irf_need_no_setting():
    result = analyze(DATA / "bh_image.sdt", {}, "--irf", DATA / "bh_image_irf.sdt")["channels"][1]
    assert result["irf"]["model"] == "measured"
    assert result["cycles"] == pytest.approx(80e6 * 30.7, rel=1e-3)
    assert result["lifetime"]["mean_ns"] == pytest.approx(1.70, rel=0.05)


def test_easytau_states_its_pulses():
    [result] = analyze(DATA / "perovskite.dat")["channels"]
    assert result["cycles"] == 135 * 500_000 and "pileup-assumed" in codes(result)
    assert result["lifetime"]["mean_ns"] == pytest.approx(546, rel=0.01)
