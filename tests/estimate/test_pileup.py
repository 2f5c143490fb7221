"""The dead time, the choice of model and the correction, on event-level streams."""
import numpy as np
import pytest

from events import detect, light, result_of
from simulate import Scene, analyze
from support import analyze as analyze_file, codes
from synthetic import assert_mean, fit


def counted(mu, dead_time_ns, pulses=200_000, seed=1, **scene):
    times_ns = light(seed, pulses, mu, **scene)
    return times_ns[detect(times_ns, dead_time_ns)]


@pytest.mark.parametrize("dead_time_ns, period_ns, bin_ps", [
    (0.653, 25, 25), (0.65, 12.8172, 80), (21.7, 25, 5), (86.31, 12.8172, 16), (50, 25, 25)])
def test_the_dead_time_is_found_to_a_part_of_a_bin(tmp_path, dead_time_ns, period_ns, bin_ps):
    times_ns = counted(2, dead_time_ns, period_ns=period_ns)
    result = result_of(tmp_path, times_ns, period_ns, bin_ps)
    assert result["pileup"]["model"] == "dead-time"
    assert result["pileup"]["dead_time_ns"] == pytest.approx(dead_time_ns,
                                                             abs=max(bin_ps / 4000, 0.02))
    assert result["mu"] == pytest.approx(2, rel=0.02)
    assert_mean(result, 2.5, 0.08)


@pytest.mark.parametrize("strays", [5, 400])
def test_strays_do_not_move_the_edge(tmp_path, strays):
    times_ns = counted(1, 86, pulses=400_000)
    random = np.random.default_rng(2)
    extra_ns = random.choice(times_ns, strays) + np.maximum(random.uniform(-10, 86, strays), 0)
    result = result_of(tmp_path, np.sort(np.concatenate([times_ns, extra_ns])))
    assert result["pileup"]["dead_time_ns"] == pytest.approx(86, abs=0.1)


def test_a_dead_time_that_jitters(tmp_path):
    times_ns = light(3, 600_000, 1)
    dead_times_ns = np.random.default_rng(4).uniform(85.5, 86.5, len(times_ns))
    result = result_of(tmp_path, times_ns[detect(times_ns, dead_times_ns)])
    assert result["pileup"]["dead_time_ns"] == pytest.approx(86, abs=0.5)
    assert_mean(result, 2.5, 0.03)


