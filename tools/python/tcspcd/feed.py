"""What the daemon publishes, for as long as a run lasts."""
import math
import time
from collections.abc import Iterator

from .connection import Connection, decode
from .errors import Timeout
from .messages import Json, Status, parse

STATUS_INTERVAL_S = 1.0


class Feed:
    """Yields each message of a topic with its further frames. `status` is the latest one, and
    `first` the one when that began."""

    def __init__(self, connection: Connection, kind: str, channel: int | None,
                 timeout_s: float) -> None:
        self._connection = connection
        self._kind = kind
        self._topic = f"{kind}." if channel is None else f"{kind}.{channel:02d}"
        self._timeout_s = timeout_s
        self.status: Status
        self.first: Status

    def __iter__(self) -> Iterator[tuple[Json, list[bytes]]]:
        with self._connection.subscribe([self._topic, "status"]) as socket:
            self.status = self.first = parse(Status, self._connection.request({"cmd": "status"}))
            deadline_s = time.monotonic() + self._timeout_s
            while self.status.running:
                silence_s = STATUS_INTERVAL_S + self._connection.timeout_s
                wait_s = min(silence_s, deadline_s - time.monotonic())
                if wait_s <= 0:
                    raise Timeout(f"No {self._kind} came in {self._timeout_s:g} s.")
                if socket.poll(math.ceil(wait_s * 1000)):
                    name, body, *frames = socket.recv_multipart()
                    message = decode(body)
                    if self._is_of_an_earlier_run(message):
                        continue
                    if name == b"status":
                        self.status = parse(Status, message)
                    elif name.startswith(self._topic.encode()):
                        yield message, frames
                        deadline_s = time.monotonic() + self._timeout_s
                elif wait_s == silence_s:
                    raise self._connection.silence(publishing=True)

    def _is_of_an_earlier_run(self, message: Json) -> bool:
        """The last words of a run that `start` has replaced may still be on their way."""
        same_daemon = message.get("started", self.status.started) == self.first.started
        return bool(same_daemon and message.get("run", math.inf) < self.first.run)
