"""Runs the recipes of docs/recipes.md as they are written."""
import os
import re
import subprocess
import sys

from support import BUILD, PATIENCE_S, ROOT

DAEMON = {"state.dir": "state", "record.on_start": "true"}


def run_recipe(title, directory, daemon=None):
    """Each `sh` and `python` block under that heading, in order. Returns what each printed."""
    section = (ROOT / "docs/recipes.md").read_text().split(f"\n## {title}\n")[1].split("\n## ")[0]
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", section, re.M | re.S)
    assert blocks
    env = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}", "MPLBACKEND": "agg",
           "PYTHONPATH": str(ROOT / "tools/python"), "PYTHONDONTWRITEBYTECODE": "1",
           "TCSPCD_LIBRARY": str(BUILD / "libtcspcd.so"),
           "TCSPCD_CONTROL": daemon.control if daemon else f"ipc://{directory}/none"}
    printed = []
    for language, code in blocks:
        program = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        done = subprocess.run([*program, code], cwd=directory, env=env, capture_output=True,
                              text=True, timeout=PATIENCE_S)
        assert done.returncode == 0, done.stdout + done.stderr
        printed.append(done.stdout)
    return printed
