"""The studies. Each prints its table, draws its curves and notes the targets that it misses."""
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Iterator

import numpy as np

import paper_printed as printed
from paper_cells import Cell, Outcome, run_cell
from paper_curves import Panel, draw_panels
from paper_laws import LAWS, PAPER_LAWS, SHAPES, exponential
from paper_product import simulate

Results = dict[Cell, dict[str, Outcome]]


@dataclass
class Study:
    build: Path
    samples: int
    seed: int
    jobs: int
    misses: list[str] = field(default_factory=list)

    def run(self, cells: list[Cell]) -> Iterator[tuple[Cell, dict[str, Outcome]]]:
        with ProcessPoolExecutor(self.jobs) as pool:
            yield from zip(cells, pool.map(partial(run_cell, self.build, self.samples, self.seed),
                                           cells))

    def judge(self, what: str, figure: float, limit: float) -> str:
        """The figure as text, with a mark if it is over its limit."""
        if not figure <= limit:
            self.misses.append(f"{what}: {figure:.3g} is over {limit:.3g}")
        return f"{figure:.3g}" + ("" if figure <= limit else "!")

    def draw(self, name: str, rows: list[list[Panel]]) -> None:
        path = self.build / "paper" / f"{name}.png"
        draw_panels(path, rows)
        print(f"Curves: {path}\n")

    def draw_cells(self, name: str, results: Results, ways: tuple[str, ...]) -> None:
        self.draw(name, [[(f"{cell.law}: {way}", LAWS[cell.law], outcomes[way].curves)
                          for cell, outcomes in results.items() if cell.drawn] for way in ways])


def row(first: str, *columns: object) -> None:
    texts = [f"{column:.3g}" if isinstance(column, float) else str(column) for column in columns]
    print(f"{first:<27}" + "".join(f"{text:>11}" for text in texts), flush=True)


def table_1(study: Study) -> None:
    print(f"Table 1: 100 x MISE over t >= 0, n = 2000, {study.samples} samples a cell")
    row("IRF:", "", "", "exact", "exact", "sampled", "sampled", "exact", "exact")
    row("noise, law", "variance", "mu", "paper", "sinc", "paper", "sinc", "smooth", "coverage")
    ways = ("sinc", "sinc, sampled IRF", "smooth")
    cells = [Cell(law, noise, variance, mu, ways, drawn=noise == "exponential" and place == 1)
             for noise, law in printed.TABLE_1
             for place, (variance, mu) in enumerate(printed.COLUMNS)]
    results = {}
    for cell, outcomes in study.run(cells):
        results[cell] = outcomes
        place = printed.COLUMNS.index((cell.variance, cell.mu))
        exact, sampled = (line[place] for line in printed.TABLE_1[cell.noise, cell.law])
        limits = ((np.inf, np.inf, outcomes["sinc"].mise / 4) if cell.law == "Weibull"
                  else (exact, sampled, exact / 10))
        where = f"{cell.law}, {cell.noise} noise, variance {cell.variance}, mu {cell.mu}"
        figures = [study.judge(f"{way} for {where}", outcomes[way].mise, limit)
                   for way, limit in zip(ways, limits)]
        row(f"{cell.noise}, {cell.law}", cell.variance, cell.mu, exact, figures[0], sampled,
            *figures[1:], outcomes["smooth"].coverage)
    study.draw_cells("table-1", results, ways)


def noise_free(study: Study) -> None:
    print(f"Without noise: 100 x MISE, n = 1000, {study.samples} samples a cell")
    ways = ("trig", "poly", "wavelet", "smooth")
    row("law", "mu", "paper trig", *ways)
    cells = [Cell(law, "none", 0, mu, ways, photons=1000, drawn=mu == 2)
             for law, by_mu in printed.NOISE_FREE.items() for mu in by_mu]
    results = dict(study.run(cells))
    for cell, outcomes in results.items():
        row(cell.law, cell.mu, printed.NOISE_FREE[cell.law][cell.mu],
            *(outcomes[way].mise for way in ways))
    study.draw_cells("noise-free", results, ways)


