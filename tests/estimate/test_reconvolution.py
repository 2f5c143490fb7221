"""The exponential fit on histograms: each IRF, range and constraint."""
import numpy as np
import pytest

from support import analyze, codes
from synthetic import assert_mean, draw, fit, gaussian, light, tailed, write

BINS, BIN_NS = 1000, 0.025
PULSE = tailed(4, 0.08)


def decay(components, photons=1e6, irf=PULSE, period_ns=None, background=0.02, seed=1):
    return draw(light(irf, components, BINS, BIN_NS, period_ns), photons, seed, background)


def scatter(irf=PULSE, bins=BINS, bin_ns=BIN_NS, photons=1e6, period_ns=None, seed=2):
    return draw(light(irf, {}, bins, bin_ns, period_ns), photons, seed, 0.05)


def taus(result):
    return [component["tau_ns"] for component in result["lifetime"]["components"]]


@pytest.mark.parametrize("bins, bin_ns", [(1000, 0.025), (320, 0.025), (2500, 0.01), (600, 0.037)])
def test_a_shifted_irf_on_any_grid_and_span(tmp_path, bins, bin_ns):
    irf = scatter(tailed(3.91, 0.08), bins, bin_ns)
    result = fit(tmp_path, decay({0.4: 0.3, 2.5: 0.7}), BIN_NS, {"irf.bin_ps": 1000 * bin_ns}, irf)
    assert result["irf"]["model"] == "measured" and "irf-fitted" not in codes(result)
    assert result["irf"]["shift_ns"] == pytest.approx(0.09, abs=0.004)
    assert taus(result) == pytest.approx([0.4, 2.5], rel=0.03)
    assert_mean(result, 1.87)


@pytest.mark.parametrize("scale", [1e-6, 1 / 2500, 3.7])
def test_the_irf_may_have_any_scale(tmp_path, scale):
    counts, irf = decay({2: 1}), scatter(photons=5e4)
    plain, scaled = (fit(tmp_path, counts, BIN_NS, irf=irf * factor)["lifetime"]
                     for factor in (1, scale))
    assert scaled["mean_ns"] == pytest.approx(plain["mean_ns"], rel=1e-3)
    assert scaled["mean_err_ns"] == pytest.approx(plain["mean_err_ns"], rel=0.1)


@pytest.mark.parametrize("period_ns, centre_ns", [(25, 4), (25, 24.6), (19.604, 3), (12.3, 5)])
def test_a_decay_that_wraps_in_a_window_of_one_or_more_pulses(tmp_path, period_ns, centre_ns):
    pulse = tailed(centre_ns, 0.08)
    result = fit(tmp_path, decay({5: 1}, irf=pulse, period_ns=period_ns), BIN_NS,
                 {"source.period_ns": period_ns}, scatter(pulse, period_ns=period_ns))
    assert_mean(result, 5, 0.03)
    omega_tau = 2 * np.pi / period_ns * 5
    assert result["phasor"] == pytest.approx(
        {"g": 1 / (1 + omega_tau**2), "s": omega_tau / (1 + omega_tau**2),
         "frequency_mhz": 1000 / period_ns}, abs=0.005)


@pytest.mark.parametrize("strays", [0, 0.05])
def test_dead_ranges_at_the_ends_of_the_converter(tmp_path, strays):
    sensitivity = np.clip(np.minimum(np.arange(BINS) - 50, 880 - np.arange(BINS)) / 8, 0, 1)
    random = np.random.default_rng(3)
    counts, irf = (random.binomial(curve, sensitivity) + random.poisson(strays, BINS)
                   for curve in (decay({3: 1}, background=0.1), scatter()))
    result = fit(tmp_path, counts, BIN_NS, irf=irf)
    assert 58 * BIN_NS <= result["lifetime"]["start_ns"] < 3
    assert 20 < result["lifetime"]["end_ns"] <= 872 * BIN_NS
    assert_mean(result, 3)


