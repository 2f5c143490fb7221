import signal
import subprocess
import time

import numpy as np
import pytest

from service_support import (DIM, HANGING_DISK, keeps_counting, ptu_header, replay, stall_thread,
                             wait_warning)
from support import PATIENCE_S, analyze, codes, run, wait_until

RECORDING = {**DIM, "record.dir": "out", "record.on_start": "true", "record.name": "a"}


def assert_replay_is_live(daemon, path):
    daemon.ok("record", stop=True)
    status, report = daemon.status(), replay(path)
    tags, records = ptu_header(path)
    assert tags["TTResult_NumberOfRecords"] == records == status["records"]
    assert report["source"]["lost_records"] == status["lost_records"]
    assert len(report["channels"]) == len(status["channels"]) > 0
    for again in report["channels"]:
        live = daemon.ok("result", channel=again["channel"])["result"]
        assert again["histogram"] == daemon.ok("histogram", channel=again["channel"])["counts"]
        assert (again["photons"], again["cycles"]) == (live["photons"], live["cycles"])
        assert again["lifetime"]["mean_ns"] == pytest.approx(live["lifetime"]["mean_ns"], rel=1e-3)


@pytest.mark.threaded
@pytest.mark.parametrize("records", ["generic-t3", "picoharp-t3", "generic-t2"])
@pytest.mark.parametrize("goal", [{"photons": 100000}, {"duration_s": 0.3}])
def test_a_replay_gives_the_live_counts(start_daemon, tmp_path, records, goal):
    daemon = start_daemon({**DIM, "sim.record_format": records, "sim.channels": 2,
                           "sim.sync_divider": 256, "source.speed": "max"})
    daemon.ok("stop")
    daemon.ok("record", name="run")
    daemon.ok("start", **goal)
    daemon.wait_state("finished")
    assert_replay_is_live(daemon, tmp_path / "run.ptu")


def test_gaps_are_replayed(start_daemon, tmp_path):
    daemon = start_daemon({**RECORDING, "ring.size_mib": 1})
    while daemon.status()["gaps"] < 2:
        stall_thread(daemon.process.pid, "ingest", lambda: time.sleep(0.15))
        assert keeps_counting(daemon)
    daemon.ok("set", key="sim.dark_hz", value=1000)  # The simulator's clock starts again.
    assert keeps_counting(daemon)
    daemon.ok("stop")
    status = daemon.status()
    assert status["delivered_records"] - status["records"] == status["lost_records"] > 0
    assert_replay_is_live(daemon, tmp_path / "out/a.ptu")


def test_the_parts_of_a_split_recording_add_up(start_daemon, tmp_path):
    daemon = start_daemon({**RECORDING, "record.split_mib": 1, "source.speed": "max",
                           "sim.photons": 600000})
    daemon.wait_state("finished")
    daemon.ok("record", stop=True)
    parts = list((tmp_path / "out").iterdir())
    assert len(parts) >= 3 and all(part.stat().st_size <= 1 << 20 for part in parts)
    counts = sum(np.array(replay(part)["channels"][0]["histogram"]) for part in parts)
    assert counts.tolist() == daemon.ok("histogram")["counts"]


def test_a_split_recording_keeps_its_gaps(start_daemon, tmp_path):
    """A PicoHarp counts 65536 pulses between overflows, which a part must not claim as its own."""
    daemon = start_daemon({**RECORDING, "record.split_mib": 1, "ring.size_mib": 1, "sim.mu": 0.02,
                           "sim.record_format": "picoharp-t3"})
    for parts in range(1, 4):
        stall_thread(daemon.process.pid, "ingest", lambda: time.sleep(0.1))
        daemon.wait_status(lambda status: status["records"] > parts * 270000)
    daemon.ok("stop")
    status = daemon.wait_status(lambda status: status["end_reason"] and not status["recording"])
    reports = [replay(part) for part in (tmp_path / "out").iterdir()]
    assert sum(report["source"]["lost_records"] for report in reports) == status["lost_records"] > 0
    between_parts = status["cycles"] - sum(report["channels"][0]["cycles"] for report in reports)
    assert abs(between_parts) < 1000 * len(reports)


