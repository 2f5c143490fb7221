"""A seeded sample of each study of `make accuracy`."""
import numpy as np
import pytest

from simulate import Scene, analyze, repeat

pytestmark = pytest.mark.unsanitized


@pytest.mark.parametrize("scene", [
    Scene(0.01, 90, 200, 10, 0.1), Scene(0.5, 22, 12.5, 2, 0), Scene(2, 5, 200, 0.3, 0.001),
    Scene(5, 0.65, 12.5, 0.3, 0.1), Scene(5, 90, 12.5, 10, 0.001), Scene(5, 90, 200, 10, 0.001)],
    ids=str)
def test_no_bias_with_no_settings(scene):
    repeats = repeat(scene, 1)
    bound_ns = repeats.bound_ns()
    assert abs(repeats.errors_ns[0]) < 3.5 * bound_ns
    assert repeats.lifetime("mean_err_ns")[0] == pytest.approx(bound_ns, rel=0.1)
    assert abs(repeats.mu_bias) < 0.02 and repeats.component_counts == [1]


def test_error_bars_are_honest():
    pulls, single = [], 0
    for index, mu in enumerate((0.1, 2, 5)):
        repeats = repeat(Scene(mu, photons=20_000), 50, 1 + 50 * index)
        pulls += list(repeats.errors_ns / repeats.lifetime("mean_err_ns"))
        single += repeats.component_counts.count(1)
    assert abs(np.mean(pulls)) < 0.25 and 0.83 < np.std(pulls) < 1.17  # 3 sigma at 150 runs
    assert single >= 0.95 * len(pulls)


def test_two_components_under_pileup():
    lifetime = analyze(Scene(1.5).with_settings({"sim.tau_ns": "0.7, 3.3"}), 1)["lifetime"]
    parts = lifetime["components"]
    assert [part["tau_ns"] for part in parts] == pytest.approx([0.7, 3.3], rel=0.03)
    assert [part["fraction"] for part in parts] == pytest.approx([0.5, 0.5], abs=0.02)
    assert lifetime["amplitude_mean_ns"] == pytest.approx(2 / (1 / 0.7 + 1 / 3.3), rel=0.02)
