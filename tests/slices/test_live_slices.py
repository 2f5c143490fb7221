"""Slices and triggered runs in the daemon."""
import signal
import sqlite3
import time

import pytest

from service_support import stall_thread
from support import analyze, codes, wait_until

QUICK = {"source.speed": "max", "density.method": "trig", "estimator.interval_ms": 1000}


def fetch(daemon, **arguments):
    slices = []
    while True:
        start = {"from": slices[-1]["index"] + 1} if slices else {}
        reply = daemon.ok("slices", **arguments, **start)
        slices += reply["slices"]
        if not reply["more"]:
            return slices


def idle_daemon(start_daemon, settings):
    """Its first run is slow and stopped, so that it costs next to nothing."""
    daemon = start_daemon({**QUICK, **settings, "source.speed": 1e-3})
    daemon.ok("stop")
    daemon.ok("set", key="source.speed", value=settings.get("source.speed", "max"))
    return daemon


def measure(daemon, subscriber, **arguments):
    """(the run's number, the slices that were published before its end, by channel)"""
    number, published = daemon.ok("start", **arguments)["run"], {}
    while True:
        topic, message, _ = subscriber.receive()
        if message["run"] != number:
            continue
        if topic.startswith("slice"):
            assert topic == f"slice.{message['channel']:02d}"
            published.setdefault(message["channel"], []).extend(message["slices"])
        elif message.get("event") == "finished":
            return number, published


def recording_of(daemon, number):
    return wait_until(lambda: next((run["recording"] for run in daemon.ok("runs")["runs"]
                                    if run["run"] == number), None))


@pytest.mark.threaded
@pytest.mark.parametrize("settings", [
    {"slice.every_s": 0.002, "sim.detector": "spad-a", "sim.mu": 0.7, "source.speed": 0.05},
    {"slice.photons": 5000, "sim.record_format": "generic-t2"},
], ids=["guarded", "t2"])
def test_published_fetched_archived_and_reanalysed_slices_are_the_same(
        start_daemon, tmp_path, settings):
    daemon = idle_daemon(start_daemon, {**settings, "sim.channels": 2, "state.dir": "state",
                                        "record.on_start": "true"})
    number, published = measure(daemon, daemon.subscribe("slice", "event"), duration_s=0.03)
    assert len(published[0]) > 10
    assert sum(piece["quality"] == "good" for piece in published[1]) > 10
    replayed = analyze(tmp_path / recording_of(daemon, number))["channels"]
    for channel in 0, 1:
        assert published[channel] == fetch(daemon, channel=channel) == replayed[channel]["slices"]
        assert sum(piece["photons"] for piece in published[channel]) == replayed[channel]["photons"]
    assert daemon.ok("slices", channel=1, **{"from": 7})["slices"] == published[1][7:]
    assert fetch(daemon, channel=5) == []

    daemon.ok("start", photons=10)
    archived = daemon.ok("slices", run=number, channel=1, **{"from": 7})
    assert archived["slices"] == [pytest.approx(piece, rel=1e-13) for piece in published[1][7:]]
    assert (archived["run"], archived["channel"], archived["more"]) == (number, 1, False)
    assert daemon.request("slices", run=99)["error"]["code"] == "no-result"
    rows = sqlite3.connect(tmp_path / "state/runs.sqlite").execute(
        "SELECT slice, photons FROM slices WHERE run = ? AND channel = 0", [number])
    assert list(rows) == [(piece["index"], piece["photons"]) for piece in published[0]]


@pytest.mark.unsanitized
def test_only_the_newest_are_kept_and_that_is_told(start_daemon):
    daemon = idle_daemon(start_daemon, {"slice.every_s": 1e-5, "sim.mu": 0, "sim.dark_hz": 100})
    number = daemon.ok("start", duration_s=1.1)["run"]
    assert "slices-dropped" in codes(daemon.wait_state("finished"))
    assert [piece["index"] for piece in fetch(daemon)] == list(range(10_000, 110_000))
    daemon.ok("start", duration_s=1e-4)
    assert "slices-dropped" not in codes(daemon.wait_state("finished"))
    assert [piece["index"] for piece in fetch(daemon, run=number)] == list(range(10_000, 110_000))


