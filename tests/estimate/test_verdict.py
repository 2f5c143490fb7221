"""A misfit is judged by how far it moves the mean, and widens the errors."""
import numpy as np
import pytest

from laboratory import Measurement, Setup, draw, keeps_promise
from support import codes, wait_until

SETUP = Setup()


def measured(shares, photons, truth_ns, irf=SETUP):
    random = np.random.default_rng(1)
    return Measurement(SETUP, draw(random, shares, photons), [truth_ns], SETUP.stated,
                       draw(random, irf.light({0: 1}), photons))


def uneven(depth, bins):
    return 1 + depth * np.sin(2 * np.pi * np.arange(SETUP.bins) / bins)


@pytest.mark.parametrize("flaw, irf", [
    (uneven(0.02, 7), SETUP), (uneven(0.015, 60), SETUP), (1, Setup(sigma_ns=0.09))],
    ids=["uneven-bins", "ripple", "other-colour"])
def test_the_small_flaws_of_an_instrument_leave_a_pure_dye_good(flaw, irf):
    result = measured(SETUP.light({4: 1}) * flaw, 1e7, 4, irf).analyze()
    assert result["lifetime"]["chi2_reduced"] > 1.1 or irf != SETUP
    assert result["quality"] == "good" and "poor-fit" not in codes(result)
    assert result["lifetime"]["mean_ns"] == pytest.approx(4, rel=0.003)


def test_a_poor_fits_errors_are_widened():
    even, poor = (measured(SETUP.light({2: 1}) * uneven(depth, 90), 1e6, 2).analyze(
        {"fit.components": 1, "irf.model": "gaussian"}) for depth in (0, 0.12))
    assert even["lifetime"]["mean_err_ns"] == pytest.approx(2 / 1e6**0.5, rel=0.3)
    assert (even["quality"], poor["quality"]) == ("good", "doubtful") and "poor-fit" in codes(poor)
    even, poor = even["lifetime"], poor["lifetime"]
    for key in ("mean_err_ns", "amplitude_mean_err_ns"):
        assert poor[key] > 3 * even[key]
    assert poor["components"][0]["tau_err_ns"] > 3 * even["components"][0]["tau_err_ns"]


@pytest.mark.parametrize("share", [0.003, 0.01, 0.03, 0.1])
@pytest.mark.parametrize("other_ns", [0.7, 6])
def test_a_component_that_the_settings_forbid_is_not_passed_over(share, other_ns):
    truth_ns = 2 + share * (other_ns - 2)
    made = measured(SETUP.light({2: 1 - share, other_ns: share}), 1e7, truth_ns)
    result = made.analyze({"fit.components": 1})
    assert result["quality"] == "doubtful" or keeps_promise(result, truth_ns)
    assert share > 0.003 or result["quality"] == "good"


@pytest.mark.parametrize("recorded", [{0: 1}, {2.5: 1}], ids=["scatter", "decay"])
@pytest.mark.parametrize("photons", [1e4, 1e6, 1e8])
@pytest.mark.parametrize("same", [True, False])
def test_an_irf_is_no_sample_of_its_own(recorded, photons, same):
    random = np.random.default_rng(2)
    counts, again = (draw(random, SETUP.light(recorded), photons) for _ in range(2))
    result = Measurement(SETUP, counts, [], SETUP.stated, counts if same else again).analyze()
    assert result["quality"] == "none" and "lifetime-unresolved" in codes(result)


def test_a_decay_that_is_captured_as_its_own_irf_has_no_lifetime(start_daemon):
    daemon = start_daemon({"sim.mu": 1})
    daemon.ok("start", photons=500_000)
    daemon.wait_status(lambda status: status["end_reason"])
    assert daemon.ok("result")["result"]["quality"] == "good"
    daemon.ok("irf-capture", channel=0)
    result = wait_until(lambda: daemon.request("result").get("result"))
    assert (result["irf"]["model"], result["quality"]) == ("measured", "none")
