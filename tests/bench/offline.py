"""tcspc-analyze on many files, and on ten times the usual size of each kind of input."""
import math
import os
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np

from soak.verdict import Verdict
from .whole import BINS_4096, recording

# For ten times the input, with room for the machine's noise.
TIME_FACTOR_MAX, MEMORY_FACTOR_MAX = 15, 11


@dataclass
class Cost:
    time_s: float
    memory_mib: float
    output: bytes


def analyze(build: Path, *arguments: str | Path) -> Cost:
    start_s = time.monotonic()
    with subprocess.Popen([build / "tcspc-analyze", "--csv", *arguments], stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise RuntimeError(f"tcspc-analyze ended with status {status}")
    return Cost(time.monotonic() - start_s, usage.ru_maxrss / 1024, output)


def write_titration(folder: Path, count: int) -> Path:
    """Decays of 4096 bins and a million photons, of 1 and 3.5 ns in changing shares."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    random, time_ns = np.random.default_rng(1), 0.01 * np.arange(4096)
    pulse = np.exp(-0.5 * ((time_ns - 3) / 0.1) ** 2)
    short, long = (np.convolve(pulse, np.exp(-time_ns / tau_ns))[:4096] for tau_ns in (1, 3.5))
    rows = "time_ns counts\n" + "".join(f"{each:.2f} %d\n" for each in time_ns)
    for number, share in enumerate(np.linspace(0.1, 0.9, count)):
        shape = share * short / short.sum() + (1 - share) * long / long.sum()
        (folder / f"{number}.txt").write_text(rows % tuple(random.poisson(1e6 * shape + 1)))
    return folder


def files(build: Path, directory: Path, verdict: Verdict) -> None:
    cores = len(os.sched_getaffinity(0))
    print(f"300 decays of 4096 bins through tcspc-analyze, on {cores} cores")
    folder = write_titration(directory / "decays", 300)
    one, many = analyze(build, "-j", "1", folder), analyze(build, folder)
    verdict.note("one at a time / all cores, s", f"{one.time_s:.2f} / {many.time_s:.2f}")
    verdict.check("times as fast", one.time_s / many.time_s, 0.8 * min(cores, 4), math.inf)
    verdict.check("outputs that differ", int(one.output != many.output), 0, 0)


def of_pixels(build: Path, directory: Path, times: int) -> Cost:
    side = round(512 * math.sqrt(times))
    with recording(build, directory, {
            "sim.scan_width": side, "sim.pixel_s": 1e-6, "sim.mu": 1, "sim.dead_time_ns": 0.65,
            "sim.duration_s": (side + 1) * (side + 1 + side // 8) * 1e-6}) as path:
        return analyze(build, "--image", directory / "images", path)


def of_slices(build: Path, directory: Path, times: int) -> Cost:
    with recording(build, directory, {**BINS_4096, "sim.mu": 0.01,
                                      "sim.duration_s": 10 * times}) as path:
        return analyze(build, "--set", "slice.every_s=1e-3", path)


def of_shared(build: Path, directory: Path, times: int) -> Cost:
    return analyze(build, "--set", "fit.shared_tau=true",
                   write_titration(directory / "decays", 100 * times))


INPUTS: dict[str, Callable[[Path, Path, int], Cost]] = {
    "512 x 512 pixels": of_pixels, "10,000 slices": of_slices,
    "100 files with shared lifetimes": of_shared}


def tenfold(build: Path, directory: Path, verdict: Verdict) -> None:
    print("The usual size, and ten times that")
    for name, cost_of in INPUTS.items():
        usual, large = (cost_of(build, directory, times) for times in (1, 10))
        verdict.note(f"{name}: s; MiB", f"{usual.time_s:.2f}, {large.time_s:.2f}; "
                                        f"{usual.memory_mib:.0f}, {large.memory_mib:.0f}")
        verdict.check("  times the time", large.time_s / usual.time_s, 0, TIME_FACTOR_MAX)
        verdict.check("  times the memory", large.memory_mib / usual.memory_mib, 0,
                      MEMORY_FACTOR_MAX)
