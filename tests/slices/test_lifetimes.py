"""A slice's lifetime, error and verdict, against the truth of two simulations."""
import numpy as np
import pytest

from estimate.events import detect
from file_builders import ptu, words
from support import analyze

pytestmark = pytest.mark.unsanitized

MILLISECONDS = {"slice.every_s": 1e-3, "density.method": "trig"}
STEADY = {**MILLISECONDS, "sim.duration_s": 0.1, "sim.tau_ns": 2.5, "sim.mu": 1}


def column(slices, key):
    return np.array([piece[key] for piece in slices], float)


def middles_s(slices):
    return column(slices, "start_s") + column(slices, "duration_s") / 2


def assert_calibrated(slices, truth_ns, spread=0.15, doubtful=0):
    scores = (column(slices, "mean_ns") - truth_ns) / column(slices, "mean_err_ns")
    assert sum(piece["quality"] != "good" for piece in slices) <= doubtful
    assert scores.mean() == pytest.approx(0, abs=0.3)
    assert scores.std() == pytest.approx(1, abs=spread)


def assert_kinetics(slices):
    """In 200 ms the light falls from mu 1 to 0.2, and the lifetime from 3 to 1.5 ns."""
    share = middles_s(slices) / 0.2
    assert len(slices) == 200
    assert_calibrated(slices, 3 - 1.5 * share)
    assert column(slices, "mu") == pytest.approx(0.2**share, rel=0.1)
    # No photons are thrown away because the run as a whole mixes several decays.
    assert np.all(column(slices, "mean_err_ns") / column(slices, "mean_ns")
                  < 1.3 / np.sqrt(column(slices, "photons")))


@pytest.mark.parametrize("detector", ["custom", "spad-a"])
def test_kinetics_in_fading_light(detector):
    assert_kinetics(analyze(None, {
        **MILLISECONDS, "sim.detector": detector, "sim.duration_s": 0.2, "sim.mu": 1,
        "sim.bleach_s": 0.2, "sim.bleach_gain": 0.2, "sim.tau_ns": 3, "sim.step_s": 0,
        "sim.step_ramp_s": 0.2, "sim.step_tau_ns": 1.5})["channels"][0]["slices"])


def test_kinetics_of_a_second_simulation(tmp_path):
    random, pulses, period_ns = np.random.default_rng(1), 2_000_000, 100
    pulse = np.repeat(np.arange(pulses), random.poisson(0.2**np.linspace(0, 1, pulses)))
    times_ns = np.sort(pulse * period_ns + random.normal(3, 0.1, len(pulse))
                       + random.exponential(3 - 1.5 * pulse / pulses))
    syncs, rest_ns = np.divmod(times_ns[detect(times_ns, 120)], period_ns)
    syncs, bins = syncs.astype(int), (rest_ns * 40).astype(int)
    records = np.insert(bins << 10 | syncs % 1024,
                        np.searchsorted(syncs, np.arange(1024, syncs[-1] + 1, 1024)), 0xFE000001)
    (tmp_path / "kinetics.ptu").write_bytes(ptu(
        words(records), MeasDesc_GlobalResolution=period_ns * 1e-9, TTResult_SyncRate=10**7))
    assert_kinetics(analyze(tmp_path / "kinetics.ptu", MILLISECONDS)["channels"][0]["slices"])


@pytest.mark.parametrize("settings", [
    {"sim.loss": "first-photon", "sim.mu": 2},
    {"sim.detector": "paralysable", "sim.mu": 0.4},
    {"sim.channels": 2, "sim.shared_dead_time": "true"},
    {"sim.record_format": "picoharp-t2"},
    {"sim.tau_ns": "1, 4"},
    {"sim.mu": 0.1, "sim.dark_hz": 1e6},
    {"sim.mu": 0.5, "sim.scan_spread": 1},
], ids=["first-photon", "paralysable", "router", "t2", "two-components", "background", "scan"])
def test_errors_are_honest(settings):
    """The spread of 100 scores is itself known to 0.07."""
    slices = analyze(None, {**STEADY, **settings})["channels"][0]["slices"]
    assert_calibrated(slices, 2.5, spread=0.25)


@pytest.mark.parametrize("after_ns", ["0.5, 0.5", "0.7, 2.5", "0.2, 3.5"])
def test_a_decay_that_the_run_has_not_seen_gets_its_mean(after_ns):
    slices = analyze(None, {**STEADY, "sim.duration_s": 0.17, "sim.tau_ns": "2.5, 2.5",
                            "sim.step_s": 0.12,
                            "sim.step_tau_ns": after_ns})["channels"][0]["slices"]
    truth_ns = np.mean([float(word) for word in after_ns.split(",")])
    assert sum(piece["quality"] == "good" for piece in slices[120:]) >= 45
    assert column(slices[120:], "mean_ns").mean() == pytest.approx(truth_ns, rel=0.01)


def test_dark_counts_alone_give_no_lifetime():
    slices = analyze(None, {**STEADY, "sim.dark_hz": 3e5, "sim.bleach_s": 0.05,
                            "sim.bleach_gain": 1e-6})["channels"][0]["slices"]
    assert {piece["quality"] for piece in slices[:10]} == {"good"}
    assert {(piece["quality"], piece["mean_ns"]) for piece in slices[50:]} == {("none", None)}
    assert min(column(slices[50:], "photons")) > 200


@pytest.mark.parametrize("settings", [
    {"sim.scan_spread": 1, "sim.pixel_s": 1e-6, "sim.mu": 0.5},
    {"sim.scan_spread": 1, "sim.mu": 1, "pileup.brightness": "steady"},
    {"sim.detector": "slow-series", "sim.mu": 2, "pileup.guard_ns": 0},
], ids=["flicker", "unweighted", "unguarded"])
def test_a_slice_that_is_off_is_not_good(settings):
    slices = analyze(None, {**STEADY, "sim.duration_s": 0.04, **settings})["channels"][0]["slices"]
    assert abs(column(slices, "mean_ns").mean() / 2.5 - 1) > 0.02
    assert {piece["quality"] for piece in slices} == {"doubtful"}
