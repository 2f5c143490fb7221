"""Histograms as laboratories record them, from Fourier series that share nothing with the fit."""
import json
import subprocess
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from simulate import BUILD, Result, Values, set_flags

FINE = 4  # points of the series in each bin


@dataclass(frozen=True)
class Setup:
    """An instrument. Its IRF is a Gaussian with `tail_share` of the photons in a tail."""
    bins: int = 1000
    bin_ns: float = 0.025
    period_ns: float = 25
    centre_ns: float = 3
    sigma_ns: float = 0.08
    tail_share: float = 0
    tail_ns: float = 0.25

    def light(self, components: dict[float, float], later_ns: float = 0) -> Values:
        """Each bin's share of one pulse. `components` is {tau_ns: fraction}; 0 is scatter."""
        points = 2 * int(FINE * self.period_ns / self.bin_ns / 2 + 0.5)
        s = 2j * np.pi * np.arange(1, points // 2 + 1) / self.period_ns
        series = (np.exp(s * s * self.sigma_ns**2 / 2 - s * (self.centre_ns + later_ns))
                  * (1 - self.tail_share + self.tail_share / (1 + s * self.tail_ns))
                  * sum(share / (1 + s * tau_ns) for tau_ns, share in components.items()))
        wave = np.fft.irfft(np.append(0, series / s), points) * points / self.period_ns
        edges_ns = np.arange(self.bins + 1) * self.bin_ns
        until = np.interp(edges_ns, np.arange(points) * self.period_ns / points, wave,
                          period=self.period_ns)
        flat = sum(components.values()) * self.bin_ns / self.period_ns
        return np.maximum(np.diff(until) + flat, 0)

    def shifted(self, by_ns: float) -> "Setup":
        return replace(self, centre_ns=self.centre_ns + by_ns)

    @property
    def stated(self) -> dict[str, object]:
        return {"source.period_ns": self.period_ns}


def draw(random: np.random.Generator, shares: Values, photons: float,
         background: float = 0.01) -> NDArray[np.int64]:
    """`background` is a share of `photons`, on top of them."""
    return random.poisson(photons * (shares + background / len(shares)))


def rising(rise_ns: float, tau_ns: float, share: float = 1) -> dict[float, float]:
    """`share` of the photons are emitted only after a first step of `rise_ns`."""
    negative = share * rise_ns / (tau_ns - rise_ns)
    return {rise_ns: -negative, tau_ns: 1 + negative}


def mean_of(components: dict[float, float]) -> float:
    return sum(tau_ns * share for tau_ns, share in components.items()) / sum(components.values())


@dataclass
class Measurement:
    """`truths_ns` has the mean lifetime of each gate."""
    setup: Setup
    counts: NDArray[np.int64]
    truths_ns: list[float]
    settings: dict[str, object] = field(default_factory=dict)
    irf: NDArray[np.int64] | None = None

    def analyze(self, settings: dict[str, object] | None = None) -> Result:
        given = {"source.bin_ps": 1000 * self.setup.bin_ns, "density.method": "trig",
                 **self.settings, **(settings or {})}
        with tempfile.TemporaryDirectory() as directory:
            decay, irf = Path(directory, "decay.txt"), Path(directory, "irf.txt")
            decay.write_text("\n".join(map(str, self.counts.tolist())))
            if self.irf is not None:
                irf.write_text("\n".join(map(str, self.irf.tolist())))
                given["irf.file"] = irf
            done = subprocess.run([BUILD / "tcspc-analyze", "--json", *set_flags(given), decay],
                                  capture_output=True, check=True)
        result: Result = json.loads(done.stdout)["channels"][0]
        return result


def keeps_promise(part: Result, truth_ns: float) -> bool:
    """Of a result or a gate that has a lifetime."""
    lifetime = part["lifetime"]
    return bool(abs(lifetime["mean_ns"] - truth_ns)
                <= 0.01 * truth_ns + 3 * lifetime["mean_err_ns"])
