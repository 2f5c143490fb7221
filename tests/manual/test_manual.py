"""Every command of the manual, from an installation and outside the checkout."""
import fcntl
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas
import pytest

from devices import Standin
from pages import FENCE, blocks_of, installed_pages, script_of
from support import BUILD, PATIENCE_S, ROOT
from tagger import tags_on_two_inputs

pytestmark = pytest.mark.unsanitized
SOURCES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# The default ports may be another test's, or a real daemon's.
WRAPPERS = {
    "tcspcd": '{bin}/tcspcd --set zmq.control="$TCSPCD_CONTROL" --set zmq.publish="$PUBLISH"',
    "tcspc-web": "{bin}/tcspc-web --listen 127.0.0.1:0", "python3": sys.executable}


def install(prefix):
    subprocess.run(["make", "-C", ROOT, f"BUILD={BUILD}", "-o", "all", "install",
                    f"PREFIX={prefix}"], check=True)
    shutil.copytree(ROOT / "tools/python/tcspcd", prefix / "python/tcspcd")
    shutil.copy(ROOT / "tests/hardware/vendor_module/TimeTagger.py", prefix / "python")
    (prefix / "tags").write_bytes(bytes(tags_on_two_inputs()))
    for folder in "wrappers", "samples":
        (prefix / folder).mkdir()
    for name, command in WRAPPERS.items():
        (prefix / "wrappers" / name).write_text(
            f'#!/bin/sh\nexec {command.format(bin=prefix / "bin")} "$@"\n')
        (prefix / "wrappers" / name).chmod(0o755)
    subprocess.run(prefix / "share/tcspcd/examples/make_samples.sh", cwd=prefix / "samples",
                   env={"PATH": f"{prefix}/bin:{os.defpath}"}, check=True)


@pytest.fixture(scope="session")
def prefix(tmp_path_factory, worker_id):
    """One installation for all workers."""
    base = tmp_path_factory.getbasetemp()
    shared = base if worker_id == "master" else base.parent
    with open(shared / "installing", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (shared / "installed").exists():
            install(shared / "installed")
    return shared / "installed"


def follow(page, prefix, folder):
    """Returns what each block printed."""
    shutil.copytree(prefix / "samples", folder)
    script = script_of((prefix / "share" / page).read_text(),
                       (prefix / "share/doc/tcspcd/docs/README.md").read_text())
    multiharp = Standin(folder.parent / "multiharp", "MH")
    with tempfile.TemporaryDirectory() as sockets, open(folder.parent / "log", "w+") as log:
        reader = subprocess.Popen(["bash", "-c", script], cwd=folder, stderr=log, env={
            **multiharp.env, "PATH": f"{prefix}/wrappers:{prefix}/bin:{os.defpath}",
            "TCSPCD_CONTROL": f"ipc://{sockets}/control", "PUBLISH": f"ipc://{sockets}/publish",
            "PYTHONPATH": f"{prefix}/python", "TCSPCD_LIBRARY": f"{prefix}/lib/libtcspcd.so",
            "MPLBACKEND": "agg", "TAGS": f"{prefix}/tags"}, start_new_session=True)
        try:
            status = reader.wait(PATIENCE_S)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(reader.pid, signal.SIGKILL)
        log.seek(0)
        assert status == 0, log.read()
    return [path.read_text() for path in sorted(folder.glob("printed.*"))]


def numbers(text):
    return [float(each) for each in re.findall(r"\d+\.\d+", text)]


# Where in the simulator's stream a typed command falls is chance, so live results get five errors.
def check_sample(printed, folder):
    assert "good" in printed[-1] and (folder / "dye.ptu").exists()
    assert float(re.search(r"([\d.]+) \+- ", printed[-1])[1]) == pytest.approx(2.54, rel=0.02)


def check_series(printed, folder):
    runs = pandas.read_csv(folder / "runs.csv").query("label_quencher == 'iodide'")
    assert list(runs.name) == [f"{n} mg/ml" for n in range(10)] and "9 mg/ml" in printed[0]
    assert (runs.mean_err_ns <= 0.005 * runs.mean_ns).all() and (runs.quality == "good").all()
    assert list(runs.mean_ns) == pytest.approx([4 / (1 + n / 5) for n in range(10)], rel=0.025)
    assert (folder / "titration.pdf").read_bytes().startswith(b"%PDF")
    for name in "lifetimes.csv", "shares.csv":
        assert list(pandas.read_csv(folder / name).mean_ns) == pytest.approx(
            [3, 2.5, 2, 1.5], rel=0.01)


def check_kinetics(_, folder):
    live, again = (pandas.read_csv(folder / name).dropna(subset="start_s")
                   for name in ("live.csv", "again.csv"))
    assert len(live) == 120 and list(live.mean_ns) == pytest.approx(list(again.mean_ns), rel=1e-6)
    truth_ns = 3 - 1.5 * (live.start_s + 0.025) / 6
    assert (live.quality == "good").all() and (live.mean_err_ns < 0.02 * truth_ns).all()
    assert (np.abs(live.mean_ns - truth_ns) < 5 * live.mean_err_ns).all()


def check_fret(printed, _):
    assert "good" in printed[0] and numbers(printed[0])[-2] == pytest.approx(0.7, abs=0.01)


def check_array(printed, _):
    assert "good" in printed[0]
    assert numbers(printed[0])[2:] == pytest.approx([1, 0.5, 3.5, 0.5], rel=0.03)


def check_bench(printed, _):
    assert printed[0].count("agrees") == 6 and "DIFFERS" not in printed[0]


CHECKS = {"sample": check_sample, "series": check_series, "kinetics": check_kinetics,
          "fret": check_fret, "array": check_array, "bench-check": check_bench}


@pytest.mark.parametrize("page", [
    page for page in installed_pages() if not ("/tasks/" in page and Path(page).stem in CHECKS)])
def test_a_pages_commands_succeed(prefix, tmp_path, page):
    assert follow(page, prefix, tmp_path / "folder")


@pytest.mark.parametrize("task", CHECKS)
def test_a_task_finds_what_was_simulated(prefix, tmp_path, task):
    folder = tmp_path / "folder"
    CHECKS[task](follow(f"doc/tcspcd/docs/tasks/{task}.md", prefix, folder), folder)


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: str(path.relative_to(ROOT)))
def test_no_command_escapes_and_no_link_is_dead(path):
    assert {block.kind for block in blocks_of(path.read_text())} <= {
        "sh", "sh root", "sh checkout", "python", "ini", "text"}
    prose = FENCE.sub("", path.read_text())
    assert not re.search(r"\n\n {4}\S", prose), "an indented block is not run"
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            assert anchor in [re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in
                              re.findall(r"^#+ (.*)", linked.read_text(), re.M)], (target, anchor)


def test_the_readmes_figures_are_on_the_pages_that_it_links_to():
    figures = re.compile(r"(?<![\w.-])\d+(?:\.\d+)?")
    claims = re.findall(r"((?:(?!\n\n)[^\]])*) \(\[\w+\]\((docs/\w+\.md)\)\)",
                        (ROOT / "README.md").read_text())
    assert sum(len(figures.findall(claim)) for claim, _ in claims) > 5
    for claim, page in claims:
        assert set(figures.findall(claim)) <= set(figures.findall((ROOT / page).read_text())), page
