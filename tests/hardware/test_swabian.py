"""A Swabian Time Tagger's tags, from files, pipes and the bridge to a stand-in of its module."""
import os
import subprocess
import sys

import numpy as np
import pytest

from devices import TAU_NS
from support import PATIENCE_S, ROOT, analyze, codes, run, set_flags
from tagger import DETECTOR, PERIOD_NS, SYNC, TAG, light, tags_of

SETTINGS = {"source.sync_channel": SYNC, "fit.components": 1, "density.method": "trig"}
KINDS = ["divided", "filtered"]


def report_of(tmp_path, tags, settings=None):
    (tmp_path / "tags").write_bytes(bytes(tags))
    return analyze(tmp_path / "tags", {**SETTINGS, **(settings or {})})


@pytest.mark.parametrize("kind", KINDS)
def test_the_true_lifetime_at_80_mhz_and_mu_0_3(tmp_path, kind):
    pulses = 4_000_000
    tags = tags_of(kind, pulses, 0.3)
    report = report_of(tmp_path, tags)
    [result], source = report["channels"], report["source"]
    assert (source["format"], source["records"], source["lost_records"]) == (
        "swabian-tags", len(tags), 0)
    assert (result["channel"], result["photons"]) == (DETECTOR - 1, len(light(pulses, 0.3)[0]))
    assert source["period_ns"] == pytest.approx(PERIOD_NS, rel=1e-4)
    assert result["cycles"] == pytest.approx(pulses, abs=40)
    assert result["mu"] == pytest.approx(0.3, rel=0.01)
    assert result["lifetime"]["mean_ns"] == pytest.approx(TAU_NS, rel=0.005)
    assert result["quality"] == "good" and codes(report) <= {"sync-divider-guessed"}


@pytest.mark.parametrize("pulses, mu, sync_delay_ps", [
    (10**9, 2e-5, 0), (100_000, 5, 0), (10**7, 2e-3, -41_000), (10**7, 2e-3, 60_000)],
    ids="dim saturated early-sync late-sync".split())
def test_the_filter_in_any_light(tmp_path, pulses, mu, sync_delay_ps):
    report = report_of(tmp_path, tags_of("filtered", pulses, mu, sync_delay_ps))
    [result] = report["channels"]
    assert report["source"]["period_ns"] == pytest.approx(PERIOD_NS, rel=1e-4)
    assert result["photons"] == len(light(pulses, mu)[0]) and not codes(report)
    assert result["cycles"] == pytest.approx(pulses, rel=1e-3)
    lifetime = result["lifetime"]
    assert mu > 1 or lifetime["mean_ns"] == pytest.approx(TAU_NS, abs=4 * lifetime["mean_err_ns"])


@pytest.mark.parametrize("kind", KINDS)
def test_an_overflow_is_a_gap_and_no_exposure(tmp_path, kind):
    tags = tags_of(kind)
    first, last = len(tags) // 4, len(tags) // 2
    marks = np.zeros(4, TAG)
    marks["type"], marks["missed"], marks["input"] = [2, 4, 4, 3], [0, 65535, 7, 0], DETECTOR
    marks["time"] = tags["time"][[first, last, last, last]]
    kept = np.concatenate([tags[:first], marks, tags[last:]])
    report = report_of(tmp_path, kept, {"source.sync_divider": 16 if kind == "divided" else 1})
    [result] = report["channels"]
    assert report["source"]["lost_records"] == 65542 and "data-lost" in codes(report)
    assert result["photons"] == np.sum(kept["input"] == DETECTOR) - 4
    assert result["cycles"] == pytest.approx(0.75 * 300_000, rel=0.02)
    assert result["mu"] == pytest.approx(0.1, rel=0.03)


