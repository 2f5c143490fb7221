"""Real detectors and unsteady light: the quick part of `make accuracy`, and the verdict."""
import numpy as np
import pytest

from detector_studies import LIGHTS, best_case_is_met, time_to_one_percent_s, with_light
from events import detect_really, dimmed, light, result_of
from instruments import measure, usual_instrument
from simulate import Scene, analyze
from support import DATA, analyze as analyze_file, codes, needs_data

SPAD_A = {"blind_ns": 29.5, "twilight_ns": 2, "afterpulses": [(0.002, 70)]}
BRIGHT = Scene(2, photons=10**5).with_settings({"sim.detector": "spad-a"})


def assert_right(result, tau_ns=2.54, error_max=0.015):
    lifetime = result["lifetime"]
    assert result["quality"] == "good", result["warnings"]
    assert lifetime["mean_ns"] == pytest.approx(tau_ns, abs=3 * lifetime["mean_err_ns"])
    assert lifetime["mean_err_ns"] < error_max * tau_ns
    assert len(lifetime["components"]) == 1


def doubts(result):
    return {warning["code"] for warning in result["warnings"] if warning["severity"] == "doubt"}


@pytest.mark.parametrize("detector, dead_time_ns, guard_ns", [
    (SPAD_A, 29.5, 29.5),
    ({"blind_ns": 80.2, "spread_ns": 1.5}, 80.2, 82),
    ({"blind_ns": 19.3, "recovery_ns": 6.8}, 19.3 + 6.8 * np.log(2), 28),
    ({**SPAD_A, "electronics_ns": 86.4}, 86.4, 104)])
def test_an_independent_detector_is_guarded(tmp_path, detector, dead_time_ns, guard_ns):
    times_ns = detect_really(light(1, 200_000, 1), 2, **detector)
    result = result_of(tmp_path, times_ns)
    assert_right(result, 2.5)
    pileup = result["pileup"]
    assert result["mu"] == pytest.approx(1, rel=0.03) and result["photons"] == len(times_ns)
    assert pileup["dead_time_ns"] == pytest.approx(dead_time_ns, abs=0.8)
    assert guard_ns < pileup["guard_ns"] < 2 * guard_ns
    kept = np.mean(np.diff(times_ns) >= pileup["guard_ns"])
    assert pileup["used_fraction"] == pytest.approx(kept, abs=0.003)


def test_independent_unsteady_light_is_weighted(tmp_path):
    def waves(times_ns):
        return 0.02 + 0.98 * np.sin(times_ns / 30_000) ** 4

    times_ns = detect_really(dimmed(light(3, 400_000, 2), 4, waves), 5, **SPAD_A)
    result = result_of(tmp_path, times_ns)
    assert_right(result, 2.5)
    assert result["pileup"]["brightness"] == "weighted"
    assert result["mu"] == pytest.approx(2 * (0.02 + 0.98 * 3 / 8), rel=0.03)
    steady = result_of(tmp_path, times_ns, settings={"pileup.brightness": "steady"})
    assert "rate-unsteady" in doubts(steady) and steady["lifetime"]["mean_ns"] < 2.45


@pytest.mark.parametrize("mu", [0.8, 2.5])
def test_an_independent_paralysable_detector_on_both_sides_of_its_fold(tmp_path, mu):
    times_ns = light(6, 300_000, mu)
    result = result_of(tmp_path, times_ns[1:][np.diff(times_ns) > 22])
    assert result["pileup"]["model"] == "paralysable"
    assert result["mu"] == pytest.approx(mu, rel=0.04)
    assert_right(result, 2.5)


@pytest.mark.parametrize("detector", ["spad-b", "nanowire", "slow-series", "spad-43"])
@pytest.mark.parametrize("mu", [0.5, 2, 5])
def test_published_detectors(detector, mu):
    assert best_case_is_met(measure(Scene(mu, photons=2 * 10**5).with_settings(
        {"sim.detector": detector}), 1), may_doubt=mu > 2)


