"""The daemon's messages as typed records. Fields are named as in docs/protocol.md."""
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import cache, partial
from types import NoneType
from typing import Any, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from .errors import ProtocolError
from .plotting import plot_result
from .rounding import with_error

Json = dict[str, Any]
Floats = NDArray[np.float64]  # NaN where the message has null
Record = TypeVar("Record")


@dataclass(frozen=True)
class Notice:
    code: str
    text: str
    severity: str | None = None


@dataclass(frozen=True)
class Component:
    tau_ns: float
    tau_err_ns: float | None
    fraction: float
    fraction_err: float | None
    amplitude: float | None
    fixed: bool

    @property
    def rising(self) -> bool:
        return self.fraction < 0


@dataclass(frozen=True)
class Lifetime:
    mean_ns: float
    mean_err_ns: float | None
    amplitude_mean_ns: float | None
    amplitude_mean_err_ns: float | None
    uncorrected_mean_ns: float | None
    chi2_reduced: float | None
    background_fraction: float | None
    start_ns: float | None
    end_ns: float | None
    components: list[Component]
    scatter_fraction: float | None = None

    def __str__(self) -> str:
        return f"{with_error(self.mean_ns, self.mean_err_ns)} ns"


@dataclass(frozen=True)
class Gate:
    start_ns: float
    end_ns: float
    photons: int
    lifetime: Lifetime | None
    quality: str
    warnings: list[Notice]


@dataclass(frozen=True, eq=False)
class Recovery:
    age_ns: Floats
    efficiency: Floats
    efficiency_err: Floats


@dataclass(frozen=True)
class Pileup:
    model: str
    dead_time_ns: float | None
    reason: str
    brightness: str | None = None
    shortest_gap_ns: float | None = None
    guard_ns: float | None = None
    used_fraction: float | None = None
    afterpulse_probability: float | None = None
    recovery: Recovery | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Advice:
    light_factor: float
    time_factor: float
    text: str


@dataclass(frozen=True)
class Irf:
    model: str
    shift_ns: float | None
    fwhm_ns: float | None


@dataclass(frozen=True)
class Phasor:
    g: float
    s: float
    frequency_mhz: float


@dataclass(frozen=True, eq=False)
class Curves:
    t0_ns: float
    dt_ns: float
    counts: Floats
    fit: Floats | None
    residuals: Floats | None
    irf: Floats | None

    @property
    def time_ns(self) -> Floats:
        """The time of each point after the sync."""
        return _axis(self.t0_ns, self.dt_ns, len(self.counts))


@dataclass(frozen=True, eq=False)
class Density:
    method: str
    model: float | None
    t0_ns: float
    dt_ns: float
    values: Floats
    lower: Floats | None
    upper: Floats | None

    @property
    def time_ns(self) -> Floats:
        """The time of each point after the excitation."""
        return _axis(self.t0_ns, self.dt_ns, len(self.values))


@dataclass(frozen=True, eq=False)
class Histogram:
    channel: int
    bin_ps: float
    period_ns: float | None
    photons: int
    quantiles_ns: list[float] | None
    counts: NDArray[np.uint64]


@dataclass(frozen=True)
class Slice:
    index: int
    start_s: float
    duration_s: float
    photons: int
    mu: float | None
    mean_ns: float | None
    mean_err_ns: float | None
    quality: str
    gap: bool = False


@dataclass(frozen=True)
class Result:
    instrument: str
    run: int
    time: float
    channel: int
    final: bool
    photons: int
    unplaced_photons: int
    cycles: int | None
    duration_s: float | None
    mu: float | None
    pileup: Pileup
    irf: Irf
    lifetime: Lifetime | None
    phasor: Phasor | None
    warnings: list[Notice]
    curves: Curves | None = field(repr=False, compare=False)
    density: Density | None = field(repr=False, compare=False)
    raw: Json = field(repr=False)
    quality: str | None = None
    gates: list[Gate] | None = None
    advice: Advice | None = None
    revised: bool = False
    name: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    slices: list[Slice] = field(default_factory=list, repr=False)
    image: Json | None = None

    def plot(self, axes: Any = None) -> tuple[Any, Any]:
        """Draws decay, IRF, fit and residuals with matplotlib, and returns the two axes.
        `axes` may be a pair, or one from which the residuals take a strip."""
        return plot_result(self, axes)


@dataclass(frozen=True)
class Source:
    driver: str
    format: str | None
    device: str | None
    bin_ps: float | None
    period_ns: float | None


@dataclass(frozen=True)
class Channel:
    channel: int
    photons: int
    rate_hz: float | None
    irf: str | None


@dataclass(frozen=True)
class Recording:
    name: str
    path: str
    bytes: int
    closing: bool | None = None


@dataclass(frozen=True)
class Status:
    instrument: str
    run: int
    state: str
    end_reason: str | None
    version: str
    started: float
    source: Source
    records: int
    photons: int
    markers: int
    cycles: int | None
    duration_s: float | None
    lost_records: int
    gaps: int
    delivered_records: int
    record_rate_hz: float | None
    photon_rate_hz: float | None
    sync_rate_hz: float | None
    channels: list[Channel]
    ring_fill: float
    recording: Recording | None
    warnings: list[Notice]
    raw: Json = field(repr=False)
    name: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    waiting_for_marker: int | None = None

    @property
    def running(self) -> bool:
        """Whether the run goes on, if only by waiting for a lost device."""
        return self.state in ("acquiring", "device-lost")


def parse(kind: type[Record], message: Json) -> Record:
    """A record from a message. Fields that this release does not know stay in `raw`, and those
    that an older daemon does not send keep their defaults."""
    hashable: Any = kind
    try:
        record: Record = _converter(hashable)(message)
    except (AttributeError, TypeError, ValueError) as error:
        raise ProtocolError(f"The daemon's {kind.__name__.lower()} is malformed: {error}") from None
    return record


def _axis(t0_ns: float, dt_ns: float, points: int) -> Floats:
    return t0_ns + dt_ns * np.arange(points, dtype=np.float64)


@cache
def _converter(kind: Any) -> Callable[[Any], Any]:
    """Made once for each type: reading the annotations takes longer than the conversion."""
    arguments = [each for each in get_args(kind) if each is not NoneType]
    if len(arguments) < len(get_args(kind)):
        return _converter(arguments[0])
    if get_origin(kind) is list:
        convert = _converter(arguments[0])
        return lambda items: [convert(item) for item in items]
    if get_origin(kind) is np.ndarray:
        return partial(np.array, dtype=get_args(arguments[1])[0])
    if not is_dataclass(kind):
        return lambda value: float(value) if kind is float else value
    types: dict[str, Any] = {each.name: each.type for each in fields(kind)}
    parts = [(name, _converter(each), NoneType in get_args(each)) for name, each in types.items()]
    needed = {each.name for each in fields(kind) if each.default is each.default_factory is MISSING}

    def record(message: Json) -> Any:
        given = {}
        for name, convert, optional in parts:
            if (value := message if name == "raw" else message.get(name)) is not None:
                given[name] = convert(value)
            elif name in needed and not optional:
                raise ValueError(f"{name} is missing")
            elif name in needed:
                given[name] = None
        return kind(**given)
    return record
