"""Text histograms: each form gives the numbers of the clean file, or a refusal."""
import random

import pytest

import file_builders as build
from file_builders import BIN_PS, rows
from reading import filled, histograms, read, refusal
from support import codes

COUNTS, OTHER = build.decay(1), build.decay(2)
CLEAN = "time (ns)\tcounts\n" + rows("{t:.3f}\t{c}", COUNTS)
WIDE = "t/ns;IRF;Decay A;µ-Decay\n" + rows("{t:.3f};{o};{c};{c}", COUNTS, other=OTHER)
BINS = {"bin_ps": BIN_PS}
JITTER = random.Random(1)


def assert_clean(text, settings=None, counts=COUNTS, tolerance=1e-9):
    report = read(text if isinstance(text, bytes) else text.encode(), settings)
    assert histograms(report) == {0: filled(counts)}
    assert report["source"]["bin_ps"] == pytest.approx(BIN_PS, rel=tolerance)
    assert report["source"]["period_ns"] is None
    return report


def with_line(text, index, line, replace=False):
    lines = text.splitlines()
    return "\n".join(lines[:index] + line.splitlines() + lines[index + replace:])


@pytest.mark.parametrize("name", build.exports(COUNTS))
def test_vendors_exports(name):
    text, settings = build.exports(COUNTS)[name]
    assert codes(assert_clean(text, settings)) <= {"time-unit-unstated"}


def transposed(text, delimiter):
    cells = (line.split(delimiter) for line in text.splitlines())
    return "".join(delimiter.join(row) + "\n" for row in zip(*cells))


