"""The studies of `make accuracy`. Each yields lines to print, with their verdicts."""
import itertools
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace

import matplotlib
import numpy as np
import tcspcd
from matplotlib.figure import Figure

from simulate import BUILD, Line, Repeats, Scene, repeat, set_flags

BIAS_LIMIT, MU_LIMIT, SCATTER_LIMIT = 0.003, 0.02, 1.1
MUS = (0.01, 0.1, 0.5, 2, 5)
DEAD_TIMES_NS = (0.65, 22, 90)
PERIODS_AND_LIFETIMES_NS = ((12.5, 0.3), (12.5, 10), (25, 2.54), (200, 0.3), (200, 10))
DARK_SHARES = (0, 0.001, 0.1)


def describe(scene: Scene) -> str:
    return (f"mu {scene.mu:g}, dead time {scene.dead_time_ns:g} ns, period {scene.period_ns:g} ns, "
            f"lifetime {scene.tau_ns:g} ns, dark {scene.dark:.1%}")


def bias_text(repeats: Repeats) -> str:
    error = repeats.errors_ns.std(ddof=1) / np.sqrt(len(repeats.results)) / repeats.scene.tau_ns
    return f"{100 * repeats.bias:+.2f} ± {100 * error:.2f} %"


def grid() -> Iterator[Line]:
    """Bias, mu and scatter over the whole range, with no settings."""
    count = 4
    pulls: dict[float, list[float]] = {mu: [] for mu in MUS}
    precise, mu_biases = [], []
    cells = itertools.product(MUS, DEAD_TIMES_NS, PERIODS_AND_LIFETIMES_NS, DARK_SHARES)
    for index, (mu, dead_time_ns, (period_ns, tau_ns), dark) in enumerate(cells):
        repeats = repeat(Scene(mu, dead_time_ns, period_ns, tau_ns, dark), count, 1 + count * index)
        bound_ns = repeats.bound_ns()
        chance = bound_ns / tau_ns / np.sqrt(count)
        pulls[mu] += list(repeats.errors_ns / bound_ns)
        mu_biases.append(repeats.mu_bias)
        if 4 * chance < BIAS_LIMIT:
            precise.append(repeats.bias)
        if not abs(repeats.bias) < max(BIAS_LIMIT, 4 * chance):
            yield Line(f"{describe(repeats.scene)}: bias {bias_text(repeats)}", False)

    worst = np.abs(precise).max()
    yield Line(f"{len(precise)} of {len(mu_biases)} cells resolve {BIAS_LIMIT:.1%}: mean bias "
               f"{np.mean(precise):+.3%}, worst {worst:.2%}", worst < BIAS_LIMIT)
    worst = np.abs(mu_biases).max()
    yield Line(f"worst error of mu: {worst:.2%}", worst < MU_LIMIT)
    for mu, values in pulls.items():
        yield Line(f"mu {mu:g}: bias {np.mean(values):+.2f} and scatter {np.std(values):.2f} "
                   f"Cramér-Rao bounds, in {len(values)} runs")
    scatter = np.sqrt(np.mean(np.square(list(pulls.values()))))
    yield Line(f"all cells: scatter {scatter:.3f} Cramér-Rao bounds", scatter < SCATTER_LIMIT)


def coverage() -> Iterator[Line]:
    """Error bars, scatter and the number of components over 500 repeats."""
    for index, mu in enumerate((0.1, 2, 5)):
        repeats = repeat(Scene(mu, photons=10**5), 500, 1 + 500 * index)
        scatter = repeats.errors_ns.std() / repeats.bound_ns()
        single = repeats.component_counts.count(1) / len(repeats.results)
        yield Line(f"mu {mu:g}: one sigma holds the truth in {repeats.coverage:.1%}",
                   0.63 <= repeats.coverage <= 0.73)
        yield Line(f"mu {mu:g}: bias {bias_text(repeats)}", abs(repeats.bias) < BIAS_LIMIT)
        yield Line(f"mu {mu:g}: scatter {scatter:.3f} Cramér-Rao bounds", scatter < SCATTER_LIMIT)
        yield Line(f"mu {mu:g}: one component in {single:.1%}", single >= 0.95)


