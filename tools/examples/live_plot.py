#!/usr/bin/env python3
"""Plots one channel's decay and fit while the photons come in."""
import argparse
import sys

import matplotlib.pyplot as plt

import tcspcd


def draw(axes: plt.Axes, result: tcspcd.Result) -> None:
    axes.clear()
    axes.set(xlabel="Time after the sync (ns)", ylabel="Counts", title="No lifetime")
    if curves := result.curves:
        axes.semilogy(curves.time_ns, curves.counts, ".", markersize=2)
        if curves.fit is not None:
            axes.semilogy(curves.time_ns, curves.fit)
    if result.lifetime:
        axes.set_title(f"{result.lifetime}, {result.quality}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--control")
    parser.add_argument("--channel", type=int)
    parser.add_argument("--save", metavar="IMAGE", help="when the run ends, save the plot and exit")
    options = parser.parse_args()

    figure, axes = plt.subplots()
    with tcspcd.Client(options.control) as daemon:
        # Asking for the latest result keeps the plot current however slowly it is drawn.
        while plt.fignum_exists(figure.number):
            ended = not daemon.status().running
            if result := daemon.result(options.channel):
                draw(axes, result)
            if ended and options.save:
                figure.savefig(options.save)
                break
            plt.pause(0.2)


if __name__ == "__main__":
    try:
        main()
    except (tcspcd.Error, ValueError) as error:
        sys.exit(str(error))