def corrections(study: Study) -> None:
    print("Leaving out a correction: 100 x MISE with exponential noise of variance 1, mu = 2")
    ways = ("sinc", "no pile-up correction", "no deconvolution")
    row("law", "both", "no pile-up", "no deconv.")
    results = dict(study.run([Cell(law, "exponential", 1.0, 2.0, ways, drawn=True)
                              for law in PAPER_LAWS]))
    for cell, outcomes in results.items():
        both, *without = (outcomes[way].mise for way in ways)
        limit = np.inf if cell.law == "Weibull" else min(without) / 2
        row(cell.law, study.judge(f"both corrections for {cell.law}", both, limit), *without)
    study.draw_cells("corrections", results, ways)


def shapes(study: Study) -> None:
    print(f"Other shapes: 100 x MISE with exponential noise, n = 2000, {study.samples} samples")
    row("IRF:", "", "", "exact", "exact", "exact", "sampled", "sampled")
    row("shape", "variance", "mu", "sinc", "smooth", "coverage", "sinc", "smooth")
    ways = ("sinc", "smooth", "sinc, sampled IRF", "smooth, sampled IRF")
    results = dict(study.run([Cell(law, "exponential", variance, mu, ways, drawn=mu < 1)
                              for law in SHAPES for variance, mu in ((0.2, 0.5), (1.0, 2.0))]))
    for cell, outcomes in results.items():
        sinc, smooth, *sampled = (outcomes[way].mise for way in ways)
        row(cell.law, cell.variance, cell.mu, sinc,
            study.judge(f"smooth for {cell.law}, mu {cell.mu}", smooth, 0.7 * sinc),
            outcomes["smooth"].coverage, *sampled)
    coverage = np.mean([outcomes["smooth"].coverage for outcomes in results.values()])
    print(f"Mean coverage {coverage:.3f}, off 0.95 by",
          study.judge("the band's coverage", abs(float(coverage) - 0.95), 0.02))
    study.draw_cells("shapes", results, ways[:2])


def twin(study: Study) -> None:
    print(f"Twin of the measurement: {printed.PHOTONS:,} photons through the whole pipeline")
    print("Worst error from 0.5 to 8 ns, in % of the density at 0 and of that at the same time")
    row("method", "100 x ISE", "mean (ns)", "of peak", "of local")
    law = exponential(printed.LIFETIME_NS)
    settings: dict[str, str | float] = {
        "sim.seed": study.seed, "sim.tau_ns": printed.LIFETIME_NS, "sim.mu": printed.MU,
        "sim.photons": printed.PHOTONS, "sim.loss": "first-photon", "sim.period_ns": 50,
        "sim.irf": "biexponential", "irf.model": "biexponential",
        **{start + key: value for start in ("sim.irf_", "irf.")
           for key, value in printed.FITTED_IRF.items()}}
    panels: list[Panel] = []
    for method, limit_percent in (("sinc", 5), ("smooth", 0.5)):
        estimate = simulate(study.build, {**settings, "density.method": method})
        times_ns, truth = estimate.times_ns, estimate.truth(law)
        errors = 100 * np.abs(estimate.values - truth) * ((times_ns > 0.5) & (times_ns < 8))
        row(method, 100 * estimate.score(law)[0],
            f"{np.sum(times_ns * estimate.values) * estimate.dt_ns:.3f}",
            study.judge(f"{method} for the twin", errors.max() / truth[0], limit_percent),
            (errors / truth).max())
        panels.append((method, law, [estimate]))
    study.draw("twin", [panels])


STUDIES = {"table-1": table_1, "noise-free": noise_free, "corrections": corrections,
           "shapes": shapes, "twin": twin}
