"""Where slices begin and which photons they hold, against files whose events are known."""
import csv
import io

import numpy as np
import pytest

from file_builders import (GENERIC_T3, PERIOD_NS, PICOHARP_T3, Events, decay, ptu, rows,
                           t2_records, t2_tick_ps, t3_records, words)
from support import analyze, codes, run, set_flags

QUICK = {"density.method": "trig", "fit.components": 1, "pileup.model": "none"}
PULSE_S = PERIOD_NS * 1e-9


def write(tmp_path, events, record_type=GENERIC_T3):
    path = tmp_path / "events.ptu"
    path.write_bytes(ptu(t3_records(events, record_type), record_type))
    return path


def walk(events, every=None, marker=None, photons=None):
    """[(first pulse, the channel of each photon)], one event at a time."""
    slices = [(0, [])]
    for sync, channel, _, mark in events:
        while every and sync >= slices[-1][0] + every:
            slices.append((slices[-1][0] + every, []))
        if not mark:
            slices[-1][1].append(channel)
            if len(slices[-1][1]) == photons and sync < events.syncs[-1]:
                slices.append((sync + 1, []))
        elif marker and mark >> marker - 1 & 1 and sync > slices[-1][0]:
            slices.append((sync, []))
    return slices


@pytest.mark.parametrize("record_type", [GENERIC_T3, PICOHARP_T3])
@pytest.mark.parametrize("rule", [{"every": 7001}, {"marker": 3}, {"photons": 100},
                                  {"every": 3000, "marker": 1, "photons": 12}], ids=str)
def test_every_photon_is_in_the_slice_that_its_pulse_belongs_to(tmp_path, record_type, rule):
    events = Events(4)
    settings = {"slice.every_s": rule["every"] * PULSE_S if "every" in rule else "none",
                "slice.marker": rule.get("marker", "none"),
                "slice.photons": rule.get("photons", "none")}
    found = analyze(write(tmp_path, events, record_type), {**QUICK, **settings})
    expected = walk(events, **rule)
    edges_s = np.array([start for start, _ in expected] + [events.syncs[-1] + 1]) * PULSE_S
    assert len(found["channels"]) == 4 and len(expected) > 20
    for result in found["channels"]:
        slices = result["slices"]
        assert [(piece["index"], piece["photons"]) for piece in slices] == [
            (index, held.count(result["channel"])) for index, (_, held) in enumerate(expected)]
        assert [piece["start_s"] for piece in slices] == pytest.approx(edges_s[:-1], rel=1e-12)
        assert [piece["duration_s"] for piece in slices] == pytest.approx(np.diff(edges_s))
        assert {(piece["quality"], piece["mean_ns"], piece["gap"]) for piece in slices} == {
            ("none", None, False)}


