"""Files that earlier releases wrote from the simulator. Never rewrite them: add a folder."""
import json
import shutil
import zlib
from pathlib import Path

import pytest

from support import analyze, codes

pytestmark = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name)


def expected(folder, name):
    """What the daemon reported when it wrote the file."""
    return json.loads((folder / "expected.json").read_text())[name]


def summary(source, result, counts):
    return {"records": source["records"], "lost_records": source["lost_records"],
            "cycles": result["cycles"], "photons": result["photons"],
            "bin_sum": sum(number * count for number, count in enumerate(counts))}


@pytest.mark.parametrize("name", ["t3.ptu", "t2.ptu"])
def test_a_recording_opens_whole_with_its_gap(folder, name):
    report = analyze(folder / name, None, "--histogram")
    result = report["channels"][0]
    assert summary(report["source"], result, result["histogram"]) == expected(folder, name)


def test_settings_checkpoint_and_captured_irf_open_whole(folder, start_daemon, tmp_path):
    shutil.copytree(folder, tmp_path / "state")
    daemon = start_daemon(arguments=["-c", folder / "settings.ini"])
    status = daemon.wait_state("finished")
    result = daemon.ok("result")["result"]
    assert codes(status) == {"run-resumed"}
    assert summary(status, result, daemon.ok("histogram")["counts"]) == expected(
        folder, "run.checkpoint")
    assert result["irf"]["model"] == "measured"
    assert result["pileup"]["dead_time_ns"] == pytest.approx(86, abs=0.1)
    assert result["lifetime"]["mean_ns"] == pytest.approx(2.54, rel=0.01)


def test_an_archive_opens_whole(folder, start_daemon, tmp_path):
    if not (folder / "runs.sqlite").exists():
        pytest.skip("this version had no archive")
    shutil.copy(folder / "runs.sqlite", tmp_path)
    daemon = start_daemon({"archive.path": "runs.sqlite"})
    rows = expected(folder, "runs.sqlite")
    assert daemon.status()["run"] == rows[-1]["run"] + 1
    for row, now in zip(rows, daemon.ok("runs")["runs"], strict=True):
        assert {key: now[key] for key in row.keys() - {"channels"}}.items() <= row.items()
        for then, channel in zip(row["channels"], now["channels"], strict=True):
            assert then.items() <= channel.items()
            counts = daemon.ok("histogram", run=row["run"], channel=then["channel"])["counts"]
            assert sum(counts) == then["photons"]


def test_a_scan_opens_with_its_image_and_slices(folder, start_daemon, tmp_path):
    if not (folder / "scan.json").exists():
        pytest.skip("this version had no images")
    then = json.loads((folder / "scan.json").read_text())
    shutil.copy(folder / "scan.sqlite", tmp_path)
    daemon = start_daemon({"archive.path": "scan.sqlite"})
    slices = daemon.ok("slices", run=1)["slices"]
    assert [[each["photons"], each["mean_ns"]] for each in slices] == then["slices"]
    image, planes = daemon.image(run=1)
    assert then["image"].items() <= image.items() and zlib.crc32(planes) == then["planes_crc32"]
    assert image["region"]["result"]["photons"] == then["region_photons"]
    replayed = analyze(folder / "scan.ptu")["channels"][0]["image"]
    assert all(replayed[key] == image[key] for key in ("width", "height", "frames", "photons"))
