#!/usr/bin/env python3
"""Measures the lifetime's accuracy on event-level simulations. Exits with 1 on a missed limit."""
import argparse
import sys

import detector_studies
import measurement_studies
import studies

STUDIES = studies.STUDIES | detector_studies.STUDIES | measurement_studies.STUDIES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY",
                        help=f"any of {', '.join(STUDIES)}; all by default")
    names = parser.parse_args().studies or list(STUDIES)
    for name in set(names) - set(STUDIES):
        parser.error(f"there is no study called {name}")

    missed = False
    for name in names:
        print(f"{name}: {STUDIES[name].__doc__}")
        for line in STUDIES[name]():
            verdict = "" if line.passed is None else "ok" if line.passed else "MISSED"
            missed = missed or verdict == "MISSED"
            print(f"  {verdict:7}{line.text}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
