"""One set of lifetimes for a series of samples, against the truth that they were drawn from."""
import json

import numpy as np
import pytest

from laboratory import Setup, draw, keeps_promise
from support import analyze, run, set_flags

SETUP = Setup(bins=500, bin_ns=0.05, sigma_ns=0.12)
SHARED = {"fit.shared_tau": "true", "source.bin_ps": 50, "source.period_ns": 25,
          "irf.model": "gaussian", "density.method": "trig"}


def series(directory, samples, photons, seed=1, settings=None):
    random = np.random.default_rng(seed)
    paths = [directory / f"{number}.txt" for number in range(len(samples))]
    for path, sample in zip(paths, samples):
        np.savetxt(path, draw(random, SETUP.light(sample) if sample else np.zeros(500), photons),
                   "%d")
    done = run("tcspc-analyze", "--json", *set_flags({**SHARED, **(settings or {})}), *paths)
    assert done.returncode == 0, done.stderr
    return [json.loads(line)["channels"][0] for line in done.stdout.splitlines()]


def titration(count):
    return [{1.2: share, 2.4: 1 - share} for share in np.linspace(0, 1, count)]


def taus(result):
    return sorted(part["tau_ns"] for part in result["lifetime"]["components"])


def test_a_series_shows_what_no_sample_does_alone(tmp_path):
    samples = titration(12)
    alone = series(tmp_path, samples, 3e3, settings={"fit.shared_tau": "false"})
    assert sum(len(taus(result)) == 2 for result in alone) < 6
    results = series(tmp_path, samples, 3e3)
    for result, sample in zip(results, samples, strict=True):
        fast, slow = result["lifetime"]["components"]
        assert taus(result) == pytest.approx(taus(results[0]), rel=1e-12) and not fast["fixed"]
        assert fast["tau_ns"] == pytest.approx(1.2, abs=4 * fast["tau_err_ns"])
        assert slow["tau_ns"] == pytest.approx(2.4, abs=4 * slow["tau_err_ns"])
        assert fast["fraction"] == pytest.approx(sample[1.2], abs=4 * fast["fraction_err"])
        assert result["quality"] == "good" and keeps_promise(result, 2.4 - 1.2 * sample[1.2])


@pytest.mark.unsanitized
def test_the_errors_include_those_of_the_shared_lifetimes(tmp_path):
    samples = [{1.2: share, 2.4: 1 - share} for share in (0.3, 0.5, 0.7)]
    fast = [series(tmp_path, samples, 3e5, seed)[1]["lifetime"]["components"][0]
            for seed in range(30)]
    for key, error, truth in (("tau_ns", "tau_err_ns", 1.2), ("fraction", "fraction_err", 0.5)):
        pulls = [(part[key] - truth) / part[error] for part in fast]
        assert 0.65 < np.sqrt(np.mean(np.square(pulls))) < 1.35


@pytest.mark.parametrize("settings", [{}, {"fit.fixed_tau_ns": 4}, {"fit.components": 3}], ids=str)
def test_each_sample_may_lack_some_and_a_blank_has_none(tmp_path, settings):
    samples = [{0.4: 0.3, 4: 0.7}, {1.5: 0.5, 4: 0.5}, {}, {4: 1}]
    results = series(tmp_path, samples, 1e6, settings=settings)
    assert results.pop(2)["quality"] == "none"
    for result in results:
        assert taus(result) == pytest.approx([0.4, 1.5, 4], rel=0.03)
        assert result["lifetime"]["components"][2]["fixed"] == ("fit.fixed_tau_ns" in settings)


def test_one_lifetime_stays_one(tmp_path):
    results = series(tmp_path, [{2: 1}] * 20, 1e4)
    assert taus(results[0]) == pytest.approx([2], rel=0.01)
    assert results[0]["lifetime"]["mean_err_ns"] < 0.3 * 2 / 1e4**0.5


def test_a_sample_that_does_not_share_is_doubted(tmp_path):
    results = series(tmp_path, [{2: 1}] * 5 + [{3: 1}], 1e5, settings={"fit.components": 1})
    for result, truth_ns in zip(results, [2] * 5 + [3]):
        assert result["quality"] != "good" or keeps_promise(result, truth_ns)


def test_the_channels_of_a_run_share_live_and_offline(start_daemon):
    settings = {"sim.channels": 3, "sim.tau_ns": "0.7, 3.3", "fit.shared_tau": "true"}
    offline = analyze(None, {**settings, "sim.photons": 300_000})["channels"]
    daemon = start_daemon({**settings, "source.speed": 0.1, "estimator.reselect_ms": 200})
    subscriber = daemon.subscribe("result.")
    live = [subscriber.until("result.00", lambda result: result["photons"] > 100_000),
            subscriber.until("result.01"), subscriber.until("result.02")]
    for results in (offline, live):
        assert taus(results[0]) == pytest.approx([0.7, 3.3], rel=0.1)
        assert all(taus(result) == pytest.approx(taus(results[0]), rel=1e-9) for result in results)
