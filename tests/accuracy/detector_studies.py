"""The studies of `make accuracy` on real detectors and unsteady light."""
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from instruments import Outcome, Settings, bleaching, measure, odd_instrument, usual_instrument
from simulate import Line, Result, Scene, analyze, repeat

DETECTORS = ("custom", "spad-a", "spad-b", "ragged", "nanowire", "spad-a-series", "slow-series",
             "paralysable", "spad-23", "spad-29", "spad-43")
LIGHTS: dict[str, tuple[float, Settings]] = {
    "scan at mu 0.3": (0.3, {"sim.scan_spread": 1}),
    "scan at mu 1": (1, {"sim.scan_spread": 1}),
    "blinking from mu 0.05 to 1.5": (0.05, {"sim.burst_gain": 30, "sim.burst_gap_s": 1e-3}),
    "bleaching from mu 2 to 0.1": (2, {})}
BIAS_MAX, UNSTEADY_BIAS_MAX, PROMISE_SLACK = 0.005, 0.01, 0.25
GOOD_SHARE_MIN, BROKEN_SHARE_MAX = 0.9, 0.01


def name_of(detector: str) -> str:
    return "ideal" if detector == "custom" else detector


def scene_of(detector: str, mu: float, photons: int = 10**6) -> Scene:
    return Scene(mu, photons=photons).with_settings({"sim.detector": detector})


def with_light(scene: Scene, name: str) -> Scene:
    mu, settings = LIGHTS[name]
    scene = replace(scene, mu=mu)
    if "sim.detector" in scene.settings and scene.settings["sim.detector"] != "custom":
        scene = replace(scene, dead_time_ns=30)  # Only for the length of the run.
    return scene.with_settings(settings or bleaching(scene, 0.05))


def best_case_is_met(outcome: Outcome, may_doubt: bool) -> bool:
    if not outcome.good:
        return may_doubt
    return abs(outcome.bias) < max(BIAS_MAX, 3 * outcome.error)


def time_to_one_percent_s(result: Result) -> float:
    lifetime = result["lifetime"]
    return float(result["duration_s"] * (100 * lifetime["mean_err_ns"] / lifetime["mean_ns"]) ** 2)


def summary(outcomes: list[Outcome]) -> str:
    found = [outcome for outcome in outcomes if outcome.result["lifetime"]]
    pileups = [outcome.result["pileup"] for outcome in outcomes]
    return (f"bias {np.mean([outcome.bias for outcome in found]):+.2%}, "
            f"error {np.mean([outcome.error for outcome in found]):.2%}, "
            f"guard {np.median([pileup['guard_ns'] for pileup in pileups]):.0f} ns, "
            f"used {np.median([pileup['used_fraction'] for pileup in pileups]):.0%}, "
            f"{sum(outcome.good for outcome in outcomes)} of {len(outcomes)} good")


def detectors() -> Iterator[Line]:
    """The published detectors, from mu 0.1 to 5."""
    for detector in DETECTORS:
        for index, mu in enumerate((0.1, 0.5, 1, 2, 5)):
            outcomes = [measure(scene_of(detector, mu), 10 * index + run) for run in range(4)]
            may_doubt = mu > (1 if detector == "paralysable" else 2)
            yield Line(f"{name_of(detector)}, mu {mu:g}: {summary(outcomes)}",
                       all(best_case_is_met(outcome, may_doubt) for outcome in outcomes))


def lights() -> Iterator[Line]:
    """Scanned, blinking and bleaching light."""
    for detector in "custom", "spad-a":
        for name in LIGHTS:
            scene = with_light(scene_of(detector, 1), name)
            outcomes = [measure(scene, seed) for seed in range(10)]
            single = sum(len(outcome.result["lifetime"]["components"]) == 1 for outcome in outcomes)
            plain = measure(scene.with_settings({
                "pileup.brightness": "steady", "pileup.guard_ns": 31 * (detector != "custom")}), 1)
            yield Line(f"{name_of(detector)}, {name}: {summary(outcomes)}, {single} with one "
                       f"component; taken as steady {plain.bias:+.1%}",
                       single == len(outcomes) and all(
                           outcome.good and abs(outcome.bias) < UNSTEADY_BIAS_MAX
                           for outcome in outcomes))


