"""Sequences of commands, crashes and slow disks that must cost no run, setting or photon."""
import os
import re
import signal
import threading
import time

import numpy as np
import pytest

from service_support import DIM, HANGING_DISK, keeps_counting, replay, stall_thread, wait_warning
from support import analyze, codes, run, wait_until

KEPT = {"sim.mu": 0.005, "density.method": "trig", "state.dir": "state", "state.checkpoint_s": 0.02}


def setting(daemon, key):
    return daemon.ok("get", key=key)["value"]


def crash_and_restart(daemon):
    daemon.end(signal.SIGKILL)
    daemon.launch()
    return daemon.status()


@pytest.mark.threaded
def test_a_run_resumes_with_the_settings_that_it_had(start_daemon):
    daemon = start_daemon(KEPT)
    daemon.ok("set", key="sim.period_ns", value=50)
    daemon.ok("set", key="fit.components", value=2)
    number = daemon.ok("start")["run"]
    daemon.ok("set", key="sim.bin_ps", value=100)
    for _ in range(2):
        status = crash_and_restart(daemon)
        assert status["run"] == number and "run-resumed" in codes(status)
        assert [setting(daemon, key) for key in ("sim.period_ns", "fit.components")] == [50, 2]
        assert keeps_counting(daemon)
        source = daemon.status()["source"]
        assert (source["period_ns"], source["bin_ps"]) == (50, 25)
    daemon.ok("start")
    daemon.wait_status(lambda status: status["source"]["bin_ps"] == 100)


def test_an_edit_of_the_file_wins_over_an_earlier_set(start_daemon, tmp_path):
    path = tmp_path / "a.ini"
    path.touch()
    daemon = start_daemon(KEPT, arguments=["-c", path])
    daemon.ok("set", key="fit.components", value=2)
    daemon.ok("set", key="sim.period_ns", value=50)
    daemon.ok("start")
    path.write_text("[fit]\ncomponents = 3\n[sim]\nperiod_ns = 50\n")
    assert "run-resumed" in codes(crash_and_restart(daemon))
    assert setting(daemon, "fit.components") == 3


def test_resuming_can_be_turned_off(start_daemon, tmp_path):
    daemon = start_daemon({**KEPT, "state.resume": "false"})
    number = daemon.ok("start")["run"]
    status = crash_and_restart(daemon)
    assert status["run"] == number + 1 and "run-resumed" not in codes(status)
    assert "state.resume" in wait_warning(daemon, "checkpoint-set-aside")


@pytest.mark.threaded
@pytest.mark.parametrize("key, value", [
    ("sim.period_ns", 50), ("sim.record_format", "generic-t2"), ("sim.shared_dead_time", True)])
def test_a_recording_made_ahead_holds_the_run_that_comes(start_daemon, tmp_path, key, value):
    daemon = start_daemon({**DIM, "sim.channels": 2, "record.dir": "out", "source.speed": "max"})
    daemon.ok("stop")
    daemon.ok("set", key=key, value=value)
    daemon.ok("record", name="sample")
    daemon.ok("start", photons=50000)
    daemon.wait_state("finished")
    assert os.listdir(tmp_path / "out") == ["sample.ptu"]
    live, again = daemon.ok("result")["result"], replay(tmp_path / "out/sample.ptu")["channels"][0]
    for field in "photons", "cycles", "pileup", "lifetime":
        assert again[field] == live[field]


@pytest.mark.threaded
def test_every_run_has_its_final_result_however_soon_the_next_begins(start_daemon):
    daemon = start_daemon({**DIM, "source.speed": "max"})
    subscriber = daemon.subscribe("result.00", "event")
    goals = {}
    for photons in range(5000, 5030):
        goals[daemon.ok("start", photons=photons)["run"]] = photons
        while daemon.status()["photons"] < photons:
            continue
    finals, finished = [], []
    while len(finished) < len(goals):
        _, message, _ = subscriber.receive()
        if message.get("final") and message["run"] in goals:
            finals.append((message["run"], message["photons"]))
        if message.get("event") == "finished":
            finished.append(message["run"])
    assert finals == list(goals.items()) and finished == list(goals)


def test_a_result_that_is_estimated_again_says_so(start_daemon):
    daemon = start_daemon({**DIM, "sim.photons": 20000, "source.speed": "max"})
    daemon.wait_state("finished")
    assert "revised" not in daemon.ok("result")["result"]
    daemon.ok("set", key="fit.end_ns", value=15)
    assert daemon.ok("result")["result"]["revised"]


@pytest.mark.parametrize("channel, other", [(0, 1), (1, 0)])
def test_precision_goes_by_the_channel_named(start_daemon, channel, other):
    gains = [1, 1]
    gains[other] = 0.05
    daemon = start_daemon({**DIM, "sim.channels": 2, "sim.channel_gains": "{} {}".format(*gains),
                           "estimator.interval_ms": 20, "source.speed": 0.2})

    def errors(named):
        daemon.ok("start", precision=0.02, channel=named)
        assert daemon.wait_state("finished")["end_reason"] == "precision"
        lifetimes = [daemon.ok("result", channel=n)["result"]["lifetime"] for n in (channel, other)]
        return [one["mean_err_ns"] / one["mean_ns"] if one else np.inf for one in lifetimes]

    bright, dim = errors(channel)
    assert bright <= 0.02 < dim
    daemon.ok("set", key="source.speed", value=5)
    assert errors(other)[1] <= 0.02


