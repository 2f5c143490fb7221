"""Light as a Swabian Time Tagger's tags."""
from functools import cache

import numpy as np

from devices import outside_dead_time, photons

TAG = np.dtype([("type", "u1"), ("", "u1"), ("missed", "<u2"), ("input", "<i4"), ("time", "<i8")])
PERIOD_NS, SYNC, DETECTOR = 12.50037, 1, 3


def pulse_ps(pulse):
    """Days after the device was switched on, from a laser that wanders by a ppm."""
    return 10**18 + np.round(1e3 * (pulse * PERIOD_NS + 12.5 * np.sin(pulse / 1e6))).astype("i8")


@cache
def light(pulses, mu):
    pulse, delay = photons(1, pulses, PERIOD_NS, mu)
    keep = outside_dead_time(pulse * PERIOD_NS + delay, 22)
    return pulse[keep], np.round(1e3 * delay[keep]).astype("i8")


def tags_of(kind, pulses=300_000, mu=0.1, sync_delay_ps=0):
    pulse, delay_ps = light(pulses, mu)
    syncs = np.unique(pulse + 1) if kind == "filtered" else np.arange(
        0, pulses + 17, 16 if kind == "divided" else 1)
    jitter_ps = np.random.default_rng(2).normal(0, 10, len(syncs)).astype("i8")
    tags = np.zeros(len(syncs) + len(pulse), TAG)
    tags["input"] = np.repeat([SYNC, DETECTOR], [len(syncs), len(pulse)])
    tags["time"] = np.concatenate([pulse_ps(syncs) + jitter_ps + sync_delay_ps,
                                   pulse_ps(pulse) + delay_ps])
    return tags[np.argsort(tags["time"], kind="stable")]


def tags_on_two_inputs():
    tags = tags_of("whole")
    tags["input"][np.flatnonzero(tags["input"] == DETECTOR)[::2]] = 2
    return tags
