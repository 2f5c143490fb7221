"""The parts that C programs time on one core."""
import math
import subprocess
from pathlib import Path

from soak.verdict import Verdict

# Each with the times the obvious loop's speed that it is to reach.
CASES = {"two_channels": ("two channels, 5 % overflows", 2.4),
         "few_bins": ("all photons in a few bins", 1.5), "overflows": ("98 % overflows", 2),
         "64_channels": ("64 channels of 32768 bins", 1)}
ESTIMATOR_LIMITS_MS = {"cold_fit_1024": 0.3, "update_4096": 3, "reselect_4096": 40,
                       "shared_100_of_4096": 2000}


def figures(program: Path) -> dict[str, float]:
    lines = subprocess.run([program], check=True, stdout=subprocess.PIPE, text=True).stdout
    return {line.split()[0]: float(line.split()[1]) for line in lines.splitlines()}


def ingest(build: Path, _: Path, verdict: Verdict) -> None:
    print("Ingest of a run's second 50 million records in memory, in million records a second")
    rate = figures(build / "bench/bench_ingest")
    for name, (words, times) in CASES.items():
        first, later, obvious = (rate[f"{what}_{name}"] for what in ("first", "ingest", "obvious"))
        verdict.note(f"{words}: first 50 million / second / obvious loop",
                     f"{first:.0f} / {later:.0f} / {obvious:.0f}")
        verdict.check("  times the obvious loop", later / obvious, times, math.inf)
    verdict.note("two bright channels, ideal detector: ingest / obvious loop",
                 f"{rate['ingest_bright']:.0f} / {rate['obvious_bright']:.0f}")
    verdict.check("two bright channels with guard and weights", rate["ingest_guarded"],
                  min(300, rate["obvious_guarded"] / 3), math.inf)
    verdict.check("T2 with a divided sync", rate["ingest_t2"], 200, math.inf)
    verdict.check("the same with AVX2 only", rate["ingest_t2_avx2"], 200, math.inf)


def estimator(build: Path, _: Path, verdict: Verdict) -> None:
    print("The estimator on one channel, in ms (memory in MiB)")
    for name, figure in figures(build / "bench/bench_estimator").items():
        limit_ms = ESTIMATOR_LIMITS_MS.get(name.partition("_bins")[0])
        if limit_ms:
            verdict.check(name, figure, 0, limit_ms)
        else:
            verdict.note(name, figure)
