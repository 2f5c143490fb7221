"""Handles on the stand-in PicoQuant libraries and the emulated CQT card, and light to feed them."""
import os
import subprocess

import numpy as np

from support import BUILD, SANITIZE

TAU_NS = 2.54


def photons(seed, pulses, period_ns, mu):
    """Pulse numbers and delays in ns of a Poisson number of photons per pulse, in time order."""
    random = np.random.default_rng(seed)
    count = random.poisson(mu * pulses)
    delay = 3 + random.normal(0, 0.1, count) + random.exponential(TAU_NS, count)
    pulse = random.integers(0, pulses, count) + (delay // period_ns).astype(int)
    delay %= period_ns
    order = np.lexsort((delay, pulse))
    return pulse[order], delay[order]


def outside_dead_time(time_ns, dead_ns):
    keep, ready = np.zeros(len(time_ns), bool), -np.inf
    for index, time in enumerate(time_ns.tolist()):
        if time >= ready:
            keep[index], ready = True, time + dead_ns
    return keep


def with_overflows(words, wraps, overflow):
    """Puts a record before each word for every overflow since the word before."""
    before = np.repeat(np.arange(len(words)), np.diff(wraps, prepend=0))
    return np.insert(words.astype("<u4"), before, overflow)


def t3_words(pulse, bins, picoharp=False):
    if picoharp:
        return with_overflows(1 << 28 | bins << 16 | pulse % 65536, pulse // 65536, 0xF0000000)
    return with_overflows(bins << 10 | pulse % 1024, pulse // 1024, 0xFE000001)


def t2_words(photon_ticks, sync_ticks, picoharp=False):
    photon, sync, wrap, overflow = ((1 << 28, 0, 210698240, 0xF0000000) if picoharp
                                    else (0, 1 << 31, 1 << 25, 0xFE000001))
    ticks = np.concatenate([sync_ticks, photon_ticks]).astype(np.int64)
    kinds = np.repeat([sync, photon], [len(sync_ticks), len(photon_ticks)])
    order = np.argsort(ticks, kind="stable")
    return with_overflows((kinds | ticks % wrap)[order], ticks[order] // wrap, overflow)


class Standin:
    """One vendor library, found through LD_LIBRARY_PATH. See standin.h."""

    def __init__(self, directory, prefix, **values):
        self.directory = directory
        self.library_directory = BUILD / "standins" / prefix
        self.env = {**os.environ, "STANDIN_DIR": str(directory),
                    "LD_LIBRARY_PATH": str(self.library_directory)}
        directory.mkdir()
        self.set(**{"serial1": "1040001", **values})

    def set(self, **values):
        for name, value in values.items():
            (self.directory / "new").write_text(str(value))
            (self.directory / "new").rename(self.directory / name)

    def serve(self, words):
        with open(self.directory / "records", "ab") as records:
            records.write(bytes(words))

    def lines(self, name):
        path = self.directory / name
        return path.read_text().splitlines() if path.exists() else []


# One pattern for each phase of the default table. It has none for 10 and 15.
PATTERNS = [375, 359, 295, 39, 7, 6, 12, 152, 216, 472, 472, 504, 505, 497, 371, 371]


def cqt_words(ticks, masks, patterns=PATTERNS):
    ticks, masks = np.asarray(ticks, np.uint64), np.asarray(masks, np.uint64)
    fast = ticks // 16 % 32
    slow = (ticks // 512 - (fast < 17)) % 2**40
    pattern = np.array(patterns, np.uint64)[ticks % 16]
    return (slow << 24 | masks % 4 << 16 | masks // 4 << 14 | fast << 9 | pattern).astype("<u8")


class Card:
    """The emulator. A program with `env` sees the card, and no other USB device."""

    def __init__(self, directory):
        self.directory = directory
        preload = ["libumockdev-preload.so.0"]
        with open(directory / "card.log", "w") as log:
            self.process = subprocess.Popen(
                [BUILD / "cqt-emulator"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log,
                text=True, env={**os.environ, "LD_PRELOAD": preload[0]})
        self.root = self.process.stdout.readline().strip()
        self.env = {**os.environ, "UMOCKDEV_DIR": self.root, "LD_PRELOAD": preload[0]}
        if "address" in SANITIZE:
            # umockdev has to come first; it leaves malloc to the sanitizer.
            self.env["ASAN_OPTIONS"] = "verify_asan_link_order=0"

    def do(self, command):
        print(command, file=self.process.stdin, flush=True)
        assert self.process.stdout.readline() == "ok\n", self.log()

    def plug(self, product_id="1234", product="Timestamp Card Rev 2.0"):
        self.do(f"plug {product_id} {product}")

    def send(self, words):
        (self.directory / "events").write_bytes(bytes(words))
        self.do(f"send {self.directory / 'events'}")

    def log(self):
        return (self.directory / "card.log").read_text().splitlines()

    def close(self):
        self.process.communicate()
        assert [line for line in self.log() if "violation" in line] == []


def event(subscriber, name, **fields):
    return subscriber.until("event", lambda message: {"event": name, **fields}.items()
                            <= message.items())


def warning(daemon, code):
    """Waits for a warning in the status, and returns its text."""
    def texts(status):
        return [item["text"] for item in status["warnings"] if item["code"] == code]
    return texts(daemon.wait_status(texts))[0]


def final_result(daemon, channel=0):
    daemon.ok("stop")
    return daemon.ok("result", channel=channel)["result"]