def test_a_recording_is_flushed_as_it_grows_and_at_its_end(start_daemon, tmp_path):
    def flushed_sizes():
        lines = (tmp_path / "flushes").read_text().splitlines()
        return [int(line.split()[0]) for line in lines if line.endswith("a.ptu")]

    (tmp_path / "flushes").touch()
    daemon = start_daemon(RECORDING, env=HANGING_DISK)
    wait_until(lambda: len(set(flushed_sizes())) >= 2, "two flushes")
    daemon.ok("record", stop=True)
    daemon.wait_status(lambda status: "is closed" in daemon.log())
    assert flushed_sizes()[-1] == (tmp_path / "out/a.ptu").stat().st_size


def test_sigterm_closes_the_recording_with_all_that_was_counted(start_daemon, tmp_path):
    daemon = start_daemon(RECORDING)
    seen = daemon.wait_status(lambda status: status["records"] > 10000)["records"]
    assert daemon.end(signal.SIGTERM) == 0
    tags, records = ptu_header(tmp_path / "out/a.ptu")
    assert tags["TTResult_NumberOfRecords"] == records >= seen


def test_a_name_neither_leaves_the_folder_nor_replaces_a_file(start_daemon, tmp_path):
    folder = tmp_path / "out"
    (folder / "below").mkdir(parents=True)
    (folder / "kept.ptu").write_text("precious")
    (folder / "link.ptu").symlink_to(tmp_path / "target.ptu")
    daemon = start_daemon({**DIM, "record.dir": folder})
    before = set(tmp_path.rglob("*"))
    for name in ["../up", str(tmp_path / "absolute"), "below/a", "..", ".", "", "..\\up", "a\0b",
                 "a\nb", "n" * 300, "kept", "link", 7]:
        assert not daemon.request("record", name=name)["ok"], name
    daemon.request("set", key="record.name", value="../up")
    daemon.ok("set", key="record.on_start", value=True)
    daemon.ok("start")
    daemon.wait_status(lambda status: status["photons"] > 0)
    daemon.ok("stop")
    assert all(path.parent == folder for path in set(tmp_path.rglob("*")) - before)
    assert (folder / "kept.ptu").read_text() == "precious"
    daemon.ok("record", name="Probe 5 µM %s")
    assert (folder / "Probe 5 µM %s.ptu").exists()


