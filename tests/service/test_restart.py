import random
import signal
import time

import pytest

from service_support import DIM, QUICK_FIT, ptu_header, replay, wait_warning
from support import codes, wait_until

KEPT = {**DIM, "state.dir": "state", "state.checkpoint_s": 0.02}


def wait_for_checkpoint(tmp_path):
    """Until one that was begun after this call is in place."""
    path = tmp_path / "state/run.checkpoint"
    wait_until(path.exists)
    for _ in range(2):
        old = path.read_bytes()
        wait_until(lambda: path.read_bytes() != old, "a new checkpoint")


def crash(start_daemon, tmp_path):
    daemon = start_daemon(KEPT)
    daemon.wait_status(lambda status: status["photons"] > 0)
    wait_for_checkpoint(tmp_path)
    daemon.end(signal.SIGKILL)
    return tmp_path / "state/run.checkpoint"


def test_every_kill_leaves_recordings_that_open_and_a_run_that_resumes(start_daemon, tmp_path):
    daemon = start_daemon({**KEPT, "record.dir": "out"})
    run = daemon.ok("start")["run"]
    daemon.ok("record", name="a")
    draw = random.Random(6)
    for _ in range(5):
        before = daemon.wait_status(lambda status: status["recording"] and status["photons"])
        wait_for_checkpoint(tmp_path)
        time.sleep(draw.uniform(0, 0.05))
        daemon.end(signal.SIGKILL)
        daemon.launch()
        after = daemon.status()
        assert after["run"] == run and "run-resumed" in codes(after)
        assert after["photons"] >= before["photons"]
    daemon.ok("stop")
    result = daemon.ok("result")["result"]
    assert result["mu"] == pytest.approx(0.00505, rel=5 / result["photons"] ** 0.5 + 0.01)
    parts = list((tmp_path / "out").glob("*.ptu"))
    assert len(parts) >= 5
    for part in parts:
        tags, records = ptu_header(part)
        assert tags["TTResult_NumberOfRecords"] <= records == replay(part)["source"]["records"]


def test_a_resumed_run_keeps_its_goal(start_daemon, tmp_path):
    daemon = start_daemon({**KEPT, "source.speed": 0.001})
    daemon.ok("start", photons=50000)
    seen = daemon.wait_status(lambda status: status["photons"] > 0)["photons"]
    wait_for_checkpoint(tmp_path)
    daemon.end(signal.SIGKILL)
    status = start_daemon({**KEPT, "source.speed": "max"}).wait_state("finished")
    assert seen < status["photons"] == 50000 and status["run"] == 2


def test_a_captured_irf_outlives_a_crash_and_a_new_sample(start_daemon, tmp_path):
    daemon = start_daemon({**KEPT, "sim.law": "none"})
    daemon.wait_status(lambda status: status["photons"] > 20000)
    daemon.ok("irf-capture")
    wait_until((tmp_path / "state/irf.checkpoint").exists)
    daemon.end(signal.SIGKILL)
    daemon = start_daemon({**KEPT, "sim.photons": 50000, "source.speed": "max"})
    assert daemon.wait_state("finished")["channels"][0]["irf"] == "captured"
    result = daemon.ok("result")["result"]
    assert result["irf"]["model"] == "measured"
    assert result["lifetime"]["mean_ns"] == pytest.approx(2.54, rel=0.02)


def test_a_replayed_file_starts_afresh(start_daemon, tmp_path):
    maker = start_daemon({**DIM, "record.on_start": "true", "record.name": "a",
                          "sim.photons": 30000, "source.speed": "max"})
    maker.wait_state("finished")
    assert maker.end() == 0
    file = {**KEPT, **QUICK_FIT, "source.driver": "file", "source.path": "a.ptu"}
    daemon = start_daemon({**file, "source.speed": 0.01})
    daemon.wait_status(lambda status: status["photons"] > 300)
    daemon.end(signal.SIGKILL)
    status = start_daemon({**file, "source.speed": "max"}).wait_state("finished")
    assert status["photons"] == 30000 and "run-resumed" not in codes(status)


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1:]


@pytest.mark.parametrize("damage, settings", [
    (lambda data: b"", {}), (lambda data: data[:len(data) // 2], {}),
    (lambda data: flip(data, len(data) // 2), {}), (lambda data: flip(data, 8), {}),
    (bytes, {"sim.period_ns": 50}), (bytes, {"sim.tau_ns": 1}), (bytes, {"instrument.name": "b"}),
])
def test_an_unusable_checkpoint_is_set_aside_whole(start_daemon, tmp_path, damage, settings):
    path = crash(start_daemon, tmp_path)
    content = damage(path.read_bytes())
    path.write_bytes(content)
    earlier = path.with_name("run.checkpoint.aside-1")
    earlier.write_text("earlier")
    daemon = start_daemon({**KEPT, **settings, "source.speed": 1e-6})
    assert "aside-2" in wait_warning(daemon, "checkpoint-set-aside")
    assert daemon.status()["photons"] < 50 and "run-resumed" not in codes(daemon.status())
    assert path.with_name("run.checkpoint.aside-2").read_bytes() == content
    assert earlier.read_text() == "earlier"


def test_an_irf_that_could_not_be_kept_is_written_when_the_disk_allows(start_daemon, tmp_path):
    daemon = start_daemon({**KEPT, "sim.law": "none"})
    daemon.wait_status(lambda status: status["photons"] > 20000)
    obstacle = tmp_path / "state/.irf.checkpoint.draft"
    obstacle.mkdir()
    daemon.ok("irf-capture")
    wait_for_checkpoint(tmp_path)
    assert "checkpoint-failed" in codes(daemon.status())
    obstacle.rmdir()
    daemon.wait_status(lambda status: "checkpoint-failed" not in codes(status))
    assert (tmp_path / "state/irf.checkpoint").exists()
