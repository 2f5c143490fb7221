"""A quick, seeded sample of each study of `make paper`."""
import subprocess
import sys

import numpy as np
import pytest

from support import BUILD, ROOT, analyze

sys.path.insert(0, str(ROOT / "tests/paper"))
from paper_cells import Cell, run_cell  # noqa: E402
from paper_laws import LAWS, SHAPES, first_photons, noise_of  # noqa: E402
from paper_printed import COLUMNS, NOISE_FREE, TABLE_1  # noqa: E402
from paper_product import Estimate, Product  # noqa: E402


def mises(samples, *cell, **more):
    return [outcome.mise for outcome in run_cell(BUILD, samples, 1, Cell(*cell, **more)).values()]


@pytest.mark.parametrize("noise, place", [("exponential", 4), ("biexponential", 2)])
@pytest.mark.parametrize("law", ["Gamma", "Exponential", "Pareto", "Weibull"])
def test_table_1(law, noise, place):
    sinc, sampled, smooth = mises(12, law, noise, *COLUMNS[place],
                                  ("sinc", "sinc, sampled IRF", "smooth"))
    printed, printed_sampled = (line[place] for line in TABLE_1[noise, law])
    if law == "Weibull":
        assert smooth <= sinc / 4
    else:
        assert sinc <= printed and sampled <= printed_sampled and smooth <= printed / 10


@pytest.mark.parametrize("law", ["Exponential", "Pareto", "Weibull"])
def test_without_noise(law):
    assert max(mises(5, law, "none", 0, 2.0, ("trig", "poly", "wavelet"), photons=1000)) \
        <= NOISE_FREE[law][2.0]


def test_both_corrections_are_needed():
    both, *without = mises(5, "Exponential", "exponential", 1.0, 2.0,
                           ("sinc", "no pile-up correction", "no deconvolution"))
    assert both < min(without) / 2


@pytest.mark.parametrize("shape", SHAPES)
def test_smooth_beats_sinc_on_other_shapes(shape):
    sinc, smooth = mises(10, shape, "exponential", 1.0, 2.0, ("sinc", "smooth"))
    assert smooth < 0.7 * sinc


@pytest.mark.unsanitized
def test_the_band_holds_95_per_cent_of_other_shapes():
    cells = [run_cell(BUILD, 50, 1, Cell(shape, "exponential", 1.0, 2.0, ("smooth",)))
             for shape in SHAPES]
    assert 0.93 <= np.mean([cell["smooth"].coverage for cell in cells]) <= 0.97


def test_the_twin_and_its_curves(tmp_path):
    (tmp_path / "tcspc-analyze").symlink_to(BUILD / "tcspc-analyze")
    done = subprocess.run([sys.executable, "-B", ROOT / "tests/paper/paper.py", "--build", tmp_path,
                           "twin"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / "paper/twin.png").stat().st_size > 10000


def test_the_study_sees_what_tcspc_analyze_gives(tmp_path):
    law, noise = LAWS["Gamma"], noise_of("exponential", 1.0)
    times = first_photons(np.random.default_rng(1), law, noise, 1.5, 2000)
    settings = {"pileup.mu": 1.5, **noise.settings}
    np.savetxt(tmp_path / "arrivals.txt", times)
    result = analyze(tmp_path / "arrivals.txt", {"source.format": "arrivals", **settings})
    shipped = Estimate.from_json(result["channels"][0]["density"])
    product = Product(BUILD)
    studied = product.estimate(times, settings)
    product.close()
    np.testing.assert_allclose(np.interp(shipped.times_ns, studied.times_ns, studied.values),
                               shipped.values, atol=3e-4)