def test_time_tags_are_cut_by_their_own_clock(tmp_path):
    events, t2, divider = Events(5, count=400, mean_step=100), GENERIC_T3 - 0x100, 8
    path = tmp_path / "tags.ptu"
    path.write_bytes(ptu(t2_records(events, t2, divider), t2, TTResult_SyncRate=None,
                         MeasDesc_GlobalResolution=t2_tick_ps(t2) * 1e-12))
    every_ps = 12_345_678
    for result in analyze(path, {**QUICK, "slice.every_s": every_ps * 1e-12})["channels"]:
        times_ps = [(4096 * divider + sync) * PERIOD_NS * 1000 + 25 * bin_number + 12
                    for sync, channel, bin_number, mark in events
                    if channel == result["channel"] and not mark]
        photons = [piece["photons"] for piece in result["slices"]]
        assert photons == np.bincount(np.array(times_ps) // every_ps, None, len(photons)).tolist()


def test_an_analysis_can_begin_at_a_marker(tmp_path):
    events = Events(6)
    first = next(i for i, mark in enumerate(events.marks) if mark & 4)
    found = analyze(write(tmp_path, events), {**QUICK, "source.wait_marker": 3})
    assert sum(result["photons"] for result in found["channels"]) == events.marks[first:].count(0)
    assert found["channels"][0]["cycles"] == events.syncs[-1] - events.syncs[first] + 1
    events.marks = [mark & 3 for mark in events.marks]
    found = analyze(write(tmp_path, events), {**QUICK, "source.wait_marker": 3})
    assert found["channels"] == [] and "no-marker" in codes(found)


@pytest.mark.parametrize("layout", ["generic-t3", "picoharp-t3", "generic-t2", "picoharp-t2"])
def test_the_simulator_gives_its_markers_on_time_and_the_same_photons(layout):
    plain = {**QUICK, "sim.record_format": layout, "sim.duration_s": 0.01}
    marked = analyze(None, {**plain, "sim.marker": 2, "sim.marker_first_s": 0.0005,
                            "sim.marker_every_s": 0.002, "slice.marker": 2}, "--histogram")
    result = marked["channels"][0]
    assert marked["source"]["markers"] == 5
    assert [piece["start_s"] for piece in result["slices"]] == pytest.approx(
        [0, 0.0005, 0.0025, 0.0045, 0.0065, 0.0085], abs=1e-10)
    assert result["histogram"] == analyze(None, plain, "--histogram")["channels"][0]["histogram"]
    assert analyze(None, {**plain, "sim.marker_first_s": 0.002})["source"]["markers"] == 1


def test_the_csv_and_the_export_hold_the_slices(tmp_path):
    settings = {"source.driver": "sim", "sim.duration_s": 0.01, "slice.every_s": 0.002, **QUICK}
    result = analyze(None, settings)["channels"][0]
    done = run("tcspc-analyze", "--csv", "--export", tmp_path, *set_flags(settings))
    whole, *printed = csv.DictReader(io.StringIO(done.stdout))
    assert (whole["slice"], int(whole["photons"])) == ("", result["photons"])
    exported = list(csv.DictReader((tmp_path / "sim.ch00.slices.csv").open()))
    assert len(result["slices"]) == len(printed) == len(exported) == 5
    for piece, *lines in zip(result["slices"], printed, exported):
        assert int(lines[0]["slice"]) == int(lines[1]["index"]) == piece["index"]
        for line in lines:
            assert (line["quality"], line["gap"]) == (piece["quality"], "false")
            for key in "start_s", "duration_s", "photons", "mu", "mean_ns", "mean_err_ns":
                assert float(line[key]) == pytest.approx(piece[key], rel=1e-9)
    assert "slices          5" in run("tcspc-analyze", *set_flags(settings)).stdout


def test_a_window_on_a_file_says_that_it_is_the_last_and_gives_its_own_duration():
    settings = {"source.driver": "sim", "sim.duration_s": 0.02, **QUICK}
    done = run("tcspc-analyze", "--csv", *set_flags({**settings, "estimator.window_s": 0.004}))
    line, = csv.DictReader(io.StringIO(done.stdout))
    assert "last-window" in line["warnings"] and "slice.every_s" in done.stderr
    assert float(line["duration_s"]) == pytest.approx(0.004, rel=0.06)
    assert "last-window" not in codes(analyze(None, {**settings, "estimator.window_s": 1}))


def test_a_histogram_says_that_it_cannot_be_sliced(tmp_path):
    (tmp_path / "decay.txt").write_text(rows("{t} {c}", decay()))
    result = analyze(tmp_path / "decay.txt", {**QUICK, "slice.every_s": 1})["channels"][0]
    assert result["slices"] == [] and "no-slices" in codes(result)


def test_a_silence_of_years_takes_no_time(tmp_path):
    t2 = GENERIC_T3 - 0x100
    (tmp_path / "quiet.ptu").write_bytes(ptu(words([5, *[0xFFFFFFFF] * 100_000, 7]), t2,
                                             MeasDesc_GlobalResolution=5e-12))
    found = analyze(tmp_path / "quiet.ptu", {**QUICK, "slice.photons": 1})
    slices = found["channels"][0]["slices"]
    assert [piece["photons"] for piece in slices] == [1, 1] and slices[1]["duration_s"] > 5e8
