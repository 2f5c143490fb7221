"""A thousand slices a second on each of two channels, seen from a subscriber."""
import json
import math
import time
from pathlib import Path

import zmq

from soak.daemon import resident_mib
from soak.verdict import Verdict
from .whole import BINS_4096, Settings, cpu_s, looping, recording, running

DURATION_S = 10
BRIGHT: Settings = {**BINS_4096, "sim.channels": 2, "sim.mu": 0.25, "sim.detector": "spad-a",
                    "sim.tau_ns": "1, 3.5", "sim.duration_s": 2}


def live(build: Path, directory: Path, verdict: Verdict) -> None:
    print(f"{DURATION_S} s in real time: slices of 1 ms on 2 channels of 4096 bins, with a guard")
    with recording(build, directory, BRIGHT) as path, running(build, directory, {
            **looping(path), "slice.every_s": 1e-3}) as daemon:
        socket = daemon.context.socket(zmq.SUB)
        socket.setsockopt(zmq.SUBSCRIBE, b"")
        socket.connect(daemon.publish)
        socket.recv_multipart()
        pid, good, delays_s = daemon.process.pid, {0: 0, 1: 0}, []
        cpu_before_s, start_s = cpu_s(pid), time.monotonic()
        run = daemon.request("start", duration_s=DURATION_S)["run"]
        while True:
            topic, body, *_ = socket.recv_multipart()
            message = json.loads(body)
            if message["run"] == run and topic.startswith(b"slice."):
                slices = message["slices"]
                good[message["channel"]] += sum(each["quality"] == "good" for each in slices)
                delays_s.append(time.monotonic() - start_s - slices[0]["start_s"])
            elif message["run"] == run and message.get("event") == "finished":
                break
        cores = (cpu_s(pid) - cpu_before_s) / DURATION_S
        memory_mib, status = resident_mib(pid), daemon.request("status")
        socket.close()
    verdict.note("million records a second", f"{status['records'] / DURATION_S / 1e6:.1f}")
    verdict.check("records lost", status["lost_records"], 0, 0)
    verdict.check("good slices a second on the slower channel", min(good.values()) / DURATION_S,
                  1000, math.inf)
    verdict.check("longest delay from a slice's start to the subscriber, s", max(delays_s), 0, 1)
    verdict.check("cores", cores, 0, 1)
    verdict.note("memory, MiB", f"{memory_mib:.0f}")
