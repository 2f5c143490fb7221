"""What systemd sees of the daemon, and what it thinks of the units."""
import ctypes
import re
import signal
import socket
import subprocess

import pytest

from service_support import DIM, HANGING_DISK, keeps_counting, stall_thread, thread_id, wait_warning
from support import PATIENCE_S, ROOT, codes, wait_until


@pytest.fixture
def supervised(start_daemon):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")
        listener.settimeout(PATIENCE_S)
        name = "@" + listener.getsockname()[1:].decode()
        daemon = start_daemon(DIM, env={**HANGING_DISK, "NOTIFY_SOCKET": name,
                                        "WATCHDOG_USEC": "30000000"})
        yield daemon, iter(lambda: listener.recv(4096).decode().split("\n")[0], None)


@pytest.mark.threaded
def test_the_notification_socket_hears_the_whole_life(supervised):
    daemon, messages = supervised
    assert "READY=1" in messages and "WATCHDOG=1" in messages
    assert any(re.match(r"STATUS=acquiring.* [1-9]\d* photons", line) for line in messages)
    daemon.process.send_signal(signal.SIGHUP)
    assert "RELOADING=1" in messages and "READY=1" in messages
    daemon.ok("stop")
    for _ in range(3):
        assert "WATCHDOG=1" in messages
    daemon.process.send_signal(signal.SIGTERM)
    assert "STOPPING=1" in messages
    assert daemon.end() == 0


@pytest.mark.parametrize("thread", ["source", "ingest", "estimator"])
def test_the_watchdog_starves_while_a_stage_hangs(supervised, thread):
    daemon, messages = supervised

    def listen():
        # Status lines tell the time. The first of them may have waited in the socket.
        seen = ""
        while not seen.endswith("SSS"):
            assert len(seen) < 30, "the watchdog is still fed"
            seen += next(messages)[0]

    assert "WATCHDOG=1" in messages
    daemon.ok("stop")  # An idle thread is all but never halted while it holds a lock.
    stall_thread(daemon.process.pid, thread, listen)
    assert "WATCHDOG=1" in messages


def test_the_watchdog_is_fed_while_the_estimator_is_busy(supervised, hang):
    daemon, messages = supervised
    daemon.ok("stop")
    daemon.wait_state("idle")
    hang.touch()
    pid = daemon.process.pid
    assert ctypes.CDLL(None).tgkill(pid, thread_id(pid, "estimator"), signal.SIGUSR1) == 0
    seen = ""
    while len(seen) < 25:
        seen += next(messages)[0]
    assert "W" in seen[-5:]


def test_reload_takes_good_settings_and_keeps_the_old_over_wrong_ones(start_daemon, tmp_path):
    path = tmp_path / "a.ini"
    path.write_text("[estimator]\ninterval_ms = 200\n")
    daemon = start_daemon(DIM, arguments=["-c", path])
    path.write_text("[estimator]\ninterval_ms = 300\nwindow_s = soon\n")
    daemon.process.send_signal(signal.SIGHUP)
    assert "a.ini:3" in wait_warning(daemon, "reload-failed")
    assert daemon.ok("get", key="estimator.interval_ms")["value"] == 200
    path.write_text("[estimator]\ninterval_ms = 300\n[sim]\nmu = 1\n")
    daemon.process.send_signal(signal.SIGHUP)
    status = daemon.wait_status(lambda status: "reload-failed" not in codes(status))
    assert daemon.ok("get", key="estimator.interval_ms")["value"] == 300
    assert daemon.ok("get", key="sim.mu")["value"] == DIM["sim.mu"]
    assert keeps_counting(daemon) and (status["run"], status["gaps"]) == (1, 0)


def test_warnings_about_the_settings_last_as_long_as_their_cause(start_daemon, tmp_path):
    path = tmp_path / "a.ini"
    path.touch()
    daemon = start_daemon(DIM, arguments=["-c", path])
    for size, code in ("2", "restart-needed"), ("large", "reload-failed"):
        path.write_text(f"[ring]\nsize_mib = {size}\n")
        daemon.process.send_signal(signal.SIGHUP)
        wait_warning(daemon, code)
        daemon.ok("start")
        assert code in codes(daemon.status())
    path.write_text("")
    daemon.process.send_signal(signal.SIGHUP)
    status = daemon.wait_status(lambda status: "reload-failed" not in codes(status))
    assert "restart-needed" not in codes(status)


def test_the_journal_gets_priorities(start_daemon, tmp_path):
    as_journal = ["sh", "-c", 'JOURNAL_STREAM=$(stat -Lc %d:%i /proc/self/fd/2) exec "$@"', "sh"]
    (tmp_path / "a.ini").touch()
    daemon = start_daemon(DIM, arguments=["-c", "a.ini"], prefix=as_journal)
    (tmp_path / "a.ini").unlink()
    daemon.process.send_signal(signal.SIGHUP)
    wait_warning(daemon, "reload-failed")
    assert daemon.end() == 0
    priorities = {line[:3] for line in daemon.log().splitlines()}
    assert {"<6>", "<3>"} <= priorities <= {"<6>", "<4>", "<3>"}


@pytest.mark.parametrize("unit", ["tcspcd.service", "tcspcd@.service"])
def test_the_units_are_hardened(unit):
    done = subprocess.run(["systemd-analyze", "security", "--offline=true", "--threshold=25",
                           ROOT / "systemd" / unit], capture_output=True, text=True)
    assert done.returncode == 0 and "Overall exposure" in done.stdout, done.stdout + done.stderr


def test_the_template_differs_only_by_its_instance():
    template = (ROOT / "systemd/tcspcd@.service").read_text()
    plain = re.sub(r" for %i| --set instrument.name=%i|-%i", "", template).replace("%i", "tcspcd")
    assert plain == (ROOT / "systemd/tcspcd.service").read_text()


def test_a_final_result_of_older_settings_is_not_handed_out(start_daemon):
    daemon = start_daemon({**DIM, "sim.photons": 20000, "source.speed": "max"})
    daemon.wait_state("finished")

    def change():
        daemon.ok("set", key="fit.end_ns", value=15)
        replies.append(daemon.request("result"))

    replies = []
    stall_thread(daemon.process.pid, "estimator", change)
    assert not replies[0]["ok"] and replies[0]["error"]["code"] == "no-result"
    result = wait_until(lambda: daemon.request("result").get("result"))
    assert result["lifetime"]["end_ns"] == pytest.approx(15, abs=0.2)
