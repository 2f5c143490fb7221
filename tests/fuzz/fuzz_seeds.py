"""Writes each fuzz target's first inputs into DIRECTORY/<target>/."""
import hashlib
import json
import re
import struct
import sys
from pathlib import Path

import lz4.frame
import numpy as np

import file_builders as build
from file_builders import Events, tag

ROOT = Path(__file__).resolve().parents[2]
FEW = Events(1, count=30, mean_step=3000)
COUNTS = build.decay(bins=20)
OPTIONS = [match for path in sorted(ROOT.glob("daemon/settings/options_*.c"))
           for match in re.findall(r'\{"(\w+\.\w+)", "([^"]*)"', path.read_text())]


def binary():
    recording = [tag("TCSPCD_Version", 1), tag("TCSPCD_Tick_ns", 50.0), tag("TCSPCD_Bin_ps", 25.0),
                 tag("TCSPCD_Period_ns", 50.0), tag("TCSPCD_CountsPulses", 1),
                 tag("TCSPCD_SharedDeadTime", 1), tag("TCSPCD_SyncBlind_ns", 1.0),
                 tag("TCSPCD_Gaps", "0:1;5:20;5:0;9"), tag("HW_Type", "Harp"),
                 tag("HWSync_Divider", 2)]
    syncs = build.words([(i % 2 == 0) << 31 | 25000 * i for i in range(99)])
    files = [build.ptu(build.t3_records(FEW, kind), kind) for kind in build.T3_TYPES[:3]] + [
        build.ptu(build.t3_records(FEW) + bytes(12), extra=recording, TTResult_NumberOfRecords=9),
        build.ptu(syncs, 0x10207, extra=recording[-1:], MeasDesc_GlobalResolution=1e-12),
        build.ptu(syncs, 0x10207, extra=[*recording, tag("TCSPCD_Tick_ns", 1e-3)]),
        build.pt3(build.t3_records(FEW, build.PICOHARP_T3), image_words=2),
        build.ht3(build.t3_records(FEW)), build.spc(FEW) + b"<set>" + build.spc_set(),
        build.phu([COUNTS, [0], COUNTS], [4, 8, 16], [2, 0, 1],
                  [tag("HistResDscr_MDescStopAfter", 100, i) for i in range(3)]),
        build.pt3(syncs, mode=2), build.ht3(syncs, mode=2),
        *(write([COUNTS, [0], COUNTS], [4, 8, 16], 100)
          for write in (build.phd, build.hhd, build.thd, build.sdt)),
        *(build.sdt_of([build.sdt_block([[COUNTS] * 2] * 2, dtype, 0x69, pack)] * 2)
          for dtype, pack in (("<u2", build.zipped), ("<f8", lz4.frame.compress)))]
    tags = [b"".join(struct.pack("<BxHiq", *tag) for pulse in pulses for tag in (
        (0, 0, 2, pulse * 12500 - 9000), (0, 0, 1, pulse * 12500),
        *([(4, 9, 2, 0)] * (pulse == 35))))
        for pulses in (range(0, 400, 5), FEW.syncs, sorted({n * n % 97 for n in range(50)}))]
    return ([bytes([choice]) + content for content in files for choice in (0, 0x83)]
            + [bytes([choice]) + content for content in tags for choice in (4, 0x81)])


