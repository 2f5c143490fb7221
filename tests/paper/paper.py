#!/usr/bin/python3
"""Reruns the simulation study of Comte and Rebafka with the product's estimators."""
import argparse
import sys
from pathlib import Path

from paper_studies import STUDIES, Study


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; default all")
    parser.add_argument("--build", type=Path, default=Path("build"), help="where the programs are")
    parser.add_argument("--samples", type=int, default=100, help="per cell; default 100")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="cells to run at once")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"no such study: {', '.join(sorted(unknown))}")
    if min(options.samples, options.jobs) < 1 or options.seed < 0:
        parser.error("--samples and --jobs start at 1, and --seed at 0")

    study = Study(options.build, options.samples, options.seed, options.jobs)
    for name in options.studies or STUDIES:
        STUDIES[name](study)
    print("\n".join(f"Missed: {miss}" for miss in study.misses) or "Every target is met.")
    return 1 if study.misses else 0


if __name__ == "__main__":
    sys.exit(main())
