"""The lifetime laws and noises of the study, and first-photon samples of them, event by event."""
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[np.float64]
Draw = Callable[[np.random.Generator, int], Array]
Settings = Mapping[str, str | float]


@dataclass
class Law:
    draw: Draw
    cdf: Callable[[Array], Array]

    def cell_means(self, edges_ns: Array) -> Array:
        return np.asarray(np.diff(self.cdf(edges_ns)) / np.diff(edges_ns))

    @cached_property
    def squared_norm(self) -> float:
        """On a geometric grid, as the Weibull density is unbounded at 0."""
        edges_ns = np.geomspace(1e-14, 1e4, 200_000)
        return float(np.sum(self.cell_means(edges_ns) ** 2 * np.diff(edges_ns)))


def of_scipy(name: str, *shape: float, scale: float) -> Law:
    law = getattr(stats, name)(*shape, scale=scale)
    return Law(lambda random, count: np.asarray(law.rvs(count, random_state=random)), law.cdf)


def mixture(*parts: tuple[float, Law]) -> Law:
    def draw(random: np.random.Generator, count: int) -> Array:
        which = random.choice(len(parts), count, p=[share for share, _ in parts])
        return np.asarray(np.choose(which, [law.draw(random, count) for _, law in parts]))
    return Law(draw, lambda t: np.asarray(sum(share * law.cdf(t) for share, law in parts)))


def exponential(mean_ns: float) -> Law:
    return of_scipy("expon", scale=mean_ns)


def two_steps(fast_ns: float, slow_ns: float) -> Law:
    """The sum of two exponential waits."""
    fast, slow = exponential(fast_ns), exponential(slow_ns)
    return Law(lambda random, count: fast.draw(random, count) + slow.draw(random, count),
               lambda t: (slow_ns * slow.cdf(t) - fast_ns * fast.cdf(t)) / (slow_ns - fast_ns))


def log_normal(median_ns: float, spread: float) -> Law:
    return of_scipy("lognorm", spread, scale=median_ns)


PAPER_LAWS = {
    "Gamma": of_scipy("gamma", 3, scale=3),
    "Exponential": exponential(3),
    "Pareto": of_scipy("lomax", 4, scale=4),
    "Weibull": of_scipy("weibull_min", 0.75, scale=0.25),
}

# None of these is a power of t times an exponential, a Gaussian, or a sum of two such.
SHAPES = {
    "Rise": two_steps(0.8, 3),
    "Shoulder": mixture((0.7, PAPER_LAWS["Pareto"]), (0.3, log_normal(3, 0.3))),
    "Two humps": mixture((0.55, log_normal(2, 0.35)), (0.45, of_scipy("fisk", 10, scale=8))),
    "Three humps": mixture((0.4, log_normal(2, 0.25)), (0.3, log_normal(5, 0.12)),
                           (0.3, log_normal(9, 0.11))),
}
LAWS = {**PAPER_LAWS, **SHAPES}


@dataclass
class Noise:
    draw: Draw
    settings: Settings


def noise_of(kind: str, variance: float) -> Noise:
    if kind == "none":
        return Noise(lambda _, count: np.zeros(count), {"irf.model": "none"})
    if kind == "exponential":
        return Noise(exponential(variance ** 0.5).draw,
                     {"irf.model": kind, "irf.tau_ns": variance ** 0.5})
    # The paper's alpha = 2, beta = 1, nu = 1 and tau = 2, stretched to the variance.
    slow_ns = (variance / 1.25) ** 0.5
    return Noise(two_steps(slow_ns / 2, slow_ns).draw,
                 {"irf.model": kind, "irf.alpha": 2, "irf.beta": 1, "irf.nu_per_ns": 1 / slow_ns,
                  "irf.tau_per_ns": 2 / slow_ns})


def first_photons(random: np.random.Generator, law: Law, noise: Noise, mu: float,
                  count: int) -> Array:
    """The earliest arrival of each of `count` pulses that have a photon."""
    # Given a first event of a Poisson process on [0, mu], the others lie in what is left.
    photons = 1 + random.poisson(mu + np.log1p(random.random(count) * np.expm1(-mu)))
    total = int(photons.sum())
    arrivals = law.draw(random, total) + noise.draw(random, total)
    first: Array = np.minimum.reduceat(arrivals, np.cumsum(photons) - photons)
    return first
