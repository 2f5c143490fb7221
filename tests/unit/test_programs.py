"""Runs each cmocka program, so that one command reports on everything."""
import subprocess

import pytest

from support import BUILD, ROOT

THREADED = {"test_ring", "test_estimator_threads"}
NAMES = sorted(path.stem for path in (ROOT / "tests/unit").glob("test_*.c"))


@pytest.mark.parametrize("name", [
    pytest.param(name, marks=[pytest.mark.threaded] if name in THREADED else []) for name in NAMES])
def test_cmocka(name, tmp_path):
    done = subprocess.run([BUILD / "tests" / name], cwd=tmp_path, capture_output=True, text=True,
                          errors="replace", timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
