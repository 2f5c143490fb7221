"""Flawed detectors against a second simulation, and unsteady light against closed forms."""
import numpy as np
import pytest
from scipy import stats

from estimate.events import detect_really
from test_simulator import LEAST_P, launch, simulate

LIGHT = {"mu": 1, "pulses": 1e5, "dark_hz": 4e6}


@pytest.mark.parametrize("preset, figures", [
    ("spad-b", {"blind_ns": 24, "twilight_ns": 3.2, "afterpulses": [(0.006, 50), (0.011, 0.3)]}),
    ("ragged", {"blind_ns": 80.2, "spread_ns": 1.5}),
    ("nanowire", {"blind_ns": 19.3, "recovery_ns": 6.8}),
    ("spad-a-series", {"blind_ns": 29.5, "twilight_ns": 2, "electronics_ns": 86.4,
                       "afterpulses": [(0.0005, 1000), (0.0015, 30)]})])
def test_presets_equal_the_second_simulation(preset, figures):
    expected = detect_really(simulate(**LIGHT, seed=2).time, 3, **figures)
    data = simulate(**LIGHT, detector=preset)
    assert abs(len(data.time) - len(expected)) < 4 * np.sqrt(len(expected))
    # Rounding to bins moves the twilight counts, which all have one gap, by a picosecond.
    gaps = [np.round(np.diff(times) + 0.025, 1) for times in (data.time, expected)]
    assert stats.ks_2samp(*gaps).pvalue > LEAST_P
    assert stats.ks_2samp(data.phase[::5], expected[::5] % 25).pvalue > LEAST_P


def test_afterpulses_of_two_kinds():
    data = simulate(mu=1e-6, pulses=5e10, loss="dead-time", afterpulse_probability=0.02,
                    fast_afterpulse_probability=0.04)
    delays = np.diff(data.time) - 86
    assert np.mean(delays < 5) == pytest.approx(0.04 + 0.02 * 0.05, rel=0.08)
    assert np.mean((delays > 5) & (delays < 2000)) == pytest.approx(0.02 * 0.95, rel=0.12)


def test_the_dead_time_grows_with_the_rate():
    data = simulate(mu=0, dark_hz=2e7, loss="dead-time", dead_time_ns=40, dead_time_growth_ns=1,
                    duration_s=0.01)
    warm = data.time[data.time > 2e6]
    assert np.diff(warm).min() == pytest.approx(40 + len(warm) / 0.008 / 5e6, abs=0.1)


def test_a_scan_has_log_normal_pixels():
    data = simulate(mu=0.5, scan_spread=0.6, pixel_s=1e-5, pulses=8e5)
    logs = np.log(np.bincount(data.ticks // 400) / 200)
    assert (logs.mean(), logs.std()) == pytest.approx((-0.18, 0.6), abs=0.04)


def test_bleaching_fades_and_then_stays():
    data = simulate(mu=1, bleach_s=0.01, bleach_gain=0.1, duration_s=0.02)
    quarters = np.bincount(data.ticks // 200_000) / 200_000
    first = (1 - 0.1**0.5) / np.log(10**0.5)
    assert quarters == pytest.approx([first, first * 0.1**0.5, 0.1, 0.1], rel=0.03)


def test_twilight_longer_than_the_blind_time_is_refused():
    done = launch({"photons": 1, "twilight_ns": 90})
    assert done.returncode == 2 and b"sim.twilight_ns" in done.stderr
