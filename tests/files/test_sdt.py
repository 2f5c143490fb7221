"""Becker & Hickl's SDT files: shapes, compression and damage."""
import zipfile
from functools import partial

import lz4.frame
import numpy as np
import pytest

from file_builders import decay, sdt_block, sdt_of, zipped
from reading import filled, histograms, read, refusal, save
from support import codes

IMAGE = np.random.default_rng(1).poisson(np.array(decay(bins=250)) / 300, (13, 21, 250))
SUM = filled(IMAGE.sum(axis=(0, 1)))
PACKINGS = {"plain": None, "zip": zipped, "other-name": partial(zipped, name="a/b.bin"),
            "stored": partial(zipped, method=zipfile.ZIP_STORED), "lz4": lz4.frame.compress}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("dtype", ["<u2", "<u4", "<f8"])
def test_blocks_of_different_shapes_are_channels(tmp_path, packing, dtype):
    pack, curve = PACKINGS[packing], decay(bins=1024)
    content = sdt_of([sdt_block(IMAGE, dtype, 0x69, pack), sdt_block([0.5] * 7, "<f8", 0x29),
                      sdt_block(curve, dtype, pack=pack, bin_ps=3),
                      sdt_block(IMAGE[:2], dtype, 0x11, pack)])
    for source in content, save(tmp_path, content):
        report = read(source)
        assert histograms(report) == {0: SUM, 2: filled(curve),
                                      3: filled(IMAGE[:2].sum(axis=(0, 1)))}
        assert [result["bin_ps"] for result in report["channels"]] == [25, 3, 25]
        assert not codes(report)


def test_the_detectors_within_a_block_stay_apart():
    curves = [decay(1), decay(2)]
    report = read(sdt_of([sdt_block(curves, kind=0x11), sdt_block([IMAGE, 0 * IMAGE, IMAGE])]))
    assert histograms(report) == {0: filled(curves[0]), 1: filled(curves[1]), 2: SUM, 4: SUM}


def test_a_padded_image_is_one_decay():
    padded = np.pad(IMAGE[:3, :3], [(0, 1), (0, 1), (0, 0)])
    block = sdt_block(padded, kind=0x11, fields=[(173, "i", 3), (177, "i", 3)])
    assert histograms(read(sdt_of([block]))) == {0: filled(padded.sum(axis=(0, 1)))}


def test_an_old_file_states_less():
    report = read(sdt_of([sdt_block(decay())] * 2, revision=12, described=139))
    assert histograms(report) == {0: filled(decay()), 1: filled(decay())}
    assert report["source"]["period_ns"] is None and report["source"]["bin_ps"] == 25


def test_an_increment_above_one_is_undone():
    report = read(sdt_of([sdt_block(8 * np.array(decay()))]))
    assert histograms(report) == {0: filled(decay())} and codes(report) == {"counts-restored"}


PLANNED, COMPENSATED = [(92, "f", 10), (100, "h", 1)], [(137, "h", 1)]


@pytest.mark.parametrize("fields, duration_s", [
    (PLANNED, 10), (PLANNED + [(215, "f", 4)], 4), ([(92, "f", 10)], None),
    (PLANNED + [(215, "f", 19), (291, "f", 10.5)], 10.5),
    (PLANNED + COMPENSATED + [(215, "f", 4)], 4),
    (PLANNED + COMPENSATED + [(215, "f", 10)], 10 + sum(decay()) * 100e-9)])
def test_the_duration_is_the_real_one(fields, duration_s):
    report = read(sdt_of([sdt_block(decay(), fields=fields)]))
    assert report["source"]["duration_s"] == pytest.approx(duration_s, rel=1e-9)


@pytest.mark.parametrize("packing", ["plain", "zip", "stored", "lz4"])
def test_a_cut_image_warns(packing):
    content = sdt_of([sdt_block(IMAGE, pack=PACKINGS[packing])] * 2)
    report = read(content[:len(content) * 7 // 8])
    assert codes(report) == {"file-truncated"} and histograms(report)[0] == SUM
    assert 0 < report["channels"][1]["photons"] < IMAGE.sum()


def without_stated_size(data):
    archive = zipped(data)
    return archive[:6] + b"\x08" + archive[7:14] + bytes(12) + archive[26:]


@pytest.mark.parametrize("pack", [zipped, without_stated_size, lz4.frame.compress])
def test_a_block_that_unpacks_beyond_its_size_is_refused(pack):
    assert histograms(read(sdt_of([sdt_block(IMAGE, pack=pack)]))) == {0: SUM}
    assert "beyond the 500 bytes" in refusal(sdt_of([sdt_block(IMAGE, pack=pack, size=500)]))


@pytest.mark.parametrize("block, words", [
    (sdt_block(IMAGE, pack=lambda data: zipped(data)[:14] + bytes(4) + zipped(data)[18:]),
     "damaged"),
    (sdt_block(IMAGE, pack=lambda data: zipped(data[:-500])), "damaged"),
    (sdt_block(IMAGE, pack=lambda data: data), "damaged"),
    (sdt_block(decay(), size=799), "no whole decays"),
    (sdt_block([1, float("nan")], "<f8"), "no number"),
    (sdt_block(decay(), fields=[(203, "i", 0x13)]), "source.bin_ps")],
    ids="checksum short no-zip odd-size nan zoomed".split())
def test_nothing_is_guessed(block, words):
    assert words in refusal(sdt_of([block]))
