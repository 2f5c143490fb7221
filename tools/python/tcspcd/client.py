"""The client: the commands, and what takes more than one of them."""
import math
import os
import time
from collections.abc import Iterator

from .commands import Commands
from .connection import DEFAULT_CONTROL, Connection, FilePath, decode
from .errors import Timeout
from .measurement import Measurement
from .messages import Result, Status, parse

MEASURE_TIMEOUT_S = 600.0
STATUS_INTERVAL_S = 1.0


class Client(Commands):
    """A daemon's control and publish sockets.

    `control` is by default $TCSPCD_CONTROL, or else the local daemon's. Without `publish`, the
    daemon is asked where it publishes. `timeout_s` bounds the wait for each reply. For CURVE,
    `server_key` is the daemon's .pub file and `key` this client's .key file.
    """

    def __init__(self, control: str | None = None, publish: str | None = None, *,
                 timeout_s: float = 5.0, server_key: FilePath | None = None,
                 key: FilePath | None = None) -> None:
        if control is None:
            control = os.environ.get("TCSPCD_CONTROL") or DEFAULT_CONTROL
        super().__init__(Connection(control, publish, timeout_s, server_key, key))

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def timeout_s(self) -> float:
        return self._connection.timeout_s

    @timeout_s.setter
    def timeout_s(self, timeout_s: float) -> None:
        self._connection.set_timeout(timeout_s)

    def close(self) -> None:
        self._connection.close()

    def measure(self, precision: float | None = None, *, duration_s: float | None = None,
                photons: int | None = None, channel: int | None = None, record: str | None = None,
                timeout_s: float | None = None, device_timeout_s: float = 10.0) -> Result:
        """Starts a new run, waits for the first condition met, and returns its final result.

        `precision` is the relative error of the mean lifetime. `record` names a file for the raw
        records of just this run. Raises a MeasurementError if the run ends in any other way, if
        the recording fails, if the device stays lost for `device_timeout_s`, or after `timeout_s`,
        which by default is ten minutes more than `duration_s`.
        """
        if precision is None and duration_s is None and photons is None:
            raise ValueError("measure needs a precision, a duration_s or a number of photons")
        if timeout_s is None:
            timeout_s = (duration_s or 0) + MEASURE_TIMEOUT_S
        if not timeout_s > 0:
            raise ValueError("timeout_s must be a positive number of seconds")
        measurement = Measurement(self, channel, precision, duration_s, photons, record)
        return measurement.finish(timeout_s, device_timeout_s)

    def results(self, channel: int | None = None, *,
                timeout_s: float = math.inf) -> Iterator[Result]:
        """The results of one channel, or of all, as they are published, up to the final ones.

        Raises Timeout if the run goes on for `timeout_s` without a result, and NoReply if the
        daemon falls silent.
        """
        topic = "result." if channel is None else f"result.{channel:02d}"
        ended: set[tuple[int, int]] = set()
        with self._connection.subscribe([topic, "status"]) as socket:
            status = self.status()
            deadline_s = time.monotonic() + timeout_s
            while status.running:
                silence_s = STATUS_INTERVAL_S + self.timeout_s
                wait_s = min(silence_s, deadline_s - time.monotonic())
                if wait_s <= 0:
                    raise Timeout(f"No result came in {timeout_s:g} s.")
                if socket.poll(math.ceil(wait_s * 1000)):
                    name, body, *_ = socket.recv_multipart()
                    if name == b"status":
                        status = parse(Status, decode(body))
                    elif name.startswith(b"result."):
                        result = parse(Result, decode(body))
                        if result.final:
                            ended.add((result.run, result.channel))
                        yield result
                        deadline_s = time.monotonic() + timeout_s
                elif wait_s == silence_s:
                    raise self._connection.silence(publishing=True)
        # Final results that were published before the subscription took hold.
        for each in status.channels:
            if channel in (None, each.channel) and (status.run, each.channel) not in ended:
                final = self.result(each.channel)
                if final and final.run == status.run:
                    yield final
