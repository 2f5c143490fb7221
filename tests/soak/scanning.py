"""The same faults with slices, images and the archive on, and a new run after each round."""
import json
import math
import signal
import time

import numpy as np

from . import endurance
from .daemon import Daemon, Message
from .verdict import Verdict

SIDE, TAU_NS = 240, 3
SETTINGS: dict[str, object] = {
    **endurance.SETTINGS, "sim.scan_width": SIDE, "sim.pixel_s": 3e-6, "sim.mu": 0.4,
    "sim.tau_ns": TAU_NS, "slice.every_s": 0.01, "image.region": "170,160,230,200"}
# Rows of the test pattern, with their lifetimes.
BARS = [(slice(155, 205), TAU_NS / 3), (slice(215, 240), TAU_NS)]


def image_error(daemon: Daemon, run: int, channel: int) -> float:
    """The worst of the bars in the two brighter bands. A sheared image would mix them."""
    daemon.socket.send_json({"cmd": "image", "run": run, "channel": channel})
    text, data = daemon.socket.recv_multipart()
    planes = np.frombuffer(data, "<f4").reshape(len(json.loads(text)["planes"]), SIDE, SIDE)
    return max(abs(float(planes[1, rows, left:left + 70].mean()) / tau_ns - 1)
               for rows, tau_ns in BARS for left in (85, 165))


def unsliced_photons(daemon: Daemon, run: int, channel: int) -> int:
    slices = daemon.request("slices", run=run, channel=channel)["slices"]
    result = daemon.request("result", run=run, channel=channel)["result"]
    return int(abs(result["photons"] - sum(each["photons"] for each in slices)))


def run(daemon: Daemon, verdict: Verdict, duration_s: float) -> None:
    print(f"Scanning: {duration_s:g} s with the same faults, slices, images and the archive")
    start = time.monotonic()
    rounds: list[endurance.Footprint] = []
    ends: list[Message] = []
    while time.monotonic() < start + duration_s or len(rounds) < 3:
        daemon.request("start", name=f"round {len(rounds)}")
        rounds.append(endurance.suffer_faults(daemon))
        daemon.request("stop")
        ends.append(daemon.wait_status(lambda status: status["state"] == "idle"))
    daemon.request("result", run=ends[-1]["run"])
    archived = {each["run"] for each in daemon.request("runs")["runs"]}
    parts = [(end["run"], channel) for end in ends for channel in (0, 1)]
    verdict.note("runs; faults injected", f"{len(ends)}; {len(ends) * len(endurance.FAULTS)}")
    verdict.check("photons a second of the stream, millions",
                  min(end["photons"] / end["duration_s"] for end in ends) / 1e6, 10, math.inf)
    verdict.check("runs missing from the archive",
                  sum(end["run"] not in archived for end in ends), 0, 0)
    verdict.check("runs with no loss reported", sum(not end["lost_records"] for end in ends), 0, 0)
    verdict.check("delivered - counted - lost", sum(
        abs(end["delivered_records"] - end["records"] - end["lost_records"]) for end in ends), 0, 0)
    verdict.check("photons in no slice", sum(unsliced_photons(daemon, *each) for each in parts),
                  0, 0)
    verdict.check("worst error of a lifetime in an image, %",
                  100 * float(np.max([image_error(daemon, *each) for each in parts])), 0, 2)
    endurance.check_footprints(rounds, verdict)
    verdict.check("exit status after SIGTERM", daemon.end(signal.SIGTERM), 0, 0)
