"""The two ZeroMQ sockets: requests with a time-out, subscriptions, and CURVE."""
import codecs
import json
import os
import re
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import zmq

from .errors import CommandError, NoReply, ProtocolError
from .messages import Json

DEFAULT_CONTROL = "tcp://127.0.0.1:5602"
DEFAULT_PUBLISH = "tcp://127.0.0.1:5601"

FilePath = str | os.PathLike[str]
_KEY = re.compile(r"[0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#-]{40}")


def read_key(path: FilePath) -> bytes:
    """The one Z85 key of a key file."""
    data = Path(path).read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    lines = [line.strip() for line in text.splitlines()]
    keys = [line for line in lines if line and line.split()[0] != "#"]
    if len(keys) != 1 or not _KEY.fullmatch(keys[0]):
        raise ValueError(f"{path} must hold one key of 40 characters, as tcspcctl keygen writes it")
    return keys[0].encode()


def decode(frame: bytes) -> Json:
    try:
        message = json.loads(frame)
    except ValueError:
        message = None
    if not isinstance(message, dict):
        raise ProtocolError(f"Expected a JSON object but got {frame[:40]!r}")
    return message


def _plain(value: Any) -> Any:
    """Lets numpy's values and paths stand in requests."""
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)


def _reach_like(control: str, bound: str) -> str:
    """The daemon knows the address that it binds, such as tcp://0.0.0.0:5601 or an interface's
    name. From here, it is on the host where its control socket answered."""
    if bound.startswith("tcp://") and control.startswith("tcp://"):
        return f"{control.rpartition(':')[0]}:{bound.rpartition(':')[2]}"
    return bound.replace("tcp://*:", "tcp://127.0.0.1:")


class Connection:
    def __init__(self, control: str, publish: str | None, timeout_s: float,
                 server_key: FilePath | None, key: FilePath | None) -> None:
        self.set_timeout(timeout_s)
        self._control = control
        self._publish = self._given_publish = publish
        self._curve = _curve_options(server_key, key)
        self._lock = threading.Lock()
        self._socket: zmq.Socket[bytes] | None = self._connect(zmq.REQ, control)

    def set_timeout(self, timeout_s: float) -> None:
        if not 0 < timeout_s <= 1e6:
            raise ValueError("timeout_s must be above 0 and at most 1e6 seconds")
        self.timeout_s = timeout_s

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def request(self, message: Json) -> Json:
        return self.fetch(message)[0]

    def fetch(self, message: Json) -> tuple[Json, list[bytes]]:
        """The reply, and the frames that follow it."""
        frame = json.dumps(message, allow_nan=False, default=_plain).encode()
        with self._lock:
            try:
                body, *frames = self._exchange(frame)
                reply = decode(body)
            except BaseException:
                # Also after Ctrl-C. Closing frees the REQ socket from its wait, and keeps an
                # unsent command from reaching a daemon that comes up later.
                self.close()
                raise
        if reply.get("ok") is True:
            return reply, frames
        try:
            raise CommandError(reply["error"]["code"], reply["error"]["text"])
        except (KeyError, TypeError):
            raise ProtocolError(f"{self._control} does not answer as tcspcd does") from None

    def subscribe(self, topics: Iterable[str]) -> "zmq.Socket[bytes]":
        self._publish = self._given_publish or _reach_like(
            self._control, self.request({"cmd": "get", "key": "zmq.publish"})["value"])
        socket = self._connect(zmq.SUB, self._publish)
        for topic in topics:
            socket.subscribe(topic)
        return socket

    def silence(self, *, publishing: bool) -> NoReply:
        keys = "accept this key" if self._curve else "need a key"
        return NoReply(f"Nothing came from {self._publish if publishing else self._control}. "
                       f"Is tcspcd running there, and does it {keys}?")

    def _exchange(self, frame: bytes) -> list[bytes]:
        if self._socket is None:
            self._socket = self._connect(zmq.REQ, self._control)
        self._socket.rcvtimeo = self._socket.sndtimeo = round(self.timeout_s * 1000)
        try:
            self._socket.send(frame)
            return self._socket.recv_multipart()
        except zmq.Again:
            raise self.silence(publishing=False) from None

    def _connect(self, kind: int, endpoint: str) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        try:
            socket.linger = 0
            socket.ipv6 = "[" in endpoint
            for option, value in self._curve.items():
                socket.set(option, value)
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise ValueError(f"Cannot connect to {endpoint}: {error}. "
                             f"An endpoint looks like {DEFAULT_CONTROL}") from None
        return socket


def _curve_options(server_key: FilePath | None, key: FilePath | None) -> dict[int, bytes]:
    if server_key is None and key is None:
        return {}
    if server_key is None or key is None:
        raise ValueError("CURVE needs both server_key and key")
    secret = read_key(key)
    try:
        public = zmq.curve_public(secret)
    except zmq.ZMQError:
        raise ValueError(f"{key} holds no valid key") from None
    return {zmq.CURVE_SERVERKEY: read_key(server_key), zmq.CURVE_SECRETKEY: secret,
            zmq.CURVE_PUBLICKEY: public}
