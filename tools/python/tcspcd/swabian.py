"""Pipes a Swabian Time Tagger's raw tags to the daemon:

    python -m tcspcd.swabian --sync 1 --inputs 2 3 --filter | tcspcd -c config/swabian.ini

It needs the vendor's module, `pip install Swabian-TimeTagger`.
"""
import argparse
import importlib
import os
import signal
import sys
import threading
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

TAG = np.dtype({"names": ["type", "missed_events", "channel", "time"],
                "formats": ["u1", "<u2", "<i4", "<i8"], "offsets": [0, 2, 4, 8], "itemsize": 16})


def load_vendor_module() -> Any:
    for name in "Swabian.TimeTagger", "TimeTagger":
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as error:
            if not name.startswith(error.name or ""):
                raise
    raise RuntimeError("The vendor's module is missing: pip install Swabian-TimeTagger")


def configure(tagger: Any, sync: int, inputs: Sequence[int], divider: int | None,
              levels_v: Mapping[int, float]) -> None:
    """Without a divider, each photon lets the next laser pulse through."""
    for channel, level_v in levels_v.items():
        tagger.setTriggerLevel(channel, level_v)
    if divider is None:
        tagger.setConditionalFilter(trigger=list(inputs), filtered=[sync])
    else:
        tagger.setEventDivider(sync, divider)


def pipe_tags(vendor: Any, tagger: Any, channels: Sequence[int], output: BinaryIO,
              stop: threading.Event) -> None:
    """Writes the tags of `channels` until `stop` is set, or raises what kept it from that.

    While the reader is behind, the device overflows, and the stream says so.
    """
    failures: list[Exception] = []

    class Pipe(vendor.CustomMeasurement):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__(tagger)
            for channel in channels:
                self.register_channel(channel=channel)
            self.finalize_init()

        def clear_impl(self) -> None:
            pass

        on_start = on_stop = clear_impl

        def process(self, tags: Any, begin_time: int, end_time: int) -> None:
            try:
                if not failures:
                    plain = tags if tags.dtype == TAG else tags[list(TAG.names or ())].astype(TAG)
                    output.write(np.ascontiguousarray(plain).view(np.uint8).data)
                    output.flush()
            except Exception as error:  # It would be lost in the vendor's thread.
                failures.append(error)
                stop.set()

    measurement = Pipe()
    try:
        stop.wait()
    finally:
        measurement.stop()
    if failures:
        raise failures[0]


def _level(text: str) -> tuple[int, float]:
    channel, _, volts = text.partition("=")
    return int(channel), float(volts)


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tcspcd.swabian", description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sync", type=int, required=True, metavar="INPUT",
                        help="the laser's input; a negative number is the falling edge")
    parser.add_argument("--inputs", type=int, nargs="+", required=True, metavar="INPUT",
                        help="the detectors' inputs")
    kind = parser.add_mutually_exclusive_group(required=True)
    kind.add_argument("--filter", action="store_true", help="use the conditional filter")
    kind.add_argument("--divider", type=int, metavar="N", help="pass every Nth laser pulse")
    parser.add_argument("--level", type=_level, action="append", default=[], metavar="INPUT=VOLTS",
                        help="a trigger level; may be repeated")
    parser.add_argument("--serial", default="", help="by default the first device")
    parser.add_argument("--output", metavar="PATH", help="a FIFO or file; else standard output")
    options = parser.parse_args(arguments)
    numbers = [abs(number) for number in (options.sync, *options.inputs)]
    if 0 in numbers or len(set(numbers)) < len(numbers):
        parser.error("inputs count from 1, and each may be named once")
    if options.divider is not None and options.divider < 1:
        parser.error("the divider is at least 1")
    if options.output is None and sys.stdout.isatty():
        parser.error("pipe the tags to tcspcd, or give --output")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parse(arguments)
    try:
        with open(options.output or os.dup(1), "wb") as output:
            os.dup2(2, 1)  # What the vendor's library prints must not get among the tags.
            vendor = load_vendor_module()
            tagger = vendor.createTimeTagger(options.serial)
            try:
                stop = threading.Event()
                for number in signal.SIGINT, signal.SIGTERM:
                    signal.signal(number, lambda *_: stop.set())
                configure(tagger, options.sync, options.inputs, options.divider,
                          dict(options.level))
                pipe_tags(vendor, tagger, [options.sync, *options.inputs], output, stop)
            finally:
                vendor.freeTimeTagger(tagger)
    except BrokenPipeError:
        print("tcspcd.swabian: the reader of the tags has gone", file=sys.stderr)
        return 1
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        print(f"tcspcd.swabian: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
