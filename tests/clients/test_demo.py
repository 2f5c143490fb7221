"""The script behind `make demo`, without a terminal and with the default ports taken."""
import json
import os
import re
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from pathlib import Path

import pytest

from support import BUILD, PATIENCE_S, ROOT, wait_until

pytestmark = pytest.mark.unsanitized


@pytest.fixture
def ports_taken():
    with ExitStack() as sockets:
        for port in (5601, 5602, 5680):
            with suppress(OSError):  # taken already
                sockets.enter_context(socket.create_server(("127.0.0.1", port)))
        yield


@pytest.fixture
def scratch(monkeypatch):
    with tempfile.TemporaryDirectory() as directory:  # Socket paths must be short.
        monkeypatch.setenv("TMPDIR", directory)
        yield Path(directory)


def lifetime_shown(port):
    connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
    connection.request("GET", "/state")
    result = json.load(connection.getresponse())["result"]
    connection.close()
    return result and result["lifetime"]


def running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.mark.parametrize("send, how", [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM),
                                       (os.kill, signal.SIGKILL)])
def test_demo_shows_the_correction_and_leaves_nothing(ports_taken, scratch, tmp_path, send, how):
    output = tmp_path / "output"
    with output.open("w") as file:
        demo = subprocess.Popen(["env", "--default-signal", ROOT / "tools/demo/run", BUILD],
                                stdin=subprocess.DEVNULL, stdout=file, start_new_session=True)
    try:
        wait_until(lambda: demo.poll() is not None or "acquiring" in output.read_text(), "watch")
        port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", output.read_text())[1])
        lifetime = wait_until(lambda: lifetime_shown(port), "a lifetime")
        children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
        send(demo.pid, how)
        demo.wait(PATIENCE_S)
    finally:
        demo.kill()
    assert lifetime["mean_ns"] == pytest.approx(4, rel=0.02)
    assert lifetime["uncorrected_mean_ns"] < 3
    assert len(children) == 3
    if how == signal.SIGKILL:
        wait_until(lambda: not any(map(running, children)), "the programs to end")
    else:
        assert demo.returncode == 0 and not any(map(running, children))
        assert not list(scratch.iterdir())
