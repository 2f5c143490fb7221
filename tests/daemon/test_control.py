"""Control requests, right and wrong."""
import json

import pytest

from support import codes, wait_until

pytestmark = pytest.mark.threaded
DIM = {"sim.mu": 0.005}


def wait_for_result(daemon, condition=lambda result: True):
    return wait_until(lambda: (result := daemon.request("result").get("result"))
                      and condition(result) and result)


def test_stop_clear_and_start(start_daemon):
    daemon = start_daemon(DIM)
    subscriber = daemon.subscribe("event")
    daemon.wait_status(lambda status: status["photons"] > 1000)
    daemon.ok("stop")
    stopped = daemon.wait_state("idle")
    assert stopped["delivered_records"] == stopped["records"]
    result = daemon.ok("result", channel=0)["result"]
    assert result["final"] and result["photons"] == stopped["photons"]
    assert sum(daemon.ok("histogram", channel=0)["counts"]) == stopped["photons"]

    daemon.ok("clear")
    assert daemon.status()["photons"] == sum(daemon.ok("histogram", channel=0)["counts"]) == 0
    assert daemon.request("result", channel=0)["error"]["code"] == "no-result"

    assert daemon.ok("start")["run"] == stopped["run"] + 1
    assert wait_for_result(daemon)["run"] == stopped["run"] + 1
    events = [subscriber.until("event")["event"] for _ in range(3)]
    assert events == ["stop", "clear", "start"]


@pytest.mark.parametrize("speed", [1, "max"])
def test_a_run_ends_exactly_on_the_first_goal_met(start_daemon, speed):
    daemon = start_daemon({**DIM, "source.speed": speed})
    daemon.ok("start", duration_s=0.125, photons=10**9)
    status = daemon.wait_state("finished")
    assert (status["end_reason"], status["cycles"]) == ("duration", 5_000_000)
    daemon.ok("start", duration_s=1000, photons=12345)
    status = daemon.wait_state("finished")
    assert (status["end_reason"], status["photons"]) == ("photons", 12345)
    assert daemon.ok("result")["result"]["photons"] == 12345


def test_a_run_ends_when_the_lifetime_is_precise_enough(start_daemon):
    daemon = start_daemon(DIM)
    daemon.ok("start", precision=0.004)
    assert daemon.wait_state("finished")["end_reason"] == "precision"
    lifetime = daemon.ok("result")["result"]["lifetime"]
    assert lifetime["mean_err_ns"] <= 0.004 * lifetime["mean_ns"]
    assert lifetime["mean_ns"] == pytest.approx(2.54, rel=0.02)


def test_two_runs_see_different_photons(start_daemon):
    daemon = start_daemon({"source.speed": "max", "sim.pulses": 100_000})
    daemon.wait_state("finished")
    first = daemon.ok("histogram")["counts"]
    daemon.ok("start")
    daemon.wait_state("finished")
    assert daemon.ok("histogram")["counts"] != first


def test_set_takes_effect_and_get_tells(start_daemon):
    daemon = start_daemon(DIM)
    assert daemon.ok("set", key="Density.Points", value=64) == {
        "ok": True, "applies": "now", "key": "density.points", "value": 64}
    wait_for_result(daemon, lambda r: r["density"] and len(r["density"]["values"]) == 64)
    assert daemon.ok("set", key="sim.bin_ps", value="50")["applies"] == "next-run"
    assert daemon.status()["source"]["bin_ps"] != 50
    daemon.ok("start")
    daemon.wait_status(lambda status: status["source"]["bin_ps"] == 50)
    everything = daemon.ok("get")["settings"]
    assert (everything["fit.components"], everything["source.loop"]) == ("auto", False)
    for key, value in everything.items():
        reply = daemon.request("set", key=key, value=value)
        assert reply["ok"] or reply["error"]["code"] == "read-only", reply
    assert daemon.ok("get")["settings"] == everything


