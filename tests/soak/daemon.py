"""A tcspcd of our own on private ipc sockets, and what /proc says about it."""
import ctypes
import json
import os
import signal
import subprocess
import time
from pathlib import Path
from typing import Any, Callable

import zmq

Message = dict[str, Any]
PATIENCE_S = 60
PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207
WAIT_FOR_THREADS = 0x40000000


def resident_mib(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def descriptors(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))


def thread_id(pid: int, name: str) -> int:
    return next(int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()
                if (task / "comm").read_text().strip() == name)


def stall_thread(pid: int, name: str, meanwhile: Callable[[], object]) -> None:
    """Halts one thread of a child process, as a starved processor or a hung disk would."""
    thread = thread_id(pid, name)
    libc = ctypes.CDLL(None, use_errno=True)
    for request in PTRACE_SEIZE, PTRACE_INTERRUPT:
        if libc.ptrace(request, thread, None, None) != 0:
            raise OSError(ctypes.get_errno(), "stalling a thread needs ptrace")
    os.waitpid(thread, WAIT_FOR_THREADS)
    try:
        meanwhile()
    finally:
        libc.ptrace(PTRACE_DETACH, thread, None, None)


class Daemon:
    def __init__(self, build: Path, directory: Path, settings: dict[str, object]) -> None:
        self.build, self.directory = build, directory
        self.control, self.publish = f"ipc://{directory}/control", f"ipc://{directory}/publish"
        self.settings: dict[str, object] = {"zmq.control": self.control,
                                            "zmq.publish": self.publish, **settings}
        self.context = zmq.Context()
        self.context.setsockopt(zmq.LINGER, 0)
        self.context.setsockopt(zmq.RECONNECT_IVL, 5)
        self.context.setsockopt(zmq.RCVTIMEO, PATIENCE_S * 1000)
        self.write_settings({})
        self.launch()

    def write_settings(self, changes: dict[str, object]) -> None:
        lines = ["[{}]\n{} = {}\n".format(*key.split("."), value)
                 for key, value in {**self.settings, **changes}.items()]
        (self.directory / "soak.ini").write_text("".join(lines))

    def launch(self) -> None:
        with open(self.directory / "daemon.log", "ab") as log:
            self.process = subprocess.Popen([self.build / "tcspcd", "-c", "soak.ini"],
                                            cwd=self.directory, stderr=log)
        self.socket = self.context.socket(zmq.REQ)
        self.socket.connect(self.control)

    def request(self, cmd: str, **arguments: object) -> Message:
        self.socket.send_json({"cmd": cmd, **arguments})
        reply: Message = json.loads(self.socket.recv())
        if not reply["ok"]:
            raise RuntimeError(f"{cmd}: {reply['error']['text']}")
        return reply

    def wait_status(self, condition: Callable[[Message], object]) -> Message:
        deadline = time.monotonic() + PATIENCE_S
        while not condition(status := self.request("status")):
            if time.monotonic() > deadline:
                raise TimeoutError(f"the daemon stays at {status}")
            time.sleep(0.005)
        return status

    def end(self, how: signal.Signals) -> int:
        self.socket.close()
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_S)

    def analyze(self, name: str) -> Message:
        """A recording, replayed. It must open."""
        report: Message = json.loads(subprocess.run(
            [self.build / "tcspc-analyze", "--json", "--histogram", "--set", "density.method=trig",
             "--set", "fit.components=1", self.directory / name],
            check=True, stdout=subprocess.PIPE).stdout)
        return report

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.context.destroy()
