"""kill -9 at random moments of a recording, each followed by a restart."""
import random
import signal
import time

from .daemon import Daemon, Message
from .verdict import Verdict

SETTINGS: dict[str, object] = {"sim.mu": 0.02, "state.dir": "state", "record.split_mib": 2}


def collect_recordings(daemon: Daemon) -> Message:
    """Replays and removes every recording, and returns their sums."""
    total = {"files": 0, "records": 0, "duration_s": 0}
    for path in daemon.directory.glob("*.ptu"):
        source = daemon.analyze(path.name)["source"]
        total["files"] += 1
        total["records"] += source["records"]
        total["duration_s"] += source["duration_s"] or 0
        path.unlink()
    return total


def replay_differences(daemon: Daemon) -> int:
    """Records a run, and counts the bins and totals in which its replay differs."""
    daemon.request("stop")
    collect_recordings(daemon)
    daemon.request("set", key="record.split_mib", value=0)
    daemon.request("record", name="clean")
    daemon.request("start", duration_s=1)
    live = daemon.wait_status(lambda status: status["state"] == "finished")
    counts = daemon.request("histogram")["counts"]
    daemon.request("record", stop=True)
    replay = daemon.analyze("clean.ptu")["channels"][0]
    return int(sum(ours != theirs for ours, theirs in zip(counts, replay["histogram"], strict=True))
               + sum(live[key] != replay[key] for key in ("photons", "cycles")))


def run(daemon: Daemon, verdict: Verdict, kills: int) -> None:
    print(f"Crashes: {kills} times kill -9 while recording")
    draw = random.Random(1)
    resumed = files = 0
    unrecorded_s = forgotten_s = 0.0
    run_number = daemon.wait_status(lambda status: status["duration_s"] > 1.5)["run"]
    for kill in range(kills):
        daemon.request("record", stop=True)
        files += collect_recordings(daemon)["files"]
        daemon.request("record", name=f"crash{kill}")
        start_s = daemon.request("status")["duration_s"]
        time.sleep(draw.uniform(0, 2.5))
        last = daemon.request("status")
        daemon.end(signal.SIGKILL)
        recorded = collect_recordings(daemon)
        files += recorded["files"]
        unrecorded_s = max(unrecorded_s, last["duration_s"] - start_s - recorded["duration_s"])
        daemon.launch()
        if kill % 4 == 3:  # Once more, in the middle of resuming.
            time.sleep(draw.uniform(0, 0.03))
            daemon.end(signal.SIGKILL)
            daemon.launch()
        status = daemon.request("status")
        resumed += status["run"] == run_number and status["state"] == "acquiring" and any(
            warning["code"] == "run-resumed" for warning in status["warnings"])
        forgotten_s = max(forgotten_s, last["duration_s"] - status["duration_s"])
        daemon.wait_status(lambda later: later["records"] > status["records"])
    verdict.check("recordings, all of which opened", files, kills, float("inf"))
    verdict.check("most missing from a recording, s", unrecorded_s, 0, 1)
    verdict.check("restarts that resumed", resumed, kills, kills)
    verdict.check("most missing from a resumed run, s", forgotten_s, 0, 1.5)
    verdict.check("differences between a run and its replay", replay_differences(daemon), 0, 0)