@pytest.mark.threaded
def test_slicing_can_begin_and_change_in_mid_run_and_clear_starts_it_afresh(start_daemon):
    daemon = start_daemon({**QUICK, "source.speed": 1, "sim.mu": 0.005})
    before_s = daemon.wait_status(lambda status: status["photons"] > 0)["duration_s"]
    assert fetch(daemon) == []
    daemon.ok("set", key="slice.every_s", value=0.02)
    wait_until(lambda: fetch(daemon))
    daemon.ok("set", key="slice.every_s", value=0.03)
    slices = wait_until(lambda: (got := fetch(daemon))[-1]["duration_s"] == 0.03 and got)
    assert slices[0]["start_s"] >= before_s and slices[0]["duration_s"] == 0.02
    for index, (piece, following) in enumerate(zip(slices, slices[1:])):
        assert piece["index"] == index
        assert piece["start_s"] + piece["duration_s"] == pytest.approx(following["start_s"])
    daemon.ok("clear")
    daemon.ok("stop")
    status, slices = daemon.wait_state("idle"), fetch(daemon)
    assert sum(piece["photons"] for piece in slices) == status["photons"]
    assert [(piece["index"], piece["start_s"]) for piece in slices[:1]] in ([], [(0, 0)])


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_resumed_run_goes_on_with_its_slices(start_daemon, how):
    daemon = start_daemon({**QUICK, "source.speed": 1, "sim.mu": 0.005, "slice.every_s": 0.02,
                           "state.dir": "state"})
    before = wait_until(lambda: fetch(daemon))
    daemon.ok("set", key="fit.components", value=1)  # Waits for a checkpoint.
    daemon.end(how)
    daemon.launch()
    wait_until(lambda: any(piece["gap"] for piece in fetch(daemon)))
    daemon.ok("stop")
    status, slices = daemon.wait_state("idle"), fetch(daemon)
    assert slices[:len(before)] == before and "run-resumed" in codes(status)
    assert [piece["index"] for piece in slices] == list(range(len(slices)))
    assert slices[-1]["start_s"] + slices[-1]["duration_s"] == pytest.approx(status["duration_s"])
    missing = status["photons"] - sum(piece["photons"] for piece in slices)
    assert missing == 0 or (missing > 0 and how == signal.SIGKILL)
    daemon.ok("set", key="fit.components", value=2)
    daemon.end(signal.SIGKILL)
    daemon.launch()
    assert fetch(daemon) == slices


@pytest.mark.threaded
@pytest.mark.parametrize("layout", ["generic-t3", "generic-t2"])
def test_a_triggered_run_begins_at_its_marker(start_daemon, tmp_path, layout):
    """The lifetime steps at the marker, so a photon from before it would show."""
    daemon = idle_daemon(start_daemon, {
        "sim.record_format": layout, "sim.marker": 2, "sim.marker_first_s": 0.0123,
        "sim.marker_every_s": 0.004, "slice.marker": 2, "sim.step_s": 0.0123, "sim.tau_ns": 4,
        "sim.step_tau_ns": 0.2, "sim.dark_hz": 0, "record.on_start": "true"})
    number, published = measure(daemon, daemon.subscribe("slice", "event"), wait_marker=2,
                                duration_s=0.01)
    status = daemon.status()
    assert (status["markers"], status["waiting_for_marker"]) == (3, None)
    assert status["delivered_records"] == status["records"]
    assert [piece["duration_s"] for piece in published[0]] == pytest.approx([0.004, 0.004, 0.002])
    assert sum(daemon.ok("histogram")["counts"][300:]) == 0
    replayed = analyze(tmp_path / recording_of(daemon, number))["channels"][0]
    assert (replayed["photons"], replayed["slices"]) == (status["photons"], published[0])


def test_a_run_waits_for_its_own_marker_also_after_a_restart(start_daemon):
    daemon = start_daemon({**QUICK, "source.speed": 1, "sim.mu": 0.005, "state.dir": "state",
                           "sim.marker_every_s": 0.001})
    assert daemon.request("start", wait_marker=5)["error"]["code"] == "bad-argument"
    daemon.ok("start", wait_marker=3)
    daemon.end(signal.SIGKILL)
    daemon.launch()
    status = daemon.subscribe().until("status")
    assert (status["state"], status["waiting_for_marker"], status["photons"]) == ("acquiring", 3, 0)
    events = daemon.subscribe("event")
    daemon.ok("set", key="sim.marker", value=3)
    events.until("event", lambda message: message["event"] == "triggered")
    daemon.wait_status(lambda status: status["photons"] > 0)
    daemon.ok("start", wait_marker=1)
    daemon.ok("stop")
    assert "no-marker" in codes(daemon.wait_state("idle"))


@pytest.mark.unsanitized
def test_slices_across_lost_data_are_marked_and_replayed(start_daemon, tmp_path):
    daemon = idle_daemon(start_daemon, {"slice.every_s": 0.01, "sim.mu": 0.05, "source.speed": 1,
                                        "ring.size_mib": 1, "record.on_start": "true"})
    number = daemon.ok("start")["run"]
    daemon.wait_status(lambda status: status["photons"] > 0)
    while not any(piece["gap"] for piece in fetch(daemon)):
        stall_thread(daemon.process.pid, "ingest", lambda: time.sleep(0.1))
        time.sleep(0.05)
    daemon.ok("stop")
    status, slices = daemon.wait_state("idle"), fetch(daemon)
    assert slices == analyze(tmp_path / recording_of(daemon, number))["channels"][0]["slices"]
    assert sum(piece["photons"] for piece in slices) == status["photons"]
    assert [piece["mu"] for piece in slices[:-1]] == pytest.approx([0.05] * (len(slices) - 1), 0.05)
