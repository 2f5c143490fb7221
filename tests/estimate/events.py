"""A second event-level simulation, in a few lines, for streams that `sim` does not make."""
from bisect import bisect, insort
from math import exp, inf
from random import Random
from types import SimpleNamespace

import numpy as np

from file_builders import ptu, t3_records
from support import analyze


def light(seed, pulses, mu, period_ns=25, tau_ns=2.5, dark=0.01, delay_ns=3):
    """Sorted times in ns of all photons that reach the detector."""
    random = np.random.default_rng(seed)
    count = random.poisson(mu * pulses * (1 - dark))
    signal = (random.integers(0, pulses, count) * period_ns + random.normal(delay_ns, 0.1, count)
              + random.exponential(tau_ns, count))
    noise = random.uniform(0, pulses * period_ns, random.poisson(mu * pulses * dark))
    return np.sort(np.concatenate([signal, noise]) % (pulses * period_ns))


def detect(times_ns, dead_time_ns):
    """Indices of the photons that are counted. `dead_time_ns` may differ for each."""
    following = np.searchsorted(times_ns, times_ns + dead_time_ns, "right").tolist()
    kept, index = [], 0
    while index < len(following):
        kept.append(index)
        index = following[index]
    return np.array(kept)


def detect_really(times_ns, seed, blind_ns, twilight_ns=0, recovery_ns=0, spread_ns=0,
                  afterpulses=(), electronics_ns=0):
    """The times that a flawed detector reports, from one firing to the next. `afterpulses` are
    pairs of a probability and a mean delay."""
    random = Random(seed)
    times_ns = [*times_ns.tolist(), inf]
    reported, traps_ns = [], [inf]
    fired_ns, recordable_ns = times_ns[0], 0
    while fired_ns < inf:
        if fired_ns >= recordable_ns:
            reported.append(fired_ns)
            recordable_ns = fired_ns + electronics_ns
        ready_ns = fired_ns + blind_ns + (random.gauss(0, spread_ns) if spread_ns else 0)
        for probability, delay_ns in afterpulses:
            if random.random() < probability:
                insort(traps_ns, ready_ns + random.expovariate(1 / delay_ns))
        del traps_ns[:bisect(traps_ns, ready_ns)]
        index = bisect(times_ns, ready_ns - twilight_ns)
        while recovery_ns and random.random() < exp((ready_ns - times_ns[index]) / recovery_ns):
            index += 1
        fired_ns = min(max(times_ns[index], ready_ns), traps_ns[0])
    return np.array(reported)


def dimmed(times_ns, seed, brightness):
    """Thins the light to `brightness`, a function of time in ns that stays within 0 and 1."""
    return times_ns[np.random.default_rng(seed).random(len(times_ns)) < brightness(times_ns)]


def result_of(directory, times_ns, period_ns=25, bin_ps=25, settings=None, edit=None):
    """`edit` may change the `syncs` and `bins` of the photons before they are written."""
    syncs, rest_ns = np.divmod(times_ns, period_ns)
    photons = SimpleNamespace(syncs=syncs.astype(int), bins=(rest_ns * 1000 // bin_ps).astype(int))
    if edit:
        edit(photons)
    records = t3_records((sync, 0, bin_number, 0) for sync, bin_number
                         in zip(photons.syncs.tolist(), photons.bins.tolist()))
    path = directory / "events.ptu"
    path.write_bytes(ptu(records, MeasDesc_GlobalResolution=period_ns * 1e-9,
                         MeasDesc_Resolution=bin_ps * 1e-12,
                         TTResult_SyncRate=round(1e9 / period_ns)))
    return analyze(path, {"density.method": "trig", **(settings or {})})["channels"][0]
