"""libtcspcd.so through Python, against tcspc-analyze and the truth."""
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tcspcd

from laboratory import Measurement, Setup, draw, rising
from support import BUILD, DATA, ROOT, needs_data, run

pytestmark = pytest.mark.unsanitized  # A sanitizer's runtime has to be loaded before Python.
SETUP = Setup()
RANDOM = np.random.default_rng(1)
COUNTS = draw(RANDOM, SETUP.light({0.8: 0.4, 3: 0.6}), 1e6)
IRF = draw(RANDOM, SETUP.light({0: 1}), 1e6)


def python(code, **env):
    return subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True,
                          env={**os.environ, "PYTHONPATH": str(ROOT / "tools/python"), **env})


def test_arrays_give_what_their_files_give():
    result = tcspcd.fit(COUNTS, 25, IRF, period_ns=25)
    expected = Measurement(SETUP, COUNTS, [], SETUP.stated, IRF).analyze(
        {"density.method": "smooth"})
    assert isinstance(result, tcspcd.Result) and result.quality == "good"
    assert result.lifetime.mean_ns == pytest.approx(2.12, rel=0.01)
    assert json.loads(json.dumps(result.raw))["lifetime"] == expected["lifetime"]
    for part, keys in (("curves", "counts fit residuals irf"), ("density", "values lower upper")):
        for key in keys.split():
            np.testing.assert_allclose(getattr(getattr(result, part), key),
                                       np.array(expected[part][key], dtype=float), rtol=1e-13)


def test_any_row_of_numbers_will_do():
    expected = tcspcd.fit(COUNTS, settings={"density.method": "trig"}).lifetime
    for counts in (COUNTS.tolist(), COUNTS.astype(">u4"), COUNTS.astype(np.float32),
                   np.repeat(COUNTS, 2)[::2]):
        assert tcspcd.fit(counts, settings={"density.method": "trig"}).lifetime == expected


def test_pulses_and_a_dead_time_correct_pile_up():
    pulses, light = 10**6, 1.5 * SETUP.light({2.5: 1})
    first = np.exp(-np.cumsum(light) + light) * -np.expm1(-light)
    counts = np.random.default_rng(2).multinomial(pulses, [*first, 1 - first.sum()])[:-1]
    result = tcspcd.fit(counts, period_ns=25, pulses=pulses,
                        settings={"pileup.model": "first-photon"})
    assert (result.lifetime.mean_ns, result.mu) == pytest.approx((2.5, 1.5), rel=0.01)
    result = tcspcd.fit(counts, period_ns=25, pulses=pulses, dead_time_ns=20)
    assert (result.pileup.model, result.pileup.dead_time_ns) == ("dead-time", 20)


@pytest.mark.parametrize("arguments, named", [
    ({"counts": []}, "bins"), ({"counts": [[1, 2], [3, 4]]}, "row"), ({"counts": "many"}, "row"),
    ({"counts": None}, "row"), ({"counts": [1j]}, "row"), ({"counts": [1, -1]}, r"counts\[1\]"),
    ({"counts": [np.nan]}, "counts"), ({"counts": [np.inf]}, "counts"), ({"counts": [1e30]}, "1e"),
    ({"counts": COUNTS / COUNTS.max()}, "counted"), ({"counts": np.zeros(2**20 + 1)}, "bins"),
    ({"counts": np.ma.masked_less(COUNTS, 20)}, "masked"), ({"irf": [np.nan]}, "irf"),
    ({"irf": []}, "irf"), ({"irf": np.zeros(100)}, "irf"), ({"bin_ps": 0}, "bin_ps"),
    ({"bin_ps": np.nan}, "bin_ps"), ({"period_ns": -1}, "period_ns"), ({"pulses": -5}, "pulses"),
    ({"dead_time_ns": np.inf}, "dead_time_ns"), ({"settings": {"fit.compnents": 1}}, "components"),
    ({"settings": {"fit.rise": True, "fit.components": 1}}, "fit.rise"),
    ({"settings": {"irf.file": "irf.txt"}}, "array"), ({"settings": {"irf.model": "a\0"}}, "null")])
def test_what_is_wrong_is_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        tcspcd.fit(**{"counts": COUNTS, **arguments})


def test_no_photons_are_a_result():
    result = tcspcd.fit(np.zeros(100))
    assert (result.quality, result.lifetime, result.curves) == ("none", None, None)


@needs_data
@pytest.mark.parametrize("name", sorted(path.name for path in DATA.glob("*.*")
                                        if path.suffix not in (".md", ".json")))
def test_analyze_equals_the_program(name):
    done = run("tcspc-analyze", "--json", DATA / name)
    if done.returncode == 0:
        assert tcspcd.analyze(DATA / name).raw == json.loads(done.stdout)
    else:
        with pytest.raises(tcspcd.FileError) as refusal:
            tcspcd.analyze(DATA / name)
        assert refusal.value.text in done.stderr


