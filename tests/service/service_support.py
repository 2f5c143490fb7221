"""What the service tests share, the soak's troublemakers included."""
import os
import socket
import struct

from soak import clients  # noqa: F401
from soak.daemon import descriptors, stall_thread, thread_id  # noqa: F401
from support import BUILD, analyze, codes

QUICK_FIT = {"density.method": "trig", "fit.components": 1}
DIM = {"sim.mu": 0.005, **QUICK_FIT}
HANGING_DISK = {**os.environ, "LD_PRELOAD": BUILD / "tests/hung_disk.so",
                "ASAN_OPTIONS": "verify_asan_link_order=0"}


def replay(path):
    return analyze(path, QUICK_FIT, "--histogram")


def ptu_header(path):
    """(the integer tags, the number of whole records after them), without our own reader."""
    data = path.read_bytes()
    assert data.startswith(b"PQTTTR\0\0")
    tags, at = {}, 16
    while "Header_End" not in tags:
        name, _, kind, value = struct.unpack_from("<32siIq", data, at)
        tags[name.rstrip(b"\0").decode()] = value
        at += 48 + (value if kind & 0xFFFF == 0xFFFF else 0)
    return tags, (len(data) - at) // 4


def keeps_counting(daemon):
    before = daemon.status()
    after = daemon.wait_status(lambda status: status["photons"] > before["photons"])
    return after["state"] == "acquiring" and after["run"] == before["run"]


def wait_warning(daemon, code):
    status = daemon.wait_status(lambda status: code in codes(status))
    return next(item["text"] for item in status["warnings"] if item["code"] == code)


def free_tcp_endpoints():
    with socket.socket() as one, socket.socket() as other:
        for listener in one, other:
            listener.bind(("127.0.0.1", 0))
        return {"zmq.control": f"tcp://127.0.0.1:{one.getsockname()[1]}",
                "zmq.publish": f"tcp://127.0.0.1:{other.getsockname()[1]}"}
