"""Runs the pipeline on the event-level simulator, and gives the best precision that is possible."""
import json
import os
import subprocess
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

BUILD = Path(os.environ.get("TCSPCD_BUILD", Path(__file__).resolve().parents[2] / "build"))
FWHM_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))

Result = dict[str, Any]
Values = NDArray[np.float64]


@dataclass
class Line:
    text: str
    passed: bool | None = None  # None: a figure with no limit


@dataclass(frozen=True)
class Scene:
    """A sample and an instrument. `dark` is the dark counts' share of all the light."""
    mu: float = 0.166
    dead_time_ns: float = 86
    period_ns: float = 25
    tau_ns: float = 2.54
    dark: float = 0.01
    photons: int = 10**6
    bin_ps: float = 25
    fwhm_ns: float = 0.2
    settings: dict[str, object] = field(default_factory=dict)

    @property
    def total_mu(self) -> float:
        return self.mu / (1 - self.dark)

    def with_settings(self, settings: dict[str, object]) -> "Scene":
        return replace(self, settings={**self.settings, **settings})


def set_flags(settings: dict[str, object]) -> list[str]:
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def analyze(scene: Scene, seed: int) -> Result:
    """The first channel's result. The estimator is told nothing beyond `scene.settings`."""
    settings = {
        "source.driver": "sim", "sim.seed": seed, "sim.photons": scene.photons, "sim.mu": scene.mu,
        "sim.dead_time_ns": scene.dead_time_ns, "sim.period_ns": scene.period_ns,
        "sim.tau_ns": scene.tau_ns, "sim.bin_ps": scene.bin_ps, "sim.irf_fwhm_ns": scene.fwhm_ns,
        "sim.dark_hz": scene.total_mu * scene.dark / scene.period_ns * 1e9,
        "density.method": "trig",  # The quickest; the lifetime does not depend on it.
        **scene.settings}
    command = [str(BUILD / "tcspc-analyze"), "--json", "--histogram", *set_flags(settings)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    result: Result = json.loads(done.stdout)["channels"][0]
    return result


def light_per_bin(scene: Scene, parameters: Values, bins: int) -> Values:
    signal, tau_ns, centre_ns, sigma_ns, dark = parameters
    edges_ns = np.arange(bins + 1) * scene.bin_ps / 1000
    pulses = np.arange(-1, 2 + 20 * scene.tau_ns // scene.period_ns)[:, None]
    later = stats.exponnorm.sf(edges_ns + pulses * scene.period_ns, tau_ns / sigma_ns, centre_ns,
                               sigma_ns)
    light: Values = -signal * np.diff(later).sum(axis=0) + dark / bins
    return light


def cramer_rao_ns(scene: Scene, counts: Values) -> float:
    """The bound on the lifetime's error when light, IRF and background are all unknown.

    With any dead time, each photon counted brings the information of the true light's log-slope
    in its bin. So the mean histogram and the truth are enough; nothing of the fit is used.
    """
    bins = min(int(scene.period_ns * 1000 / scene.bin_ps + 1e-6), len(counts))
    truth = np.array([1 - scene.dark, scene.tau_ns, scene.period_ns / 10,
                      scene.fwhm_ns / FWHM_PER_SIGMA, scene.dark])
    steps = np.diag(1e-5 * np.array([1, scene.tau_ns, truth[3], truth[3], 1]))
    lit = counts[:bins] > 0
    slopes = np.array([light_per_bin(scene, truth + step, bins)
                       - light_per_bin(scene, truth - step, bins) for step in steps])[:, lit]
    slopes /= 2 * light_per_bin(scene, truth, bins)[lit]
    information = (slopes * counts[:bins][lit]) @ slopes.T
    return float(np.sqrt(np.linalg.inv(information)[1, 1]) * steps[1, 1])


@dataclass
class Repeats:
    """One scene under several seeds. A missing lifetime is NaN, and so fails every limit."""
    scene: Scene
    results: list[Result]

    def lifetime(self, key: str) -> Values:
        return np.array([(result["lifetime"] or {}).get(key) for result in self.results], float)

    @property
    def errors_ns(self) -> Values:
        return self.lifetime("mean_ns") - self.scene.tau_ns

    @property
    def bias(self) -> float:
        return float(self.errors_ns.mean() / self.scene.tau_ns)

    @property
    def mu_bias(self) -> float:
        return float(np.mean([result["mu"] for result in self.results]) / self.scene.total_mu - 1)

    @property
    def coverage(self) -> float:
        return float(np.mean(np.abs(self.errors_ns) <= self.lifetime("mean_err_ns")))

    @property
    def component_counts(self) -> list[int]:
        return [len((result["lifetime"] or {}).get("components", [])) for result in self.results]

    @property
    def warnings(self) -> set[str]:
        return {warning["code"] for result in self.results for warning in result["warnings"]}

    def bound_ns(self) -> float:
        histograms = [result["histogram"] for result in self.results]
        bins = min(map(len, histograms))
        return cramer_rao_ns(self.scene, np.mean([counts[:bins] for counts in histograms], axis=0))


def repeat(scene: Scene, count: int, first_seed: int = 1) -> Repeats:
    return Repeats(scene, [analyze(scene, first_seed + index) for index in range(count)])