def feed(path, stop):
    """Bare records into a FIFO until told to stop. Returns their number."""
    words = np.append(np.arange(0, 1024, 4, dtype="<u4") | 40 << 10, np.uint32(0xFE000001))
    with open(path, "wb", buffering=0) as pipe:
        while not stop.wait(0.002):
            pipe.write(words.tobytes())
            feed.records += len(words)


def test_the_irf_is_never_read_from_the_live_pipe(start_daemon, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    stop, feed.records = threading.Event(), 0
    writer = threading.Thread(target=feed, args=(tmp_path / "pipe", stop), daemon=True)
    writer.start()
    (tmp_path / "a.ini").touch()
    daemon = start_daemon({"source.driver": "stream", "source.path": "pipe",
                           "source.format": "generic-t3", "source.bin_ps": 25,
                           "source.period_ns": 25}, arguments=["-c", "a.ini"])
    assert keeps_counting(daemon)
    assert "pipe" in daemon.request("set", key="irf.column", value="2")["error"]["text"]
    (tmp_path / "a.ini").write_text(f"[irf]\nfile = {tmp_path}/pipe\n")
    daemon.process.send_signal(signal.SIGHUP)
    assert "pipe" in wait_warning(daemon, "reload-failed")
    stop.set()
    writer.join()
    assert daemon.wait_state("finished")["records"] == feed.records
    done = run("tcspc-analyze", "-", "--set", "irf.column=2", input="1 2\n3 4\n")
    assert done.returncode == 1 and "pipe" in done.stderr


def numeric_settings(section):
    table = run("tcspcd", "--print-settings").stdout
    row = rf"^\| `({section}\.\w+)` \|[^|]*\|[^|]* from (\S+) to (\S+) \| (?:at once|next)"
    return re.findall(row, table, re.M)


@pytest.mark.parametrize("section", ["estimator", "source", "record", "state", "sim"])
def test_both_ends_of_every_range_are_refused_or_survived(start_daemon, section):
    """The estimator's own sections are tried without a daemon, in tests/estimate."""
    daemon = start_daemon({**DIM, "sim.mu": 0.001, "state.dir": "state", "record.on_start": "true",
                           "estimator.interval_ms": 10})
    limits = numeric_settings(section)
    assert limits
    for key, *ends in limits:
        usual = setting(daemon, key)
        for value in ends:
            reply = daemon.request("set", key=key, value=value)
            assert reply["ok"] or reply["error"]["code"] == "bad-value", reply
            daemon.ok("start", photons=2000)
            time.sleep(0.02)
            daemon.ok("stop")
            status = daemon.wait_status(lambda status: status["end_reason"])
            assert status["delivered_records"] == status["records"] + status["lost_records"], key
        daemon.ok("set", key=key, value=usual)
    daemon.ok("start")
    wait_until(lambda: daemon.request("result").get("result", {}).get("lifetime"))


def test_a_window_too_short_to_keep_up_with_is_widened(start_daemon):
    settings = {"sim.duration_s": 1, "sim.mu": 0.01, "estimator.window_s": 1e-7}
    report = analyze(None, settings)
    assert "window-widened" in codes(report)
    assert 0.00095 <= report["channels"][0]["duration_s"] <= 0.001


def test_a_full_ring_shows_its_loss_while_ingest_stands(start_daemon):
    daemon = start_daemon({**DIM, "ring.size_mib": 1})
    daemon.ok("stop")  # An idle thread is all but never halted while it holds the lock.

    def overrun():
        daemon.ok("start")
        status = daemon.wait_status(lambda status: status["lost_records"] > 0)
        assert status["records"] == 0 and "data-lost" in codes(status)

    stall_thread(daemon.process.pid, "ingest", overrun)


@pytest.mark.threaded
def test_a_dead_mount_holds_up_neither_requests_nor_the_source(start_daemon, hang, tmp_path):
    rows = [f"{n / 10} {1000 * (n == 25)}\n" for n in range(250)]
    (tmp_path / "remote.txt").write_text("".join(rows))
    daemon = start_daemon({**DIM, "record.dir": "remote", "irf.file": "remote.txt"},
                          env=HANGING_DISK)
    daemon.ok("set", key="record.on_start", value=True)
    daemon.wait_status(lambda status: status["recording"])
    hang.touch()
    daemon.process.send_signal(signal.SIGHUP)
    daemon.ok("start", photons=30000)
    status = daemon.wait_state("finished")
    assert (status["photons"], status["lost_records"]) == (30000, 0)
    assert daemon.request("set", key="fit.end_ns", value=20)["error"]["code"] == "busy"
    assert "does not answer" in daemon.request("record", name="a")["error"]["text"]
    hang.unlink()
    wait_until(lambda: setting(daemon, "record.on_start") is False, "the reload")
    daemon.ok("record", stop=True)
    assert 30000 in [sum(result["photons"] for result in replay(path)["channels"])
                     for path in (tmp_path / "remote").glob("*.ptu")]


def test_a_run_that_ends_before_its_recording_is_closed_says_so(start_daemon, hang):
    daemon = start_daemon(DIM, env=HANGING_DISK)
    daemon.ok("record", name="a")
    hang.touch()
    daemon.ok("stop")
    assert daemon.wait_state("idle")["recording"]["closing"]
    hang.unlink()
    daemon.wait_status(lambda status: status["recording"] is None)
