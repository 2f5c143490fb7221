"""The whole daemon, seen from a client."""
import contextlib
import json
import math
import os
import signal
import subprocess
import time
from collections import defaultdict
from pathlib import Path
from statistics import median, quantiles
from typing import Iterator

import zmq

from soak.daemon import Daemon, Message, resident_mib
from soak.verdict import Verdict

Settings = dict[str, object]
INTERVAL_MS = 100
BINS_4096: Settings = {"sim.period_ns": 20.48, "sim.bin_ps": 5}
TWO_CHANNELS: Settings = {**BINS_4096, "sim.channels": 2, "sim.mu": 0.0096,
                          "sim.photons": 380_000_000}
EIGHT_CHANNELS: Settings = {**BINS_4096, "sim.channels": 8, "sim.mu": 0.21,
                            "sim.dead_time_ns": 0.65, "sim.photons": 400_000_000}
MANY_CHANNELS: Settings = {**EIGHT_CHANNELS, "sim.channels": 64, "sim.mu": 0.0262}
WIDE: Settings = {"sim.period_ns": 163.84, "sim.bin_ps": 5, "sim.channels": 64, "sim.mu": 0.21,
                  "sim.tau_ns": 20, "sim.dead_time_ns": 0.65, "sim.photons": 200_000_000}


@contextlib.contextmanager
def running(build: Path, directory: Path, settings: Settings) -> Iterator[Daemon]:
    with contextlib.closing(Daemon(build, directory, settings)) as daemon:
        yield daemon
        daemon.end(signal.SIGTERM)


@contextlib.contextmanager
def recording(build: Path, directory: Path, sim: Settings) -> Iterator[Path]:
    """A simulated PTU file in the page cache."""
    with running(build, directory, {**sim, "source.speed": "max", "record.on_start": "true",
                                    "record.name": "bench",
                                    "estimator.interval_ms": 10**6}) as daemon:
        while (status := daemon.request("status"))["state"] != "finished":
            time.sleep(0.1)
    if status["warnings"]:
        raise RuntimeError(status["warnings"])
    yield directory / "bench.ptu"
    (directory / "bench.ptu").unlink()


def looping(path: Path) -> Settings:
    return {"source.driver": "file", "source.path": path, "source.loop": "true"}


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def file(build: Path, directory: Path, verdict: Verdict) -> None:
    print("A cached file of 1.6 GB, from starting the program to its end or to `finished`, in s")
    bare_s, daemon_s = [], []
    with recording(build, directory, TWO_CHANNELS) as path:
        for _ in range(7):
            start_s = time.monotonic()
            subprocess.run([build / "bench/bench_ingest", "--read", path], check=True,
                           stdout=subprocess.DEVNULL)
            bare_s.append(time.monotonic() - start_s)
            start_s = time.monotonic()
            with running(build, directory, {"source.driver": "file", "source.path": path,
                                            "source.speed": "max"}) as daemon:
                daemon.wait_status(lambda status: status["state"] == "finished")
                daemon_s.append(time.monotonic() - start_s)
    verdict.note("daemon / a loop that only reads and counts",
                 f"{median(daemon_s):.3f} / {median(bare_s):.3f}")
    verdict.check("times that loop", median(daemon_s) / median(bare_s), 0, 1)


def head_of(result: bytes) -> Message:
    """Parsing the curves of 64 channels would take half a core from the daemon."""
    head: Message = json.loads(result[:result.index(b',"quality"')] + b"}")
    return head