def test_threads_give_what_one_gives_alone(tmp_path):
    np.savetxt(tmp_path / "decay.txt", COUNTS, "%d")
    np.savetxt(tmp_path / "irf.txt", IRF, "%d")

    def work(job):
        settings = {"density.method": "sinc", "density.points": 100 + job, "source.bin_ps": 25}
        result = (tcspcd.fit(COUNTS, irf=IRF, settings=settings) if job % 2 else tcspcd.analyze(
            tmp_path / "decay.txt", tmp_path / "irf.txt", settings).channels[0])
        return result.lifetime, result.density.values.round(9).tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(16))) == list(map(work, range(16)))


def test_a_missing_file_and_a_missing_library(tmp_path):
    with pytest.raises(tcspcd.FileError, match="absent.ptu"):
        tcspcd.analyze(tmp_path / "absent.ptu")
    done = python("import tcspcd; print('imported'); tcspcd.fit([1, 2])",
                  TCSPCD_LIBRARY=str(tmp_path / "none.so"))
    assert done.stdout == "imported\n" and "make install" in done.stderr


def test_a_lack_of_memory_leaves_the_interpreter_running():
    done = python("""
import resource, numpy, tcspcd
counts = numpy.round(1000 * numpy.exp(-numpy.arange(2**20) / 1e5))
tcspcd.fit(counts[::1000])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (40 << 20), -1))
try:
    tcspcd.fit(counts)
except MemoryError as error:
    print(error, tcspcd.fit(counts[::1000]).lifetime is not None)
""")
    assert done.stdout == "there is not enough memory for these data True\n", done.stderr


def test_the_library_exports_its_header_and_needs_no_sockets():
    def tool(*command):
        return subprocess.run([*command, BUILD / "libtcspcd.so"], capture_output=True, text=True,
                              check=True).stdout
    header = (ROOT / "tools/library/tcspcd.h").read_text()
    names = tool("nm", "-D", "--defined-only", "--format=just-symbols").split()
    assert "tcspcd_fit" in names and all(f"{name}(" in header for name in names)
    assert "zmq" not in tool("readelf", "-d")


def test_a_c_program_builds_against_the_installed_library(tmp_path):
    (tmp_path / "mine.c").write_text("""
#include <stdio.h>
#include <tcspcd.h>
int main(void)
{
    double counts[400] = {0};
    double mean = 1e4;
    for (int k = 40; k < 400; k++, mean *= 0.975)
        counts[k] = (long)(mean + 0.5);
    struct tcspcd_histogram histogram = {.counts = counts, .bins = 400, .bin_ps = 25};
    struct tcspcd_answer *answer = tcspcd_fit(&histogram, (const char *[]){"fit.components=1", 0});
    puts(answer->json);
    int complete = answer->status == TCSPCD_DONE && answer->counts[40] == 1e4;
    tcspcd_free(answer);
    return !complete;
}
""")
    done = subprocess.run(
        f"make -s -C {ROOT} BUILD={BUILD} -o all install PREFIX=$PWD/usr && "
        "cc -Wall -Werror mine.c $(pkg-config --cflags --libs tcspcd) && ./a.out", shell=True,
        cwd=tmp_path, capture_output=True, text=True, env={
            **os.environ, "PKG_CONFIG_PATH": "usr/lib/pkgconfig", "LD_LIBRARY_PATH": "usr/lib"})
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["lifetime"]["mean_ns"] == pytest.approx(0.9875, rel=0.01)


@pytest.mark.parametrize("given", [0, 1, 2])
def test_a_plot_on_the_axes_given(given):
    figures = pytest.importorskip("matplotlib.figure")
    pytest.importorskip("matplotlib").use("agg")
    shares = SETUP.light(rising(0.6, 3)) + SETUP.light({1: 1}, 14)
    result = tcspcd.fit(draw(np.random.default_rng(3), shares, 1e6), period_ns=25)
    axes = figures.Figure().subplots(given) if given else None
    decay, residuals = result.plot(axes)
    assert not given or decay is np.ravel(axes)[0]
    drawn = {line.get_label(): line.get_ydata() for line in decay.lines}
    for label, values in (("measured", result.curves.counts), ("fit", result.curves.fit),
                          ("IRF", result.curves.irf)):
        np.testing.assert_array_equal(drawn[label], values)
    np.testing.assert_array_equal(residuals.lines[-1].get_ydata(), result.curves.residuals)
    legend = "".join(text.get_text() for text in decay.get_legend().texts)
    assert len(result.gates) == 2 and all(str(gate.lifetime) in legend for gate in result.gates)
    decay.figure.canvas.draw()
