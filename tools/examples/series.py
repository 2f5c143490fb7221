#!/usr/bin/env python3
"""Measures a series of samples, each to the same precision, and writes a CSV row for each."""
import argparse
import csv
import sys

import tcspcd

COLUMNS = ["sample", "lifetime_ns", "error_ns", "chi2_reduced", "photons", "mu", "remarks",
           "quality"]


def move_to(sample: str) -> None:
    """Drive your stage or sample changer here."""
    print(f"Measuring {sample}", file=sys.stderr)


def as_text(cell: str) -> str:
    """Keeps a spreadsheet from taking a name for a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def measure(daemon: tcspcd.Client, sample: str, precision: float,
            timeout_s: float) -> dict[str, object]:
    try:
        result = daemon.measure(precision=precision, name=sample, timeout_s=timeout_s)
    except (tcspcd.MeasurementError, tcspcd.NoReply) as error:
        return {"remarks": as_text(str(error))}  # One empty well must not cost the night.
    row: dict[str, object] = {"photons": result.photons, "mu": result.mu, "quality": result.quality,
                              "remarks": " ".join(warning.code for warning in result.warnings)}
    if result.lifetime:
        row.update(lifetime_ns=result.lifetime.mean_ns, error_ns=result.lifetime.mean_err_ns,
                   chi2_reduced=result.lifetime.chi2_reduced)
    return row


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="+", metavar="SAMPLE")
    parser.add_argument("--control")
    parser.add_argument("--precision", type=float, default=0.005)
    parser.add_argument("--timeout-s", type=float, default=60, help="for each sample")
    options = parser.parse_args()

    table = csv.DictWriter(sys.stdout, COLUMNS, lineterminator="\n")
    table.writeheader()
    complete = True
    with tcspcd.Client(options.control) as daemon:
        for sample in options.samples:
            move_to(sample)
            row = measure(daemon, sample, options.precision, options.timeout_s)
            table.writerow({"sample": as_text(sample), **row})
            sys.stdout.flush()
            complete &= row.get("quality") == "good"
    return 0 if complete else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (tcspcd.Error, ValueError) as error:
        sys.exit(str(error))
