"""Measures speed, with each baseline in the same run. Exits 1 on a missed target."""
import argparse
import sys
import tempfile
from pathlib import Path
from typing import Callable

from soak.verdict import Verdict
from . import archive, images, kernels, offline, slices, whole

PARTS: dict[str, Callable[[Path, Path, Verdict], None]] = {
    "ingest": kernels.ingest, "estimator": kernels.estimator, "file": whole.file,
    "full-rate": whole.full_rate, "many": whole.many, "wide": whole.wide, "dim": whole.dim,
    "archive": archive.listing, "slices": slices.live, "pixels": images.kernels,
    "images": images.live, "saturated": images.saturated,
    "files": offline.files, "tenfold": offline.tenfold}


def main() -> int:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    options = parser.parse_args()
    verdict = Verdict()
    with tempfile.TemporaryDirectory(prefix="tcspcd-bench-") as directory:
        for part in options.only:
            PARTS[part](options.build.resolve(), Path(directory), verdict)
    print(f"{verdict.missed} targets missed" if verdict.missed else "All targets met")
    return 1 if verdict.missed else 0


if __name__ == "__main__":
    sys.exit(main())