def text():
    tables = [content for content, _ in build.exports(COUNTS).values()] + [
        'Sync rate: 20 MHz\n"t (µs)";"decay"\n' + build.rows("{t:.3f};{c:_}", COUNTS)
        .replace(".", ",").replace("_", ".")]
    longer = np.array(build.decay(bins=150, peak=900))
    tables += [build.rows("{t:.3f} {c:.4g}", list(values))
               for values in (longer[::-1] / 900, longer - 3.5, 4 * longer)]
    tables += ["128\n" + build.rows("{c}", list(longer[:128])),
               "t/ps," + ",".join(map(str, range(40))) + "\na," + ",".join(map(str, longer[:40]))]
    seeds = [bytes([choice]) + table.encode() for table in tables for choice in range(4)]
    seeds += [b"\0" + tables[-1].encode(encoding) for encoding in ("utf-16", "utf-16-be", "cp1252")]
    seeds += [bytes([choice]) + b"time\n# a\n1.5\n0,25;\n3e2\n" for choice in (4, 5)]
    seeds += [b"\4" + b"7\n" * 4090 + b"901\n"]
    seeds += [b"\6[%s]\n; a\n%s = %s # b\n" % (*key.encode().split(b"."), value.encode())
              for key, value in OPTIONS]
    return seeds + [b"\7# a\n" + b"0123456789" * 4 + b"\n", b"\7" + b"6 5\n7 0 # a\n0x1F 3\n"]


def card_record(time_2ns, input_number):
    slow, fast = divmod(time_2ns + 32, 32)
    return struct.pack("<Q", slow - (fast < 17) << 24 | 1 << 16 + input_number | fast << 9 | 7)


def records():
    seeds = []
    random = np.random.default_rng(1)
    for options in 0, 0x3F, 0x45:
        for layout in range(0, 12, 2):
            kind = build.PICOHARP_T3 if layout == 2 else build.GENERIC_T3
            seeds.append(bytes([layout, options]) + build.t3_records(Events(layout, 200), kind))
        step = 12500 * (8 if options & 1 else 1)
        ticks = [(pulse * step + delay, delay > 0) for pulse in range(600)
                 for delay in (0, int(random.integers(1, step)))[:1 + (pulse % 3 == 0)]]
        for layout, kind, wrap in (1, 0x10207, 2**25), (3, 0x10203, 210698240):
            words, wraps = [], 0
            for time, photon in ticks:
                fields = photon << 28 if layout == 3 else (not photon) << 31
                words += build.overflows(kind, time // wrap - wraps, 1) + [fields | time % wrap]
                wraps = time // wrap
            seeds.append(bytes([layout, options]) + build.words(words))
        seeds.append(bytes([12, options]) + b"".join(
            card_record(time // 500, photon) for time, photon in ticks))
    return seeds


def requests():
    commands = "status result histogram start stop clear get set record irf-capture".split()
    objects = [{"cmd": "start", "duration_s": 1.5, "photons": 10, "precision": 0.01, "channel": 1},
               {"cmd": "record", "name": "run-1"}, {"cmd": "record", "stop": True},
               {"cmd": "irf-capture", "channel": 0, "clear": True}, {"cmd": "get", "key": "a.b"},
               *({"cmd": "set", "key": "sim.tau_ns", "value": value}
                 for value in (2, [1, 2.5], True)),
               *({"cmd": "set", "key": key, "value": value} for key, value in OPTIONS)]
    seeds = [b"\0" + frame.encode() for frame in commands + list(map(json.dumps, objects))]
    seeds += [b"\1" + bytes(555), b"\1" + bytes(554) + b"\1" + bytes(4000)]  # No channel, and one.
    seeds += [b"\3fit.end_ns=20\nirf=-1 0.025 3 1 20.5 3\nirf=2 1 1 7\nlabels={}\nname=a",
              b'\0{"cmd": "start", "name": "a/b", "labels": {"c": "d"}}', b"\0runs"]
    return seeds + [b"\2\1a\1" + struct.pack("<dd", 0.025, 7) + bytes(9 * 63)]


TARGETS = {make.__name__: make for make in (binary, text, records, requests)}


def write(directory, target):
    (directory / target).mkdir(parents=True, exist_ok=True)
    for seed in TARGETS[target]():
        (directory / target / hashlib.sha1(seed).hexdigest()).write_bytes(seed)


if __name__ == "__main__":
    for name in TARGETS:
        write(Path(sys.argv[1]), name)
