"""Reading files through tcspc-analyze."""
import json
import subprocess

from support import BUILD, PATIENCE_S, set_flags

# These tests are about what is read, so the estimator does the least it can.
LEAST = {"fit.components": 1, "density.method": "trig", "density.points": 16, "irf.model": "none",
         "fit.curve_points": 0}


def attempt(source, settings=None, **options):
    """`source` is a path, or bytes to pipe in. A key without a section is one of `source`."""
    given = {key if "." in key else f"source.{key}": value
             for key, value in (settings or {}).items()}
    piped = isinstance(source, bytes)
    return subprocess.run(
        [BUILD / "tcspc-analyze", "--histogram", *set_flags({**LEAST, **given}),
         "-" if piped else source],
        input=source if piped else b"", capture_output=True, timeout=PATIENCE_S, **options)


def read(source, settings=None, **options):
    done = attempt(source, settings, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(source, settings=None, **options):
    """The one line with which the file is refused."""
    done = attempt(source, settings, **options)
    assert (done.returncode, done.stdout) == (1, b""), done.stderr
    [line] = done.stderr.decode().splitlines()
    return line


def filled(counts):
    return {index: count for index, count in enumerate(counts) if count}


def histograms(report):
    return {result["channel"]: filled(result["histogram"]) for result in report["channels"]}


def save(directory, content, name="sample"):
    """With no telling extension unless one is asked for, as formats go by content."""
    path = directory / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
