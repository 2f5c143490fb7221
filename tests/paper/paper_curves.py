"""Draws estimates over the true density."""
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from paper_laws import Law
from paper_product import Estimate

Panel = tuple[str, Law, list[Estimate]]


def draw_panels(path: Path, rows: list[list[Panel]]) -> None:
    figure = Figure(figsize=(4 * len(rows[0]), 2.8 * len(rows)), layout="constrained")
    for row, row_axes in zip(rows, figure.subplots(len(rows), len(rows[0]), squeeze=False)):
        for (title, law, estimates), axes in zip(row, row_axes):
            times_ns = np.geomspace(1e-3, 1e3, 2000)
            edges_ns = np.linspace(0, times_ns[np.searchsorted(law.cdf(times_ns), 0.99)], 400)
            truth = law.cell_means(edges_ns)
            for estimate in estimates:
                axes.plot(estimate.times_ns, estimate.values, color="tab:blue", linewidth=0.8,
                          alpha=max(0.3, 1 / len(estimates)))
            axes.plot((edges_ns[1:] + edges_ns[:-1]) / 2, truth, "k--", linewidth=1, label="true")
            axes.set(title=title, xlim=(0, edges_ns[-1]), xlabel="lifetime (ns)",
                     ylim=(-0.1 * truth.max(), 1.3 * truth.max()), ylabel="density (1/ns)")
            axes.legend(loc="upper right")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