@pytest.mark.parametrize("mu, dark", [(0.1, 0.05), (2, 0), (4, 0.05)])
def test_first_photon_electronics_are_recognised(tmp_path, mu, dark):
    times_ns = light(5, 200_000, mu, tau_ns=3, dark=dark)
    result = result_of(tmp_path, times_ns[np.unique(times_ns // 25, return_index=True)[1]])
    assert result["pileup"]["model"] == "first-photon"
    assert result["mu"] == pytest.approx(mu, rel=0.03)
    assert_mean(result, 3, 0.06)


@pytest.mark.parametrize("period_ns, delay_ns, model", [
    (200, 3, "first-photon"), (200, 196, "first-photon"), (50, 3, "dead-time")])
def test_an_edge_in_the_dark_is_not_claimed_and_does_no_harm(tmp_path, period_ns, delay_ns, model):
    times_ns = counted(2, 86, period_ns=period_ns, tau_ns=0.3, dark=0, delay_ns=delay_ns)
    result = result_of(tmp_path, times_ns, period_ns)
    assert result["pileup"]["model"] == model and result["pileup"]["dead_time_ns"] is None
    assert ("dead-time-unknown" in codes(result)) == (model == "dead-time")
    assert result["mu"] == pytest.approx(2, rel=0.02)
    assert_mean(result, 0.3, 0.03)


def test_a_detector_with_no_dead_time_gets_no_correction(tmp_path):
    result = result_of(tmp_path, light(6, 100_000, 1))
    assert result["pileup"]["model"] == "none" and "dead-time-unknown" in codes(result)
    assert_mean(result, 2.5)


def test_photons_a_few_bins_beyond_the_period(tmp_path):
    def sync_comes_late(photons):
        late = (photons.bins < 4) & (photons.syncs > 0)
        late &= np.random.default_rng(7).random(len(late)) < 0.5
        photons.syncs[late] -= 1
        photons.bins[late] += 1000

    result = result_of(tmp_path, counted(1, 86, pulses=600_000, tau_ns=6, dark=0.1),
                       edit=sync_comes_late)
    assert result["lifetime"]["end_ns"] <= 25 and "period-mismatch" not in codes(result)
    assert_mean(result, 6, 0.06)


def test_a_converter_shorter_than_the_period(tmp_path):
    times_ns = light(8, 300_000, 0.5, period_ns=100, tau_ns=8, dark=0.05)
    times_ns = times_ns[times_ns % 100 < 32.768]
    result = result_of(tmp_path, times_ns[detect(times_ns, 86)], 100, 1)
    assert result["mu"] == pytest.approx(0.5, rel=0.02)
    assert_mean(result, 8, 0.03)


def test_channels_that_blind_each_other():
    results = analyze_file(None, {"sim.channels": 2, "sim.shared_dead_time": "true", "sim.mu": 1,
                                  "sim.record_format": "picoharp-t3", "sim.photons": 300_000,
                                  "sim.channel_tau_scales": "1, 0.4"})["channels"]
    for result, tau_ns in zip(results, (2.54, 1.016), strict=True):
        assert result["mu"] == pytest.approx(1, rel=0.02)
        assert_mean(result, tau_ns)


def histogram_of(times_ns):
    return np.bincount((times_ns % 25 // 0.025).astype(int), minlength=1000)


def test_a_histogram_is_corrected_only_on_request(tmp_path):
    times_ns = light(9, 200_000, 2)
    counts = histogram_of(times_ns[np.unique(times_ns // 25, return_index=True)[1]])
    plain = fit(tmp_path, counts, 0.025)
    assert plain["pileup"]["model"] == "none" and plain["mu"] is None
    assert "pileup-uncorrected" in codes(plain) and plain["lifetime"]["mean_ns"] < 1.7
    corrected = fit(tmp_path, counts, 0.025, {"pileup.mu": 2})
    assert corrected["pileup"]["model"] == "first-photon" and corrected["mu"] == 2
    assert_mean(corrected, 2.5)


def test_a_histogram_with_mu_and_a_dead_time(tmp_path):
    settings = {"pileup.mu": 2, "pileup.dead_time_ns": 22, "source.period_ns": 25}
    assert_mean(fit(tmp_path, histogram_of(counted(2, 22)), 0.025, settings), 2.5)


def test_a_geometric_number_of_photons(tmp_path):
    random = np.random.default_rng(10)
    numbers = random.geometric(1 / 2.5, 300_000) - 1
    first_ns = 3 + random.exponential(2 / numbers[numbers > 0])
    counts = histogram_of(first_ns[first_ns < 25])
    assert_mean(fit(tmp_path, counts, 0.025, {"pileup.law": "geometric", "pileup.mu": 1.5}), 2)


def test_the_uncorrected_mean_is_that_of_no_correction():
    scene = Scene(2, photons=10**5).with_settings({"fit.components": 1})
    corrected = analyze(scene, 1)["lifetime"]
    plain = analyze(scene.with_settings({"pileup.model": "none"}), 1)["lifetime"]
    assert corrected["uncorrected_mean_ns"] == pytest.approx(plain["mean_ns"], rel=0.005)
    assert plain["mean_ns"] < 0.6 * corrected["mean_ns"]


@pytest.mark.parametrize("mu, pulses", [(0.08, 6_000_000), (0.3, 1_000_000), (1, 600_000)])
def test_a_converter_that_keeps_only_single_photons_is_doubted(tmp_path, mu, pulses):
    times_ns = light(5, pulses, mu)
    _, first, photons = np.unique(times_ns // 25, return_index=True, return_counts=True)
    singles = times_ns[first[photons == 1]]
    result = result_of(tmp_path, singles)
    assert result["quality"] == "doubtful" and "pulses-dropped" in codes(result)
    told = result_of(tmp_path, singles, settings={"pileup.model": "none"})
    usual = result_of(tmp_path, times_ns[first])
    for right in told, usual:
        assert right["quality"] == "good"
        assert_mean(right, 2.5, 0.02)
