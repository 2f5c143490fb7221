"""Densities from the product, and their error."""
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from paper_laws import Array, Law, Settings

BINS = 8192
POINTS = 4096


@dataclass
class Estimate:
    t0_ns: float
    dt_ns: float
    model: float
    values: Array
    lower: Array
    upper: Array

    @classmethod
    def from_json(cls, density: dict[str, Any]) -> "Estimate":
        rows = [np.array(density[key] or density["values"]) for key in ("values", "lower", "upper")]
        return cls(density["t0_ns"], density["dt_ns"], density["model"], *rows)

    @property
    def times_ns(self) -> Array:
        return self.t0_ns + self.dt_ns * np.arange(len(self.values), dtype=np.float64)

    def truth(self, law: Law) -> Array:
        return law.cell_means(np.append(self.times_ns, self.times_ns[-1] + self.dt_ns)
                              - self.dt_ns / 2)

    def score(self, law: Law) -> tuple[float, float]:
        """The squared error over all t >= 0, each value standing for its cell; and the share of
        the cells above 1 % of the mean height in which the band holds the truth."""
        truth = self.truth(law)
        error = law.squared_norm + self.dt_ns * np.sum(self.values * (self.values - 2 * truth))
        held = (self.lower <= truth) & (truth <= self.upper)
        return float(error), float(held[truth > 0.01 * law.squared_norm].mean())


def on_grid(times_ns: Array) -> tuple[Array, float]:
    bin_ns = float(times_ns.max()) / (BINS - 0.5)
    return np.bincount((times_ns / bin_ns).astype(int)).astype(np.float64), bin_ns


class Product:
    """A running paper-estimate."""

    def __init__(self, build: Path) -> None:
        self.process = subprocess.Popen([build / "paper-estimate"], stdin=subprocess.PIPE,
                                        stdout=subprocess.PIPE)

    def close(self) -> None:
        self.process.communicate()

    def read(self, count: int) -> Array:
        assert self.process.stdout
        data = self.process.stdout.read(8 * count)
        if count == 0 or len(data) != 8 * count:
            raise RuntimeError("paper-estimate gave no density")
        return np.frombuffer(data)

    def estimate(self, times_ns: Array, settings: Settings,
                 irf_ns: Array | None = None) -> Estimate:
        counts, bin_ns = on_grid(times_ns)
        irf, irf_bin_ns = (np.zeros(0), 0.0) if irf_ns is None else on_grid(irf_ns)
        words = [len(counts), bin_ns, len(irf), irf_bin_ns, f"density.points={POINTS}",
                 *(f"{key}={value}" for key, value in settings.items())]
        assert self.process.stdin
        self.process.stdin.write((" ".join(map(str, words)) + "\n").encode()
                                 + counts.astype(np.uint64).tobytes() + irf.tobytes())
        self.process.stdin.flush()
        points, t0_ns, dt_ns, model = self.read(4)
        return Estimate(t0_ns, dt_ns, model, *self.read(3 * int(points)).reshape(3, -1))


def simulate(build: Path, settings: Settings) -> Estimate:
    """The whole pipeline on the simulated instrument."""
    flags = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    done = subprocess.run([str(build / "tcspc-analyze"), "--json", "--set", "source.driver=sim",
                           *flags], capture_output=True, check=True)
    return Estimate.from_json(json.loads(done.stdout)["channels"][0]["density"])