def test_a_full_disk_ends_only_the_recording(start_daemon, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "state").mkdir()
    # One each, or a checkpoint's draft may take the recording's room. The second holds only one.
    mounts = "mount -t tmpfs -o size=200k x out && mount -t tmpfs -o size=128k x state"
    small_disk = ["unshare", "-Urm", "sh", "-c", mounts + ' && exec "$@"', "sh"]
    if subprocess.run([*small_disk, "true"], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("no private mount namespace for a small disk")
    daemon = start_daemon({**DIM, "record.dir": "out", "state.dir": "state",
                           "state.checkpoint_s": 0.05}, prefix=small_disk)
    events = daemon.subscribe("event")
    daemon.ok("record", name="a")
    assert "space" in events.until("event", lambda e: e["event"] == "recording-failed")["text"]
    assert "space" in wait_warning(daemon, "checkpoint-failed")
    assert not daemon.request("record", name="b")["ok"]
    assert keeps_counting(daemon) and daemon.status()["recording"] is None
    assert replay(f"/proc/{daemon.process.pid}/cwd/out/a.ptu")["source"]["records"] > 10000


def test_a_hung_disk_ends_only_the_recording(start_daemon, hang, tmp_path):
    daemon = start_daemon(
        {**RECORDING, "sim.mu": 0.02, "record.buffer_mib": 1, "state.dir": "state"},
        env=HANGING_DISK)
    events = daemon.subscribe("event")
    daemon.wait_status(lambda status: status["recording"])
    hang.touch()
    # Three times what the buffer holds, after a flush that is due within a second.
    enough = daemon.status()["records"] + 1_600_000
    status = daemon.wait_status(lambda status: status["records"] > enough)
    assert status["lost_records"] == 0
    assert status["recording"] is None, "the status claims a recording that drops records"
    told = events.until("event", lambda event: event["event"] == "recording-failed")
    assert "record.buffer_mib" in told["text"]
    hang.unlink()
    wait_until(lambda: ptu_header(tmp_path / "out/a.ptu")[1] > 100000, "the buffer to be written")
    assert replay(tmp_path / "out/a.ptu")["channels"][0]["photons"] > 0


def test_a_hung_disk_does_not_hold_up_an_irf_capture(start_daemon, hang, tmp_path):
    kept = {**DIM, "sim.law": "none", "state.dir": "state"}
    daemon = start_daemon(kept, env=HANGING_DISK)
    daemon.wait_status(lambda status: status["photons"] > 20000)
    hang.touch()
    daemon.socket.send(b"irf-capture")
    assert daemon.socket.poll(PATIENCE_S * 1000) and daemon.socket.recv_json()["ok"]
    assert "IRF" in wait_warning(daemon, "checkpoint-failed") and keeps_counting(daemon)
    hang.unlink()
    daemon.wait_status(lambda status: "checkpoint-failed" not in codes(status))
    daemon.end(signal.SIGKILL)
    assert start_daemon(kept).status()["channels"][0]["irf"] == "captured"


def test_a_named_recording_takes_the_place_of_the_automatic_one(start_daemon, tmp_path):
    daemon = start_daemon({**RECORDING, "source.speed": "max"})
    daemon.ok("stop")
    daemon.ok("record", name="named")
    daemon.ok("start", photons=20000)
    daemon.wait_state("finished")
    assert_replay_is_live(daemon, tmp_path / "out/named.ptu")


@pytest.mark.parametrize("bin_ps", [25, 1], ids=["short IRF", "IRF of several tags"])
def test_a_recording_is_enough_to_repeat_its_result(start_daemon, tmp_path, bin_ps):
    daemon = start_daemon({"sim.law": "none", "sim.mu": 0.5, "sim.dark_hz": 2e6, "sim.channels": 2,
                           "sim.bin_ps": bin_ps, "source.speed": 0.01, "density.method": "trig"})
    daemon.wait_status(lambda status: status["photons"] > 50000)
    daemon.ok("stop")
    daemon.ok("record", name="sample.ptu")
    daemon.ok("irf-capture", channel=1)
    daemon.ok("set", key="sim.law", value="exponential")
    daemon.ok("start", name="dye", labels={"lot": "7"})
    daemon.wait_status(lambda status: status["photons"] > 50000)
    daemon.ok("set", key="fit.end_ns", value=20)
    daemon.ok("stop")
    daemon.wait_status(lambda status: status["end_reason"] and not status["recording"])
    path = tmp_path / "sample.ptu"
    assert list(tmp_path.glob("*.ptu")) == [path]

    report = analyze(path)
    assert report["source"]["recorded"] == "fit.end_ns=20, density.method=trig, the IRF"
    assert [again["irf"]["model"] == "measured" for again in report["channels"]] == [False, True]
    for again in report["channels"]:
        live = daemon.ok("result", channel=again["channel"])["result"]
        keys = again.keys() - {"bin_ps", "slices"}
        assert {key: live[key] for key in keys} == {key: again[key] for key in keys}
    told = analyze(path, {"fit.end_ns": "auto"})["channels"][1]
    assert told["lifetime"]["end_ns"] > 24 and told["irf"]["model"] == "measured"
    bare = analyze(path, {"source.use_recorded": "false"})["channels"][1]
    assert bare["irf"]["model"] != "measured" and bare["name"] == "dye"

    path.write_bytes(path.read_bytes().replace(b"fit.end_ns=20", b"fit.end_ns=2x"))
    assert "source.use_recorded" in run("tcspc-analyze", path).stderr
