"""What the tests share: paths, the programs, and a plain pyzmq client of the daemon."""
import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
import zmq

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("TCSPCD_BUILD", ROOT / "build"))
SANITIZE = os.environ.get("TCSPCD_SANITIZE", "")
DATA = ROOT.parent / "shared" / "data"
# Only ends a test that hangs; nothing asserts on speed.
PATIENCE_S = int(os.environ.get("TCSPCD_PATIENCE_S", 120))
os.environ.setdefault("TSAN_OPTIONS", f"suppressions={ROOT}/tests/tsan-suppressions.txt")

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real recordings are absent")


def manifest(name):
    return json.loads((DATA / "manifest.json").read_text())[name]


def set_flags(settings):
    return [word for key, value in (settings or {}).items() for word in ("--set", f"{key}={value}")]


def run(program, *arguments, **options):
    return subprocess.run([BUILD / program, *map(str, arguments)], capture_output=True, text=True,
                          timeout=PATIENCE_S, **options)


def analyze(path, settings=None, *flags):
    """The JSON of tcspc-analyze; with no path, of the simulator."""
    source = [path] if path else ["--set", "source.driver=sim"]
    done = run("tcspc-analyze", "--json", *set_flags(settings), *flags, *source)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def codes(message):
    return {warning["code"] for warning in message["warnings"]}


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


class Subscriber:
    def __init__(self, context, endpoint, topics):
        self.socket = context.socket(zmq.SUB)
        self.socket.rcvtimeo = PATIENCE_S * 1000
        self.socket.rcvhwm = 0
        self.socket.reconnect_ivl = 10
        for topic in topics:
            self.socket.subscribe(topic)
        self.socket.connect(endpoint)

    def receive(self):
        """(topic, message, further frames)"""
        topic, body, *rest = self.socket.recv_multipart()
        return topic.decode(), json.loads(body), rest

    def until(self, topic, condition=lambda message: True):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            name, message, _ = self.receive()
            if name.startswith(topic) and condition(message):
                return message
        raise AssertionError(f"gave up waiting for {topic}")


class Daemon:
    """A tcspcd on private ipc sockets. `prefix` goes before the program; the rest to Popen."""

    def __init__(self, directory, settings=None, arguments=(), prefix=(), **options):
        self.sockets = Path(tempfile.mkdtemp(prefix="tcspcd-"))  # Socket paths must be short.
        self.settings = {"zmq.control": f"ipc://{self.sockets}/control",
                         "zmq.publish": f"ipc://{self.sockets}/publish", **(settings or {})}
        self.control, self.publish = self.settings["zmq.control"], self.settings["zmq.publish"]
        self.log_path = Path(directory) / f"{self.sockets.name}.log"
        self.command = [*prefix, BUILD / "tcspcd", *arguments, *set_flags(self.settings)]
        self.options = {"cwd": directory, **options}
        self.context = zmq.Context()
        self.context.linger = 0
        self.subscribers = []
        self.launch()

    def launch(self):
        with open(self.log_path, "ab") as log:
            self.process = subprocess.Popen(self.command, stderr=log, **self.options)
        self.socket = self.context.socket(zmq.REQ)
        self.socket.reconnect_ivl = 10
        self.socket.connect(self.control)
        self.status()

    def log(self):
        return self.log_path.read_text(errors="replace")

    def send(self, frame):
        self.socket.send(frame)
        deadline = time.monotonic() + PATIENCE_S
        while not self.socket.poll(50):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log()
        return json.loads(self.socket.recv())

    def request(self, cmd, **arguments):
        return self.send(json.dumps({"cmd": cmd, **arguments}).encode())

    def ok(self, cmd, **arguments):
        reply = self.request(cmd, **arguments)
        assert reply["ok"], reply
        return reply

    def image(self, **arguments):
        """The reply, and the bytes of its planes."""
        self.socket.send_json({"cmd": "image", **arguments})
        text, data = self.socket.recv_multipart()
        return json.loads(text), data

    def status(self):
        return self.ok("status")

    def wait_status(self, condition):
        return wait_until(lambda: condition(status := self.status()) and status, "a status")

    def wait_state(self, state):
        return self.wait_status(lambda status: status["state"] == state)

    def subscribe(self, *topics):
        """A subscriber that is known to be connected: it has seen a status."""
        self.subscribers.append(Subscriber(self.context, self.publish, (*topics, "status")))
        self.subscribers[-1].until("status")
        return self.subscribers[-1]

    def end(self, how=signal.SIGTERM):
        self.socket.close()
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()

    def close(self):
        code = 0 if self.socket.closed else self.end()
        self.context.destroy()
        shutil.rmtree(self.sockets)
        assert code == 0, self.log()