WRONG_REQUESTS = [
    (b"", "bad-request"), (b"{", "bad-request"), (b"{}", "bad-request"),
    (b'{"cmd": 3}', "bad-request"), (b"\xff\xfe", "unknown-command"), (b"[]", "unknown-command"),
    (b"x" * 70_000, "bad-request"), (b'{"cmd": "stop", "cmd": "stop"}', "bad-request"),
    ({"cmd": "launch"}, "unknown-command"), ({"cmd": "result", "channel": 64}, "bad-argument"),
    ({"cmd": "result", "channel": "0"}, "bad-argument"),
    ({"cmd": "histogram", "channel": 0.5}, "bad-argument"),
    ({"cmd": "result", "channel": 7}, "no-result"),
    ({"cmd": "start", "duration": 3}, "bad-argument"),
    ({"cmd": "start", "photons": -1}, "bad-argument"),
    ({"cmd": "start", "precision": 0}, "bad-argument"),
    ({"cmd": "set", "key": "density.points"}, "bad-argument"),
    ({"cmd": "set", "key": "density.points", "value": {}}, "bad-argument"),
    ({"cmd": "set", "key": "density.points", "value": 1e9}, "bad-value"),
    ({"cmd": "set", "key": "density.pionts", "value": 9}, "unknown-key"),
    ({"cmd": "set", "key": "source.driver", "value": "file"}, "bad-value"),
    ({"cmd": "set", "key": "irf.file", "value": "irf.txt"}, "read-only"),
    ({"cmd": "set", "key": "record.dir", "value": "elsewhere"}, "read-only"),
    ({"cmd": "set", "key": "ring.size_mib", "value": 2}, "read-only"),
    ({"cmd": "get", "key": "nothing"}, "unknown-key"),
    ({"cmd": "record", "name": "../out"}, "bad-argument"),
    ({"cmd": "irf-capture", "channel": 9}, "no-photons"),
]


def test_wrong_requests_get_an_error_and_disturb_nothing(start_daemon):
    daemon = start_daemon(DIM)
    before, settings = daemon.wait_status(lambda status: status["photons"]), daemon.ok("get")
    for request, code in WRONG_REQUESTS:
        reply = daemon.send(request if isinstance(request, bytes) else json.dumps(request).encode())
        assert (reply["ok"], reply["error"]["code"]) == (False, code), request
        assert reply["error"]["text"]
    daemon.socket.send_multipart([b"stop", b"now"])
    assert not daemon.socket.recv_json()["ok"]
    after = daemon.wait_status(lambda status: status["photons"] > before["photons"])
    assert (after["state"], after["run"], after["gaps"]) == ("acquiring", 1, 0)
    assert daemon.send(b"get\n") == settings


def test_a_captured_irf_replaces_the_fitted_one(start_daemon):
    daemon = start_daemon({"sim.law": "none", "sim.mu": 1, "source.speed": "max",
                           "sim.pulses": 1_000_000})
    daemon.wait_state("finished")
    assert daemon.ok("irf-capture", channel=0)["photons"] == daemon.status()["photons"]
    daemon.ok("set", key="sim.law", value="exponential")
    daemon.ok("start")
    assert daemon.wait_state("finished")["channels"][0]["irf"] == "captured"
    result = daemon.ok("result")["result"]
    assert result["irf"]["model"] == "measured" and "irf-fitted" not in codes(result)
    assert result["lifetime"]["mean_ns"] == pytest.approx(2.54, rel=0.01)
    daemon.ok("irf-capture", channel=0, clear=True)
    assert "irf-fitted" in codes(daemon.ok("result")["result"])


def test_an_estimator_that_cannot_keep_up_says_so(start_daemon):
    daemon = start_daemon({"sim.mu": 0.001, "sim.channels": 8, "estimator.interval_ms": 1})
    daemon.wait_status(lambda status: "estimator-behind" in codes(status))


def test_channels_that_several_threads_estimate_keep_their_own_results(start_daemon):
    daemon = start_daemon({"sim.channels": 12, "sim.mu": 0.002, "estimator.interval_ms": 1,
                           "density.method": "trig", "fit.components": 1})
    subscriber, results = daemon.subscribe("result"), {channel: [] for channel in range(12)}
    while min(map(len, results.values())) < 6:
        topic, message, _ = subscriber.receive()
        if topic != "status":
            assert topic == f"result.{message['channel']:02}"
            results[message["channel"]].append(message)
    for each in results.values():
        assert [result["seq"] - each[0]["seq"] for result in each] == list(range(len(each)))
        photons = [result["photons"] for result in each]
        assert photons == sorted(photons)
        lifetime = each[-1]["lifetime"]
        assert not lifetime or abs(lifetime["mean_ns"] - 2.54) < 6 * lifetime["mean_err_ns"]
