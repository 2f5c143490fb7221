"""Images: the kernels on one core, and the whole daemon seen from a client."""
import math
import time
from pathlib import Path

import zmq

from soak.daemon import Daemon, resident_mib
from soak.verdict import Verdict
from .kernels import figures
from .whole import Settings, cpu_s, looping, recording, running

SCAN: Settings = {"sim.pixel_s": 3e-6, "sim.period_ns": 12.5, "sim.tau_ns": 3, "sim.mu": 0.8,
                  "sim.dead_time_ns": 0.65}
# An image that falls just beyond the time watched is no miss.
EDGE_IMAGES = 1


def kernels(build: Path, _: Path, verdict: Verdict) -> None:
    print("A scan of 256 x 256 on two channels, 50 million records in memory")
    figure = figures(build / "bench/bench_image")
    verdict.note("million records a second: sorting / with the whole decays / obvious loop",
                 f"{figure['sorting_scan']:.0f} / {figure['all_scan']:.0f} / "
                 f"{figure['obvious_scan']:.0f}")
    verdict.check("sorting into pixels: times the obvious loop",
                  figure["sorting_scan"] / figure["obvious_scan"], 0.25, math.inf)
    verdict.check("a pixel's fit, µs", figure["fit"], 0, 3)


def watch(daemon: Daemon, duration_s: float) -> tuple[int, float]:
    """The images of the first channel in that time, and the most memory in its second half."""
    socket = daemon.context.socket(zmq.SUB)
    socket.setsockopt(zmq.SUBSCRIBE, b"image.")
    socket.connect(daemon.publish)
    socket.recv_multipart()
    images, most_mib, end_s = 0, 0.0, time.monotonic() + duration_s
    while (topic := socket.recv_multipart(copy=False)[0].bytes) and time.monotonic() < end_s:
        images += topic == b"image.00"
        if time.monotonic() > end_s - duration_s / 2:
            most_mib = max(most_mib, resident_mib(daemon.process.pid))
    socket.close()
    return images, most_mib


def saturated(build: Path, directory: Path, verdict: Verdict, duration_s: float = 10) -> None:
    print(f"{duration_s} s of a scan at full speed, so that counting never pauses")
    sim: Settings = {**SCAN, "sim.scan_width": 128, "sim.channels": 2, "sim.duration_s": 1}
    with recording(build, directory, sim) as path, running(build, directory, {
            **looping(path), "source.speed": "max"}) as daemon:
        images, _ = watch(daemon, duration_s)
        waits_ms = []
        for _ in range(100):
            time.sleep(0.02)
            start_s = time.monotonic()
            daemon.request("status")
            waits_ms.append(1e3 * (time.monotonic() - start_s))
    verdict.check("images of a channel", images, 5 * duration_s - EDGE_IMAGES, math.inf)
    verdict.check("the slowest of 100 replies to `status`, ms", max(waits_ms), 0, 100)


def live(build: Path, directory: Path, verdict: Verdict, duration_s: float = 20) -> None:
    for side, channels, wanted in (256, 2, 5), (512, 2, 2), (512, 1, 2):
        print(f"{duration_s} s in real time: {side} x {side} pixels, channels: {channels}")
        frame_s = (side + 1) * (side + 1 + side // 8) * 3e-6
        sim: Settings = {**SCAN, "sim.scan_width": side, "sim.channels": channels,
                         "sim.duration_s": frame_s * math.ceil(2 / frame_s)}
        with recording(build, directory, sim) as path, running(
                build, directory, looping(path)) as daemon:
            images, most_mib = watch(daemon, duration_s)
            status, spent_s = daemon.request("status"), cpu_s(daemon.process.pid)
        verdict.check("million records a second", status["records"] / status["duration_s"] / 1e6,
                      20 * channels, math.inf)
        verdict.check("records lost", status["lost_records"], 0, 0)
        verdict.check("images of a channel", images, wanted * duration_s - EDGE_IMAGES, math.inf)
        verdict.check("the daemon's whole memory, MiB", most_mib, 0, 150 * channels)
        verdict.note("cores, for the time counted", round(spent_s / status["duration_s"], 2))
