"""Named runs, and the archive as the protocol and Python's own sqlite3 see it."""
import json
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest

from service_support import DIM, HANGING_DISK, keeps_counting, replay, wait_warning
from support import codes, wait_until

QUICK = {**DIM, "source.speed": "max", "sim.bin_ps": 100}
KEPT = {**QUICK, "state.dir": "state"}
ODD_NAME = "5 mg/ml'); DROP TABLE runs; --\n\"µ\" <b>%s"


def measure(daemon, name=None, **more):
    number = daemon.ok("start", photons=5000, name=name, **more)["run"]
    daemon.wait_state("finished")
    return number


def ask(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


def listed(daemon, **which):
    return [row["run"] for row in daemon.ok("runs", **which)["runs"]]


@pytest.mark.threaded
def test_a_finished_run_is_kept_whole_through_a_crash(start_daemon, tmp_path):
    daemon = start_daemon({**KEPT, "sim.channels": 2, "sim.law": "none", "record.on_start": "true"})
    measure(daemon, "prompt")
    daemon.ok("irf-capture", channel=1)
    daemon.ok("set", key="sim.law", value="exponential")
    number = measure(daemon, ODD_NAME, labels={"pH": "7.4"})
    live = [(daemon.ok("result", channel=n), daemon.ok("histogram", channel=n)) for n in (0, 1)]
    assert (daemon.status()["name"], live[0][0]["result"]["labels"]) == (ODD_NAME, {"pH": "7.4"})
    later = daemon.ok("start")["run"]
    assert (daemon.status()["name"], daemon.status()["labels"]) == (None, {})
    before = daemon.ok("runs")
    daemon.end(signal.SIGKILL)
    daemon.launch()

    assert daemon.ok("runs") == before and daemon.status()["run"] == later
    for channel, (result, histogram) in enumerate(live):
        assert daemon.ok("result", run=number, channel=channel) == result
        assert daemon.ok("histogram", run=number, channel=channel) == histogram
    assert daemon.ok("result", run=number) == live[0][0]
    row, = daemon.ok("runs", name=ODD_NAME)["runs"]
    assert (row["run"], row["labels"], row["end_reason"]) == (number, {"pH": "7.4"}, "photons")
    assert [one["mean_ns"] for one in row["channels"]] == pytest.approx(
        [result["result"]["lifetime"]["mean_ns"] for result, _ in live], rel=1e-13)
    assert replay(row["recording"])["source"]["name"] == ODD_NAME

    path = tmp_path / "state/runs.sqlite"
    (name, settings, version), = ask(
        path, f"SELECT name, settings, version FROM runs WHERE run = {number}")
    assert (name, version) == (ODD_NAME, daemon.status()["version"])
    assert json.loads(settings)["sim.law"] == "exponential"
    (no_irf,), (irf,) = ask(path, f"SELECT irf FROM results WHERE run = {number} ORDER BY channel")
    assert no_irf is None and sum(json.loads(irf)["counts"]) > 2000
    assert ask(path, "PRAGMA user_version")[0][0] >= 1


def test_runs_are_chosen_by_name_time_and_number(start_daemon):
    daemon = start_daemon(QUICK)
    numbers = [measure(daemon, name) for name in "abab"]
    rows = daemon.ok("runs")["runs"]
    assert [row["run"] for row in rows] == [1, *numbers] and rows[0]["end_reason"] == "replaced"
    assert listed(daemon, name="a") == numbers[::2] and listed(daemon, name="c") == []
    assert listed(daemon, since=rows[3]["started"] - 1e-4) == numbers[2:]
    assert listed(daemon, name="b", limit=1) == numbers[3:]
    assert [daemon.ok("runs", limit=limit)["more"] for limit in (4, 5)] == [True, False]
    for wrong in {"run": 99}, {"run": numbers[0], "channel": 5}:
        assert daemon.request("result", **wrong)["error"]["code"] == "no-result"
    for wrong in {"name": 7}, {"name": "n" * 1024}, {"labels": {"a": 1}}, {"labels": ["a"]}, {
            "labels": {"a": "n" * 4096}}:
        assert daemon.request("start", **wrong)["error"]["code"] == "bad-argument"


def test_without_a_file_the_last_hundred_are_kept(start_daemon, tmp_path):
    daemon = start_daemon({**QUICK, "sim.mu": 0, "sim.dark_hz": 0, "source.speed": 1})
    last = [daemon.ok("start")["run"] for _ in range(110)][-1]
    assert listed(daemon) == list(range(last - 100, last))
    assert not list(tmp_path.rglob("*.sqlite"))


def test_numbers_go_on_with_an_archive_alone(start_daemon):
    daemon = start_daemon({**QUICK, "archive.path": "day.db"})
    number = measure(daemon)
    assert daemon.end() == 0
    daemon.launch()
    assert daemon.status()["run"] == number + 1


def test_a_named_run_resumes_under_its_name(start_daemon):
    daemon = start_daemon({**KEPT, "source.speed": 1})
    daemon.ok("start", name="kinetics", labels={"a": "b"})
    daemon.end(signal.SIGKILL)
    daemon.launch()
    daemon.ok("stop")
    row = daemon.ok("runs")["runs"][-1]
    assert (row["name"], row["labels"]) == ("kinetics", {"a": "b"})
    assert row["started"] < daemon.status()["started"]


@pytest.mark.parametrize("damage", [
    lambda data: b"not a database" * 99, lambda data: data[:len(data) // 2],
    lambda data: data[:4096] + b"\xff" * 8192 + data[12288:]])
def test_a_damaged_archive_is_set_aside_untouched(start_daemon, tmp_path, damage):
    daemon = start_daemon(KEPT)
    number = measure(daemon)
    assert daemon.end() == 0
    path = tmp_path / "state/runs.sqlite"
    path.write_bytes(content := damage(path.read_bytes()))
    daemon.launch()
    assert "aside-1" in wait_warning(daemon, "archive-set-aside")
    assert measure(daemon) == number + 2 and listed(daemon) == [number + 1, number + 2]
    assert path.with_name("runs.sqlite.aside-1").read_bytes() == content


@pytest.mark.parametrize("sql, cause", [
    ("CREATE TABLE mine (a)", "another program"), ("PRAGMA user_version = 999", "later release")])
def test_a_database_that_is_not_ours_is_left_alone(start_daemon, tmp_path, sql, cause):
    ask(tmp_path / "day.db", sql)
    content = (tmp_path / "day.db").read_bytes()
    daemon = start_daemon({**QUICK, "archive.path": "day.db"})
    measure(daemon)
    assert cause in wait_warning(daemon, "archive-failed")
    assert daemon.request("runs")["error"]["code"] == "archive-failed"
    assert (tmp_path / "day.db").read_bytes() == content


def test_runs_wait_while_the_disk_is_full(start_daemon, tmp_path):
    (tmp_path / "small").mkdir()
    small_disk = ["unshare", "-Urm", "sh", "-c", "mount -t tmpfs -o size=2m x small && "
                  'head -c 1990k /dev/zero >small/filler && exec "$@"', "sh"]
    if subprocess.run([*small_disk, "true"], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("no private mount namespace for a small disk")
    daemon = start_daemon({**QUICK, "archive.path": "small/day.db"}, prefix=small_disk)
    numbers = [measure(daemon) for _ in range(3)]
    assert "full" in wait_warning(daemon, "archive-failed")
    assert daemon.ok("result")["result"]["photons"] == 5000
    subprocess.run(["rm", f"/proc/{daemon.process.pid}/cwd/small/filler"], check=True)
    daemon.wait_status(lambda status: "archive-failed" not in codes(status))
    assert listed(daemon) == [1, *numbers]


def test_a_hung_archive_holds_up_no_run(start_daemon, hang):
    daemon = start_daemon({**QUICK, "archive.path": "day.db", "source.speed": 1}, env=HANGING_DISK)
    hang.touch()
    numbers = [measure(daemon) for _ in range(3)]
    daemon.ok("start")
    assert keeps_counting(daemon) and daemon.status()["lost_records"] == 0
    hang.unlink()
    wait_until(lambda: listed(daemon) == [1, *numbers])


def test_a_recording_is_named_after_its_run(start_daemon, tmp_path):
    daemon = start_daemon({**QUICK, "record.on_start": "true", "record.dir": "out"})
    files = {"5 mg/ml": "5 mg_ml", "5 mg:ml": "5 mg_ml-2", "../../up": "_.._up", "a.ptu": "a",
             "a": "a-2", "-rf": "rf", "é" * 300: "é" * 55 + "_"}
    for name, stem in files.items():
        measure(daemon, name)
        path = daemon.ok("runs", limit=1)["runs"][0]["recording"]
        assert path == str(tmp_path / "out" / f"{stem}.ptu")
        assert replay(path)["channels"][0]["name"] == name