def drawn(draw: Callable[[int, int], Scene], count: int, limited: bool) -> Iterator[Line]:
    outcomes = [measure(draw(seed, 10**6), seed) for seed in range(1000, 1000 + count)]
    good = [outcome for outcome in outcomes if outcome.good]
    broken = sum(outcome.broken for outcome in good)
    pulls = np.abs([outcome.bias / outcome.error for outcome in good])
    yield Line(f"{len(good)} of {count} are good",
               len(good) >= GOOD_SHARE_MIN * count if limited else None)
    yield Line(f"{broken} of those lie outside 1 % plus three errors",
               broken <= BROKEN_SHARE_MAX * len(good))
    yield Line(f"median error {np.median([outcome.error for outcome in good]):.2%}; one error "
               f"holds the truth in {np.mean(pulls < 1):.0%}")


def instruments() -> Iterator[Line]:
    """Instruments drawn at random from the usual ranges."""
    return drawn(usual_instrument, 500, True)


def oddities() -> Iterator[Line]:
    """Instruments drawn from far wider ranges, with every fault at once."""
    return drawn(odd_instrument, 500, False)


def guarded_errors() -> Iterator[Line]:
    """Error bars on spad-a over 600 repeats of 10^5 photons."""
    for index, mu in enumerate((0.5, 2)):
        repeats = repeat(scene_of("spad-a", mu, 10**5), 600, 1 + 600 * index)
        yield Line(f"mu {mu:g}: one sigma holds the truth in {repeats.coverage:.1%}; "
                   f"bias {repeats.bias:+.2%}", 0.63 <= repeats.coverage <= 0.73)


def advice() -> Iterator[Line]:
    """The time after following the advice once, against the time promised."""
    for detector in DETECTORS[:8]:
        for mu in 0.02, 0.1, 2:
            scene = scene_of(detector, mu, 3 * 10**5)
            before = analyze(scene, 1)
            light, promised = before["advice"]["light_factor"], before["advice"]["time_factor"]
            if light == 1:
                continue
            after = analyze(scene.with_settings({"sim.mu": mu * light}), 2)
            ratio = time_to_one_percent_s(after) / time_to_one_percent_s(before) / promised
            yield Line(f"{name_of(detector)}, mu {mu:g} to {mu * light:.2g}: {ratio:.2f} times the "
                       f"promised {promised:.2g}", abs(ratio - 1) < PROMISE_SLACK)


def headline() -> Iterator[Line]:
    """The time to a 1 % lifetime at the best light, and with counts at 2 % of the laser rate."""
    def time_ms(detector: str, mu: float, photons: int = 2 * 10**5) -> float:
        """The dark counts stay as the light rises."""
        scene = scene_of(detector, mu, photons).with_settings({"sim.dark_hz": 2000})
        outcome = measure(scene, 1)
        right = outcome.good and not outcome.broken
        return 1e3 * time_to_one_percent_s(outcome.result) if right else np.inf

    for detector in DETECTORS:
        # So few photons that the small bias which dim light is allowed does not widen the error.
        dim_ms = time_ms(detector, 0.021, 2 * 10**4)
        best_ms, mu = min((time_ms(detector, mu), mu) for mu in (0.2, 0.35, 0.6, 1, 1.5, 2))
        yield Line(f"{name_of(detector)}: {dim_ms:.1f} ms, and {best_ms:.2f} ms at mu {mu:g}: "
                   f"{dim_ms / best_ms:.0f} times sooner")


STUDIES = {study.__name__: study for study in (detectors, lights, instruments, oddities,
                                               guarded_errors, advice, headline)}
