"""One method for each command of the control socket."""
from typing import Any

from .connection import Connection
from .errors import CommandError
from .messages import Histogram, Json, Result, Status, parse


class Commands:
    """Without `channel`, the lowest channel that has photons is meant."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def request(self, cmd: str, **arguments: Any) -> Json:
        """Any command, with its reply as it came. Arguments that are None are left out."""
        given = {name: value for name, value in arguments.items() if value is not None}
        return self._connection.request({"cmd": cmd, **given})

    def status(self) -> Status:
        return parse(Status, self.request("status"))

    def result(self, channel: int | None = None) -> Result | None:
        """The latest result of this run, or None if the channel has none yet."""
        try:
            return parse(Result, self.request("result", channel=channel)["result"])
        except CommandError as error:
            if error.code in ("no-result", "no-photons"):
                return None
            raise

    def histogram(self, channel: int | None = None) -> Histogram:
        """The raw counts."""
        return parse(Histogram, self.request("histogram", channel=channel))

    def start(self, *, precision: float | None = None, duration_s: float | None = None,
              photons: int | None = None, channel: int | None = None) -> int:
        """Starts a run from zero, which ends on the first condition met. Returns its number."""
        return int(self.request("start", precision=precision, duration_s=duration_s,
                                photons=photons, channel=channel)["run"])

    def stop(self) -> None:
        self.request("stop")

    def clear(self) -> None:
        self.request("clear")

    def get(self, key: str) -> Any:
        return self.request("get", key=key)["value"]

    def settings(self) -> Json:
        return dict(self.request("get")["settings"])

    def set(self, key: str, value: str | float | bool | list[float]) -> str:
        """Returns when the setting applies: "now" or "next-run"."""
        return str(self.request("set", key=key, value=value)["applies"])

    def start_recording(self, name: str) -> str:
        """Until it is stopped or the run ends. Returns the path on the daemon's computer."""
        return str(self.request("record", name=name)["path"])

    def stop_recording(self) -> None:
        self.request("record", stop=True)

    def capture_irf(self, channel: int | None = None) -> None:
        """Keeps the present histogram as the channel's IRF."""
        self.request("irf-capture", channel=channel)

    def forget_irf(self, channel: int | None = None) -> None:
        self.request("irf-capture", channel=channel, clear=True)
