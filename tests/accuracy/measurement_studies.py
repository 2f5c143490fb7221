"""The studies of `make accuracy` on the measurements that laboratories make."""
from collections.abc import Iterator

import numpy as np

from measurements import KINDS, gains_a_term, outcomes, weak_irf
from simulate import Line

RUNS = 300
BROKEN_SHARE_MAX, WEAK_IRF_PULL_MAX, FALSE_TERM_SHARE_MAX = 0.01, 1.2, 0.01


def measurements() -> Iterator[Line]:
    """How often each kind of measurement is good, and how often that promise is broken."""
    good = broken = 0
    for kind, least_good in KINDS.items():
        found = list(outcomes(kind, range(10_000, 10_000 + RUNS)))
        trusted = [outcome for outcome in found if outcome.good]
        misses = sum(outcome.broken for outcome in trusted)
        good, broken = good + len(trusted), broken + misses
        text = f"{kind.__name__}: {len(trusted)} of {len(found)} good, {misses} of them wrong"
        passed = len(trusted) >= least_good * len(found)
        if trusted:
            error = np.median([outcome.part["lifetime"]["mean_err_ns"] / outcome.truth_ns
                               for outcome in trusted])
            pull = float(np.sqrt(np.mean([outcome.pull**2 for outcome in trusted])))
            text += f"; median error {error:.2%}, rms of deviation over error {pull:.2f}"
            passed = passed and (kind != weak_irf or pull < WEAK_IRF_PULL_MAX)
        yield Line(text, passed)
    yield Line(f"in all, {broken} of {good} good ones are wrong", broken <= BROKEN_SHARE_MAX * good)


def false_terms() -> Iterator[Line]:
    """How often one exponential behind a good IRF gains a rise, a tail, scatter or gates."""
    for power in range(4, 9):
        gains = sum(gains_a_term(10_000 * power + run, 10.0**power) for run in range(2 * RUNS))
        yield Line(f"10^{power} photons: {gains} of {2 * RUNS}",
                   gains < FALSE_TERM_SHARE_MAX * 2 * RUNS)


STUDIES = {study.__name__: study for study in (measurements, false_terms)}