FORMS = {
    "ps": ("Time [ps],Counts\n" + rows("{t},{c}", COUNTS, 25), {}),
    "us-latin-1": (("t (µs) N\n" + rows("{t:.6f} {c}", COUNTS, 25e-6)).encode("latin-1"), {}),
    "us-greek": ("Zeit / μs;N\n" + rows("{t:.6f};{c}", COUNTS, 25e-6), {}),
    "s": ("time_s,counts\n" + rows("{t:e},{c}", COUNTS, 25e-12), {}),
    "unit-row": ("Time\tDecay\nps\tcounts\n" + rows("{t}\t{c}", COUNTS, 25), {}),
    "unit-comment": ("# time in ps\n" + rows("{t} {c}", COUNTS, 25), {}),
    "width-in-heading": ("# Bin width (ns): 0,025\n" + rows("{c}", COUNTS), {}),
    "width-and-times": ("Resolution = 25 ps\n" + rows("{t} {c}", COUNTS, 25), {}),
    "one-column": (rows("{c}", COUNTS), BINS),
    "one-column-double-spaced": ("Counts\n\n" + rows("{c}\n", COUNTS), BINS),
    "one-column-set-off": ("# Dye 2\n\n" + rows("{c}", COUNTS) + "\n\n", BINS),
    "number-of-bins-first": ("400\n" + rows("{c}", COUNTS), BINS),
    "one-row": (" ".join(map(str, COUNTS)), BINS),
    "one-row-of-commas": ("# counts\n" + ",".join(map(str, COUNTS)) + "\n", BINS),
    "rows": (transposed(CLEAN, "\t"), {}),
    "row-by-name": ("Plate 2\n" + transposed(WIDE, ";").replace(".", ","), {"column": "decay a"}),
    "one-column-decimal-comma": (rows("{c:.4E}", COUNTS).replace(".", ","), BINS),
    "bin-numbers-comma": (rows("{n},{c}", COUNTS), BINS),
    "bin-numbers-and-times": ("Chan,Time (ns),Data\n" + rows("{n},{t:.3f},{c}", COUNTS), {}),
    "counts-first": ("counts\ttime (ns)\n" + rows("{c}\t{t:.3f}", COUNTS), {}),
    "aligned": ("  time (ns)   counts\n" + rows("{t:11.3f} {c:8}  ", COUNTS), {}),
    "runs-of-tabs": (CLEAN.replace("0\t", "0\t\t"), {}),
    "comma-and-space": (CLEAN.replace("\t", ", "), {}),
    "quoted-commas": ('"t [ns]","n"\n' + rows('"{t:.3f}","{c}"', COUNTS).replace(".", ","), {}),
    "thousands": ("ns\tn\n" + rows("{t:.3f}\t{c:,}", COUNTS), {}),
    "empty-columns": (";t (ns);a;b;\n" + rows(";{t:.3f};{c};0;", COUNTS), {}),
    "notes": ("id,t (ns),n,note\n" + rows("r{n},{t:.3f},{c},lamp on", COUNTS), {}),
    "row-count-first": ("400\n" + CLEAN.split("\n", 1)[1], BINS),
    "titles-and-footer": ("5 mM dye, 20 C\n2024-01-02\n\n" + CLEAN + "\nTotal\t12345\n\x1a", {}),
    "instrument-as-title": ("PicoHarp 300 export\n" + CLEAN, {}),
    "comments-amid": (with_line(CLEAN, 99, "# lamp 2\n\n\t\n% 1 2\n// x\n;;"), {}),
    "name": (WIDE, {"column": "decay a"}),
    "name-latin-1": (WIDE.encode("latin-1"), {"column": "µ-Decay"}),
    "number": (WIDE, {"column": 3}),
    "block-by-name": (build.exports(COUNTS)["bh-blocks"][0], {"column": "block 2", **BINS}),
    "column-of-block": (CLEAN + "Next\n" + WIDE.replace(";", "\t"), {"column": "2:Decay A"}),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms(name):
    assert not codes(assert_clean(*FORMS[name]))


@pytest.mark.parametrize("seed", range(40))
def test_any_mixture_of_spellings(seed):
    pick = random.Random(seed).choice
    counts = build.decay(seed, pick([30, 257]), pick([50, 90000]))
    delimiter = pick([",", ";", "\t", " ", "   "])
    unit, step = pick([("ps", 25), ("ns", 0.025), ("µs", 25e-6), ("s", 25e-12)])
    body = rows("{t:.9g}" + delimiter + pick(["{c}", "{c:.1f}", "{c:.6e}", "{c:.5E}"])
                + pick(["", delimiter, "\n"]), counts, step)
    if delimiter != ",":
        body = body.replace(".", pick(".,"))
    text = pick(["", "Probe Nº 3, 20 °C\n\n", "# a\n# b\n"]) + f"time[{unit}]{delimiter}n\n" + body
    text = pick([text, text.rstrip()]).replace("\n", pick(["\n", "\r\n", "\r", "\r\r\n"]))
    encoding = pick(["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be"])
    assert not codes(assert_clean(text.encode(encoding), counts=counts))


@pytest.mark.parametrize("spell", [
    lambda time: f"{time:.2f}", lambda time: repr(time + JITTER.uniform(-0.004, 0.004))])
def test_jitter_and_rounding_in_the_times(spell):
    text = "".join(f"{spell(3 + i * 0.025)} {count}\n" for i, count in enumerate(COUNTS))
    assert_clean("t(ns) n\n" + text, tolerance=2e-4)


@pytest.mark.parametrize("step", [0.025, 25e-12])
def test_times_without_a_unit_are_read_with_a_warning(step):
    assert codes(assert_clean(rows("{t:g}\t{c}", COUNTS, step))) == {"time-unit-unstated"}


@pytest.mark.parametrize("name", ["picoharp", "bh-times", "horiba"])
def test_a_cut_export_warns(name):
    text = build.exports(COUNTS)[name][0]
    text = text[:text.rindex("\t")] if name == "horiba" else "\n".join(text.splitlines()[:-30])
    assert "file-truncated" in codes(read(text.encode()))


def test_a_stated_sync_rate_gives_the_period():
    assert read(("Sync_Frequency : 40000000 Hz\n" + CLEAN).encode())["source"]["period_ns"] == 25


@pytest.mark.parametrize("line", ["0.000\t4x", "NaN\t4", "\t4"])
def test_a_damaged_first_row_warns(line):
    report = assert_clean(with_line(CLEAN, 1, line, True), BINS, COUNTS[1:])
    assert codes(report) == {"row-skipped"}


def test_each_row_is_a_channel():
    report = read(transposed(WIDE, ";").encode())
    assert histograms(report) == {0: filled(OTHER), 1: filled(COUNTS), 2: filled(COUNTS)}


def test_many_curves_beside_their_times_stay_columns():
    text = rows("{t:.3f}" + " {o}" * 98 + " {c}", COUNTS[:60], other=OTHER)
    assert_clean(text, {"column": 100}, COUNTS[:60])


def test_a_stated_number_of_bins_shows_a_cut():
    assert codes(assert_clean("512\n" + rows("{c}", COUNTS), BINS)) == {"file-truncated"}


def test_fractional_counts_warn():
    text = "t(ns) n\n" + rows("{t:.3f} {c}.25", COUNTS)
    assert codes(assert_clean(text)) == {"fractional-counts"}


DOUBTS = {
    "no-times": (rows("{c}", COUNTS), {}, ["bin width", "source.bin_ps"]),
    "bin-numbers": (rows("{n}\t{c}", COUNTS), {}, ["bin numbers", "source.bin_ps"]),
    "ps-or-ns": (rows("{t}\t{c}", COUNTS, 16), {}, ["no unit", "source.bin_ps"]),
    "not-the-axis-unit": ("Real time (s)\n" + rows("{t} {c}", COUNTS, 16), {}, ["no unit"]),
    "title-like-a-unit": ("PS beads\n" + rows("{t} {c}", COUNTS, 16), {}, ["no unit"]),
    "heading-against-times": ("Bin width: 50 ps\n" + CLEAN, {}, ["50 ps", "source.bin_ps"]),
    "several-columns": (WIDE, {}, ["source.column", "2 (IRF)", "3 (Decay A)"]),
    "two-bare-columns": (rows("{o},{c}", COUNTS, other=OTHER), BINS, ["source.column"]),
    "several-blocks": (build.exports(COUNTS)["bh-blocks"][0], BINS, ["2 blocks", "source.column"]),
    "no-such-name": (WIDE, {"column": "decay"}, ['no column "decay"', "Decay A"]),
    "no-such-number": (WIDE, {"column": 9}, ['no column "9"']),
    "times-as-counts": (WIDE, {"column": 1}, ["no counts in column"]),
    "same-name": (WIDE.replace("IRF", "Decay A"), {"column": "Decay A"}, ["several columns are"]),
    "missing-row": (with_line(CLEAN, 200, "", True), {}, ["evenly", "line 201"]),
    "missing-count": (with_line(CLEAN, 41, "1.000\t", True), {}, ["line 42", "no count"]),
    "two-spellings": (CLEAN + rows("{t:.3f};{c}", COUNTS), {}, ["not a row of numbers"]),
    "missing-lone-count": (with_line(rows("{c}", COUNTS), 9, "NaN"), BINS, ["line 10"]),
    "damaged-row": (with_line(CLEAN, 41, "1.000\t4x", True), {}, ["line 42"]),
    "damaged-near-the-end": (with_line(rows("{c}", COUNTS), 398, "x"), BINS, ["line 399"]),
    "negative": (with_line(CLEAN, 41, "1.000\t-4", True), {}, ["line 42", "negative"]),
    "thousands-or-decimals": (rows("{n}\t{c:,}", COUNTS), BINS, ["thousands"]),
    "negative-as-raw": (rows("{c}", [count - 3 for count in COUNTS]), {"counts": "raw", **BINS},
                        ["negative"]),
    **{f"{name}-line-{line}": (with_line(head + rows("{c}", COUNTS), line - 1, cell + "\n", True),
                               BINS, [f"line {line} "])
       for name, cell in {"not-available": "#N/A", "emptied": "", "quoted": '""', "nan": "NaN",
                          "division": "#DIV/0!"}.items()
       for head, line in (("", 1), ("Counts\n", 2), ("", 2), ("", 3), ("Counts\n", 70))},
    "spectrum": ("XAxis,Wavelength\n" + rows("{t},{c}", COUNTS, 0.5), {}, ["spectrum"]),
    "prose": ("Dear all,\nsee 12 below.\n", {}, ["no table"]),
    "zero-byte": (CLEAN + "\0", {}, ["zero byte"]),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_nothing_is_guessed(name):
    text, settings, words = DOUBTS[name]
    line = refusal(text.encode(), settings)
    assert all(word in line for word in words), line
