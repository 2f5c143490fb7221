"""The simulator's records, decoded here, against closed forms and a literal detector."""
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from support import BUILD, PATIENCE_S

IDEAL = {"loss": "none", "dark_hz": 0, "irf": "none", "bin_ps": 1}
LEAST_P = 1e-4


def launch(settings, generation=0, speed="max"):
    flags = [f"sim.{key}={value}" for key, value in settings.items()]
    return subprocess.run([BUILD / "tests/sim-records", str(generation), f"source.speed={speed}",
                           *flags], capture_output=True, timeout=PATIENCE_S)


def decode(words, name):
    t2 = name.endswith("t2")
    if name.startswith("picoharp"):
        inputs, ticks = words >> 28, words & (0xFFFFFFF if t2 else 0xFFFF)
        wraps = (inputs == 15) * (210698240 if t2 else 65536)
        photon, sync = (inputs >= 1) & (inputs <= 4), inputs == 0
        channel, bins = inputs - 1, words >> 16 & 0xFFF
    else:
        channel, ticks = words >> 25 & 63, words & (0x1FFFFFF if t2 else 0x3FF)
        photon, sync, bins = words >> 31 == 0, words >> 25 == 64, words >> 10 & 0x7FFF
        first_version = name.startswith("hydraharp1")
        wrap = (33552000 if first_version else 33554432) if t2 else 1024
        wraps = (words >> 25 == 127) * (1 if first_version else ticks) * wrap
    clock = np.cumsum(wraps) + ticks
    return SimpleNamespace(ticks=clock[photon], channel=channel[photon], bin=bins[photon],
                           syncs=clock[sync], end=wraps.sum())


def simulate(generation=0, speed="max", **settings):
    settings = {**IDEAL, **settings}
    done = launch(settings, generation, speed)
    assert done.returncode == 0, done.stderr
    words = np.frombuffer(done.stdout, np.uint32).astype(np.int64)
    data = decode(words, settings.get("record_format", "generic-t3"))
    data.blocks = int(done.stderr)
    data.phase = (data.bin + 0.5) * settings["bin_ps"] / 1e3
    data.time = data.ticks * settings.get("period_ns", 25) + data.phase
    return data