@pytest.mark.unsanitized
def test_the_errors_include_the_noise_of_the_irf(tmp_path):
    shares, pulse = light(PULSE, {0.3: 1}, BINS, BIN_NS), light(PULSE, {}, BINS, BIN_NS)
    fits = [fit(tmp_path, draw(shares, 1e6, seed, 0.1), BIN_NS, {"fit.components": 1},
                draw(pulse, 1e5, 100 + seed))["lifetime"] for seed in range(30)]
    scatter_ns = np.std([lifetime["mean_ns"] for lifetime in fits])
    assert scatter_ns > 2 * 0.3 / np.sqrt(1e6)  # far more than the decay's own photons explain
    assert np.median([lifetime["mean_err_ns"] for lifetime in fits]) == pytest.approx(scatter_ns,
                                                                                      rel=0.4)


def exponential_pulse(t):
    return 1 - np.exp(-np.maximum(t - 2, 0) / 0.4)


def biexponential_pulse(t):
    return (1 - np.exp(-3 * np.maximum(t - 2, 0)))**2


@pytest.mark.parametrize("pulse, settings, shift_ns, fwhm_ns", [
    (gaussian(2, 0.1), {}, 2, 0.2355),
    (gaussian(2, 0.1), {"irf.fwhm_ns": 0.23548, "irf.shift_ns": 2}, 2, 0.2355),
    (exponential_pulse, {"irf.model": "exponential", "irf.tau_ns": 0.4}, 2, 0.2773),
    (biexponential_pulse, {"irf.model": "biexponential", "irf.nu_per_ns": 3, "irf.tau_per_ns": 6},
     2, 0.5876)])
@pytest.mark.parametrize("tau_ns", [0.4, 6])
def test_each_formula_for_the_irf(tmp_path, pulse, settings, shift_ns, fwhm_ns, tau_ns):
    counts = decay({tau_ns: 1}, irf=pulse, period_ns=25)
    result = fit(tmp_path, counts, BIN_NS, {"source.period_ns": 25, **settings})
    assert result["irf"]["shift_ns"] == pytest.approx(shift_ns, abs=0.005)
    assert result["irf"]["fwhm_ns"] == pytest.approx(fwhm_ns, rel=0.03)
    assert ("irf-fitted" in codes(result)) == (not settings)
    assert_mean(result, tau_ns)


@pytest.mark.parametrize("start_ns", [0, 2, 2.01])
@pytest.mark.parametrize("model", ["auto", "none"])
@pytest.mark.parametrize("background", [0, 0.05])
def test_a_decay_with_no_irf_at_all(tmp_path, start_ns, model, background):
    edges_ns = np.maximum(np.arange(BINS + 1) * BIN_NS - start_ns, 0)
    counts = draw(-np.diff(np.exp(-edges_ns / 2)), 1e6, 4, background)
    result = fit(tmp_path, counts, BIN_NS, {"irf.model": model})
    assert len(taus(result)) == 1
    assert_mean(result, 2)


@pytest.mark.parametrize("measured", [False, True])
def test_a_tail_fit(tmp_path, measured):
    result = fit(tmp_path, decay({0.1: 0.3, 2.5: 0.7}), BIN_NS,
                 {"fit.start_ns": 6.5, "fit.end_ns": 20}, scatter() if measured else None)
    assert (result["lifetime"]["start_ns"], result["lifetime"]["end_ns"]) == (6.5, 20)
    assert_mean(result, 2.5)
    curves = result["curves"]
    fitted = [curves["t0_ns"] + k * curves["dt_ns"] for k, value in enumerate(curves["fit"])
              if value is not None]
    assert (fitted[0], fitted[-1]) == pytest.approx((6.5, 20), abs=curves["dt_ns"])


@pytest.mark.parametrize("fixed, flags", [("2", [False, True]), ("1.2, 2", [True, True])])
def test_fixed_lifetimes_part_close_components(tmp_path, fixed, flags):
    counts = decay({1.2: 0.4, 2: 0.6})
    result = fit(tmp_path, counts, BIN_NS, {"fit.fixed_tau_ns": fixed}, scatter())
    components = result["lifetime"]["components"]
    assert [component["fixed"] for component in components] == flags
    assert taus(result) == pytest.approx([1.2, 2], rel=0.04)
    assert components[0]["fraction"] == pytest.approx(0.4, abs=4 * components[0]["fraction_err"])


