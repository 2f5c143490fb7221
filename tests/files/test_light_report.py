"""The report of a lifetime against the light, on photons that numpy draws."""
import re
import xml.etree.ElementTree as xml

import numpy as np
import pytest

import file_builders as build
from support import run

DEAD_NS = 86


def recording(folder, name, mu, tau_ns=3.0, photons=150_000):
    random = np.random.default_rng(list(name.encode()))
    pulses = int(photons * (1 / mu + 2))
    times = np.sort(random.integers(0, pulses, random.poisson(mu * pulses))) * build.PERIOD_NS
    times = np.sort(times + random.normal(3, 0.1, len(times))
                    + random.exponential(tau_ns, len(times)))
    after = np.searchsorted(times, times + DEAD_NS).tolist()
    kept = [0]
    while after[kept[-1]] < len(times):
        kept.append(after[kept[-1]])
    syncs, rest = np.divmod(times[kept], build.PERIOD_NS)
    syncs, bins = syncs.astype(int), (rest * 1000 // build.BIN_PS).astype(int)
    wraps = np.diff(syncs // 1024, prepend=0)
    words = np.column_stack([127 << 25 | wraps, bins << 10 | syncs % 1024])
    (folder / name).write_bytes(build.ptu(build.words(words[np.column_stack(
        [wraps > 0, np.ones(len(wraps), bool)])])))
    return folder / name


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("light")
    return {name: recording(folder, name, *light) for name, light in {
        "dim": (0.01,), "less <dim>": (0.04,), "middle": (0.2,), "bright": (2,),
        "bleached": (1, 2.85), "brief": (1.5, 3, 3000)}.items()}


def report(tmp_path, *paths):
    done = run("tcspc-analyze", "--light-report", tmp_path / "report.svg", *paths)
    assert done.returncode == 0, done.stderr
    return done.stdout, xml.parse(tmp_path / "report.svg")


def test_a_steady_dye_holds_and_the_uncorrected_lifetime_does_not(files, tmp_path):
    text, figure = report(tmp_path, *(files[name] for name in
                                      ("bright", "dim", "middle", "less <dim>")))
    dim_ns, mu, off, uncorrected = map(float, re.search(
        r"0: (\S+) \+- .*\nIt holds up to (\S+) .*: (\S+) % there, and (\S+) % unc", text).groups())
    assert (dim_ns, mu, off) == (pytest.approx(3, rel=0.007), pytest.approx(2, rel=0.02),
                                 pytest.approx(0, abs=1.2))
    assert uncorrected < -30 and "FAILED" not in text and "untested" not in text
    assert re.findall("agrees +(.*)", text) == ["dim", "less <dim>", "middle", "bright"]
    words = [each.text for each in figure.findall(".//{*}text")]
    assert "less <dim>" in words and text.splitlines()[1] in words
    xs, ys = np.array([[float(point.get(axis)) for axis in ("cx", "cy")]
                       for point in figure.findall(".//{*}circle")]).reshape(4, 2, 2).T
    assert np.diff(xs[1]) / np.diff(np.log([0.01, 0.04, 0.2, 2])) == pytest.approx(
        np.ptp(xs) / np.log(200), rel=0.03)
    assert np.ptp(ys[1]) < np.ptp(ys[0]) / 20


@pytest.mark.parametrize("names, finding", [
    (["dim", "middle", "bleached", "bright"], r"up to 0\.[12].*\nCHECK FAILED: .* off by -[45]\."),
    (["dim", "middle"], "Strong pile-up is untested"),
    (["dim", "brief"], "Strong pile-up is untested"),
    (["middle", "bright"], "nothing to compare with")])
def test_a_series_that_does_not_bear_the_claim_out_says_so(files, tmp_path, names, finding):
    assert re.search(finding, report(tmp_path, *(files[name] for name in names))[0])


def test_histograms_without_pulses_say_what_they_lack(tmp_path):
    (tmp_path / "decay").write_text(build.rows("{t:.3f} {c}", build.decay()))
    assert "do not tell the photons in a pulse" in report(tmp_path, tmp_path / "decay")[0]


def test_a_forgotten_name_costs_no_recording(files):
    before = files["dim"].read_bytes()
    done = run("tcspc-analyze", "--light-report", files["dim"], files["bright"])
    assert done.returncode == 2 and files["dim"].read_bytes() == before
