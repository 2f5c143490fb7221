"""Daemons with the results that a client has to show, and the clients on them."""
import numpy as np
import tcspcd

from laboratory import Setup, draw, rising
from support import PATIENCE_S, run

FORMULA = '=1+1;@A1, "µ" <b>'
SPAD = {"sim.detector": "spad-a", "sim.mu": 1, "sim.photons": 1000000, "source.speed": "max"}
MISFIT = {"sim.photons": 300000, "sim.tau_ns": "0.5,4", "fit.components": 1, "source.speed": "max"}


def two_lasers(directory):
    """A rise of 0.5 ns into 2 ns; and 12 ns later 1.5 ns, brighter, with 10 % of scatter."""
    setup, random = Setup(), np.random.default_rng(1)
    light = setup.light(rising(0.5, 2)) + 1.5 * setup.light({1.5: 0.9, 0: 0.1}, 12)
    np.savetxt(directory / "decay.txt", draw(random, light, 1e6), "%d")
    np.savetxt(directory / "irf.txt", draw(random, setup.light({0: 1}), 3e6), "%d")
    return {"source.driver": "file", "source.path": directory / "decay.txt", "source.bin_ps": 25,
            "irf.file": directory / "irf.txt", **setup.stated}


def finished(start_daemon, settings):
    """The daemon at the end of its run, and the result."""
    daemon = start_daemon(settings)
    daemon.wait_state("finished")
    return daemon, daemon.ok("result")["result"]


def connect(daemon, **options):
    return tcspcd.Client(daemon.control, daemon.publish, **{"timeout_s": PATIENCE_S, **options})


def ctl(daemon, *words):
    done = run("tcspcctl", "--control", daemon.control, *words)
    assert done.returncode == 0, done.stderr
    return done.stdout
