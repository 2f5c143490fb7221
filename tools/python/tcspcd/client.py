"""The client: the commands, and what takes more than one of them."""
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .commands import Commands
from .connection import DEFAULT_CONTROL, Connection, FilePath
from .errors import Timeout
from .feed import Feed
from .image import Image, parse_image
from .measurement import POLL_S, Measurement
from .messages import Json, Result, Slice, parse

MEASURE_TIMEOUT_S = 600.0
Item = TypeVar("Item", Result, Image)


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
                name: str | None = None, labels: Mapping[str, object] | None = None,
                wait_marker: int | None = None,
                timeout_s: float | None = None, device_timeout_s: float = 10.0) -> Result:
        """Starts a new run, waits for the first condition met, and returns its final result.

        `precision` is the relative error of the mean lifetime. `record` names a file for the raw
        records of just this run. Raises a MeasurementError if the run ends in any other way, if
        the recording fails, if the device stays lost for `device_timeout_s`, or after `timeout_s`,
        which by default is ten minutes more than `duration_s`. The rest is as in `start`.
        """
        if precision is None and duration_s is None and photons is None:
            raise ValueError("measure needs a precision, a duration_s or a number of photons")
        if timeout_s is None:
            timeout_s = (duration_s or 0) + MEASURE_TIMEOUT_S
        if not timeout_s > 0:
            raise ValueError("timeout_s must be a positive number of seconds")
        measurement = Measurement(self, channel, precision, record, duration_s=duration_s,
                                  photons=photons, name=name, labels=labels,
                                  wait_marker=wait_marker)
        return measurement.finish(timeout_s, device_timeout_s)

    def results(self, channel: int | None = None, *,
                timeout_s: float = math.inf) -> Iterator[Result]:
        """The results of one channel, or of all, as they are published, up to the final ones.

        Raises Timeout if the run goes on for `timeout_s` without a result, and NoReply if the
        daemon falls silent.
        """
        feed = Feed(self._connection, "result", channel, timeout_s)
        return self._until_final(feed, channel, lambda message, _: parse(Result, message),
                                 self.result)

    def live_slices(self, channel: int = 0, *, timeout_s: float = math.inf) -> Iterator[Slice]:
        """This run's slices from its first to its last, as they are cut. What was published
        before, or missed, is fetched. After `clear` they begin again at index 0."""
        feed = Feed(self._connection, "slice", channel, timeout_s)
        due = 0
        for message, _ in feed:
            if message["run"] != feed.first.run:
                break
            slices = [parse(Slice, each) for each in message["slices"]]
            if slices and slices[0].index == 0:
                due = 0
            elif slices and slices[0].index > due:
                slices = self.slices(channel, run=feed.first.run, start=due)
            for each in slices:
                if each.index >= due:
                    due = each.index + 1
                    yield each
        yield from self.slices(channel, run=feed.first.run, start=due)

    def images(self, channel: int | None = None, *, timeout_s: float = math.inf) -> Iterator[Image]:
        """As `results`, for a scan: each image as it is published, up to the final ones."""
        feed = Feed(self._connection, "image", channel, timeout_s)
        return self._until_final(feed, channel, parse_image, self.image)

    def region(self, corners: ArrayLike, channel: int | None = None, *,
               timeout_s: float = 10.0) -> Result:
        """The full result of a part of the image. It stays the daemon's `image.region`.

        `corners` are (x, y) in pixels: two of a rectangle, or those of a polygon.
        """
        outline = np.asarray(corners, dtype=np.float64).ravel().tolist()
        if len(outline) < 4 or len(outline) % 2:
            raise ValueError("corners must be two or more pairs of x and y")
        self.set("image.region", outline)
        deadline_s = time.monotonic() + timeout_s
        while True:
            image = self.image(channel)
            region = image.region if image else None
            if region and len(region.outline) == len(outline) and np.allclose(region.outline,
                                                                              outline):
                return region.result
            if time.monotonic() > deadline_s:
                raise Timeout(f"No image with this region came in {timeout_s:g} s. Is this a "
                              "scan, and has no other client set image.region?")
            time.sleep(POLL_S)

    @staticmethod
    def _until_final(feed: Feed, channel: int | None, read: Callable[[Json, list[bytes]], Item],
                     ask: Callable[[int], Item | None]) -> Iterator[Item]:
        ended: set[tuple[int, int]] = set()
        for message, frames in feed:
            item = read(message, frames)
            if item.final:
                ended.add((item.run, item.channel))
            yield item
        # Final ones that were published before the subscription took hold.
        status = feed.status
        for each in status.channels:
            if channel in (None, each.channel) and (status.run, each.channel) not in ended:
                final = ask(each.channel)
                if final and final.run == status.run:
                    yield final
