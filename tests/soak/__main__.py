"""Tries a real daemon with troublesome clients, crashes and faults. Exits 1 on a missed target."""
import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Callable

from . import crashes, endurance, intrusion, scanning
from .daemon import Daemon
from .verdict import Verdict

TRIALS = ["clients", "crashes", "endurance", "scanning"]


def try_daemon(build: Path, settings: dict[str, object], trial: Callable[[Daemon], None]) -> None:
    directory = Path(tempfile.mkdtemp(prefix="tcspcd-soak-"))
    daemon = Daemon(build.resolve(), directory, settings)
    try:
        trial(daemon)
    except Exception:
        print((directory / "daemon.log").read_text()[-2000:], file=sys.stderr)
        raise
    finally:
        daemon.close()
        shutil.rmtree(directory)


def main() -> int:
    parser = argparse.ArgumentParser(prog="soak", description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--duration", type=float, default=600, help="seconds of each long trial")
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--only", choices=TRIALS, nargs="+", default=TRIALS)
    options = parser.parse_args()
    verdict = Verdict()
    if "clients" in options.only:
        try_daemon(options.build, endurance.SETTINGS,
                   lambda daemon: intrusion.run(daemon, verdict))
    if "crashes" in options.only:
        try_daemon(options.build, crashes.SETTINGS,
                   lambda daemon: crashes.run(daemon, verdict, options.kills))
    if "endurance" in options.only:
        try_daemon(options.build, endurance.SETTINGS,
                   lambda daemon: endurance.run(daemon, verdict, options.duration))
    if "scanning" in options.only:
        try_daemon(options.build, scanning.SETTINGS,
                   lambda daemon: scanning.run(daemon, verdict, options.duration))
    print(f"{verdict.missed} targets missed" if verdict.missed else "All targets met")
    return 1 if verdict.missed else 0


if __name__ == "__main__":
    sys.exit(main())
