import json
import os
import pty
import resource
import subprocess

import pytest

from service_support import DIM, free_tcp_endpoints
from support import BUILD, PATIENCE_S, run


@pytest.fixture
def daemon(start_daemon):
    daemon = start_daemon({**DIM, **free_tcp_endpoints(), "sim.channels": 2})

    def ctl(words, status=0):
        done = run("tcspcctl", "--control", daemon.control, *words.split())
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout) if "--json" in words else done.stdout + done.stderr
    daemon.ctl = ctl
    return daemon


def test_a_measurement_from_the_shell(daemon, tmp_path):
    reply = daemon.ctl("start --precision 0.01 --wait channel=1 --json")
    assert (reply["run"], reply["end_reason"]) == (2, "precision")
    assert reply["result"]["final"] and reply["result"]["channel"] == 1
    assert reply["result"]["lifetime"]["mean_ns"] == pytest.approx(2.54, rel=0.04)
    assert "a.ptu" in daemon.ctl("record a")
    assert daemon.ctl("start duration_s=0.1") == "run 3 started\n"
    assert "run 3, final, duration" in daemon.ctl("wait")
    assert "a.ptu" in daemon.ctl("record stop") and (tmp_path / "a.ptu").exists()

    lifetime = daemon.ok("result", channel=1)["result"]["lifetime"]
    shown = next(line for line in daemon.ctl("result 1").splitlines() if "lifetime" in line).split()
    assert float(shown[1]) == pytest.approx(lifetime["mean_ns"], abs=lifetime["mean_err_ns"] / 10)
    assert float(shown[3]) == pytest.approx(lifetime["mean_err_ns"], rel=0.06)
    rows = [line.split("\t") for line in daemon.ctl("histogram 1").splitlines()[1:]]
    assert [int(count) for _, count in rows] == daemon.ok("histogram", channel=1)["counts"]
    assert rows[40][0] == "1"
    assert f"photons    {daemon.status()['photons']:,} " in daemon.ctl("status")
    assert "channel 1 captured" in daemon.ctl("irf-capture 1")
    assert "channel 1 forgotten" in daemon.ctl("irf-capture 1 --clear")
    assert "cleared" in daemon.ctl("clear") and daemon.ctl("--json status")["photons"] == 0
    assert daemon.ctl("--json result", 1)["error"]["code"] == "no-result"


def test_settings_go_in_and_out_as_typed(daemon):
    assert daemon.ctl("set sim.irf_delay_ns -1.5") == "sim.irf_delay_ns = -1.5\n"
    assert "next start" in daemon.ctl("set sim.period_ns=50")
    daemon.ctl("set key=sim.tau_ns value=0.7,3.3")
    daemon.ctl("set record.name a=b")
    assert daemon.ctl("get sim.tau_ns") == "0.7, 3.3\n"
    assert "record.name = a=b\n" in daemon.ctl("get")
    assert "sim.mu" in daemon.ctl("set sim.mew 1", 2)
    assert "allowed" in daemon.ctl("set sim.mu bright", 2)
    assert daemon.ctl("get sim.mu --json") == {"ok": True, "key": "sim.mu", "value": 0.005}


def test_a_wait_tells_that_the_run_was_not_recorded(start_daemon, tmp_path):
    (tmp_path / "taken").touch()
    daemon = start_daemon({**DIM, "record.on_start": "true", "record.dir": "taken"})
    done = run("tcspcctl", "--control", daemon.control, "--json", "start", "photons=9000", "--wait")
    assert json.loads(done.stdout)["result"]["photons"] == 9000
    assert done.returncode == 1 and "Not a directory" in done.stderr


@pytest.mark.parametrize("photons", [20000, 200000])  # The last write fails, or an earlier one.
def test_a_wait_fails_with_a_recording_that_did_not_fit(daemon, photons):
    daemon.ctl("stop")
    daemon.ctl("record large")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (100000, 100000))
    reply = daemon.ctl(f"start photons={photons} --wait --json", 1)
    assert not reply["ok"] and reply["result"]["final"]
    assert reply["error"]["code"] == "recording-failed" and "too large" in reply["error"]["text"]
    assert "lifetime" in daemon.ctl("wait", 1)
    daemon.ctl("start photons=1000 --wait")


