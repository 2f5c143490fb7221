"""One cell of a study: many samples of one setting, each estimated in several ways."""
import zlib
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from paper_laws import LAWS, Settings, first_photons, noise_of
from paper_product import Estimate, Product

IRF_SAMPLE = 500
CURVES_KEPT = 25

WAYS: dict[str, Settings] = {
    **{name: {"density.method": name} for name in ("smooth", "sinc", "trig", "poly", "wavelet")},
    "sinc, sampled IRF": {"density.method": "sinc", "irf.model": "measured"},
    "smooth, sampled IRF": {"density.method": "smooth", "irf.model": "measured"},
    "no pile-up correction": {"density.method": "sinc", "pileup.model": "none"},
    "no deconvolution": {"density.method": "trig", "irf.model": "none"},
}


@dataclass(frozen=True)
class Cell:
    law: str
    noise: str
    variance: float
    mu: float
    ways: tuple[str, ...]
    photons: int = 2000
    drawn: bool = False


@dataclass
class Outcome:
    errors: list[float] = field(default_factory=list)
    coverages: list[float] = field(default_factory=list)
    curves: list[Estimate] = field(default_factory=list)

    @property
    def mise(self) -> float:
        """Times 100, as in the paper."""
        return 100 * float(np.mean(self.errors))

    @property
    def coverage(self) -> float:
        return float(np.mean(self.coverages))


def run_cell(build: Path, samples: int, seed: int, cell: Cell) -> dict[str, Outcome]:
    name = f"{cell.law} {cell.noise} {cell.variance} {cell.mu}"
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    law, noise = LAWS[cell.law], noise_of(cell.noise, cell.variance)
    outcomes = {way: Outcome() for way in cell.ways}
    with closing(Product(build)) as product:
        for sample in range(samples):
            times_ns = first_photons(random, law, noise, cell.mu, cell.photons)
            irf_ns = noise.draw(random, IRF_SAMPLE)
            for way, outcome in outcomes.items():
                settings: Settings = {"pileup.mu": cell.mu, **noise.settings, **WAYS[way]}
                measured = settings["irf.model"] == "measured"
                estimate = product.estimate(times_ns, settings, irf_ns if measured else None)
                error, coverage = estimate.score(law)
                outcome.errors.append(error)
                outcome.coverages.append(coverage)
                if cell.drawn and sample < CURVES_KEPT:
                    outcome.curves.append(estimate)
    return outcomes
