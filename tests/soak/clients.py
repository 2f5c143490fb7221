"""Clients that misbehave."""
import json
import random
import time
from typing import Iterator

import zmq

WRONG_REQUESTS: list[object] = [
    {}, [], ["status"], None, 7, {"cmd": None}, {"cmd": 1}, {"cmd": ["stop"]}, {"cmd": "reboot"},
    {"cmd": "stop\0"}, {"cmd": "%s%n"}, {"cmd": "stop", "now": True}, {"cmd": "get", "key": 3},
    {"cmd": "get", "key": "k" * 5000}, {"cmd": "set"}, {"cmd": "set", "key": "sim.mu"},
    {"cmd": "set", "key": "record.dir", "value": "elsewhere"}, {"cmd": "record", "name": "../up"},
    {"cmd": "record", "stop": "yes"}, {"cmd": "start", "duration": 1},
]
WRONG_NUMBERS: list[object] = [-1, 1e300, 2**70, float("nan"), "many", [[1]], {}, True, "\ud800"]
NUMBER_PLACES = [({"cmd": "start"}, "photons"), ({"cmd": "start"}, "duration_s"),
                 ({"cmd": "start"}, "precision"), ({"cmd": "result"}, "channel"),
                 ({"cmd": "histogram"}, "channel"), ({"cmd": "irf-capture"}, "channel"),
                 ({"cmd": "set", "key": "sim.mu"}, "value")]


def malformed_request(draw: random.Random) -> list[bytes]:
    kind = draw.randrange(100)
    if kind < 25:
        return [json.dumps(draw.choice(WRONG_REQUESTS)).encode()]
    if kind < 50:
        request, name = draw.choice(NUMBER_PLACES)
        return [json.dumps({**request, name: draw.choice(WRONG_NUMBERS)}).encode()]
    if kind < 70:
        whole = b'{"cmd": "start", "duration_s": 0.001}'
        return [whole[:draw.randrange(len(whole))]]
    if kind < 90:
        return [draw.randbytes(draw.randrange(300))]
    if kind < 95:
        return [b"stop"] * draw.randrange(2, 20)
    return [draw.choice([b'{"cmd":' + b"[" * 30000, b"stop" + b" " * 200000 + b"x"])]


def send_malformed(socket: "zmq.Socket[bytes]", count: int, seed: int) -> Iterator[bool]:
    """For each request, whether it was refused with a code and a text."""
    draw = random.Random(seed)
    for _ in range(count):
        socket.send_multipart(malformed_request(draw))
        reply = json.loads(socket.recv())
        yield reply["ok"] is False and bool(reply["error"]["code"] and reply["error"]["text"])


def subscribe(context: "zmq.Context[zmq.Socket[bytes]]", endpoint: str,
              queue: int = 1000) -> "zmq.Socket[bytes]":
    socket = context.socket(zmq.SUB)
    socket.setsockopt(zmq.RCVHWM, queue)
    socket.setsockopt(zmq.SUBSCRIBE, b"")
    socket.connect(endpoint)
    return socket


def come_and_go(context: "zmq.Context[zmq.Socket[bytes]]", endpoint: str, count: int) -> None:
    """All at once; each leaves after its first message."""
    for socket in [subscribe(context, endpoint) for _ in range(count)]:
        socket.recv_multipart()
        socket.close()


def abandon_requests(context: "zmq.Context[zmq.Socket[bytes]]", endpoint: str, count: int) -> None:
    """Asks for large replies and leaves without them."""
    socket = context.socket(zmq.DEALER)
    socket.connect(endpoint)
    for _ in range(count):
        socket.send_multipart([b"", b"histogram"])
    time.sleep(0.05)
    socket.close()
