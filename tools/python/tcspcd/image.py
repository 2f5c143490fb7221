"""Lifetime images, and the result of a region in one."""
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from .errors import ProtocolError
from .messages import Json, Result, parse

Plane = NDArray[np.float32]  # (row, column); NaN where there are too few photons


@dataclass(frozen=True)
class Region:
    outline: list[float]
    frames: float
    result: Result


@dataclass(frozen=True, eq=False)
class Image:
    """`image["mean_ns"]` is that one of the `planes`."""
    run: int
    channel: int
    final: bool
    width: int
    height: int
    frames: int
    photons: int
    binning: int
    quality: str
    guard_ns: float | None
    used_fraction: float | None
    pixel_um: float | None
    frequency_mhz: float | None
    fraction_tau_ns: list[float] | None
    region: Region | None = field(repr=False)
    raw: Json = field(repr=False)
    planes: dict[str, Plane] = field(default_factory=dict, repr=False)
    shift_pixels: float | None = None

    def __getitem__(self, plane: str) -> Plane:
        return self.planes[plane]


def parse_image(message: Json, frames: list[bytes]) -> Image:
    """From a message or a reply, and the frames that follow it."""
    try:
        names, region = message["planes"], message["region"]
        values = np.frombuffer(frames[0], "<f4").reshape(len(names), message["height"],
                                                         message["width"])
        if region:  # Its result has no envelope of its own.
            envelope = {key: message[key] for key in ("instrument", "run", "time", "final")}
            region = {**region, "result": {**envelope, **region["result"]}}
    except (LookupError, TypeError, ValueError) as error:
        raise ProtocolError(f"The daemon's image is malformed: {error}") from None
    image = parse(Image, {**message, "region": region, "planes": None})
    return replace(image, raw=message, planes=dict(zip(names, values.astype(np.float32))))