def test_a_wait_never_gives_the_result_of_another_run(daemon):
    waiting = subprocess.Popen([BUILD / "tcspcctl", "--control", daemon.control, "start", "--wait"],
                               stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    daemon.wait_status(lambda status: status["run"] == 2)
    daemon.ok("start", photons=1000)
    output, errors = waiting.communicate(timeout=PATIENCE_S)
    assert waiting.returncode == 1 and not output and "replaced" in errors


def test_watch_draws_the_decay_and_gives_the_terminal_back(daemon):
    daemon.ctl("start --photons 1e5 --wait")
    ours, theirs = pty.openpty()
    watching = subprocess.Popen(
        [BUILD / "tcspcctl", "--control", daemon.control, "watch", "1", "--title", "Bench\x1b3"],
        stdout=theirs, env={"LC_ALL": "C", "TERM": "xterm"})
    os.close(theirs)
    screen = b""
    while b"\x1b[J" not in screen:
        screen += os.read(ours, 65536)
    watching.terminate()
    while b"\x1b[?25h" not in screen:
        screen += os.read(ours, 65536)
    os.close(ours)
    assert watching.wait(PATIENCE_S) == 0
    frame = screen.split(b"\x1b[J")[0].decode()
    assert "Bench?3" in frame and "counts on channel 1" in frame and frame.count("\n") < 24
    top, *lower = [line.split("|")[1] for line in frame.splitlines() if "|" in line]
    assert top.index("#") == pytest.approx(73 * 2.7 / 25, abs=1.5)
    assert top.count("#") < lower[-1].count("#")


def test_watch_prints_json_lines(daemon):
    done = run("tcspcctl", "--control", daemon.control, "--json", "watch", "1", "--count", 4)
    topics = [json.loads(line)["topic"] for line in done.stdout.splitlines()]
    assert len(topics) == 4 and set(topics) <= {"result.01", "status"}


def test_no_daemon_is_a_clear_failure(tmp_path):
    for command in "status", "watch", "wait":
        done = run("tcspcctl", "--control", "ipc://none", "--timeout", 0.05, command, cwd=tmp_path)
        assert done.returncode == 1 and "no daemon answers at ipc://none" in done.stderr


@pytest.mark.parametrize("words", [
    "", "dance", "status 1", "status --wait", "stop --photons 3", "result one", "set a", "record",
    "record a stop", "start 5", "start duration=5", "start --photons", "start photons=1 photons=2",
    "--loud status", "--timeout 0 status", "--control 5602 status", "--key none status", "keygen",
    "start --label a", "start --label =a", "start --label a=1 --label a=2", "status --csv",
    "runs --limit all", "watch 64", "--key none --server-key none status"])
def test_wrong_usage_is_one_line_and_status_2(tmp_path, words):
    done = run("tcspcctl", "--control", "ipc://none", *words.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_keygen_keeps_the_secret_private_and_replaces_nothing(tmp_path):
    assert run("tcspcctl", "keygen", "a", cwd=tmp_path).returncode == 0
    secret = (tmp_path / "a.key").read_text()
    assert (tmp_path / "a.key").stat().st_mode & 0o077 == 0
    assert run("tcspcctl", "keygen", "a", cwd=tmp_path).returncode == 1
    assert (tmp_path / "a.key").read_text() == secret
    (tmp_path / "b.pub").touch()
    assert run("tcspcctl", "keygen", "b", cwd=tmp_path).returncode == 1
    assert not (tmp_path / "b.key").exists()


@pytest.mark.parametrize("content, complaint", [
    (("# mine\r\n\r\n a#" + "a" * 38 + " \r\n").encode("utf-16"), "no daemon"),
    (b"# nothing\n", "no key"), (b"a" * 39, "k:1"), (b"# mine\n" + b"a" * 39 + b'"', "k:2"),
    (b"#" * 40, "k:1"), (b"a" * 40 + b"\n" + b"b" * 40, "2 keys")])
def test_key_files(tmp_path, content, complaint):
    (tmp_path / "k").write_bytes(content)
    done = run("tcspcctl", "--control", "ipc://none", "--timeout", 0.05, "--key", "k",
               "--server-key", "k", "status", cwd=tmp_path)
    assert complaint in done.stderr and "aaaa" not in done.stderr
