"""Measurements of other laboratories, against a separate fit."""
import pytest

from support import DATA, analyze, codes, needs_data

pytestmark = needs_data


def rhodamine(solvent):
    return {"source.column": f"{solvent}_dec", "irf.file": DATA / "rhodamineb.txt",
            "irf.column": "iproh_irf", "fit.components": 1}


@pytest.mark.parametrize("name, settings, low_ns, high_ns, tolerance", [
    ("rhodamineb.txt", rhodamine("h2o"), 1.796, 1.796, 0.01),
    ("rhodamineb.txt", rhodamine("etoh"), 3.331, 3.331, 0.01),
    ("rhodamineb.txt", rhodamine("chcl3"), 3.592, 3.592, 0.01),
    ("rhodamineb.txt", rhodamine("iproh"), 3.565, 3.565, 0.01),
    ("atto550_decay.txt", {"irf.file": DATA / "atto550_irf.txt"}, 3.71, 3.83, 0.02),
    ("easytau_decay.dat", {"irf.file": DATA / "easytau_irf.dat"}, 3.966, 3.966, 0.01),
    ("pheo_8uw.asc", {"irf.file": DATA / "pheo_irf.asc", "source.bin_ps": 24.414,
                      "source.period_ns": 19.604}, 5.74, 5.87, 0.03),
    ("ph300_t3_gfp.ptu", {}, 2.80, 2.80, 0.04),
    ("atto488.pt3", {}, 3.91, 3.91, 0.03)])
def test_the_mean_lifetime(name, settings, low_ns, high_ns, tolerance):
    result = analyze(DATA / name, settings)["channels"][0]
    assert low_ns * (1 - tolerance) <= result["lifetime"]["mean_ns"] <= high_ns * (1 + tolerance)
    assert "poor-fit" not in codes(result) and result["gates"] is None
    assert ("bins-left-out" in codes(result)) == (name == "atto488.pt3")  # It has a stray peak.
    assert result["quality"] == "good" or "irf.file" not in settings


def test_two_lasers_in_turn():
    """Channel 0 sees both. Fitted alone, the second's window gives about 2.1 ns."""
    both, one = analyze(DATA / "pie_image.ptu")["channels"]
    alone = analyze(DATA / "pie_image.ptu", {"fit.start_ns": 24.5, "fit.end_ns": 49.5})["channels"]
    assert one["gates"] is None and alone[0]["gates"] is None and len(both["gates"]) == 2
    assert both["lifetime"] == both["gates"][1]["lifetime"]
    assert both["lifetime"]["mean_ns"] == pytest.approx(alone[0]["lifetime"]["mean_ns"], rel=0.02)
    assert both["lifetime"]["mean_ns"] == pytest.approx(2.12, rel=0.05)


def test_the_crossed_polarisation_rises():
    path = DATA / "bh_curves.sdt"
    irf, parallel, crossed = analyze(path, {"irf.file": path, "irf.channel": 0})["channels"]
    assert [part["quality"] for part in (irf, parallel, crossed)] == ["none", "good", "good"]
    (fall, slow), (rise, same) = (part["lifetime"]["components"] for part in (parallel, crossed))
    assert rise["fraction"] < 0 < fall["fraction"]
    assert same["tau_ns"] == pytest.approx(slow["tau_ns"], rel=0.01)  # It is one sample.
    assert rise["tau_ns"] == pytest.approx(fall["tau_ns"], rel=0.2)


def test_a_divided_sync_is_folded():
    for result in analyze(DATA / "ph300.phd", {"density.method": "trig"})["channels"]:
        assert result["gates"] is None and "pulses-folded" in codes(result)
        assert result["lifetime"]["mean_ns"] == pytest.approx(34, rel=0.06)


def test_a_histogram_that_has_lost_its_period(tmp_path):
    settings = {"irf.file": DATA / "bh_image_irf.sdt", "irf.channel": 1}
    stated = analyze(DATA / "bh_image.sdt", settings, "--histogram")["channels"][1]
    (tmp_path / "text").write_text("\n".join(map(str, stated["histogram"])))
    settings["source.bin_ps"] = stated["bin_ps"]
    [result] = analyze(tmp_path / "text", settings)["channels"]
    assert "period-fitted" in codes(result)
    assert result["lifetime"]["mean_ns"] == pytest.approx(stated["lifetime"]["mean_ns"],
                                                          abs=result["lifetime"]["mean_err_ns"])
    assert stated["lifetime"]["mean_ns"] == pytest.approx(1.70, rel=0.01)


@pytest.mark.parametrize("name, dead_time_ns", [
    ("ph300_t3_gfp.ptu", 87.8), ("atto488.pt3", 87.6), ("hh2_t3.ptu", 80.8)])
def test_the_dead_time(name, dead_time_ns):
    pileup = analyze(DATA / name)["channels"][0]["pileup"]
    assert pileup["model"] == "dead-time"
    assert pileup["dead_time_ns"] == pytest.approx(dead_time_ns, abs=0.1)


def test_made_up_macro_times_give_no_dead_time():
    result = analyze(DATA / "ph300_t3_78mhz.ptu")["channels"][0]
    assert result["pileup"]["dead_time_ns"] is None and "dead-time-unknown" in codes(result)


@pytest.mark.parametrize("name, code", [
    ("hh2.ht3", "no-decay"), ("bh_noise.spc", "no-decay"), ("hh2_t2.ptu", "no-sync"),
    ("hh1_truncated.ht3", "too-few-photons")])
def test_the_negative_controls(name, code):
    results = analyze(DATA / name)["channels"]
    assert results
    assert all(result["lifetime"] is None and code in codes(result) for result in results)
