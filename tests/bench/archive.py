"""Listing a large archive, seen from a client."""
import contextlib
import sqlite3
import time
from pathlib import Path
from statistics import median

from soak.daemon import resident_mib
from soak.verdict import Verdict
from .whole import Settings, running

# Short curves keep the file under a gigabyte. A listing does not read them.
SETTINGS: Settings = {"archive.path": "bench.sqlite", "source.speed": "max", "sim.photons": 20000,
                      "sim.bin_ps": 100, "fit.curve_points": 0, "density.points": 2}


def multiply(path: Path, runs: int) -> None:
    """Copies the first run, under a thousand names and a second apart."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        changed = {"run": "n", "name": "'sample ' || (n % 1000)", "started": "n"}
        for table in "runs", "results":
            columns = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            values = ", ".join(changed.get(name, name) for name in columns)
            database.execute(
                "WITH RECURSIVE numbers(n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers "
                f"WHERE n < {runs}) INSERT INTO {table} SELECT {values} FROM numbers, "
                f"(SELECT * FROM {table} WHERE run = 1)")


def list_runs(build: Path, directory: Path, verdict: Verdict, runs: int) -> None:
    print(f"An archive of {runs} runs, from request to parsed reply, median of 9, in ms")
    with running(build, directory, SETTINGS) as daemon:
        daemon.wait_status(lambda status: status["state"] == "finished")
    multiply(directory / "bench.sqlite", runs)
    requests: dict[str, Settings] = {"the newest 1000": {}, "by name": {"name": "sample 7"},
                                     "the last hour": {"since": runs - 3600},
                                     "since the beginning": {"since": 1}}
    with running(build, directory, SETTINGS) as daemon:
        daemon.wait_status(lambda status: status["state"] == "finished")
        for what, arguments in requests.items():
            times_ms = []
            for _ in range(9):
                start_s = time.monotonic()
                assert len(daemon.request("runs", **arguments)["runs"]) >= runs / 1000
                times_ms.append(1e3 * (time.monotonic() - start_s))
            verdict.check(what, median(times_ms), 0, 100)
        verdict.note("the daemon's memory; the file, MiB",
                     f"{resident_mib(daemon.process.pid):.0f}; "
                     f"{(directory / 'bench.sqlite').stat().st_size / 2**20:.0f}")
    (directory / "bench.sqlite").unlink()


def listing(build: Path, directory: Path, verdict: Verdict) -> None:
    for runs in 10_000, 100_000:
        list_runs(build, directory, verdict, runs)
