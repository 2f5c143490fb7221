"""The package as a user gets it: installed outside the checkout, offline, running the examples."""
import csv
import os
import shutil
import subprocess
import sys
import venv

import pytest
import tcspcd

from support import BUILD, PATIENCE_S, ROOT, analyze, run

pytestmark = pytest.mark.unsanitized


def call(*command, status=0, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def pip(python, verb, *arguments):
    call(python, "-m", "pip", verb, "--no-index", "--no-build-isolation", "--no-cache-dir",
         "--no-deps", *arguments)


def new_python(directory):
    venv.create(directory, system_site_packages=True, symlinks=True)
    return directory / "bin/python"


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "tools/python", tmp_path / "checkout/tools/python",
                    ignore=shutil.ignore_patterns("build", "*.egg-info", "__pycache__"))
    return tmp_path / "checkout"


def test_a_wheel_runs_the_examples(checkout, start_daemon, tmp_path):
    pip(sys.executable, "wheel", "--wheel-dir", tmp_path, checkout / "tools/python")
    shutil.rmtree(checkout)
    python = new_python(tmp_path / "venv")
    pip(python, "install", *tmp_path.glob("tcspcd-*.whl"))
    examples = shutil.copytree(ROOT / "tools/examples", tmp_path / "examples")
    daemon = start_daemon({"source.speed": 0.05})

    def example(name, *arguments, **options):
        return call(python, name, "--control", daemon.control, *arguments, cwd=examples,
                    env={**os.environ, "MPLBACKEND": "Agg", "PYTHONPATH": ""}, **options)

    rows = list(csv.DictReader(example("series.py", 'dye, "old"', "=A1").splitlines()))
    assert [row["sample"] for row in rows] == ['dye, "old"', "'=A1"]
    for row in rows:
        assert row["quality"] == "good"
        assert float(row["lifetime_ns"]) == pytest.approx(2.54, rel=0.02)
        assert float(row["error_ns"]) <= 0.005 * float(row["lifetime_ns"])

    example("live_plot.py", "--save", tmp_path / "decay.svg")
    mean_ns, error_ns = float(rows[1]["lifetime_ns"]), float(rows[1]["error_ns"])
    title = f"{tcspcd.with_error(mean_ns, error_ns)} ns, good"
    assert title in (tmp_path / "decay.svg").read_text()

    daemon.ok("set", key="sim.mu", value=0)
    empty = example("series.py", "--timeout-s", "0.2", "B1", "B2", status=1)
    assert [(row["lifetime_ns"], "not reached" in row["remarks"])
            for row in csv.DictReader(empty.splitlines())] == [("", True)] * 2


def test_a_git_url_installs_a_typed_package_of_this_version(checkout, tmp_path):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@localhost",
           "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Add the package"]):
        call(*git, *step)
    python = new_python(tmp_path / "venv")
    pip(python, "install", f"git+file://{checkout}#subdirectory=tools/python")
    version = run("tcspcd", "--version").stdout.split()[1]
    assert call(python, "-I", "-c", "import tcspcd", cwd=tmp_path) == ""
    assert list(tmp_path.glob("venv/lib/*/site-packages/tcspcd/py.typed"))
    assert list(tmp_path.glob(f"venv/lib/*/site-packages/tcspcd-{version}.dist-info"))


def test_the_shell_example_measures_and_records(start_daemon, tmp_path):
    daemon = start_daemon({"source.speed": 0.05, "record.dir": tmp_path})
    printed = call(ROOT / "tools/examples/record_sample.sh", "dye", "--control", daemon.control,
                   env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"})
    status = daemon.status()
    assert status["end_reason"] == "precision" and status["recording"] is None
    assert " ns" in printed
    assert analyze(tmp_path / "dye.ptu")["channels"][0]["photons"] == status["photons"]