class Watch:
    """Starts a run and subscribes to all of it for a while."""

    def __init__(self, daemon: Daemon, duration_s: float) -> None:
        self.results: dict[int, list[tuple[float, float]]] = defaultdict(list)
        self.memory_mib: list[float] = []
        self.duration_s = duration_s
        socket = daemon.context.socket(zmq.SUB)
        socket.setsockopt(zmq.SUBSCRIBE, b"")
        socket.connect(daemon.publish)
        socket.recv_multipart()
        pid = daemon.process.pid
        cpu_before_s, start_s = cpu_s(pid), time.monotonic()
        run = daemon.request("start")["run"]
        while time.monotonic() < start_s + duration_s:
            topic, body, *_ = socket.recv_multipart()
            elapsed_s = time.monotonic() - start_s
            if topic == b"status":
                self.memory_mib.append(resident_mib(pid))
            elif topic.startswith(b"result.") and (result := head_of(body))["run"] == run:
                self.results[result["channel"]].append((elapsed_s, result["duration_s"]))
        self.cores = (cpu_s(pid) - cpu_before_s) / duration_s
        self.status = daemon.request("status")
        socket.close()

    def results_per_s(self, from_s: float = 0) -> float:
        least = min(sum(at_s > from_s for at_s, _ in each) for each in self.results.values())
        return round(least / (self.duration_s - from_s), 1)

    def latency_ms(self) -> float:
        """The 99th percentile for the unluckiest photon: the first that a result just missed."""
        return quantiles((1e3 * (later[0] - earlier[1]) for each in self.results.values()
                          for earlier, later in zip(each, each[1:])), n=100)[-1]


def come_to_rest(daemon: Daemon) -> None:
    """A photon's age is timed from `start`, so that must not have an earlier run to close first."""
    daemon.request("stop")
    time.sleep(1)


def watch_replay(build: Path, directory: Path, sim: Settings, duration_s: float,
                 verdict: Verdict, from_rest: bool = False) -> Watch:
    with recording(build, directory, sim) as path:
        with running(build, directory, looping(path)) as daemon:
            if from_rest:
                come_to_rest(daemon)
            watch = Watch(daemon, duration_s)
    verdict.check("million records a second", watch.status["records"] / duration_s / 1e6, 80,
                  math.inf)
    verdict.check("records lost", watch.status["lost_records"], 0, 0)
    return watch


def full_rate(build: Path, directory: Path, verdict: Verdict) -> None:
    print("60 s in real time: 8 channels of 4096 bins, default estimator, one subscriber")
    watch = watch_replay(build, directory, EIGHT_CHANNELS, 60, verdict, from_rest=True)
    verdict.check("results a second on the slowest channel", watch.results_per_s(), 10, math.inf)
    verdict.check("cores", watch.cores, 0, 1)
    verdict.check("photon to subscriber, 99th percentile, ms", watch.latency_ms(), 0,
                  INTERVAL_MS + 20)
    verdict.check("memory with the part of the ring in use, MiB", max(watch.memory_mib), 0, 64)
    third = len(watch.memory_mib) // 3
    verdict.note("memory after 20 s / at the end, MiB",
                 f"{watch.memory_mib[third]:.1f} / {watch.memory_mib[-1]:.1f}")


def many(build: Path, directory: Path, verdict: Verdict) -> None:
    print("30 s in real time: 64 channels of 4096 bins")
    watch = watch_replay(build, directory, MANY_CHANNELS, 30, verdict, from_rest=True)
    verdict.note("the last channel's first result, s", f"{watch.results[63][0][0]:.1f}")
    verdict.check("results a second on the slowest channel, from 3 s on", watch.results_per_s(3),
                  10, math.inf)
    verdict.check("cores", watch.cores, 0, 2)
    verdict.note("memory, MiB", f"{max(watch.memory_mib):.0f}")


def wide(build: Path, directory: Path, verdict: Verdict) -> None:
    print("20 s in real time: 64 channels of 32768 bins")
    watch = watch_replay(build, directory, WIDE, 20, verdict)
    verdict.note("results a second on the slowest channel", watch.results_per_s())
    verdict.note("warnings", " ".join(each["code"] for each in watch.status["warnings"]))
    verdict.note("cores; memory, MiB", f"{watch.cores:.2f}; {max(watch.memory_mib):.0f}")


def dim(build: Path, directory: Path, verdict: Verdict) -> None:
    print("100 counts a second for 20 s, then stopped for 10 s")
    with running(build, directory, {"sim.mu": 100 / 40e6, "sim.dark_hz": 0}) as daemon:
        come_to_rest(daemon)
        watch = Watch(daemon, 20)
        verdict.check("photon to subscriber, 99th percentile, ms", watch.latency_ms(), 0,
                      INTERVAL_MS + 20)
        daemon.request("stop")
        before_s = cpu_s(daemon.process.pid)
        time.sleep(10)
        verdict.check("cores when idle", (cpu_s(daemon.process.pid) - before_s) / 10, 0, 0.005)
