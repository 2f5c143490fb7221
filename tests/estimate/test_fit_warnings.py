"""Each warning comes when it should, and the lifetime is null where there is none."""
import re

import numpy as np
import pytest

from support import ROOT, analyze, codes, run, set_flags
from synthetic import draw, fit, gaussian, light

BINS, BIN_NS = 1000, 0.025


def simulated(settings):
    return analyze(None, {"sim.photons": 100_000, **settings})["channels"][0]


def severities(result):
    return {warning["severity"] for warning in result["warnings"]}


def decay(components, photons=1e5, centre_ns=4, background=0.02):
    return draw(light(gaussian(centre_ns, 0.1), components, BINS, BIN_NS), photons, 1, background)


@pytest.mark.parametrize("mu", [0.001, 0.166, 5])
def test_a_clean_measurement_gets_no_other_warning(mu):
    result = simulated({"sim.mu": mu})
    assert codes(result) == {"irf-fitted"} and result["quality"] == "good"


@pytest.mark.parametrize("settings, code", [
    ({"sim.mu": 0, "sim.dark_hz": 1e5}, "no-decay"),
    ({"sim.mu": 0, "sim.dark_hz": 5e7}, "no-decay"),
    ({"sim.photons": 12}, "too-few-photons"),
    ({"sim.law": "none"}, "lifetime-unresolved"),
    ({"sim.tau_ns": 150, "sim.photons": 10**6}, "lifetime-long"),
    ({"fit.start_ns": 30}, "bad-range")])
def test_no_lifetime_where_the_data_hold_none(settings, code):
    result = simulated(settings)
    assert result["lifetime"] is None and result["phasor"] is None and code in codes(result)
    assert result["quality"] == "none" and "failure" in severities(result)


@pytest.mark.parametrize("settings, code", [
    ({"sim.photons": 400}, "too-few-photons"),
    ({"sim.tau_ns": 10}, "lifetime-long"),
    ({"sim.mu": 9}, "detector-saturated"),
    ({"sim.mu": 0.01, "sim.burst_gain": 3, "sim.burst_s": 0.02, "sim.burst_gap_s": 0.02},
     "rate-unsteady"),
    ({"sim.mu": 0.001, "sim.burst_gain": 30, "sim.burst_s": 1e-5, "sim.burst_gap_s": 1e-4},
     "rate-unsteady"),
    ({"sim.tau_ns": "0.5, 4", "fit.components": 1}, "poor-fit"),
    ({"fit.components": 2}, "component-unresolved"),
    ({"sim.irf_fwhm_ns": 1, "sim.tau_ns": 1}, "irf-wide")])
def test_a_lifetime_with_a_doubt(settings, code):
    result = simulated(settings)
    assert result["lifetime"] is not None and code in codes(result)


def test_flat_light_through_an_uneven_converter_is_no_decay(tmp_path):
    ripple = 1 + 0.02 * np.sin(np.arange(BINS) / 9)
    result = fit(tmp_path, draw(ripple / BINS, 1e7, 2), BIN_NS)
    assert result["lifetime"] is None and result["density"] is None and "no-decay" in codes(result)


@pytest.mark.parametrize("first, end", [(0.03, 0.94), (0, 0.94), (0.1, 0.88)])
def test_flat_light_with_strays_beyond_the_converters_ends_is_no_decay(tmp_path, first, end):
    shares = np.full(BINS, 1e-3 / BINS)
    shares[int(first * BINS):int(end * BINS)] = 1 / BINS
    result = fit(tmp_path, draw(shares, 1e8, 3), BIN_NS)
    assert result["lifetime"] is None and "no-decay" in codes(result)


def test_a_weak_decay_on_much_background_is_one(tmp_path):
    lifetime = fit(tmp_path, decay({2: 1}, 1e5, background=50), BIN_NS)["lifetime"]
    assert lifetime["mean_ns"] == pytest.approx(2, abs=4 * lifetime["mean_err_ns"])


def test_a_period_that_the_counts_contradict_is_not_used(tmp_path):
    result = fit(tmp_path, decay({4: 1}), BIN_NS, {"source.period_ns": 12.5})
    assert "period-mismatch" in codes(result)
    assert result["lifetime"]["mean_ns"] == pytest.approx(4, rel=0.02)


def test_a_flat_irf_is_not_used(tmp_path):
    result = fit(tmp_path, decay({2: 1}), BIN_NS, irf=draw(np.full(BINS, 1 / BINS), 1e5, 3))
    assert result["irf"]["model"] == "gaussian" and "irf-unusable" in codes(result)


@pytest.mark.parametrize("counts", [[5] * 3, [0] * 50 + [10**6] + [0] * 50, [10**9, 0] * 200,
                                    [k * 10 + k % 3 * 20 for k in range(300)],
                                    [0] * 99 + [500], [1] + [0] * 500 + [40]],
                         ids=["short", "spike", "comb", "ramp", "last-bin", "ends"])
@pytest.mark.parametrize("settings", [{}, {"source.period_ns": 1, "pileup.mu": 3},
                                      {"irf.model": "none", "fit.components": 3}])
def test_shapes_that_are_no_decay_get_no_trusted_lifetime(tmp_path, counts, settings):
    result = fit(tmp_path, counts, BIN_NS, settings)
    assert result["lifetime"] is None or result["quality"] == "doubtful"


@pytest.mark.parametrize("settings, named", [
    ({"irf.model": "exponential"}, "irf.tau_ns"),
    ({"irf.model": "biexponential"}, "irf.nu_per_ns"),
    ({"irf.model": "biexponential", "irf.nu_per_ns": 1, "irf.tau_per_ns": 3}, "negative"),
    ({"fit.start_ns": 5, "fit.end_ns": 4}, "fit.end_ns"),
    ({"fit.fixed_tau_ns": "1, 2", "fit.components": 1}, "fit.components"),
    ({"fit.fixed_tau_ns": "1, 1"}, "twice"),
    ({"fit.rise": "true", "fit.components": 1}, "fit.rise"),
    ({"gate.edges_ns": "20, 10"}, "must rise"),
    ({"gate.edges_ns": "1, 2, 3, 4, 5"}, "at most 4")])
def test_settings_that_contradict_each_other(settings, named):
    done = run("tcspcd", "--check-config", *set_flags(settings))
    assert done.returncode == 2 and named in done.stderr


def test_every_warning_of_the_estimator_is_documented():
    sources = "".join(path.read_text() for path in (ROOT / "daemon/estimate").rglob("*.c"))
    raised = set(re.findall(r'notices_\w+\([^"]+"([a-z-]+)"', sources))
    pages = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    documented = set(re.findall(r"^\| `([a-z-]+)`", pages, re.M))
    assert len(raised) > 10 and raised <= documented
