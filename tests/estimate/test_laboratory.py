"""The measurements that laboratories make, each against the truth that it was drawn from."""
from dataclasses import replace

import numpy as np
import pytest

import events
from laboratory import Measurement, Setup, draw, keeps_promise, mean_of, rising
from measurements import KINDS, gains_a_term, outcomes, weak_irf
from support import codes

PLAIN = Setup()
SPAD = Setup(tail_share=0.35)
TWO = {0.6: 0.3, 3: 0.7}


def measure(setup, shares, photons=1e6, irf=None, seed=1, background=0.01):
    """`irf` is the light that was recorded as the IRF."""
    random = np.random.default_rng(seed)
    return Measurement(setup, draw(random, shares, photons, background), [], setup.stated,
                       None if irf is None else draw(random, irf, photons))


def assert_good(part, truth_ns, within=0.01):
    assert part["quality"] == "good", part["warnings"]
    assert part["lifetime"]["mean_ns"] == pytest.approx(truth_ns, rel=within)


def text_of(result, code):
    return next(warning["text"] for warning in result["warnings"] if warning["code"] == code)


def assert_density(made, sample, settings=None):
    """`smooth` has the sample's shape, and `sinc` its mean."""
    for method in ("smooth", "sinc"):
        density = made.analyze({"density.method": method, **(settings or {})})["density"]
        values, dt_ns = np.array(density["values"]), density["dt_ns"]
        t_ns = density["t0_ns"] + dt_ns * np.arange(len(values))
        assert (t_ns * values).sum() * dt_ns == pytest.approx(mean_of(sample), rel=0.03)
        truth = sum(share / tau_ns * np.exp(-t_ns / tau_ns) for tau_ns, share in sample.items())
        assert method == "sinc" or np.abs(values - truth).sum() * dt_ns < 0.03


def at_80_mhz(sample, measured):
    setup = Setup(256, 12.5 / 256, 12.5, 1.5, 0.1)
    made = measure(setup, setup.light(sample), irf=setup.light({0: 1}) if measured else None)
    made.counts[:8] = made.counts[-10:] = 0
    return replace(made, settings={})


@pytest.mark.parametrize("measured", [False, True])
def test_a_wrap_with_no_stated_period(measured):
    made = at_80_mhz({2.5: 1}, measured)
    result = made.analyze()
    assert_good(result, 2.5)
    assert "source.period_ns" in text_of(result, "period-fitted")
    assert_density(made, {2.5: 1})
    result = at_80_mhz(TWO, measured).analyze()
    assert keeps_promise(result, mean_of(TWO)) and len(result["lifetime"]["components"]) == 2


@pytest.mark.parametrize("sample", [{2.5: 1}, TWO, {0.2: 1}], ids=str)
def test_a_dye_as_the_irf(sample):
    made = measure(SPAD, SPAD.light(sample), irf=SPAD.shifted(0.03).light({0.37: 1}))
    result = made.analyze({"irf.reference_tau_ns": 0.37})
    assert_good(result, mean_of(sample))
    assert len(result["lifetime"]["components"]) == len(sample)
    omega = 2 * np.pi / 25
    phasor = sum(share / (1 - 1j * omega * tau_ns) for tau_ns, share in sample.items())
    assert result["phasor"]["g"] + 1j * result["phasor"]["s"] == pytest.approx(phasor, abs=0.003)
    assert made.analyze()["quality"] != "good"


def test_a_dye_as_the_irf_is_named_and_leaves_the_density():
    made = measure(PLAIN, PLAIN.light(TWO), irf=PLAIN.light({0.37: 1}))
    assert "irf.reference_tau_ns" in text_of(made.analyze(), "irf-is-decay")
    assert "irf-is-decay" not in codes(made.analyze({"irf.reference_tau_ns": 0}))
    assert made.analyze({"irf.reference_tau_ns": 0.37})["irf"]["fwhm_ns"] == pytest.approx(
        2.355 * 0.08, rel=0.05)
    assert_density(made, TWO, {"irf.reference_tau_ns": 0.37})


def test_an_irf_that_really_falls_like_a_decay_is_not_doubted():
    setup = Setup(tail_share=1, tail_ns=0.37)
    assert_good(measure(setup, setup.light({2.5: 1}), irf=setup.light({0: 1})).analyze(), 2.5)


@pytest.mark.parametrize("model", ["auto", "tailed"])
@pytest.mark.parametrize("tau_ns", [2.5, 0.5])
def test_a_spads_tail_is_fitted(tau_ns, model):
    made = measure(SPAD, SPAD.light({tau_ns: 1}))
    result = made.analyze({"irf.model": model})
    assert result["irf"]["model"] == "tailed" and len(result["lifetime"]["components"]) == 1
    assert_good(result, tau_ns, 0.01 if tau_ns > 1 else 0.03)
    assert made.analyze({"irf.model": "gaussian"})["irf"]["model"] == "gaussian"


def test_a_tail_leaves_the_density():
    assert_density(measure(SPAD, SPAD.light({2.5: 1})), {2.5: 1})


