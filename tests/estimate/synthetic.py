"""Histograms from a brute-force convolution on a fine grid, which shares nothing with the fit."""
import numpy as np
from scipy import signal, stats

from support import analyze, codes

FINE = 16


def gaussian(centre_ns, sigma_ns):
    return stats.norm(centre_ns, sigma_ns).cdf


def tailed(centre_ns, sigma_ns):
    """A detector's pulse: a peak with a tail, and an echo."""
    peak = stats.exponnorm(1.5, centre_ns, sigma_ns).cdf
    echo = stats.norm(centre_ns + 12 * sigma_ns, 2 * sigma_ns).cdf
    return lambda t: 0.97 * peak(t) + 0.03 * echo(t)


def light(irf, components, bins, bin_ns, period_ns=None):
    """Each bin's share of one pulse. `components` is {tau_ns: fraction}; empty for the IRF."""
    step_ns = bin_ns / FINE
    span_ns = bins * bin_ns
    before = int(12 * max(components, default=0) / period_ns) + 1 if period_ns else 0
    times = np.arange(-span_ns / 4, span_ns + before * (period_ns or 0) + 2 * step_ns, step_ns)
    level = irf(times)
    if components:
        lags = np.maximum((np.arange(len(times) + 1) - 0.5) * step_ns, 0)
        masses = -np.diff(sum(share * np.exp(-lags / tau) for tau, share in components.items()))
        steps = signal.fftconvolve(np.diff(level, prepend=0), masses)[:len(times)]
        level = np.cumsum(np.maximum(steps, 0))
    edges = np.arange(bins + 1) * bin_ns
    after = int(span_ns / period_ns) + 1 if period_ns else 0
    return sum(np.diff(np.interp(edges + pulse * (period_ns or 0), times, level))
               for pulse in range(-after, before + 1))


def draw(shares, photons, seed, background=0.0):
    """`background` is a share of `photons`, on top of them."""
    return np.random.default_rng(seed).poisson(photons * (shares + background / len(shares)))


def write(path, counts):
    path.write_text("".join(f"{count:.10g}\n" for count in counts))
    return path


def fit(directory, counts, bin_ns, settings=None, irf=None):
    """The result for a histogram, and for an IRF in the same bins unless `irf.bin_ps` is set."""
    settings = {"source.bin_ps": 1000 * bin_ns, "density.method": "trig", **(settings or {})}
    if irf is not None:
        settings["irf.file"] = write(directory / "irf.txt", irf)
    return analyze(write(directory / "decay.txt", counts), settings)["channels"][0]


def assert_mean(result, tau_ns, within=0.02):
    """The truth lies within four errors, and those within `within` of it."""
    lifetime = result["lifetime"]
    assert abs(lifetime["mean_ns"] - tau_ns) < 4 * lifetime["mean_err_ns"] < within * tau_ns
    assert "poor-fit" not in codes(result)
