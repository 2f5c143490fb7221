"""Figures beside their targets."""


class Verdict:
    def __init__(self) -> None:
        self.missed = 0

    def note(self, what: str, figure: object) -> None:
        print(f"  {what:<72}{figure!s:>16}", flush=True)

    def check(self, what: str, figure: float, low: float, high: float) -> None:
        met = low <= figure <= high
        self.missed += not met
        shown = f"{figure:,}" if isinstance(figure, int) else f"{figure:.4g}"
        target = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        print(f"  {what:<72}{shown:>16}  {'ok' if met else 'MISSED'} ({target})", flush=True)