def corner() -> Iterator[Line]:
    """Dead times that end within the decay at mu 5, where their own error counts."""
    for dead_time_ns, period_ns, tau_ns in (0.65, 12.5, 0.3), (12.8, 12.5, 0.3), (26, 25, 2.54):
        for known in "auto", dead_time_ns:
            scene = Scene(5, dead_time_ns, period_ns, tau_ns, photons=2 * 10**5)
            repeats = repeat(scene.with_settings({"pileup.dead_time_ns": known}), 300)
            yield Line(f"{describe(scene)}, pileup.dead_time_ns={known}: "
                       f"bias {bias_text(repeats)}, "
                       f"scatter {repeats.errors_ns.std() / repeats.bound_ns():.2f} bounds, "
                       f"coverage {repeats.coverage:.0%}", abs(repeats.bias) < BIAS_LIMIT)


def components() -> Iterator[Line]:
    """0.7 and 3.3 ns in equal shares at mu 1.5."""
    repeats = repeat(Scene(1.5).with_settings({"sim.tau_ns": "0.7, 3.3"}), 40)
    two = repeats.component_counts.count(2)
    yield Line(f"two components in {two} of {len(repeats.results)} runs",
               two == len(repeats.results))
    for index, tau_ns in (0, 0.7), (-1, 3.3):
        worst = max(abs(result["lifetime"]["components"][index]["tau_ns"] / tau_ns - 1)
                    for result in repeats.results)
        yield Line(f"{tau_ns} ns: worst error {worst:.2%}", worst < 0.03)


def window_result(settings: dict[str, object]) -> tcspcd.Result:
    with tempfile.TemporaryDirectory() as directory:
        control, publish = f"ipc://{directory}/control", f"ipc://{directory}/publish"
        flags = set_flags({"zmq.control": control, "zmq.publish": publish, **settings})
        with subprocess.Popen([BUILD / "tcspcd", *flags], stderr=subprocess.DEVNULL) as daemon:
            try:
                with tcspcd.Client(control, publish, timeout_s=60) as client:
                    while client.status().state != "finished":
                        time.sleep(0.05)
                    result = client.result()
            finally:
                daemon.terminate()
    assert result is not None
    return result


def window() -> Iterator[Line]:
    """A window of 0.2 s, after a step from 2.54 to 1.2 ns."""
    for windows in 0.5, 0.9, 1:
        result = window_result({"source.speed": "max", "estimator.window_s": 0.2, "sim.step_s": 0.5,
                                "sim.step_tau_ns": 1.2, "sim.duration_s": 0.5 + 0.2 * windows})
        assert result.lifetime is not None
        mean_ns = result.lifetime.mean_ns
        yield Line(f"{windows:g} windows later: {mean_ns:.4f} ns",
                   abs(mean_ns / 1.2 - 1) < 0.005 if windows == 1 else None)


def plot() -> Iterator[Line]:
    """Lifetime against mu, corrected and not."""
    mus = np.geomspace(0.01, 5, 12)
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    whole, close = figure.subplots(1, 2)
    for colour, dead_time_ns in enumerate((0.65, 22, 86)):
        scene = Scene(dead_time_ns=dead_time_ns)
        runs = [repeat(replace(scene, mu=mu), 1, 1 + 100 * colour + index)
                for index, mu in enumerate(mus)]
        mean_ns, error_ns, uncorrected_ns = (
            np.concatenate([run.lifetime(key) for run in runs])
            for key in ("mean_ns", "mean_err_ns", "uncorrected_mean_ns"))
        whole.semilogx(mus, mean_ns, f"C{colour}-", label=f"{dead_time_ns:g} ns dead time")
        whole.semilogx(mus, uncorrected_ns, f"C{colour}--", label="uncorrected")
        close.errorbar(mus * 1.05**colour, 100 * (mean_ns / scene.tau_ns - 1),
                       100 * error_ns / scene.tau_ns, fmt=f"C{colour}.")
        yield Line(f"{dead_time_ns:g} ns at mu 5: {mean_ns[-1]:.3f} ns, "
                   f"uncorrected {uncorrected_ns[-1]:.3f} ns")
    whole.set(xlabel="photons per pulse", ylabel="lifetime / ns")
    whole.legend(fontsize="small")
    close.set(xlabel="photons per pulse", ylabel="error after correction / %", xscale="log")
    close.axhline(0, color="grey", linewidth=0.5)
    path = BUILD / "lifetime-against-mu.svg"
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tcspcd"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
    yield Line(f"wrote {path}")


STUDIES = {study.__name__: study
           for study in (grid, coverage, corner, components, window, plot)}
