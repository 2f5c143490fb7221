"""Each limit of docs/files.md gives a refusal within 256 MiB, and long files need no more."""
import resource
import struct
import zlib

import pytest

import file_builders as build
from file_builders import tag
from reading import histograms, read, refusal, save

pytestmark = pytest.mark.unsanitized


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))


def claiming(size):
    return build.ptu(b"", extra=[tag("Huge", (0x4001FFFF, b""))[:40] + struct.pack("<q", size)])


def phu_of(*bins):
    changes = [tag("HistResDscr_HistogramBins", count, i) for i, count in enumerate(bins)]
    return build.phu([[1]] * len(bins), [4] * len(bins), changes=changes)


OVERSIZED = {
    "tag": lambda: claiming(300 << 20),
    "negative-tag": lambda: claiming(-48),
    "tags": lambda: build.ptu(b"", extra=[tag("Filler", 0) * 1000000]),
    "image-header": lambda: build.pt3(b"")[:724] + struct.pack("<i", -1),
    "inputs": lambda: build.ht3(b"", inputs=65),
    "bins": lambda: phu_of(2**40),
    "bins-in-all": lambda: phu_of(*[2**20] * 5),
    "sdt-bins": lambda: build.sdt_of([build.sdt_block([1e99], "<f8")]),
    "phd-bins": lambda: build.phd([[1] * (2**20 + 1)], [4]),
    "boards": lambda: build.phd([[1]], [4], boards=65),
    "line": lambda: b"1 " * (1 << 20),
    "text": lambda: (b"#" + b"\xb5" * 1000 + b"\n") * 40000,
    "rows": lambda: b"1\n" * (2**20 + 1),
    "most-rows": lambda: b"1\n" * 30000000,
    "columns": lambda: b"".join(b"%d " % row * 4097 + b"\n" for row in range(40)),
    "cells": lambda: (b"1" + b"\t" * 4000 + b"2\n") * 2100,
    "blocks": lambda: b"a\n1\n2\n3\n" * 65537,
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_beyond_a_limit(name):
    assert "limit" in refusal(OVERSIZED[name](), preexec_fn=cap_memory)


def test_the_largest_curve_fits():
    report = read(b"3\n" * 2**20, {"bin_ps": 1}, preexec_fn=cap_memory)
    assert report["channels"][0]["photons"] == 3 * 2**20


def test_a_large_image_is_summed_as_it_is_unpacked(tmp_path):
    packer, row = zlib.compressobj(1, wbits=-15), bytes(512 * 1024 * 2 - 2) + b"\1\0"
    data = b"PK\3\4\0\0\x08\0\x08\0" + bytes(20) + b"".join(
        packer.compress(row) for _ in range(512)) + packer.flush()
    block = build.sdt_block([0] * 1024, kind=0x69, pack=lambda _: data, size=512 * len(row))
    report = read(save(tmp_path, build.sdt_of([block])), preexec_fn=cap_memory)
    assert histograms(report) == {0: {1023: 512}}


def test_a_file_over_4_gib(tmp_path):
    """Its middle is a hole, whose zeros are photons in the first bin of channel 0."""
    count, last = 2**30 + 2**20, build.words([2 << 25 | 77 << 10 | 5])
    path = save(tmp_path, build.ptu(b"", TTResult_NumberOfRecords=count))
    with open(path, "r+b") as file:
        file.seek(4 * (count - 1), 2)
        file.write(last)
    try:
        report = read(path, preexec_fn=cap_memory)
    finally:
        path.unlink()
    assert histograms(report) == {0: {0: count - 1}, 2: {77: 1}}
    assert report["source"]["records"] == count and not report["warnings"]
