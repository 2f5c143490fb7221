"""The density through tcspc-analyze, against formulas written here and on real recordings."""
import numpy as np
import pytest
from numpy.polynomial import legendre

from support import DATA, analyze, codes, needs_data, run, set_flags

METHODS = ["smooth", "sinc", "trig", "poly", "wavelet"]
BIN_NS = 0.01
MU = 1.2


def density_of(result):
    density = result["channels"][0]["density"]
    values = np.array(density["values"])
    return density["t0_ns"] + density["dt_ns"] * np.arange(len(values)), values, density


def moments(result):
    t, values, density = density_of(result)
    return values.sum() * density["dt_ns"], (t * values).sum() * density["dt_ns"]


def first_of(random, photons, draw):
    photons = photons[photons > 0]
    return np.minimum.reduceat(draw(random, photons.sum()), np.cumsum(photons) - photons)


def on_list(tmp_path, times, settings):
    np.savetxt(tmp_path / "arrivals.txt", times)
    return analyze(tmp_path / "arrivals.txt", {"source.format": "arrivals", **settings})


@pytest.fixture
def sample():
    """Sorted arrivals at the centres of bins, and their weights w(i/n) / n."""
    random = np.random.default_rng(3)
    times = first_of(random, random.poisson(MU, 2000), lambda r, n: r.gamma(2, 1.5, n))
    times = (np.sort(times) // BIN_NS + 0.5) * BIN_NS
    p, n = -np.expm1(-MU), len(times)
    return times, p / (MU * (1 - p * np.arange(1, n + 1) / n)) / n


GRID = {"source.bin_ps": BIN_NS * 1e3, "pileup.mu": MU, "irf.model": "none"}


@pytest.mark.parametrize("method, degree", [("poly", 0), ("poly", 1), ("poly", 4), ("wavelet", 0)])
def test_piecewise_bases_equal_the_literal_sum(tmp_path, sample, method, degree):
    times, weights = sample
    t, values, density = density_of(on_list(tmp_path, times, {
        **GRID, "density.method": method, "density.poly_degree": degree,
        "density.wavelet_moments": 1, "density.end_ns": 20.48}))
    nodes, shares = legendre.leggauss(4)  # Each photon is spread over its bin.
    spread = (times[:, None] + nodes * BIN_NS / 2).ravel()
    masses = np.outer(weights, shares / 2).ravel()

    def basis(x, pieces):
        piece, within = np.divmod(x / 20.48 * pieces, 1)
        own = legendre.legvander(2 * within - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
        rows = (piece[:, None] == np.arange(pieces))[:, :, None] * own[:, None, :]
        return rows.reshape(len(x), -1) * pieces ** 0.5

    fits = {pieces: masses @ basis(spread, pieces) for pieces in 2 ** np.arange(8)}
    penalty = 2.5 * (2 * np.cosh(MU) - 2) / MU ** 2 / len(times)
    best = min(fits, key=lambda pieces: penalty * len(fits[pieces]) - fits[pieces] @ fits[pieces])
    assert density["model"] == len(fits[best])
    np.testing.assert_allclose(values, basis(t, best) @ fits[best] / 20.48, rtol=0, atol=1e-11)


@pytest.mark.parametrize("irf, transform", [
    ({"irf.model": "none"}, np.ones_like),
    ({"irf.model": "exponential", "irf.tau_ns": 0.3}, lambda u: 1 / (1 + 0.3j * u)),
    ({"irf.model": "gaussian", "irf.fwhm_ns": 0.5}, lambda u: np.exp(-(0.5 * u) ** 2 / 11.0904)),
    ({"irf.model": "biexponential", "irf.nu_per_ns": 4, "irf.tau_per_ns": 8},
     lambda u: 8 / (4 + 1j * u) - 8 / (8 + 1j * u)),
])
def test_sinc_equals_the_literal_integral(tmp_path, sample, irf, transform):
    times, weights = sample
    t, values, density = density_of(on_list(tmp_path, times, {
        **GRID, **irf, "density.method": "sinc", "density.cutoff_per_ns": 1.1}))
    nodes, shares = legendre.leggauss(200)
    u = 1.1 * np.pi * (nodes + 1) / 2
    spectrum = np.exp(-1j * np.outer(u, times)) @ weights / transform(u)
    assert density["model"] == 1.1
    np.testing.assert_allclose(
        values, 1.1 / 2 * (np.exp(1j * np.outer(t, u)) @ (shares * spectrum)).real, atol=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_unit_of_time_does_not_matter(tmp_path, sample, method):
    def scaled(unit):
        t, values, _ = density_of(on_list(tmp_path, sample[0] * unit, {
            "source.bin_ps": BIN_NS * 1e3 * unit, "pileup.mu": MU, "density.method": method,
            "irf.model": "exponential", "irf.tau_ns": 0.3 * unit}))
        return t / unit, values * unit
    for unit in (0.013, 770):
        np.testing.assert_allclose(scaled(unit), scaled(1), rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("method", ["smooth", "trig"])
@pytest.mark.parametrize("settings, photons", [
    ({"pileup.law": "geometric", "pileup.mu": 2}, lambda r, n: r.geometric(1 / 3, n) - 1),
    ({"pileup.law": "table", "pileup.probabilities": "0.1,0.2,0,0.7"},
     lambda r, n: r.choice(4, n, p=[0.1, 0.2, 0, 0.7])),
])
def test_other_laws_of_the_photon_number(tmp_path, method, settings, photons):
    random = np.random.default_rng(4)
    times = first_of(random, photons(random, 60000), lambda r, n: r.gamma(3, 1, n))
    assert times.mean() < 2.3
    result = on_list(tmp_path, times, {**settings, "density.method": method})
    assert moments(result) == pytest.approx((1, 3), rel=0.015)


@pytest.mark.parametrize("table", ["", "0.5,0,0.5", "0.2,0.3"])
def test_a_table_that_is_no_law_is_refused(table):
    done = run("tcspcd", "--check-config",
               *set_flags({"pileup.law": "table", "pileup.probabilities": table}))
    assert done.returncode == 2 and "pileup.probabilities" in done.stderr


SIM = {"sim.photons": 200000, "sim.mu": 1.5, "sim.dark_hz": 3e5}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("points", [64, 65536])
def test_any_grid_keeps_the_integral_and_the_mean(method, points):
    result = analyze(None, {**SIM, "density.method": method, "density.points": points})
    assert len(density_of(result)[1]) == points
    assert moments(result) == pytest.approx((1, 2.54), rel=0.02)
    assert ("density-blurred" in codes(result["channels"][0])) == (method not in METHODS[:2])


@pytest.mark.parametrize("method", ["smooth", "sinc"])
@pytest.mark.parametrize("irf", ["exponential", "none"])
def test_a_slow_rise_is_not_taken_for_a_delay(method, irf):
    result = analyze(None, {**SIM, "sim.law": "gamma", "sim.tau_ns": 4.5, "sim.irf": irf,
                            "irf.model": irf, "irf.tau_ns": 0.2, "density.method": method})
    t, values, _ = density_of(result)
    assert np.abs(values - t ** 2 * np.exp(-t / 1.5) / 6.75).max() < 0.01
    assert "density-delay-assumed" in codes(result["channels"][0])


def test_a_tail_fit_says_that_the_beginning_is_extrapolated():
    result = analyze(None, {**SIM, "fit.start_ns": 5})
    assert "density-extrapolated" in codes(result["channels"][0])


def test_smooth_finds_a_faint_narrow_hump(tmp_path):
    random = np.random.default_rng(5)
    times = np.append(random.exponential(3, 29700), random.normal(14, 0.1, 300))
    t, values, density = density_of(on_list(tmp_path, times + random.exponential(0.1, 30000), {
        "irf.model": "exponential", "irf.tau_ns": 0.1, "density.points": 2048}))
    excess = (values - 0.33 * np.exp(-t / 3))[np.abs(t - 14) < 0.35]
    assert excess.sum() * density["dt_ns"] == pytest.approx(0.01, rel=0.2)


@needs_data
@pytest.mark.parametrize("method", ["smooth", "sinc"])
@pytest.mark.parametrize("name, settings, mean_ns", [
    ("rhodamineb.txt", {"source.column": "etoh_dec", "irf.file": DATA / "rhodamineb.txt",
                        "irf.column": "iproh_irf"}, 3.331),
    ("easytau_decay.dat", {"irf.file": DATA / "easytau_irf.dat"}, 3.966),
    ("pheo_8uw.asc", {"irf.file": DATA / "pheo_irf.asc", "source.bin_ps": 24.414,
                      "source.period_ns": 19.604}, 5.87),
    ("ph300_t3_gfp.ptu", {}, 2.80),
])
def test_real_recordings_have_the_mean_of_an_independent_fit(method, name, settings, mean_ns):
    integral, mean = moments(analyze(DATA / name, {**settings, "density.method": method}))
    assert mean == pytest.approx(mean_ns, rel=0.03)
    assert integral == pytest.approx(1, abs=0.001 if method == "smooth" else 0.03)
