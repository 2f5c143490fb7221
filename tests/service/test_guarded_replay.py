"""A run that needs guard and weights, live and from its recording."""
import pytest

from support import analyze


@pytest.mark.parametrize("records", ["generic-t3", "generic-t2"])
def test_a_replay_gives_the_live_result(start_daemon, tmp_path, records):
    daemon = start_daemon({"sim.detector": "spad-a", "sim.mu": 1, "sim.scan_spread": 1,
                           "sim.record_format": records, "source.speed": 0.05,
                           "estimator.interval_ms": 20, "density.method": "trig"})
    daemon.ok("stop")
    daemon.ok("record", name="run")
    results = daemon.subscribe("result")
    run = daemon.ok("start", photons=200_000)["run"]
    live = results.until("result", lambda result: result["run"] == run and result["final"])
    daemon.ok("record", stop=True)
    again = analyze(tmp_path / "run.ptu")["channels"][0]
    assert live["pileup"]["guard_ns"] > 29.5 and live["pileup"]["brightness"] == "weighted"
    assert again["pileup"]["used_fraction"] == live["pileup"]["used_fraction"]
    assert again["lifetime"]["mean_ns"] == pytest.approx(live["lifetime"]["mean_ns"], rel=1e-6)