@pytest.mark.parametrize("photons", [3e3, 1e4, 3e4])
def test_a_tail_that_the_photons_do_not_show_is_in_the_error(photons):
    for seed in range(4):
        result = measure(SPAD, SPAD.light({0.5: 1}), photons, seed=seed).analyze()
        assert result["quality"] == "doubtful" or keeps_promise(result, 0.5)


@pytest.mark.unsanitized
def test_the_noise_and_background_of_a_weak_irf_are_in_the_error():
    pulls = [outcome.pull for outcome in outcomes(weak_irf, range(60))]
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.2


@pytest.mark.parametrize("share", [1, 0.4])
@pytest.mark.parametrize("settings", [{}, {"fit.rise": "true"}, {"fit.components": 2}], ids=str)
def test_a_rise(share, settings):
    sample = rising(0.5, 3, share)
    result = measure(SPAD, SPAD.light(sample), irf=SPAD.light({0: 1})).analyze(settings)
    assert_good(result, 3 + 0.5 * share)
    parts = result["lifetime"]["components"]
    for part, (tau_ns, fraction) in zip(parts, sample.items(), strict=True):
        assert part["tau_ns"] == pytest.approx(tau_ns, abs=4 * part["tau_err_ns"])
        assert part["fraction"] == pytest.approx(fraction, abs=4 * part["fraction_err"])
    assert sum(part["fraction"] * part["tau_ns"] for part in parts) == pytest.approx(
        result["lifetime"]["mean_ns"])
    assert sum(part["amplitude"] for part in parts) > -1e-9  # The sum is a density.


def test_a_rise_with_no_measured_irf():
    full = measure(PLAIN, PLAIN.light(rising(0.5, 3)))
    assert_good(full.analyze(), 3.5)
    assert_density(full, rising(0.5, 3))
    parts = full.analyze({"fit.rise": "false"})["lifetime"]["components"]
    assert all(part["fraction"] >= 0 for part in parts)

    partial = measure(PLAIN, PLAIN.light(rising(0.5, 3, 0.4)))
    result = partial.analyze()
    assert result["quality"] == "doubtful" and "measured IRF" in text_of(result, "rise-or-tail")
    assert_good(partial.analyze({"irf.model": "gaussian"}), 3.2)


def lasers(setup, samples, heights, delays_ns):
    return sum(height * setup.light(sample, delay_ns)
               for sample, height, delay_ns in zip(samples, heights, delays_ns))


@pytest.mark.parametrize("irf", [None, (1, 1), (1, 0)], ids=["fitted", "both", "first"])
def test_each_laser_is_a_gate_though_a_slow_tail_runs_into_the_next(irf):
    samples, delays_ns = [{6: 1}, {1.5: 1}], [0, 12]
    made = measure(PLAIN, lasers(PLAIN, samples, (1, 1.5), delays_ns), 3e6,
                   irf and lasers(PLAIN, [{0: 1}] * 2, irf, delays_ns))
    result = made.analyze()
    first, second = result["gates"]
    assert_good(first, 6)
    assert_good(second, 1.5)
    assert first["start_ns"] == 0 and 14 < first["end_ns"] == second["start_ns"] < 15
    assert second["end_ns"] == pytest.approx(25) and result["lifetime"] == second["lifetime"]
    assert first["photons"] == made.counts[:round(first["end_ns"] / 0.025)].sum()
    assert first["photons"] + second["photons"] == result["photons"]
    assert result["phasor"]["g"] == pytest.approx(1 / (1 + (2 * np.pi / 25 * 1.5)**2), abs=0.003)
    assert_density(made, {1.5: 1})


@pytest.mark.parametrize("dead_time_ns", [22, 86])
def test_the_dead_time_carries_from_one_gate_into_the_next(tmp_path, dead_time_ns):
    times_ns = np.sort(np.concatenate([events.light(1, 300_000, 1, 50, 4),
                                       events.light(2, 300_000, 0.7, 50, 1.5, delay_ns=23)]))
    result = events.result_of(tmp_path, times_ns[events.detect(times_ns, dead_time_ns)], 50)
    for gate, tau_ns in zip(result["gates"], (4, 1.5), strict=True):
        assert_good(gate, tau_ns, 0.02)
        assert keeps_promise(gate, tau_ns)
    assert result["mu"] == pytest.approx(1.7, rel=0.02)
    assert result["gates"][0]["lifetime"]["uncorrected_mean_ns"] < 0.95 * 4


def test_the_dead_time_behind_a_divided_sync(tmp_path):
    times_ns = events.light(3, 300_000, 1, 12.5, 2)
    result = events.result_of(tmp_path, times_ns[events.detect(times_ns, 30)], 100)
    assert_good(result, 2, 0.02)
    assert "pulses-folded" in codes(result) and result["mu"] == pytest.approx(1, rel=0.02)


