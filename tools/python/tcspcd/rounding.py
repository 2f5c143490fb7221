"""Figures for people."""
import math


def with_error(value: float, error: float | None) -> str:
    """Such as "2.5412 ± 0.0071": two digits of the error, and the value to the same place."""
    if error is None or not 0 < error < math.inf:
        return f"{value:.4g}"
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    return " ± ".join(f"{round(each, decimals):.{max(decimals, 0)}f}" for each in (value, error))