def assert_counts(counts, probabilities):
    """Pearson's test, with the rare cells pooled."""
    expected = probabilities * counts.sum()
    common = expected > 20
    chi2 = ((counts - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(chi2, common.sum()) > LEAST_P
    assert stats.poisson.sf(counts[~common].sum() - 1, expected[~common].sum() + 1e-9) > LEAST_P


def assert_phases(data, cdf, period_ns=25, periods=range(-1, 200)):
    edges = np.linspace(0, period_ns, 501)
    assert_counts(np.histogram(data.phase, edges)[0],
                  sum(np.diff(cdf(edges + k * period_ns)) for k in periods))


def assert_poisson(count, mean):
    assert abs(count - mean) < 4 * np.sqrt(mean)


@pytest.mark.parametrize("mu", [0.001, 0.166, 5, 60])
def test_photons_per_pulse_are_poisson(mu):
    pulses = int(min(3e5 / mu, 3e6))
    data = simulate(mu=mu, pulses=pulses)
    numbers = np.bincount(np.bincount(data.ticks, minlength=pulses), minlength=200)
    assert_counts(numbers, stats.poisson.pmf(np.arange(200), mu))
    assert (np.diff(data.time) >= 0).all()


@pytest.mark.parametrize("law, tau_ns, truth", [
    ("exponential", 3, stats.expon(scale=3)),
    ("exponential", 40, stats.expon(scale=40)),
    ("gamma", 9, stats.gamma(3, scale=3)),
    ("pareto", 4 / 3, stats.lomax(4, scale=4)),
    ("weibull", 0.29765984, stats.weibull_min(0.75, scale=0.25)),
])
def test_decay_laws_wrap_on_the_period(law, tau_ns, truth):
    assert_phases(simulate(law=law, tau_ns=tau_ns, photons=2e6), truth.cdf)


def test_fractions_are_shares_of_the_photons():
    data = simulate(tau_ns="0.7, 3.3, 1.5", fractions="1, 3, 0", photons=5e5)
    assert_phases(data, lambda t: (stats.expon.cdf(t, 0, 0.7) + 3 * stats.expon.cdf(t, 0, 3.3)) / 4)


def biexponential_cdf(alpha, beta, nu, tau):
    start = max(np.log(beta * tau / (alpha * nu)) / (tau - nu), 0)

    def survival(t):
        return alpha * np.exp(-nu * np.maximum(t, start)) - beta * np.exp(
            -tau * np.maximum(t, start))
    return lambda t: 1 - survival(t) / survival(start)


@pytest.mark.parametrize("settings, cdf", [
    ({"irf": "gaussian", "irf_fwhm_ns": 2}, stats.norm(2.5, 2 / 2.35482).cdf),
    ({"irf": "exponential", "irf_tau_ns": 0.5, "irf_delay_ns": 4}, stats.expon(4, 0.5).cdf),
    ({"irf": "biexponential"}, biexponential_cdf(0.961, 0.941, 5.74, 5.89)),
    ({"irf": "biexponential", "irf_alpha": 3, "irf_beta": 1, "irf_nu_per_ns": 1,
      "irf_tau_per_ns": 2}, biexponential_cdf(3, 1, 1, 2)),
    ({"irf": "gaussian", "law": "exponential", "irf_delay_ns": 0},
     stats.exponnorm(2.54 / 0.0849322, 0, 0.0849322).cdf),
])
def test_responses(settings, cdf):
    assert_phases(simulate(**{"law": "none", "photons": 2e6, **settings}), cdf)


def test_dark_counts_are_flat():
    data = simulate(mu=0, dark_hz=1e5, duration_s=2)
    assert_poisson(len(data.time), 2e5)
    assert_phases(data, stats.uniform(0, 25).cdf)


def test_first_photon_follows_the_pile_up_law():
    data = simulate(mu=2, loss="first-photon", tau_ns=1.5, pulses=1e6)
    assert_poisson(len(data.time), 1e6 * -np.expm1(-2))
    assert_phases(data, lambda t: np.expm1(-2 * stats.expon.cdf(t, 0, 1.5)) / np.expm1(-2))


@pytest.mark.parametrize("loss, rate_per_ns", [("dead-time", 0.02 / (1 + 0.02 * 60)),
                                               ("paralysable", 0.02 * np.exp(-0.02 * 60))])
def test_steady_light_gives_the_textbook_rates(loss, rate_per_ns):
    data = simulate(mu=0, dark_hz=2e7, loss=loss, dead_time_ns=60, duration_s=0.05)
    assert_poisson(len(data.time), rate_per_ns * 5e7)
    assert np.diff(data.time).min() == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize("mu, dead_ns, channels, shared", [
    (2, 86, 1, False), (2, 22, 1, False), (3, 0.65, 1, False), (1, 51, 2, False), (1, 51, 2, True)])
def test_skipping_lost_photons_equals_losing_them_one_by_one(mu, dead_ns, channels, shared):
    light = {"mu": mu, "pulses": 2e5, "channels": channels, "dark_hz": 2e6}
    every = simulate(**light, seed=2)
    ready, kept = [0] * channels, []
    for time, channel in zip(every.time.tolist(), (every.channel * (not shared)).tolist()):
        kept.append(time >= ready[channel])
        ready[channel] = time + dead_ns if kept[-1] else ready[channel]
    data = simulate(**light, loss="dead-time", dead_time_ns=dead_ns, shared_dead_time=shared)
    assert abs(len(data.time) - sum(kept)) < 4 * np.sqrt(sum(kept))
    assert stats.ks_2samp(data.phase, every.phase[kept]).pvalue > LEAST_P
    assert stats.ks_2samp(np.diff(data.time), np.diff(every.time[kept])).pvalue > LEAST_P


def test_afterpulses_follow_the_dead_time():
    data = simulate(mu=1e-6, pulses=1e11, loss="dead-time", afterpulse_probability=0.2)
    gaps = np.diff(data.time)
    assert_poisson((gaps < 2000).sum(), 0.2 * len(gaps))
    assert stats.kstest(gaps[gaps < 2000], stats.expon(86, 100).cdf).pvalue > LEAST_P


def test_crowded_afterpulses_stay_in_order():
    data = simulate(mu=1, pulses=2e5, afterpulse_probability=0.5, afterpulse_ns=1000)
    assert len(data.time) == pytest.approx(2e5 / (1 - 0.5), rel=0.015)
    assert (np.diff(data.time) >= 0).all()


def test_bursts_have_their_length_and_brightness():
    data = simulate(mu=1e-4, burst_gain=2000, burst_s=1e-5, burst_gap_s=9e-5, duration_s=1)
    assert len(data.time) == pytest.approx(4e7 * (0.1 * 0.2 + 0.9e-4), rel=0.06)
    in_window = np.bincount(data.ticks // 40000)
    telegraph_variance = 2 * 0.1 * 0.9 * 0.2**2 * 360 * 40000  # 360 pulses of correlation
    assert in_window.var() == pytest.approx(telegraph_variance, rel=0.2)


def test_lifetime_steps():
    data = simulate(tau_ns=1, step_s=0.01, step_tau_ns=2, duration_s=0.02)
    before = data.time < 1e7
    assert data.phase[before].mean() == pytest.approx(1, rel=0.015)
    assert data.phase[~before].mean() == pytest.approx(2, rel=0.015)


def test_channels_have_their_own_light():
    data = simulate(channels=64, mu=0.1, channel_gains="3, 0", channel_tau_scales="1, 1, 0.5",
                    pulses=1e5)
    assert_counts(np.bincount(data.channel), np.array([3, 0] + [1] * 62) / 65)
    assert_poisson(len(data.time), 65e4)
    assert data.phase[data.channel == 2].mean() == pytest.approx(1.27, rel=0.04)
    assert data.phase[data.channel == 63].mean() == pytest.approx(2.54, rel=0.04)


BUSY = {"mu": 0.3, "channels": 3, "loss": "dead-time", "irf": "gaussian", "bin_ps": 25,
        "burst_gain": 3, "burst_gap_s": 1e-3, "pulses": 4e5}


@pytest.mark.parametrize("more", [{}, {"afterpulse_probability": 0.1}, {"channels": 1}])
def test_photons_depend_on_seed_and_generation_but_not_on_blocks(more):
    settings = {**BUSY, **more}
    first, paced = simulate(**settings), simulate(**settings, speed=1e-3)
    assert paced.blocks == pytest.approx(0.01 / (0.005 * 1e-3), rel=0.01)
    assert np.array_equal(first.time, paced.time)
    for other in simulate(**settings, seed=2), simulate(**settings, generation=1):
        assert not np.array_equal(first.time[:100], other.time[:100])


@pytest.mark.parametrize("name", ["picoharp-t3", "hydraharp1-t3", "timeharp-p-t3", "generic-t2",
                                  "picoharp-t2", "hydraharp1-t2"])
@pytest.mark.parametrize("light", [BUSY, {"mu": 1e-7, "bin_ps": 25, "pulses": 5e9,
                                          "sync_divider": 100000}])
def test_every_format_holds_the_same_photons(name, light):
    t3, data = simulate(**light), simulate(**light, record_format=name)
    assert np.array_equal(data.channel, t3.channel)
    if name.endswith("t2"):
        assert np.array_equal(data.ticks // 5, t3.ticks * 1000 + t3.bin)
        assert np.array_equal(data.syncs, 5000 * np.arange(0, light["pulses"],
                                                           light.get("sync_divider", 16)))
    else:
        assert np.array_equal(data.time, t3.time)


def test_drift_moves_syncs_and_photons_together():
    light = {"pulses": 4e5, "irf": "gaussian", "sync_divider": 1}
    t3 = simulate(**light)
    data = simulate(**light, record_format="generic-t2", tick_ps=1, drift_ppm=1000,
                    drift_cycle_s=0.01)
    period_ps = np.diff(data.syncs[::1000]) / 1000
    assert [period_ps.min(), period_ps.max()] == pytest.approx([24975, 25025], abs=0.1)
    assert np.abs(data.ticks - data.syncs[t3.ticks] - t3.bin)[t3.bin < 24900].max() <= 1


def test_the_clock_runs_in_the_dark_and_limits_are_exact():
    dark = simulate(mu=0, duration_s=1, speed=1)
    assert len(dark.time) == 0 and 4e7 - 1024 < dark.end <= 4e7
    assert dark.blocks == 200
    assert len(simulate(mu=5, photons=65537).time) == 65537
    assert simulate(mu=30, pulses=5000, photons=1e9).ticks[-1] == 4999


@pytest.mark.parametrize("settings, named", [
    ({"record_format": "ptu"}, "generic-t3"),
    ({"record_format": "picoharp-t3", "channels": 5}, "sim.channels"),
    ({"bin_ps": 0.5}, "sim.bin_ps"),
    ({"tau_ns": ""}, "sim.tau_ns"),
    ({"tau_ns": "1, 2", "fractions": "1, 2, 3"}, "sim.fractions"),
    ({"fractions": "0"}, "sim.fractions"),
    ({"step_s": 1}, "sim.step_tau_ns"),
    ({"irf": "biexponential", "irf_beta": 2}, "sim.irf_alpha"),
    ({"mu": 100, "channels": 64}, "sim.mu"),
    ({"mu": 0, "dark_hz": 0}, "sim.photons"),
])
def test_contradictions_are_refused(settings, named):
    done = launch({"photons": 1, **settings})
    assert done.returncode == 2 and named in done.stderr.decode()
