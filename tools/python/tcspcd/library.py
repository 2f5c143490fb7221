"""Fits with no daemon, through libtcspcd.so. It is loaded at the first call."""
import ctypes
import functools
import json
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import CommandError, Error
from .image import Image, parse_image
from .messages import Floats, Json, Notice, Result, parse

Settings = Mapping[str, object]
Path = str | os.PathLike[str]

_SONAME = "libtcspcd.so.0"
_DONE, _FAILED = 0, 1
_CURVES = {"counts": "counts", "fit": "fit", "residuals": "residuals", "irf": "irf"}
_DENSITY = {"values": "density", "lower": "lower", "upper": "upper"}


class LibraryError(Error, OSError):
    """libtcspcd.so is not installed, or cannot be loaded."""


class FileError(CommandError):
    """A file could not be analysed. `code` is stable; `text` is for people."""


@dataclass(frozen=True)
class FileSource:
    path: str
    format: str
    records: int
    markers: int
    lost_records: int
    bin_ps: float | None
    period_ns: float | None
    duration_s: float | None


@dataclass(frozen=True)
class Analysis:
    """`raw` is what `tcspc-analyze --json` prints."""
    source: FileSource
    channels: list[Result]
    warnings: list[Notice]
    raw: Json = field(repr=False)
    images: dict[int, Image] = field(default_factory=dict, repr=False)  # by channel


class _Histogram(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_void_p), ("bins", ctypes.c_size_t),
                ("irf", ctypes.c_void_p), ("irf_bins", ctypes.c_size_t),
                ("bin_ps", ctypes.c_double), ("period_ns", ctypes.c_double),
                ("pulses", ctypes.c_uint64)]


class _Answer(ctypes.Structure):
    _fields_ = [("status", ctypes.c_int), ("json", ctypes.c_char_p),
                ("curve_points", ctypes.c_size_t), ("density_points", ctypes.c_size_t),
                *((name, ctypes.c_void_p) for name in (*_CURVES.values(), *_DENSITY.values())),
                ("planes", ctypes.c_void_p)]


@functools.cache
def _load(name: str) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(name)
        words = ctypes.POINTER(ctypes.c_char_p)
        library.tcspcd_fit.argtypes = [ctypes.POINTER(_Histogram), words]
        library.tcspcd_images.argtypes = [ctypes.c_char_p, words]
        library.tcspcd_fit.restype = library.tcspcd_images.restype = ctypes.POINTER(_Answer)
        library.tcspcd_free.restype = None
    except (OSError, AttributeError) as error:
        raise LibraryError(
            f"Fitting needs libtcspcd.so ({error}). Install the tcspcd package on Linux, with "
            "`make install` or `make deb`, or set TCSPCD_LIBRARY to the library's path.") from None
    return library


def _library() -> ctypes.CDLL:
    return _load(os.environ.get("TCSPCD_LIBRARY") or _SONAME)


def _c_text(text: Path) -> bytes:
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise ValueError(f"{text!r} holds a null character")
    return encoded


def _as_typed(value: object) -> str:
    if isinstance(value, (str, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, Iterable):
        return ", ".join(map(_as_typed, value))
    return str(value).lower()


def _as_array(name: str, values: ArrayLike) -> Floats:
    """A copy, which no other thread can change under the fit."""
    array = np.asarray(values)
    masked = isinstance(values, np.ma.MaskedArray) and np.any(values.mask)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or masked:
        raise ValueError(f"{name} must be one row of real numbers, with none masked")
    return np.array(array, dtype=np.float64)


def _call(function: Any, argument: object, settings: Settings) -> Json:
    """The answer's JSON, with numpy arrays where it has them apart."""
    words = [_c_text(f"{key}={_as_typed(value)}") for key, value in settings.items()]
    pointer = function(argument, (ctypes.c_char_p * (len(words) + 1))(*words))
    if not pointer:
        raise MemoryError("there is not enough memory for these data")
    try:
        answer = pointer.contents
        message: Json = json.loads(answer.json)
        if answer.status == _FAILED:
            raise FileError(**message["error"])
        if answer.status != _DONE:
            raise ValueError(message["error"]["text"])
        for part, names, points in (("curves", _CURVES, answer.curve_points),
                                    ("density", _DENSITY, answer.density_points)):
            for key, name in names.items():
                if address := getattr(answer, name):
                    message[part][key] = np.frombuffer(ctypes.string_at(address, 8 * points))
        address = answer.planes
        for image in message.get("images", []):
            size = 4 * len(image["planes"]) * image["height"] * image["width"]
            image["values"] = ctypes.string_at(address, size)
            address += size
        return message
    finally:
        _library().tcspcd_free(pointer)


def _enveloped(message: Json) -> Json:
    return {"instrument": "", "run": 0, "time": time.time(), "final": True, **message}


def _result(message: Json) -> Result:
    return parse(Result, _enveloped(message))


def fit(counts: ArrayLike, bin_ps: float = 25, irf: ArrayLike | None = None,
        period_ns: float | None = None, pulses: int | None = None,
        dead_time_ns: float | None = None, settings: Settings | None = None) -> Result:
    """The result for a histogram of raw counts. `pulses` and `dead_time_ns` correct pile-up."""
    decay = _as_array("counts", counts)
    response = None if irf is None else _as_array("irf", irf)
    if pulses is not None and not 1 <= pulses < 2**63:
        raise ValueError(f"pulses is {pulses}, and must be from 1 to 2^63")
    histogram = _Histogram(decay.ctypes.data, len(decay), bin_ps=bin_ps, pulses=round(pulses or 0))
    if response is not None:
        histogram.irf, histogram.irf_bins = response.ctypes.data, len(response)
    given = {"source.period_ns": period_ns, "pileup.dead_time_ns": dead_time_ns}
    chosen = {key: value for key, value in given.items() if value is not None}
    message = _call(_library().tcspcd_fit, histogram, {**(settings or {}), **chosen})
    result = _result(message)
    for part, names in (("curves", _CURVES), ("density", _DENSITY)):
        if message[part]:
            message[part].update(dict.fromkeys(names))  # So that `raw` stays plain JSON.
    return result


def analyze(path: Path, irf: Path | None = None, settings: Settings | None = None) -> Analysis:
    """What `tcspc-analyze` finds in a file. `irf` is a file too."""
    chosen = {} if irf is None else {"irf.file": os.fspath(irf)}
    report = _call(_library().tcspcd_images, _c_text(path), {**(settings or {}), **chosen})
    images = {}
    for image in report.pop("images"):
        values = image.pop("values")
        images[image["channel"]] = parse_image(_enveloped(image), [values])
    return Analysis(parse(FileSource, report["source"]), list(map(_result, report["channels"])),
                    [parse(Notice, warning) for warning in report["warnings"]], report, images)
