"""What tcspc-analyze prints and exports."""
import csv
import io
import json
import os
import pty
import select
import subprocess
import xml.etree.ElementTree as xml

import numpy as np
import pytest

import file_builders as build
from reading import save
from support import BUILD, analyze, run, wait_until

COUNTS = build.decay()
TABLE = "t(ns) n\n" + build.rows("{t:.3f} {c}", COUNTS)
ONE = ["--set", "fit.components=1"]
SVG = "{http://www.w3.org/2000/svg}"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_summary_has_the_lifetime_and_warnings_go_to_standard_error(tmp_path):
    path = save(tmp_path, build.rows("{t:.3f} {c}", COUNTS))
    lifetime = analyze(path, {}, *ONE)["channels"][0]["lifetime"]
    done = run("tcspc-analyze", *ONE, path)
    [line] = [line for line in done.stdout.splitlines() if line.split()[:1] == ["lifetime"]]
    assert float(line.split()[1]) == pytest.approx(lifetime["mean_ns"], abs=lifetime["mean_err_ns"])
    assert f"{sum(COUNTS):,} photons" in done.stdout
    assert done.returncode == 0 and "warning time-unit-unstated: The time column" in done.stderr


def test_many_files_give_a_row_per_channel_and_one_bad_file_spoils_no_other(tmp_path):
    files = [save(tmp_path, build.phu([COUNTS, [0], COUNTS], [25, 25, 50]), "a"), tmp_path / "gone",
             save(tmp_path, build.ptu(b""), "dark"), save(tmp_path, TABLE, " b ")]
    done = run("tcspc-analyze", "--csv", *ONE, *files)
    rows = rows_of(done.stdout)
    assert done.returncode == 1 and "gone" in done.stderr
    assert [(row["file"], row["channel"]) for row in rows] == [
        (str(files[i]), channel) for i, channel in [(0, "0"), (0, "2"), (1, ""), (2, ""), (3, "0")]]
    assert "No such file" in rows[2]["error"] and rows[3]["warnings"] == "no-photons"

    done = run("tcspc-analyze", "--json", *ONE, *files)
    reports = [json.loads(line) for line in done.stdout.splitlines()]
    assert [report["source"]["path"] for report in reports] == list(map(str, files))
    assert reports[1]["error"]["code"] == "unreadable"
    for row, result in zip(rows[:2] + rows[4:], reports[0]["channels"] + reports[3]["channels"]):
        assert int(row["photons"]) == sum(COUNTS) and row["tau2_ns"] == row["error"] == ""
        assert float(row["tau1_ns"]) == pytest.approx(result["lifetime"]["mean_ns"], rel=1e-8)


def test_exports_hold_the_curves_of_the_result(tmp_path):
    (tmp_path / "other").mkdir()
    files = [save(tmp_path, TABLE), save(tmp_path / "other", TABLE.replace("ns", "us"))]
    out = tmp_path / "new" / "plots"
    done = run("tcspc-analyze", "--json", *ONE, "--export", out, *files)
    for stem, line in zip(["sample", "sample-2"], done.stdout.splitlines(), strict=True):
        [result] = json.loads(line)["channels"]
        for ending, part, pairs in [
                ("fit", "curves", {"counts": "counts", "fit": "fit", "residual": "residuals"}),
                ("density", "density", {"density_per_ns": "values"})]:
            table = np.genfromtxt(out / f"{stem}.ch00.{ending}.csv", delimiter=",", names=True)
            curves = result[part]
            times = curves["t0_ns"] + curves["dt_ns"] * np.arange(len(table))
            np.testing.assert_allclose(table["time_ns"], times, rtol=1e-9)
            for column, key in pairs.items():
                np.testing.assert_allclose(table[column], np.array(curves[key], float), rtol=1e-9)
        paths = xml.parse(out / f"{stem}.ch00.svg").findall(f"{SVG}path[@class='curve']")
        assert len(paths) >= 4 and not any("nan" in path.get("d") for path in paths)


@pytest.mark.parametrize("name, cell", [
    ("=1+1", "'=1+1"), ("-2", "'-2"), (" @SUM(A1)", "' @SUM(A1)"), ("a;+b", "a;'+b"),
    ('a,"b"\n<script>&', 'a,"b"?<script>&'), ("\udcb5\uffff", "?\uffff")])
def test_a_file_name_stays_text(tmp_path, name, cell):
    save(tmp_path, TABLE, name)
    done = run("tcspc-analyze", "--csv", *ONE, "--export", "out", "--", name, cwd=tmp_path)
    assert [row["file"] for row in rows_of(done.stdout)] == [cell]
    [plot] = (tmp_path / "out").glob("*.svg")
    root = xml.parse(plot).getroot()
    assert root.find(f"{SVG}text").text == cell.replace("'", "").replace("\uffff", "?")
    assert {node.tag for node in root} == {SVG + tag for tag in ("style", "rect", "text", "path")}


def test_output_that_cannot_be_written_fails(tmp_path):
    path = save(tmp_path, TABLE)
    done = run("tcspc-analyze", *ONE, "--export", path, path)
    assert done.returncode == 1 and "cannot write" in done.stderr
    with open("/dev/full", "w") as full:
        done = subprocess.run([BUILD / "tcspc-analyze", *ONE, path], stdout=full,
                              stderr=subprocess.PIPE)
    assert done.returncode == 1 and b"cannot write" in done.stderr


@pytest.mark.parametrize("arguments, words", [
    ([], "give a FILE"), (["--csv", "--json", "a"], "--csv"), (["--nonsense"], "--help"),
    (["--set", "source.format=xls", "a"], "generic-t3"), ([""], "name"),
    (["--set", "irf.format=xls", "--irf", "a", "a"], "irf.format")])
def test_wrong_usage(arguments, words):
    done = run("tcspc-analyze", *arguments)
    assert (done.returncode, done.stdout) == (2, "") and words in done.stderr


def test_a_terminal_gets_a_progress_bar_while_the_data_last():
    terminal, other_end = pty.openpty()
    process = subprocess.Popen([BUILD / "tcspc-analyze", "--json", "-"], stdin=subprocess.PIPE,
                               stdout=subprocess.PIPE, stderr=other_end)
    process.stdin.write(build.ptu(build.words([5] * 1234), TTResult_NumberOfRecords=0))
    process.stdin.flush()
    wait_until(lambda: select.select([terminal], [], [], 0)[0]
               and b"\r1,234 records" in os.read(terminal, 4096), "the progress bar")
    assert json.loads(process.communicate()[0])["source"]["records"] == 1234
    os.close(terminal)
    os.close(other_end)