def test_photons_while_the_laser_is_off_are_reported(tmp_path):
    tags = tags_of("filtered")
    middle = np.abs(np.arange(len(tags)) / len(tags) - 0.5) < 0.2
    report = report_of(tmp_path, tags[~middle | (tags["input"] != SYNC)])
    [result] = report["channels"]
    assert result["photons"] + report["source"]["lost_records"] == np.sum(tags["input"] != SYNC)
    assert result["cycles"] == pytest.approx(0.6 * 300_000, rel=0.03)
    assert result["mu"] == pytest.approx(0.1, rel=0.03) and "sync-interrupted" in codes(report)


def test_falling_edges_and_strange_tags(tmp_path):
    tags = tags_of("divided")
    tags["input"] *= -1
    tags["input"][[1000, 2000]] = [700, DETECTOR]
    report = report_of(tmp_path, bytes(tags)[:-5], {"source.sync_channel": -SYNC})
    assert [result["channel"] for result in report["channels"]] == [DETECTOR - 1]
    assert {"edges-ignored", "undefined-records", "file-truncated"} <= codes(report)


def test_what_cannot_be_folded_is_refused(tmp_path):
    tags = tags_of("filtered")
    (tmp_path / "tags").write_bytes(bytes(tags))
    done = run("tcspc-analyze", tmp_path / "tags")
    assert done.returncode == 1 and "source.sync_channel" in done.stderr
    assert "on input 3" in done.stderr
    tags["time"][30000:] += (tags["time"][30000:] - tags["time"][30000]) // 7
    (tmp_path / "tags").write_bytes(bytes(tags))
    done = run("tcspc-analyze", *set_flags(SETTINGS), tmp_path / "tags")
    assert done.returncode == 1 and "whole periods" in done.stderr


def start_bridge(tmp_path, *flags, **options):
    (tmp_path / "tags").write_bytes(bytes(tags_of("whole")))
    path = os.pathsep.join([str(ROOT / "tools/python"), str(ROOT / "tests/hardware/vendor_module")])
    return subprocess.Popen(
        [sys.executable, "-B", "-m", "tcspcd.swabian", "--sync", "1", "--inputs", "3", *flags],
        env={**os.environ, "PYTHONPATH": path, "TAGS": tmp_path / "tags"}, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


@pytest.mark.parametrize("flags", [["--filter"], ["--divider", "16"]])
def test_the_bridge_feeds_the_daemon_and_the_recording_agrees(start_daemon, tmp_path, flags):
    bridge = start_bridge(tmp_path, *flags, "--level", "3=0.25")
    try:
        daemon = start_daemon({"record.on_start": "true", "record.name": "tags", **SETTINGS},
                              arguments=["-c", ROOT / "config/swabian.ini"], stdin=bridge.stdout)
        count = len(light(300_000, 0.1)[0])
        daemon.wait_status(lambda status: status["photons"] >= count - 1)
    finally:
        bridge.terminate()
    assert (bridge.wait(PATIENCE_S), bridge.stderr.read()) == (0, "level of 3: 0.25\nfreed\n")
    status = daemon.wait_status(lambda status: status["end_reason"])
    assert (status["end_reason"], status["photons"]) == ("end-of-data", count)
    result = daemon.ok("result")["result"]
    assert result["lifetime"]["mean_ns"] == pytest.approx(TAU_NS, rel=0.03)
    daemon.end()
    [replayed] = analyze(tmp_path / "tags.ptu", SETTINGS)["channels"]
    assert (replayed["photons"], replayed["cycles"]) == (result["photons"], result["cycles"])


@pytest.mark.parametrize("flags, status, words", [
    (["--filter"], 1, "reader"), (["--filter", "--serial", "7"], 1, "serial number"),
    (["--divider", "0"], 2, "at least 1"), ([], 2, "--filter")])
def test_the_bridge_ends_with_the_cause(tmp_path, flags, status, words):
    bridge = start_bridge(tmp_path, *flags)
    bridge.stdout.close()
    assert bridge.wait(PATIENCE_S) == status and words in bridge.stderr.read()
