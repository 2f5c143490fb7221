"""Instruments and samples drawn at random, and whether a result keeps the promise of `good`."""
from dataclasses import dataclass

import numpy as np

from simulate import Result, Scene, analyze

Settings = dict[str, object]


@dataclass
class Outcome:
    scene: Scene  # Its tau_ns is the true mean.
    result: Result

    @property
    def good(self) -> bool:
        return bool(self.result["quality"] == "good")

    @property
    def bias(self) -> float:
        return float(self.result["lifetime"]["mean_ns"] / self.scene.tau_ns - 1)

    @property
    def error(self) -> float:
        return float(self.result["lifetime"]["mean_err_ns"] / self.scene.tau_ns)

    @property
    def broken(self) -> bool:
        return self.good and abs(self.bias) > 0.01 + 3 * self.error


def measure(scene: Scene, seed: int) -> Outcome:
    return Outcome(scene, analyze(scene, seed))


def bleaching(scene: Scene, gain: float) -> Settings:
    """Light that fades to `gain` in about the time that the scene's photons take."""
    mean_mu = scene.mu * (1 - gain) / -np.log(gain)
    seconds = scene.photons * (scene.period_ns / mean_mu + scene.dead_time_ns) * 1e-9
    return {"sim.bleach_s": seconds, "sim.bleach_gain": gain}


class Draw:
    def __init__(self, seed: int):
        self.random = np.random.default_rng(seed)

    def even(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def scaled(self, low: float, high: float) -> float:
        return float(np.exp(self.even(np.log(low), np.log(high))))

    def chance(self, probability: float) -> bool:
        return self.even(0, 1) < probability

    def decay(self, longest_ns: float, shortest_ns: float) -> tuple[float, Settings]:
        """The mean lifetime, of one component or two."""
        slow_ns = self.scaled(shortest_ns, longest_ns)
        if self.chance(0.5):
            return slow_ns, {}
        fast_ns, share = slow_ns / self.even(3, 6), self.even(0.2, 0.7)
        return share * fast_ns + (1 - share) * slow_ns, {
            "sim.tau_ns": f"{fast_ns}, {slow_ns}", "sim.fractions": f"{share}, {1 - share}"}


def usual_instrument(seed: int, photons: int) -> Scene:
    """Periods of 12.5 to 100 ns, mu 0.03 to 2, blind times of 12 to 80 ns with twilight or slow
    recovery, up to 2 % afterpulses, electronics of 0.65 to 87 ns; steady, scanned or bleaching."""
    draw = Draw(seed)
    period_ns = draw.scaled(12.5, 100)
    tau_ns, settings = draw.decay(period_ns / 5, 1)
    scene = Scene(draw.scaled(0.03, 2), draw.even(12, 80), period_ns, tau_ns, photons=photons)
    settings |= ({"sim.twilight_ns": draw.even(0, 4)} if draw.chance(0.5)
                 else {"sim.recovery_ns": draw.even(1, 8)})
    settings |= {"sim.afterpulse_probability": draw.even(0, 0.02),
                 "sim.afterpulse_ns": draw.scaled(5, 300),
                 "sim.electronics_dead_time_ns": (0.65, 25, 80, 87)[draw.random.integers(4)]}
    light = draw.random.integers(3)
    if light == 1:
        settings |= {"sim.scan_spread": draw.even(0.3, 1), "sim.pixel_s": draw.scaled(1e-5, 1e-4)}
    elif light == 2:
        settings |= bleaching(scene, draw.scaled(0.05, 0.5))
    return scene.with_settings(settings)


def odd_instrument(seed: int, photons: int) -> Scene:
    """Far wider ranges and every fault at once; see docs/accuracy.md. `photons` is the most."""
    draw = Draw(seed)
    period_ns = draw.scaled(10, 500)
    tau_ns, settings = draw.decay(min(period_ns / 3, 30), 0.5)
    near_period = draw.chance(0.25) and period_ns < 100
    blind_ns = (period_ns * draw.random.integers(1, 3) + draw.even(-2, 2) if near_period
                else draw.scaled(2, 200))
    scene = Scene(draw.scaled(0.005, 4), blind_ns, period_ns, tau_ns, draw.scaled(0.001, 0.1),
                  int(draw.scaled(photons / 50, photons)),
                  max((4, 16, 25, 64)[draw.random.integers(4)], period_ns / 30))
    faults: list[Settings] = [
        {"sim.twilight_ns": draw.even(0, min(5, blind_ns / 3))},
        {"sim.recovery_ns": draw.scaled(0.5, 20)},
        {"sim.dead_time_spread_ns": blind_ns * draw.even(0, 0.05)},
        {"sim.dead_time_growth_ns": draw.even(0, 0.7)},
        {"sim.afterpulse_probability": draw.even(0, 0.05),
         "sim.afterpulse_ns": draw.scaled(10, 1000)},
        {"sim.fast_afterpulse_probability": draw.even(0, 0.02),
         "sim.fast_afterpulse_ns": draw.scaled(0.2, 5)},
        {"sim.electronics_dead_time_ns": draw.scaled(5, 150)},
        {"sim.record_format": "generic-t2", "sim.tick_ps": 1},
        {"sim.channels": 2, "sim.shared_dead_time": "true", "sim.channel_tau_scales": "1, 0.5"}]
    if draw.chance(0.1):
        paralysable: dict[str, object] = {"sim.loss": "paralysable"}
        faults = [paralysable] * 4 + faults[4:5]
    for fault in faults:
        settings |= fault if draw.chance(0.3) else {}
    lights: list[Settings] = [
        {}, {}, bleaching(scene, draw.scaled(0.02, 0.5)),
        {"sim.scan_spread": draw.even(0.3, 1.3), "sim.pixel_s": draw.scaled(1e-6, 1e-4)},
        {"sim.burst_gain": draw.scaled(0.01, 0.5), "sim.burst_s": draw.scaled(1e-6, 1e-3),
         "sim.burst_gap_s": draw.scaled(1e-6, 1e-3)}]
    return scene.with_settings(settings | lights[draw.random.integers(len(lights))])
