"""Troublesome clients must cost no photon and no memory, and leave `status` quick."""
import multiprocessing
import statistics
import time
from multiprocessing.connection import Connection

import zmq

from . import clients
from .daemon import Daemon, descriptors, resident_mib
from .endurance import overrun_ring
from .verdict import Verdict

REQUESTS, SUBSCRIBERS, ROUNDS = 10000, 100, 5


def time_status(endpoint: str, pipe: Connection) -> None:
    """In a process of its own, or it would measure Python's lock. Ends when told to."""
    latencies_ms = []
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.connect(endpoint)
        while not pipe.poll(0.005):
            start = time.perf_counter()
            socket.send(b"status")
            socket.recv()
            latencies_ms.append((time.perf_counter() - start) * 1e3)
    pipe.send(latencies_ms)


def trouble(daemon: Daemon, seed: int) -> int:
    """Returns how many malformed requests were not refused."""
    clients.come_and_go(daemon.context, daemon.publish, SUBSCRIBERS)
    clients.abandon_requests(daemon.context, daemon.control, 20)
    refused = sum(clients.send_malformed(daemon.socket, REQUESTS, seed))
    time.sleep(1)
    return REQUESTS - refused


def run(daemon: Daemon, verdict: Verdict) -> None:
    print(f"Clients: one that never reads, and {ROUNDS} times {SUBSCRIBERS} that come and go and "
          f"{REQUESTS:,} malformed requests")
    pid = daemon.process.pid
    # The ring is part of the memory, but only once it has been full.
    overrun_ring(daemon)
    daemon.wait_status(lambda status: status["ring_fill"] < 0.05)
    run_number = daemon.request("start")["run"]
    deaf = clients.subscribe(daemon.context, daemon.publish, queue=1)
    pipe, far_end = multiprocessing.Pipe()
    multiprocessing.Process(target=time_status, args=(daemon.control, far_end), daemon=True).start()
    # The first round, and the time after it, fill every queue to its bound.
    accepted = trouble(daemon, 0)
    time.sleep(3)
    memory_mib, files = resident_mib(pid), descriptors(pid)
    accepted += sum(trouble(daemon, seed) for seed in range(1, ROUNDS))
    growth_mib, more_files = resident_mib(pid) - memory_mib, descriptors(pid) - files
    pipe.send("done")
    latencies_ms = pipe.recv()
    deaf.close()
    status = daemon.request("status")
    verdict.check("malformed requests not refused", accepted, 0, 0)
    verdict.check("runs disturbed",
                  status["run"] - run_number + (status["state"] != "acquiring"), 0, 0)
    verdict.check("records lost, and gaps", status["lost_records"] + status["gaps"], 0, 0)
    verdict.check("memory growth after the first round, MiB", growth_mib, -float("inf"), 2)
    verdict.check("descriptors gained", more_files, -float("inf"), 0)
    verdict.note(f"status, median of {len(latencies_ms):,}, ms",
                 f"{statistics.median(latencies_ms):.2f}")
    verdict.check("status, 99th percentile, ms", statistics.quantiles(latencies_ms, n=100)[98],
                  0, 10)