@pytest.mark.parametrize("name", LIGHTS)
def test_unsteady_light_on_an_ideal_detector_loses_no_photons(name):
    result = analyze(with_light(Scene(photons=3 * 10**5), name), 1)
    assert_right(result, error_max=0.005)
    assert result["pileup"]["used_fraction"] == 1


@pytest.mark.unsanitized
def test_random_instruments():
    outcomes = [measure(usual_instrument(seed, 2 * 10**5), seed) for seed in range(9000, 9025)]
    assert sum(outcome.good for outcome in outcomes) >= 20
    assert not any(outcome.broken for outcome in outcomes)


@pytest.mark.parametrize("detector, mu", [("custom", 2), ("spad-a", 0.01), ("ragged", 0.01)])
def test_an_ideal_detector_or_dim_light_loses_no_photons(detector, mu):
    result = analyze(Scene(mu, photons=3 * 10**5).with_settings({"sim.detector": detector}), 1)
    pileup = result["pileup"]
    assert (pileup["guard_ns"], pileup["used_fraction"], pileup["brightness"]) == (0, 1, "steady")


@pytest.mark.parametrize("settings", [
    {"sim.record_format": "generic-t2"}, {"sim.bin_ps": 4},
    {"estimator.window_s": 0.003, "sim.photons": 4 * 10**5},
    {"sim.channels": 2, "sim.shared_dead_time": "true", "sim.channel_tau_scales": "1, 0.5",
     "sim.record_format": "picoharp-t3", "sim.mu": 0.5, "sim.scan_spread": 0.7}])
def test_the_guard_serves_every_kind_of_stream(settings):
    result = analyze(BRIGHT.with_settings(settings), 1)
    assert_right(result)
    assert result["pileup"]["guard_ns"] > 29.5


@pytest.mark.parametrize("method", ["smooth", "sinc", "trig", "poly", "wavelet"])
def test_densities_and_phasor_get_the_guard(method):
    scene = BRIGHT.with_settings({"density.method": method})
    real, ideal = analyze(scene, 1), analyze(scene.with_settings({"sim.detector": "custom"}), 1)
    shares = [np.cumsum(result["density"]["values"]) * result["density"]["dt_ns"]
              for result in (real, ideal)]
    assert np.abs(shares[0] - shares[1]).max() < 0.02
    assert real["phasor"]["g"] == pytest.approx(ideal["phasor"]["g"], abs=0.01)


def test_a_guard_that_is_set_is_used_and_one_that_is_forbidden_is_missed():
    result = analyze(BRIGHT.with_settings({"pileup.guard_ns": 40}), 1)
    assert_right(result)
    assert result["pileup"]["guard_ns"] == pytest.approx(40, abs=0.026)
    result = analyze(BRIGHT.with_settings({"pileup.guard_ns": 0}), 1)
    assert result["pileup"]["used_fraction"] == 1 and "detector-unrecovered" in doubts(result)


@pytest.mark.parametrize("settings, code", [
    ({"sim.mu": 1, "sim.scan_spread": 1, "sim.pixel_s": 3e-7}, "light-flickers"),
    ({"sim.mu": 1, "pileup.model": "none"}, "pileup-mismatch"),
    ({"sim.mu": 9}, "detector-saturated"),
    ({"sim.mu": 1, "pileup.model": "first-photon"}, "pileup-mismatch"),
    ({"sim.mu": 1, "sim.loss": "paralysable", "sim.scan_spread": 1}, "detector-paralysed")])
def test_what_cannot_be_corrected_is_doubted(settings, code):
    assert code in doubts(analyze(Scene(photons=2 * 10**5).with_settings(settings), 1))


def test_a_lifetime_that_follows_the_brightness_is_no_fault_of_the_detector(tmp_path):
    bright_ns = light(8, 300_000, 1.5, tau_ns=3)
    dim_ns = light(9, 1_500_000, 0.15, tau_ns=1.5) + 300_000 * 25
    result = result_of(tmp_path, detect_really(np.concatenate([bright_ns, dim_ns]), 1, 86))
    assert result["pileup"]["used_fraction"] > 0.95 and "lifetime-varies" in doubts(result)


