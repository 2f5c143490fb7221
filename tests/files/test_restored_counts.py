"""Tables that were scaled, had their background taken off, or run backwards."""
import numpy as np
import pytest
from scipy import stats

import file_builders as build
from reading import filled, histograms, read, refusal, save
from support import DATA, analyze, codes, needs_data

FIT = {"fit.components": 1, "density.method": "trig"}


def sample(peak, background, seed=1, tau_ns=2.0):
    shares = np.diff(stats.exponnorm(tau_ns / 0.1, 3, 0.1).cdf(np.arange(1025) * 0.025))
    return np.random.default_rng(seed).poisson(peak * shares / shares.max() + background)


def table(values, form=".6g"):
    return ("t (ns)\tsignal\n" + build.rows("{t:.3f}\t{c:" + form + "}", list(values))).encode()


def result_of(directory, text, settings=None, *flags):
    report = analyze(save(directory, text), {**FIT, **(settings or {})}, *flags)
    [result] = report["channels"]
    return result["lifetime"], codes(report) | codes(result)


@pytest.mark.parametrize("change, form", [
    (lambda counts: counts / counts.max(), ".6g"), (lambda counts: counts / counts.max(), ".8f"),
    (lambda counts: counts / counts.sum(), ".9e"), (lambda counts: counts / 1000, ".3f"),
    (lambda counts: counts * 50, "d"), (lambda counts: counts / 0.37, ".4f")])
@pytest.mark.parametrize("peak, background", [(30, 0.01), (5000, 3), (200000, 400)])
def test_steps_give_the_very_counts_back(change, form, peak, background):
    counts = sample(peak, background)
    report = read(table(change(counts), form))
    found = np.array(report["channels"][0]["histogram"])
    assert np.abs(found - counts).max() <= 1e-5 * peak and codes(report) == {"counts-restored"}


CHANGES = {
    "few-digits": lambda counts: table(counts / counts.max(), ".3f"),
    "three-figures": lambda counts: table(counts / counts.max(), ".2e"),
    "whole-percent-of-percent": lambda counts: table(counts / counts.max() * 1000, ".0f"),
    "subtracted": lambda counts: table(counts - counts[:80].mean()),
    "subtracted-whole": lambda counts: table(counts - round(counts[:80].mean()), "d"),
    "subtracted-normalised": lambda counts: table((counts - counts[:80].mean()) / counts.max(),
                                                  ".4f"),
    "zero-to-one": lambda counts: table((counts - counts.min()) / np.ptp(counts), ".4f"),
    "reversed-normalised": lambda counts: table(counts[::-1] / counts.max())}


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize("peak, background", [(4000, 12), (30000, 900)])
def test_the_lifetime_and_its_error_are_those_of_the_counts(tmp_path, name, peak, background):
    counts = sample(peak, background)
    clean, _ = result_of(tmp_path, table(counts, "d"))
    lifetime, warnings = result_of(tmp_path, CHANGES[name](counts))
    assert lifetime["mean_ns"] == pytest.approx(clean["mean_ns"], abs=clean["mean_err_ns"])
    assert lifetime["mean_err_ns"] == pytest.approx(clean["mean_err_ns"], rel=0.2)
    assert "counts-restored" in warnings and "counts-clipped" not in warnings


def test_the_setting_settles_whole_numbers(tmp_path):
    counts = sample(30000, 20)
    text = table(counts / 9.3, ".0f")
    clean, _ = result_of(tmp_path, table(counts, "d"))
    assert not codes(read(text))
    lifetime, _ = result_of(tmp_path, text, {"source.counts": "scaled"})
    assert lifetime["mean_err_ns"] == pytest.approx(clean["mean_err_ns"], rel=0.2)
    assert histograms(read(table(counts * 2, "d"), {"counts": "raw"})) == {0: filled(counts * 2)}


@pytest.mark.parametrize("values, code", [
    (np.maximum(sample(4000, 100) - 100.3, 0), "counts-clipped"),
    (np.convolve(sample(4000, 12), np.ones(7) / 7, "valid") / 4000, "fractional-counts"),
    (np.exp(-np.arange(500) / 80), "fractional-counts")], ids=["clipped", "smoothed", "noiseless"])
def test_what_cannot_be_restored_is_doubtful(values, code):
    [result] = read(table(values))["channels"]
    assert {item["code"]: item["severity"] for item in result["warnings"]}[code] == "doubt"


@pytest.mark.parametrize("counts", [sample(20, 0.1), sample(5000, 3, tau_ns=0.4),
                                    sample(5000, 3, tau_ns=9), sample(5000, 3)[130:]])
def test_a_decay_that_runs_backwards_is_turned_round(counts):
    assert not codes(read(table(counts, "d")))
    lines = table(counts, "d").splitlines(True)
    for text in table(counts[::-1], "d"), lines[0] + b"".join(lines[:0:-1]):
        report = read(text)
        assert histograms(report) == {0: filled(counts)} and codes(report) == {"time-reversed"}


def test_other_shapes_are_not_turned():
    bins, random = np.arange(1000), np.random.default_rng(1)
    long_pulse = np.where(bins < 600, 1 - np.exp(-bins / 40), np.exp(-(bins - 600) / 40))
    for shape in (long_pulse, np.roll(sample(5000, 3), 895) / 5000, sample(5000, 3)[:150] / 5000,
                  np.exp(-((bins - 500) / 20)**2), np.ones(1000)):
        assert "time-reversed" not in codes(read(table(random.poisson(3000 * shape + 1), "d")))


def test_the_setting_settles_the_direction():
    counts = sample(5000, 3)
    backwards = counts[::-1]
    assert histograms(read(table(backwards, "d"), {"reversed": "false"})) == {0: filled(backwards)}
    assert histograms(read(build.phu([backwards], [25]), {"reversed": "true"})) == {
        0: filled(counts)}
    assert "histograms" in refusal(build.ptu(build.words([1])), {"reversed": "true"})


@needs_data
@pytest.mark.parametrize("name, skipped", [("atto550", 10), ("easytau", 0)])
def test_real_decays_survive_being_normalised(tmp_path, name, skipped):
    [path], [irf] = DATA.glob(f"{name}_decay.*"), DATA.glob(f"{name}_irf.*")
    counts = np.loadtxt(path, skiprows=skipped)[:, 1]
    settings = {"fit.components": 2, "source.bin_ps": read(path)["source"]["bin_ps"]}
    background = np.median(counts[counts > 0][-300:])
    clean, *changed = (
        result_of(tmp_path, build.rows("{c:" + form + "}", list(values)), settings, "--irf", irf)[0]
        for values, form in [(counts, ".0f"), (counts / counts.max(), ".4g"),
                             (counts - background - 0.4, ".1f")])
    for lifetime in changed:
        assert lifetime["mean_ns"] == pytest.approx(clean["mean_ns"], abs=clean["mean_err_ns"])
        assert lifetime["mean_err_ns"] == pytest.approx(clean["mean_err_ns"], rel=0.2)