def test_gates_by_hand_or_not_at_all():
    made = measure(PLAIN, lasers(PLAIN, [{2: 1}, {1: 1}], (1, 0.01), [0, 12]))
    result = made.analyze()
    assert_good(result, 2)
    assert result["gates"] is None and "stray-pulse" in codes(result)
    for edges, starts_ns in (("13", [0, 13]), ("0, 13", [0, 13]), ("1, 13", [1, 13])):
        gates = made.analyze({"gate.edges_ns": edges})["gates"]
        assert [gate["start_ns"] for gate in gates] == pytest.approx(starts_ns)
        assert keeps_promise(gates[0], 2) and keeps_promise(gates[1], 1)
    result = made.analyze({"gate.edges_ns": "none"})
    assert result["gates"] is None and result["quality"] == "doubtful"


def test_a_dark_gate_has_no_lifetime_and_leaves_the_other_good():
    result = measure(PLAIN, PLAIN.light({2: 1})).analyze({"gate.edges_ns": 14})
    assert [gate["quality"] for gate in result["gates"]] == ["good", "none"]
    assert_good(result, 2)


def test_tail_fits_of_two_gates():
    made = measure(PLAIN, lasers(PLAIN, [{3: 1}, {1.5: 1}], (1, 1), [0, 12]))
    gates = made.analyze({"irf.model": "none"})["gates"]
    assert [gate["lifetime"]["mean_ns"] for gate in gates] == pytest.approx([3, 1.5], rel=0.01)


@pytest.mark.parametrize("stated", [None, 1, 1.001], ids=["unknown", "exact", "rounded"])
def test_equal_pulses_behind_a_divided_sync_are_folded(stated):
    setup = replace(PLAIN, bins=int(16 * 25 / 0.032), bin_ns=0.032)
    made = replace(measure(setup, setup.light({4: 1}), 1e5),
                   settings={"source.period_ns": 400 * stated} if stated else {})
    result = made.analyze()
    assert_good(result, 4)
    assert result["gates"] is None and "pulses-folded" in codes(result)
    assert result["phasor"]["frequency_mhz"] == pytest.approx(40, rel=1e-4)
    assert_density(made, {4: 1})


def test_two_lasers_behind_a_divided_sync():
    setup = replace(PLAIN, bins=4000)
    made = measure(setup, lasers(setup, [{2: 1}, {1.5: 1}], (1, 1), [0, 12.5]))
    gates = made.analyze({"source.period_ns": 100})["gates"]
    assert [gate["lifetime"]["mean_ns"] for gate in gates] == pytest.approx([2, 1.5], rel=0.01)


def with_stray(counts):
    return np.append(counts, [0] * 300 + [1] + [0] * 20)


def with_spike_in_last_bin(counts):
    return np.append(counts[:-1], [30000] + [0] * 24)


def with_spike_in_first_bin(counts):
    return np.append([0] * 24 + [30000], counts[25:])


def with_reflection(counts):
    return counts + draw(np.random.default_rng(3), PLAIN.light({0: 1}, 3), 1e4, 0)


def with_dead_bin(counts):
    return np.where(np.arange(len(counts)) == 200, 0, counts)


def with_forerunner(counts):
    return counts + draw(np.random.default_rng(3), PLAIN.light({2.58: 1}, -2), 3e3, 0)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("spoil", [with_stray, with_spike_in_last_bin, with_spike_in_first_bin,
                                   with_reflection, with_dead_bin, with_forerunner])
def test_a_few_bad_bins_move_nothing(spoil, stated):
    made = measure(PLAIN, PLAIN.light({2.58: 1}))
    made.settings = made.settings if stated else {}
    clean, result = made.analyze(), replace(made, counts=spoil(made.counts)).analyze()
    assert_good(result, clean["lifetime"]["mean_ns"], 0.002)
    assert codes(result) - codes(clean) == {"bins-left-out"} and result["gates"] is None
    if stated and spoil == with_stray:
        assert result["lifetime"]["end_ns"] == clean["lifetime"]["end_ns"]


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("share", [0.1, 0.3])
def test_scattered_light_is_reported_apart(share, measured):
    pulse = PLAIN.light({0: 1})
    made = measure(PLAIN, share * pulse + (1 - share) * PLAIN.light({2: 1}),
                   irf=pulse if measured else None)
    result = made.analyze()
    assert_good(result, 2)
    assert result["lifetime"]["scatter_fraction"] == pytest.approx(share, abs=0.01)
    assert len(result["lifetime"]["components"]) == 1 and "scattered-light" in codes(result)
    assert_density(made, {2: 1})


@pytest.mark.unsanitized
def test_good_keeps_its_promise_on_random_measurements():
    found = [outcome for kind in KINDS for outcome in outcomes(kind, range(1000, 1008))]
    assert sum(outcome.broken for outcome in found) <= 1
    assert sum(outcome.good for outcome in found) > 0.75 * len(found)


@pytest.mark.unsanitized
def test_one_exponential_gains_no_term():
    assert sum(gains_a_term(seed, 10.0**(4 + seed % 5)) for seed in range(60)) <= 1
