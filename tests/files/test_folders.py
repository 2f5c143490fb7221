"""A folder in the place of files."""
import json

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