def test_a_known_background_sharpens_a_long_lifetime(tmp_path):
    counts = decay({20: 1}, irf=gaussian(4, 0.1), period_ns=25, background=0.25)
    free, fixed = (fit(tmp_path, counts, BIN_NS, {"source.period_ns": 25, **settings})
                   for settings in ({}, {"fit.background_fraction": 0.2}))
    assert_mean(free, 20, 0.15)
    assert_mean(fixed, 20, 0.02)
    assert "lifetime-long" in codes(free)


def test_three_components_at_ten_thousand_million_photons(tmp_path):
    result = fit(tmp_path, decay({0.3: 0.2, 1.2: 0.4, 4: 0.4}, 1e10, gaussian(4, 0.1)), BIN_NS)
    assert taus(result) == pytest.approx([0.3, 1.2, 4], rel=0.001)


def test_ripple_at_ten_million_photons_is_no_component(tmp_path):
    ripple = 1 + 0.005 * np.sin(np.arange(BINS) / 45)
    counts = draw(light(gaussian(4, 0.1), {2.5: 1}, BINS, BIN_NS) * ripple, 1e7, 5, 0.01)
    assert taus(fit(tmp_path, counts, BIN_NS)) == pytest.approx([2.5], rel=0.005)


def test_the_curves_are_few_and_their_residuals_standard(tmp_path):
    counts = draw(light(gaussian(4, 0.1), {2.5: 1}, 5000, 0.005), 1e6, 6, 0.05)
    result = fit(tmp_path, counts, 0.005)
    curves = result["curves"]
    assert len(curves["counts"]) == 500 and sum(curves["counts"]) == counts.sum()
    assert np.std(curves["residuals"]) == pytest.approx(1, abs=0.1)
    assert max(curves["irf"]) == pytest.approx(max(curves["counts"]))
    peak_ns = curves["t0_ns"] + np.argmax(curves["irf"]) * curves["dt_ns"]
    assert peak_ns == pytest.approx(4, abs=0.05)
    assert result["lifetime"]["chi2_reduced"] == pytest.approx(1, abs=0.08)
    assert fit(tmp_path, counts, 0.005, {"fit.curve_points": 0})["curves"] is None


@pytest.mark.parametrize("unit_ns", [1e-3, 1, 1e6])
def test_arrivals_in_any_unit_take_the_irf_as_given(tmp_path, unit_ns):
    random = np.random.default_rng(7)
    times_ns = unit_ns * (random.exponential(3, 4000) + random.exponential(1, 4000))
    result = analyze(write(tmp_path / "times.txt", times_ns),
                     {"source.format": "arrivals", "irf.model": "exponential",
                      "irf.tau_ns": unit_ns})["channels"][0]
    assert result["irf"]["shift_ns"] == 0 and result["lifetime"]["background_fraction"] == 0
    assert_mean(result, 3 * unit_ns, 0.1)


@pytest.mark.parametrize("law", ["gamma", "pareto", "uniform"])
def test_arrivals_of_any_law_get_a_density(tmp_path, law):
    random = np.random.default_rng(8)
    times_ns = {"gamma": random.gamma(3, 3, 2000), "pareto": random.pareto(1.5, 2000),
                "uniform": random.uniform(0, 5, 2000)}[law]
    result = analyze(write(tmp_path / "times.txt", times_ns),
                     {"source.format": "arrivals"})["channels"][0]
    assert result["irf"]["model"] == "none" and result["density"] is not None
    assert law == "pareto" or codes(result) & {"poor-fit", "fit-failed"}


def test_a_faint_tail_of_a_weak_irf_seldom_becomes_a_slow_component(tmp_path):
    def irf(t):
        return 0.996 * tailed(25, 0.1)(t) - 0.004 * np.expm1(-np.maximum(t - 25, 0) / 40)

    shares, pulse = light(irf, {1: 0.3, 4: 0.7}, 4000, 0.025), light(irf, {}, 4000, 0.025)
    means = [fit(tmp_path, draw(shares, 1.5e6, seed, 0.012), 0.025,
                 irf=draw(pulse, 1.2e5, 1000 + seed, 0.023))["lifetime"]["mean_ns"]
             for seed in range(40)]
    assert np.mean(means) == pytest.approx(3.1, rel=0.004)
