"""A result as a figure. matplotlib is needed only here, and only when it is called."""
from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .rounding import with_error

if TYPE_CHECKING:
    from .messages import Lifetime, Result

Axes = Any  # matplotlib's
COUNTS_COLOUR, FIT_COLOUR, IRF_COLOUR = "#0072b2", "#d55e00", "#888888"


def _describe(lifetime: Lifetime | None, quality: str | None) -> str:
    if lifetime is None:
        return "no lifetime"
    several = len(lifetime.components) > 1
    lines = [f"{'⟨τ⟩' if several else 'τ'} = {lifetime}"
             + (" (doubtful)" if quality == "doubtful" else "")]
    for number, part in enumerate(lifetime.components if several else [], 1):
        lines.append(f"τ{'₀₁₂₃₄'[number]} = {with_error(part.tau_ns, part.tau_err_ns)} ns"
                     f"{' (fixed)' if part.fixed else ''}, {100 * part.fraction:.1f} %")
    return "\n".join(lines)


def _two_axes(axes: Axes | Sequence[Axes] | None) -> tuple[Axes, Axes]:
    try:
        from matplotlib import pyplot
        from mpl_toolkits.axes_grid1 import make_axes_locatable  # type: ignore
    except ImportError:
        raise ImportError("Result.plot() needs matplotlib: pip install matplotlib") from None
    if axes is None:
        axes = pyplot.subplots(2, sharex=True, height_ratios=(3, 1), layout="constrained")[1]
    if hasattr(axes, "plot"):
        return axes, make_axes_locatable(axes).append_axes("bottom", "30%", pad=0.08, sharex=axes)
    decay, residuals = axes
    return decay, residuals


def plot_result(result: Result, axes: Axes | Sequence[Axes] | None = None) -> tuple[Axes, Axes]:
    """See `Result.plot`."""
    curves = result.curves
    if curves is None:
        raise ValueError("This result has no curves: it has no photons, or fit.curve_points is 0")
    decay, residuals = _two_axes(axes)
    time_ns = curves.time_ns
    decay.plot(time_ns, curves.counts, ".", markersize=2, color=COUNTS_COLOUR, label="measured")
    for values, colour, label in ((curves.irf, IRF_COLOUR, "IRF"), (curves.fit, FIT_COLOUR, "fit")):
        if values is not None:
            decay.plot(time_ns, values, linewidth=1, color=colour, label=label)
    for number, gate in enumerate(result.gates or [], 1):
        decay.axvline(gate.start_ns, color="black", linewidth=0.6, linestyle="--")
        decay.plot([], [], " ", label=f"gate {number}: {_describe(gate.lifetime, gate.quality)}")
    if not result.gates:
        decay.plot([], [], " ", label=_describe(result.lifetime, result.quality))
    counted = curves.counts[curves.counts > 0]
    decay.set(yscale="log", ylabel="Counts",
              ylim=(np.min(counted, initial=np.max(counted, initial=1)) / 2,
                    2 * np.max(counted, initial=1)))
    decay.tick_params(labelbottom=False)
    decay.legend(fontsize="small", markerscale=3, framealpha=0.7, edgecolor="none")

    residuals.axhline(0, color="black", linewidth=0.6)
    if curves.residuals is not None:
        residuals.plot(time_ns, curves.residuals, linewidth=0.7, color=COUNTS_COLOUR)
    residuals.set(xlabel="Time after the sync (ns)", ylabel="Residual (σ)")
    return decay, residuals
