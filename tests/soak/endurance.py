"""Ten million photons a second, with one fault after another."""
import math
import resource
import signal
import statistics
import time

from . import clients
from .daemon import Daemon, descriptors, resident_mib, stall_thread
from .verdict import Verdict

TAU_NS, MU = 2.54, 0.135
SETTINGS: dict[str, object] = {
    "sim.channels": 2, "sim.mu": MU, "sim.tau_ns": TAU_NS, "sim.dead_time_ns": 0.65,
    "state.dir": "state", "ring.size_mib": 32, "record.buffer_mib": 16}
REST_S = 1
Footprint = tuple[float, int]  # memory in MiB, and descriptors


def has_warning(daemon: Daemon, code: str) -> None:
    daemon.wait_status(lambda status: any(item["code"] == code for item in status["warnings"]))


def discard_recording(daemon: Daemon) -> None:
    daemon.request("record", stop=True)
    daemon.analyze("fault.ptu")
    (daemon.directory / "fault.ptu").unlink()


def overrun_ring(daemon: Daemon) -> None:
    # Just after `start`, a halted ingest keeps the source from opening, and nothing overruns.
    lost = daemon.wait_status(lambda status: status["records"] > 0)["lost_records"]
    stall_thread(daemon.process.pid, "ingest", lambda: time.sleep(1.5))
    daemon.wait_status(lambda status: status["lost_records"] > lost)


def stall_estimator(daemon: Daemon) -> None:
    stall_thread(daemon.process.pid, "estimator", lambda: time.sleep(1))


def freeze_process(daemon: Daemon) -> None:
    daemon.process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    daemon.process.send_signal(signal.SIGCONT)


def fill_disk(daemon: Daemon) -> None:
    usual = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (5_000_001, usual[1]))
    daemon.request("record", name="fault")
    has_warning(daemon, "recording-failed")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, usual)
    discard_recording(daemon)


def hang_disk(daemon: Daemon) -> None:
    daemon.request("record", name="fault")
    time.sleep(0.05)
    stall_thread(daemon.process.pid, "recorder", lambda: time.sleep(1))
    daemon.request("record", stop=True)
    discard_recording(daemon)


def reload_wrong_settings(daemon: Daemon) -> None:
    daemon.write_settings({"sim.mu": "bright"})
    daemon.process.send_signal(signal.SIGHUP)
    has_warning(daemon, "reload-failed")
    daemon.write_settings({})
    daemon.process.send_signal(signal.SIGHUP)


def reopen_source(daemon: Daemon) -> None:
    dark_hz = daemon.request("get", key="sim.dark_hz")["value"]
    daemon.request("set", key="sim.dark_hz", value=dark_hz + 1)


def trouble_sockets(daemon: Daemon) -> None:
    clients.come_and_go(daemon.context, daemon.publish, 20)
    clients.abandon_requests(daemon.context, daemon.control, 20)
    if not all(list(clients.send_malformed(daemon.socket, 500, 1))):
        raise RuntimeError("a malformed request was accepted")


FAULTS = [overrun_ring, stall_estimator, freeze_process, fill_disk, hang_disk,
          reload_wrong_settings, reopen_source, trouble_sockets]


def check_results(daemon: Daemon, verdict: Verdict) -> None:
    """Pulses miscounted around a gap would show in mu, and mixed-up records in the lifetime."""
    for channel in 0, 1:
        result = daemon.request("result", channel=channel)["result"]
        verdict.check(f"channel {channel}: error of the lifetime, %",
                      100 * (result["lifetime"]["mean_ns"] / TAU_NS - 1), -0.3, 0.3)
        verdict.check(f"channel {channel}: error of mu, %", 100 * (result["mu"] / MU - 1),
                      -0.3, 0.3)


def suffer_faults(daemon: Daemon) -> Footprint:
    for fault in FAULTS:
        fault(daemon)
        time.sleep(REST_S)
    # The least of several, as a checkpoint or a fit may be under way.
    samples = []
    for _ in range(10):
        samples.append((resident_mib(daemon.process.pid), descriptors(daemon.process.pid)))
        time.sleep(0.03)
    return min(memory for memory, _ in samples), min(files for _, files in samples)


def check_footprints(rounds: list[Footprint], verdict: Verdict) -> None:
    # The first round touches the ring and every buffer for the first time.
    third = max(len(rounds) // 3, 1)
    early, late = (statistics.median(memory for memory, _ in part)
                   for part in (rounds[1:1 + third], rounds[-third:]))
    verdict.note("resident memory, MiB", f"{late:.1f}")
    verdict.check("memory growth from the first third to the last, MiB", late - early, -math.inf, 2)
    verdict.check("descriptors gained", rounds[-1][1] - rounds[0][1], -math.inf, 0)


def run(daemon: Daemon, verdict: Verdict, duration_s: float) -> None:
    print(f"Endurance: {duration_s:g} s, with faults in turn: "
          + ", ".join(fault.__name__.replace("_", " ") for fault in FAULTS))
    daemon.request("status")
    deaf = clients.subscribe(daemon.context, daemon.publish, queue=1)
    start = time.monotonic()
    rounds: list[Footprint] = []
    while time.monotonic() < start + duration_s or len(rounds) < 3:
        rounds.append(suffer_faults(daemon))
    daemon.request("stop")
    elapsed_s = time.monotonic() - start
    status = daemon.wait_status(lambda status: status["state"] == "idle")
    deaf.close()

    verdict.note("faults injected", len(rounds) * len(FAULTS))
    verdict.check("photons a second of the stream, millions",
                  status["photons"] / status["duration_s"] / 1e6, 10, math.inf)
    verdict.check("records delivered a second of wall time, millions",
                  status["delivered_records"] / elapsed_s / 1e6, 10, math.inf)
    verdict.note("records delivered", f"{status['delivered_records']:,}")
    verdict.check("records reported lost", status["lost_records"], 1, math.inf)
    verdict.check("delivered - counted - lost",
                  status["delivered_records"] - status["records"] - status["lost_records"], 0, 0)
    check_results(daemon, verdict)
    check_footprints(rounds, verdict)
    verdict.check("exit status after SIGTERM", daemon.end(signal.SIGTERM), 0, 0)
