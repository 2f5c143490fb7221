"""One method for each command of the control socket."""
from collections.abc import Mapping
from typing import Any

from .connection import Connection
from .errors import CommandError
from .image import Image, parse_image
from .messages import Histogram, Json, Result, Slice, Status, parse

ALL_RUNS = 10**6  # the highest limit that the daemon takes
CHANNEL_COLUMNS = ("channel", "photons", "duration_s", "mu", "mean_ns", "mean_err_ns",
                   "amplitude_mean_ns", "chi2_reduced", "quality")


def _given(**arguments: Any) -> Json:
    return {name: value for name, value in arguments.items() if value is not None}


class Commands:
    """Without `channel`, the lowest channel that has photons is meant."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def request(self, cmd: str, **arguments: Any) -> Json:
        """Any command, with its reply as it came. Arguments that are None are left out."""
        return self._connection.request(_given(cmd=cmd, **arguments))

    def status(self) -> Status:
        return parse(Status, self.request("status"))

    def result(self, channel: int | None = None, *, run: int | None = None) -> Result | None:
        """The latest result of this run or of an archived one, or None if the channel has none."""
        try:
            return parse(Result, self.request("result", channel=channel, run=run)["result"])
        except CommandError as error:
            if error.code in ("no-result", "no-photons"):
                return None
            raise

    def histogram(self, channel: int | None = None, *, run: int | None = None) -> Histogram:
        """The raw counts."""
        return parse(Histogram, self.request("histogram", channel=channel, run=run))

    def image(self, channel: int | None = None, *, run: int | None = None) -> Image | None:
        """The latest image of this run or the last of an archived one, or None if it has none."""
        try:
            return parse_image(*self._connection.fetch(_given(cmd="image", channel=channel,
                                                              run=run)))
        except CommandError as error:
            if error.code == "no-image":
                return None
            raise

    def slices(self, channel: int | None = None, *, run: int | None = None,
               start: int = 0) -> list[Slice]:
        """Those kept, from the index `start` on. A pandas.DataFrame takes the list as it is."""
        slices: list[Slice] = []
        while True:
            page = self.request("slices", channel=channel, run=run, **{"from": start})
            slices += [parse(Slice, each) for each in page["slices"]]
            if not page["more"]:
                return slices
            channel, run, start = page["channel"], page["run"], slices[-1].index + 1

    def runs(self, name: str | None = None, *, since: float | None = None,
             limit: int | None = None) -> list[Json]:
        """Finished runs, oldest first, as flat rows for a pandas.DataFrame: one for each channel.

        `since` is in Unix seconds, and `limit` keeps the newest runs. A label `pH` is the column
        `label_pH`.
        """
        runs = self.request("runs", name=name, since=since,
                            limit=ALL_RUNS if limit is None else limit)["runs"]
        labels = dict.fromkeys(label for run in runs for label in run["labels"])
        return [{**{key: value for key, value in run.items() if key not in ("labels", "channels")},
                 **dict.fromkeys(CHANNEL_COLUMNS), **figures,
                 **{f"label_{label}": run["labels"].get(label) for label in labels}}
                for run in runs for figures in run["channels"] or [{}]]

    def start(self, *, precision: float | None = None, duration_s: float | None = None,
              photons: int | None = None, channel: int | None = None, name: str | None = None,
              labels: Mapping[str, object] | None = None, wait_marker: int | None = None) -> int:
        """Starts a run from zero, which ends on the first condition met. Returns its number.

        The values of `labels` are kept as text. With `wait_marker` it begins at that marker.
        """
        texts = {key: str(value) for key, value in labels.items()} if labels else None
        return int(self.request("start", precision=precision, duration_s=duration_s,
                                photons=photons, channel=channel, name=name, labels=texts,
                                wait_marker=wait_marker)["run"])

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
