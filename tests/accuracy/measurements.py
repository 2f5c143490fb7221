"""Random measurements of each kind that laboratories make, and what `good` is worth on them."""
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from laboratory import Measurement, Setup, draw, keeps_promise, mean_of, rising
from simulate import Result


def between(random: Generator, low: float, high: float) -> float:
    """Even in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def any_setup(random: Generator, periods_ns: tuple[float, ...] = (12.5, 25, 50)) -> Setup:
    period_ns = float(random.choice(periods_ns))
    bins = int(random.choice([512, 1024, 2048]))
    return Setup(bins, period_ns / bins, period_ns, random.uniform(1, 3),
                 max(between(random, 0.04, 0.15), 0.8 * period_ns / bins))


def spad(random: Generator, setup: Setup) -> Setup:
    return replace(setup, tail_share=random.uniform(0.15, 0.5), tail_ns=random.uniform(0.12, 0.3))


def any_sample(random: Generator, longest_ns: float, count: int = 0) -> dict[float, float]:
    tau_ns = between(random, 1, longest_ns)
    if (count or random.integers(1, 3)) == 1:
        return {tau_ns: 1}
    share = random.uniform(0.15, 0.6)
    return {tau_ns / random.uniform(2.5, 5): share, tau_ns: 1 - share}


def measure(random: Generator, setup: Setup, sample: dict[float, float], measured: bool,
            scatter: float = 0) -> Measurement:
    shares = (1 - scatter) * setup.light(sample) + scatter * setup.light({0: 1})
    photons = between(random, 3e4, 1e7)
    counts = draw(random, shares, photons, between(random, 1e-3, 0.1))
    irf = setup.shifted(random.uniform(-0.05, 0.05)).light({0: 1})
    return Measurement(setup, counts, [mean_of(sample)], setup.stated,
                       draw(random, irf, 2 * photons) if measured else None)


def heads(random: Generator) -> bool:
    return bool(random.integers(2))


def plain(random: Generator) -> Measurement:
    setup = any_setup(random)
    return measure(random, setup, any_sample(random, setup.period_ns / 5), heads(random))


def wrap(random: Generator, components: int = 1) -> Measurement:
    setup = replace(any_setup(random, (12.5,)), bins=256, bin_ns=12.5 / 256)
    made = measure(random, setup, any_sample(random, 4, components), heads(random))
    for curve in (made.counts, made.irf):
        if curve is not None:
            curve[:8] = curve[-12:] = 0
    return replace(made, settings={})


def wrap_of_two(random: Generator) -> Measurement:
    return wrap(random, 2)


def unnamed_dye(random: Generator, named: bool = False) -> Measurement:
    setup = spad(random, any_setup(random))
    made = measure(random, setup, any_sample(random, setup.period_ns / 5), False)
    dye_ns = between(random, 0.3, 1)
    made.irf = draw(random, setup.shifted(random.uniform(-0.05, 0.05)).light({dye_ns: 1}),
                    between(random, 1e5, 1e7))
    if named:
        made.settings["irf.reference_tau_ns"] = dye_ns
    return made


def reference_dye(random: Generator) -> Measurement:
    return unnamed_dye(random, named=True)


def tail(random: Generator) -> Measurement:
    setup = spad(random, any_setup(random))
    return measure(random, setup, any_sample(random, setup.period_ns / 5), False)


def tail_of_fast_decay(random: Generator) -> Measurement:
    return measure(random, spad(random, any_setup(random)), {between(random, 0.2, 1): 1}, False)


def weak_irf(random: Generator) -> Measurement:
    """A faint, slow part of the IRF is lost in its background."""
    setup = spad(random, any_setup(random))
    slow = {0: 1, between(random, 1, 5): random.uniform(0, 0.03)}
    sample = any_sample(random, setup.period_ns / 5)
    slow_ns = max(slow)
    delayed = {tau_ns: share * tau_ns / (tau_ns - slow_ns) for tau_ns, share in sample.items()}
    shares = setup.light(sample) + slow[slow_ns] * setup.light(
        {**delayed, slow_ns: 1 - sum(delayed.values())})
    counts = draw(random, shares, between(random, 1e5, 1e7), between(random, 1e-3, 0.1))
    irf = draw(random, setup.shifted(random.uniform(-0.05, 0.05)).light(slow), 5000,
               between(random, 0.02, 1))
    return Measurement(setup, counts, [mean_of(sample)], setup.stated, irf)


def rise(random: Generator, measured: bool = True) -> Measurement:
    setup = any_setup(random, (25, 50))
    sample = rising(between(random, 0.4, 1.2), random.uniform(2, 5),
                    min(random.uniform(0.3, 1.3), 1))
    return measure(random, spad(random, setup) if measured else setup, sample, measured)


def rise_with_no_irf(random: Generator) -> Measurement:
    return rise(random, measured=False)


def gates(random: Generator) -> Measurement:
    setup = any_setup(random, (25, 50, 100))
    lasers = int(random.integers(2, 4))
    spacing_ns = setup.period_ns / lasers
    samples = [any_sample(random, min(spacing_ns / 3, 5)) for _ in range(lasers)]
    delays_ns = [spacing_ns * (i + random.uniform(0, 0.1)) for i in range(lasers)]
    heights = random.uniform(0.2, 1, lasers)
    shares, irf = (np.sum([height * setup.light(sample, delay_ns) for height, sample, delay_ns
                           in zip(heights, emitters, delays_ns)], axis=0)
                   for emitters in (samples, [{0.0: 1.0}] * lasers))
    photons = between(random, 3e4, 1e7)
    return Measurement(setup, draw(random, shares, photons, between(random, 1e-3, 0.1)),
                       [mean_of(sample) for sample in samples], setup.stated,
                       draw(random, irf, photons) if heads(random) else None)


def divided_sync(random: Generator) -> Measurement:
    one = any_setup(random)
    divider = int(random.choice([2, 4, 8, 16]))
    bin_ns = one.bin_ns * random.uniform(0.9, 1)
    setup = replace(one, bins=int(divider * one.period_ns / bin_ns), bin_ns=bin_ns)
    made = measure(random, setup, any_sample(random, one.period_ns / 5), False)
    return replace(made, settings={"source.period_ns": divider * one.period_ns} if heads(random)
                   else {})


def bad_bins(random: Generator) -> Measurement:
    """A spike in the last live bin, a stray beyond it, and a reflection."""
    setup = any_setup(random)
    made = measure(random, setup, any_sample(random, setup.period_ns / 5), heads(random))
    photons = float(made.counts.sum())
    made.counts += draw(random, setup.light({0: 1}, random.uniform(0.2, 0.6) * setup.period_ns),
                        photons * between(random, 0.003, 0.03), 0)
    last = int(0.95 * setup.bins)
    made.counts[last:] = 0
    made.counts[last] = photons * between(random, 0.002, 0.1)
    made.counts[-2] = 1
    return made


def scatter(random: Generator) -> Measurement:
    setup = any_setup(random)
    return measure(random, setup, any_sample(random, setup.period_ns / 5), heads(random),
                   between(random, 0.01, 0.3))


# Each kind, with the least share of it that must be good.
KINDS: dict[Callable[[Generator], Measurement], float] = {
    plain: 0.9, wrap: 0.9, wrap_of_two: 0, reference_dye: 0.9, unnamed_dye: 0, tail: 0.8,
    tail_of_fast_decay: 0, weak_irf: 0.9, rise: 0.9, rise_with_no_irf: 0, gates: 0.85,
    divided_sync: 0.9, bad_bins: 0.9, scatter: 0.8}


@dataclass
class Outcome:
    """Of one lifetime: a result's, or a gate's."""
    part: Result
    truth_ns: float

    @property
    def good(self) -> bool:
        return bool(self.part["quality"] == "good")

    @property
    def broken(self) -> bool:
        return self.good and not keeps_promise(self.part, self.truth_ns)

    @property
    def pull(self) -> float:
        lifetime = self.part["lifetime"]
        return float((lifetime["mean_ns"] - self.truth_ns) / lifetime["mean_err_ns"])


def outcomes(kind: Callable[[Generator], Measurement], seeds: range) -> Iterator[Outcome]:
    """With the wrong number of gates, the result is held to the truth that is furthest from it."""
    for seed in seeds:
        made = kind(np.random.default_rng(seed))
        result = made.analyze()
        parts = result["gates"] or [result]
        if len(parts) == len(made.truths_ns):
            yield from map(Outcome, parts, made.truths_ns)
        else:
            found_ns = float((result["lifetime"] or {"mean_ns": 0})["mean_ns"])
            yield Outcome(result, max(made.truths_ns, key=lambda truth: abs(truth - found_ns)))


def gains_a_term(seed: int, photons: float) -> bool:
    """Whether one exponential behind a good IRF gets a rise, a tail, scatter or gates."""
    random = np.random.default_rng(seed)
    setup = any_setup(random)
    counts = draw(random, setup.light({between(random, 0.5, setup.period_ns / 5): 1}), photons,
                  between(random, 1e-3, 0.1))
    irf = draw(random, setup.shifted(random.uniform(-0.05, 0.05)).light({0: 1}), max(photons, 1e6))
    result = Measurement(setup, counts, [], setup.stated, irf if heads(random) else None).analyze()
    lifetime = result["lifetime"]
    return bool(result["gates"] or result["irf"]["model"] == "tailed"
                or lifetime["scatter_fraction"]
                or any(component["fraction"] < 0 for component in lifetime["components"]))
