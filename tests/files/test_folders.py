"""A folder in the place of files."""
import csv
import json

import pytest

import file_builders as build
from reading import LEAST, save
from support import run, set_flags


def analyze_folder(folder, *flags):
    return run("tcspc-analyze", *set_flags(LEAST), *flags, folder)


def test_its_readable_files_are_taken_in_order_and_a_warning_is_given_once(tmp_path):
    for name in "dye10.txt", "dye2.txt", "irf.txt", ".hidden.txt":
        save(tmp_path, build.rows("{t:.3f} {c}", build.decay()), name)
    save(tmp_path, build.phd([build.decay()], [25]), "dye3")
    save(tmp_path, "Measured on Monday.", "notes.md")
    save(tmp_path, build.sdt_of([]), "card.set")
    (tmp_path / "old").mkdir()
    done = analyze_folder(tmp_path, "--json", "--irf", tmp_path / "irf.txt")
    assert done.returncode == 0 and done.stderr.count("passed over") == 2
    assert [json.loads(line)["source"]["path"] for line in done.stdout.splitlines()] == [
        str(tmp_path / name) for name in ("dye2.txt", "dye3", "dye10.txt")]
    errors = analyze_folder(tmp_path, "--csv").stderr
    assert errors.count("The time column names no unit") == 1
    assert "time-unit-unstated holds for 2 more" in errors


def test_a_damaged_file_or_no_readable_one_is_a_failure(tmp_path):
    assert analyze_folder(tmp_path).returncode == 1
    save(tmp_path, "Measured on Monday.", "notes.md")
    assert analyze_folder(tmp_path).returncode == 1
    save(tmp_path, build.phd([build.decay()], [25]), "whole")
    save(tmp_path, build.phd([build.decay()], [25])[:600], "cut")
    done = analyze_folder(tmp_path, "--json")
    assert done.returncode == 1 and len(done.stdout.splitlines()) == 2 and "header" in done.stderr


@pytest.mark.threaded
@pytest.mark.parametrize("shared", ["false", "true"])
def test_files_in_parallel_come_out_as_one_at_a_time(tmp_path, shared):
    """The first takes by far the longest, and one in the middle fails."""
    slow = build.ptu(build.words([100 << 10 | 5, 0xFE000001] * 10**6))
    paths = [save(tmp_path, slow, "slow")] + [
        save(tmp_path, build.phd([build.decay()], [20 + i])[:600 if i == 4 else None], f"dye{i}")
        for i in range(9)]
    one, many = (run("tcspc-analyze", "--csv", "-j", threads, "--set", "density.method=trig",
                     "--set", f"fit.shared_tau={shared}", *paths) for threads in (1, 3))
    assert (many.returncode, many.stdout, many.stderr) == (1, one.stdout, one.stderr)
    rows = csv.DictReader(many.stdout.splitlines())
    assert [row["file"] for row in rows] == list(map(str, paths))


@pytest.mark.parametrize("threads", ["0", "-1", "two", "2.5", ""])
def test_a_senseless_number_of_threads_is_refused(threads):
    done = run("tcspc-analyze", "--parallel", threads, "/nowhere")
    assert done.returncode == 2 and "--parallel takes" in done.stderr