def test_a_dim_scan_of_several_lifetimes_loses_no_photons():
    result = analyze(Scene(0.05, photons=2 * 10**5).with_settings({"sim.scan_width": 48}), 1)
    assert result["pileup"]["used_fraction"] > 0.99


@pytest.mark.parametrize("seed", range(1, 5))
def test_far_beyond_the_fold_few_photons_are_right_or_doubted(seed):
    scene = Scene(5, photons=10**5, dark=0.0099).with_settings({"sim.detector": "paralysable"})
    assert not measure(scene, seed).broken


def test_a_short_decay_in_a_long_period_is_no_image_of_itself():
    assert analyze(Scene(5, 22, 200, 0.3, 0.001), 823)["pileup"]["model"] == "dead-time"


@pytest.mark.parametrize("mu", [30, 100])
def test_phosphorescence_does_not_saturate(mu):
    result = analyze(Scene(mu, 25, 1e5, 1e4, photons=10**5, bin_ps=4000, fwhm_ns=100), 1)
    assert result["pileup"]["model"] == "dead-time" and "detector-saturated" not in codes(result)
    assert_right(result, 1e4)


def test_a_laser_of_one_hertz_is_steady(tmp_path):
    result = result_of(tmp_path, light(7, 40, 300, 1e9, 1e8, delay_ns=1e7), 1e9, 1e8)
    assert "rate-unsteady" not in codes(result)
    assert_right(result, 1e8, 0.02)


def test_the_recovery_is_that_of_the_detector():
    result = analyze(Scene(0.02, 40, photons=2 * 10**5).with_settings(
        {"sim.recovery_ns": 10, "sim.afterpulse_probability": 0}), 1)
    age_ns, efficiency, error = map(np.array, result["pileup"]["recovery"].values())
    true = -np.expm1(-np.maximum(age_ns - 40, 0) / 10)
    assert len(age_ns) > 30 and list(efficiency[:2]) == [0, 0] and age_ns[1] < 41
    assert (np.abs(efficiency - true) < 4 * error + 0.03)[2:].all()


def test_afterpulses_are_told_in_dim_steady_light_only():
    scene = Scene(0.01, photons=2 * 10**5).with_settings({"sim.afterpulse_probability": 0.03})
    assert analyze(scene, 1)["pileup"]["afterpulse_probability"] == pytest.approx(0.03, rel=0.1)
    for settings in {"sim.mu": 1}, {"sim.burst_gain": 100}:
        assert analyze(scene.with_settings(settings), 1)["pileup"]["afterpulse_probability"] is None


@pytest.mark.parametrize("detector, mu", [("spad-a", 0.05), ("spad-a-series", 2)])
def test_the_advice_keeps_its_promise(detector, mu):
    scene = Scene(mu, photons=3 * 10**5).with_settings({"sim.detector": detector})
    before = analyze(scene, 1)
    advice = before["advice"]
    after = analyze(scene.with_settings({"sim.mu": mu * advice["light_factor"]}), 2)
    assert advice["time_factor"] < 0.5
    assert (time_to_one_percent_s(after) / time_to_one_percent_s(before)
            == pytest.approx(advice["time_factor"], rel=0.25))


@needs_data
@pytest.mark.parametrize("name, shortest_ns, middle_ns, excess", [
    ("hh2_t2.ptu", 81.1, 83.1, 0.010), ("ph300_t3_gfp.ptu", 87.8, 87.9, 0.014),
    ("atto488.pt3", 87.6, 87.9, 0.014)])
def test_real_recordings(name, shortest_ns, middle_ns, excess):
    pileup = analyze_file(DATA / name)["channels"][0]["pileup"]
    assert pileup["shortest_gap_ns"] == pytest.approx(shortest_ns, abs=0.1)
    assert pileup["dead_time_ns"] == pytest.approx(middle_ns, abs=0.3)
    assert pileup["afterpulse_probability"] == pytest.approx(excess, abs=0.002)
    assert not pileup["guard_ns"]
