"""Recordings and the simulator through the whole daemon, to an independent client."""
import itertools

import numpy as np
import pytest

from support import DATA, analyze, codes, manifest, needs_data

pytestmark = pytest.mark.threaded
HEADER = {"v", "instrument", "run", "seq", "time", "final"}


def published_histograms(subscriber):
    """The last histogram of each channel before the run finishes."""
    histograms = {}
    while True:
        topic, message, frames = subscriber.receive()
        if topic.startswith("histogram."):
            histograms[int(topic[-2:])] = np.frombuffer(frames[0], "<u8")
            assert len(histograms[message["channel"]]) == message["bins"]
        if topic == "event" and message["event"] == "finished" and message["run"] == 2:
            return histograms


@needs_data
@pytest.mark.parametrize("speed", ["max", 200])
@pytest.mark.parametrize("name", ["hh2_t3.ptu", "ph300_t3_gfp.ptu", "ph300_t3_78mhz.ptu"])
def test_real_recording_reaches_a_subscriber_exactly(start_daemon, name, speed):
    expected = manifest(name)
    daemon = start_daemon({"source.driver": "file", "source.path": DATA / name,
                           "source.speed": speed})
    subscriber = daemon.subscribe("histogram", "event")
    daemon.ok("start")
    histograms = published_histograms(subscriber)
    assert {str(channel): {"photons": counts.sum(), "bin_sum": counts @ np.arange(len(counts))}
            for channel, counts in histograms.items()} == expected["channels"]
    status = daemon.wait_state("finished")
    assert (status["records"], status["markers"]) == (expected["records"], expected["markers"])
    assert (status["lost_records"], status["end_reason"]) == (0, "end-of-data")
    assert status["duration_s"] == pytest.approx(expected["last_photon_s"], rel=0.01)


@pytest.mark.parametrize("records", ["generic-t3", "picoharp-t3", "generic-t2"])
def test_final_result_is_that_of_the_offline_analysis(start_daemon, records):
    settings = {"sim.pulses": 3_000_000, "sim.channels": 2, "sim.record_format": records}
    daemon = start_daemon({**settings, "source.speed": "max"})
    daemon.wait_state("finished")
    for offline in analyze(None, settings, "--histogram")["channels"]:
        live = daemon.ok("result", channel=offline["channel"])["result"]
        assert live["final"]
        assert daemon.ok("histogram", channel=offline["channel"])["counts"] == offline["histogram"]
        assert {key: live[key] for key in live.keys() - HEADER} == {
            key: offline[key] for key in offline.keys() - {"histogram", "bin_ps", "slices"}}


def test_results_sharpen_while_the_run_goes_on(start_daemon):
    subscriber = start_daemon({"instrument.name": "bench 3"}).subscribe("result.00")
    results = [subscriber.until("result.00", lambda r: r["lifetime"]) for _ in range(8)]
    for earlier, later in itertools.pairwise(results):
        assert later["seq"] > earlier["seq"] and later["photons"] >= earlier["photons"]
    last = results[-1]
    assert last["lifetime"]["mean_err_ns"] < results[0]["lifetime"]["mean_err_ns"]
    assert last["lifetime"]["mean_ns"] == pytest.approx(2.54, rel=0.02)
    assert (last["v"], last["instrument"], last["final"]) == (1, "bench 3", False)


def test_a_paced_replay_is_never_ahead_of_the_clock(start_daemon):
    daemon = start_daemon({"sim.mu": 0.001, "source.speed": 2})
    status = daemon.subscribe().until("status", lambda s: s["duration_s"] > 1)
    assert status["duration_s"] <= 2 * (status["time"] - status["started"])
    assert status["photon_rate_hz"] == pytest.approx(40e6 * 0.001, rel=0.1)
    assert status["sync_rate_hz"] == pytest.approx(40e6)


def test_a_looped_file_adds_up(start_daemon, tmp_path):
    path = tmp_path / "three.bin"
    np.array([5 << 10 | 1, 9 << 10 | 700, 0xFE000001], "<u4").tofile(path)
    daemon = start_daemon({"source.driver": "file", "source.path": path, "source.loop": "true",
                           "source.format": "generic-t3", "source.bin_ps": 25,
                           "source.period_ns": 25})
    daemon.wait_status(lambda status: status["photons"] > 100)
    daemon.ok("set", key="source.loop", value=False)
    status = daemon.wait_state("finished")
    counts = daemon.ok("histogram")["counts"]
    assert counts[5] == counts[9] == status["photons"] / 2 == status["records"] / 3
    assert status["gaps"] == 0 and "file-looped" in codes(status)
    daemon.ok("start")
    assert "file-looped" not in codes(daemon.wait_state("finished"))


def test_an_overrun_is_counted_told_and_kept_out_of_the_pulses(start_daemon, tmp_path):
    """One photon in every fourth pulse, read far faster than four blocks of ring can take."""
    one_wrap = np.append(np.arange(0, 1024, 4, dtype="<u4") | 40 << 10, np.uint32(0xFE000001))
    np.tile(one_wrap, 16384).tofile(tmp_path / "steady.bin")
    daemon = start_daemon({"source.driver": "file", "source.path": tmp_path / "steady.bin",
                           "source.format": "generic-t3", "source.bin_ps": 25,
                           "source.period_ns": 25, "source.loop": "true", "source.speed": 1e9,
                           "ring.size_mib": 1, "estimator.window_s": 0.001})
    event = daemon.subscribe("event").until("event", lambda e: e["event"] == "data-lost")
    daemon.ok("set", key="source.loop", value=False)
    status = daemon.wait_state("finished")
    assert 0 < event["lost_records"] <= status["lost_records"]
    assert status["records"] + status["lost_records"] == status["delivered_records"]
    assert status["delivered_records"] % (257 * 16384) == 0
    assert abs(status["cycles"] - 4 * status["photons"]) <= 4 * (status["gaps"] + 1)
    assert "data-lost" in codes(status) and "data-lost" in codes(daemon.ok("result")["result"])


def test_a_window_settles_on_a_new_lifetime_within_its_length(start_daemon):
    daemon = start_daemon({"sim.mu": 0.02, "sim.step_s": 0.5, "sim.step_tau_ns": 1.2,
                           "sim.duration_s": 0.75, "estimator.window_s": 0.25,
                           "source.speed": "max"})
    daemon.wait_state("finished")
    result = daemon.ok("result")["result"]
    assert result["lifetime"]["mean_ns"] == pytest.approx(1.2, rel=0.01)
    assert 0.95 * 0.25 <= result["duration_s"] <= 0.25
    daemon.ok("set", key="estimator.window_s", value=0)
    assert daemon.ok("result")["result"]["photons"] == daemon.status()["photons"]
