"""The Python package against a real daemon."""
import resource
import signal
from itertools import islice

import numpy as np
import pytest
import tcspcd
import zmq

from samples import connect
from service_support import free_tcp_endpoints
from support import PATIENCE_S, analyze, run

SLOW = {"source.speed": 0.05}
UNREACHABLE = 1e-7


def interfere(client, command, action):
    """Does `action` once, when the client has started a run and is about to send `command`."""
    request, seen = client.request, []

    def spy(cmd, **arguments):
        if cmd == command and "start" in seen:
            client.request = request
            action()
        seen.append(cmd)
        return request(cmd, **arguments)

    client.request = spy


def test_each_measurement_is_of_its_own_sample(start_daemon):
    with connect(start_daemon(SLOW)) as client:
        for tau_ns in (1, 4, 2):
            client.set("sim.tau_ns", np.array([tau_ns]))
            result = client.measure(precision=0.005)
            assert result.final and result.run == client.status().run
            assert result.lifetime.mean_err_ns <= 0.005 * result.lifetime.mean_ns
            assert result.lifetime.mean_ns == pytest.approx(tau_ns, rel=0.02)
        assert client.measure(duration_s=0.004).duration_s == pytest.approx(0.004, rel=0.05)
        result = client.measure(photons=np.int64(20000))
        counts = client.histogram().counts
        assert counts.dtype == np.uint64 and counts.sum() == result.photons >= 20000
        assert result.curves.time_ns.shape == result.curves.fit.shape
        assert result.density.values.sum() * result.density.dt_ns == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("command", ["status", "result"])
def test_another_clients_run_is_never_returned_or_stopped(start_daemon, command):
    daemon = start_daemon(SLOW)

    def take_over():
        daemon.ok("start")
        daemon.subscribe("result.").until("result.")

    with connect(daemon) as client:
        interfere(client, command, take_over)
        with pytest.raises(tcspcd.RunInterrupted, match="new run") as caught:
            client.measure(photons=10000)
        assert caught.value.result is None and client.status().state == "acquiring"


def test_a_restart_is_noticed_although_the_run_number_repeats(start_daemon):
    daemon = start_daemon(SLOW)

    def restart():
        number = daemon.status()["run"]
        daemon.end(signal.SIGKILL)
        daemon.launch()
        assert daemon.ok("start", photons=10000)["run"] == number
        daemon.wait_state("finished")

    with connect(daemon) as client:
        interfere(client, "status", restart)
        with pytest.raises(tcspcd.RunInterrupted, match="restarted"):
            client.measure(photons=10000)
        assert client.measure(photons=10000).final


def test_a_run_that_ends_short_raises_with_what_it_reached(start_daemon):
    daemon = start_daemon(SLOW)
    with connect(daemon) as client:
        interfere(client, "status", lambda: next(client.results()))
        with pytest.raises(TimeoutError, match="not reached") as caught:
            client.measure(UNREACHABLE, timeout_s=0.2)
        assert caught.value.result.final and not client.status().running

        interfere(client, "status", lambda: daemon.ok("stop"))
        with pytest.raises(tcspcd.RunInterrupted, match="stopped"):
            client.measure(UNREACHABLE)

        interfere(client, "status", lambda: signal.default_int_handler(signal.SIGINT, None))
        with pytest.raises(KeyboardInterrupt):
            client.measure(UNREACHABLE)
        assert not client.status().running

        client.set("sim.photons", 20000)
        with pytest.raises(tcspcd.RunInterrupted, match="data ended") as caught:
            client.measure(UNREACHABLE)
        assert caught.value.result.photons == 20000
        assert client.measure(0.05).lifetime
        with pytest.raises(tcspcd.MeasurementError, match="no photons"):
            client.measure(photons=1000, channel=3)


def test_a_lost_device_is_named(start_daemon):
    daemon = start_daemon({"source.driver": "picoquant", "picoquant.library": "/nowhere/libmh.so"})
    with connect(daemon) as client, pytest.raises(tcspcd.DeviceLost, match="/nowhere"):
        client.measure(0.01, device_timeout_s=0.2)


def test_silence_raises_and_leaves_no_command_waiting(start_daemon):
    daemon = start_daemon(SLOW)
    first_run = daemon.status()["run"]
    with connect(daemon, timeout_s=0.2) as client:
        daemon.end()
        for call in (client.start, lambda: client.measure(0.01), lambda: next(client.results())):
            with pytest.raises(tcspcd.NoReply, match="Is tcspcd running"):
                call()
        daemon.launch()
        client.timeout_s = PATIENCE_S
        assert client.measure(photons=1000).run == first_run + 1


def test_results_run_up_to_the_final_ones(start_daemon):
    daemon = start_daemon({**SLOW, "sim.channels": 2})
    with connect(daemon) as client:
        results = client.results(1)
        first, second = islice(results, 2)
        assert first.channel == second.channel == 1 and first.photons < second.photons
        client.stop()
        assert [result.final for result in results].count(True) == 1
        assert [(result.channel, result.final) for result in client.results()] == [
            (0, True), (1, True)]

        client.start()
        with pytest.raises(tcspcd.Timeout, match="No result"):
            next(client.results(5, timeout_s=0.2))
        results = client.results()
        next(results)
        daemon.end(signal.SIGKILL)
        client.timeout_s = 0.2
        with pytest.raises(tcspcd.NoReply):
            list(results)


def test_recording_and_refusals(start_daemon, tmp_path):
    daemon = start_daemon({**SLOW, "record.dir": tmp_path})
    with connect(daemon) as client:
        next(client.results())
        path = client.start_recording("before")
        assert client.status().recording.path == path
        client.stop_recording()
        assert client.status().recording is None
        result = client.measure(photons=30000, record="dye")
        assert analyze(tmp_path / "dye.ptu")["channels"][0]["photons"] == result.photons

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1 << 18, 1 << 18))
        with pytest.raises(tcspcd.MeasurementError, match="incomplete") as caught:
            client.measure(photons=200000, record="too-large")
        assert caught.value.result.lifetime

        with pytest.raises(tcspcd.CommandError) as caught:
            client.set("fit.components", 9)
        assert caught.value.code == "bad-value"
        assert client.get("fit.components") == client.settings()["fit.components"] == "auto"
        assert client.result(7) is None
        for wrong in ({}, {"precision": float("nan")}, {"photons": 1, "timeout_s": 0}):
            with pytest.raises(ValueError):
                client.measure(**wrong)
    with pytest.raises(ValueError, match="endpoint"):
        tcspcd.Client("5602")


@pytest.mark.parametrize("tcp", [[], ["zmq.publish"], ["zmq.publish", "zmq.control"]])
def test_the_client_asks_its_daemon_where_it_publishes(start_daemon, monkeypatch, tcp):
    endpoints = {key: value for key, value in free_tcp_endpoints().items() if key in tcp}
    daemon = start_daemon({**SLOW, **endpoints, "instrument.name": "mine"})
    connect_socket = zmq.Socket.connect

    def only_to_this_daemon(socket, endpoint):
        assert endpoint in (daemon.control, daemon.publish)
        return connect_socket(socket, endpoint)

    monkeypatch.setattr(zmq.Socket, "connect", only_to_this_daemon)
    with tcspcd.Client(daemon.control, timeout_s=PATIENCE_S) as client:
        result = next(client.results())
    assert result.raw["instrument"] == "mine" and not result.final


def test_a_measurement_fails_with_an_automatic_recording(start_daemon, tmp_path):
    (tmp_path / "taken").touch()
    daemon = start_daemon({**SLOW, "record.on_start": "true", "record.dir": "taken"})
    with connect(daemon) as client, pytest.raises(tcspcd.MeasurementError, match="directory"):
        client.measure(photons=10000)


def test_the_environment_names_the_daemon_unless_one_is_given(start_daemon, monkeypatch):
    daemon = start_daemon({**SLOW, "instrument.name": "bench 3"})
    monkeypatch.setenv("TCSPCD_CONTROL", daemon.control)
    with tcspcd.Client(timeout_s=PATIENCE_S) as client:
        assert next(client.results()).instrument == "bench 3"
    assert "bench 3" in run("tcspcctl", "status").stdout
    monkeypatch.setenv("TCSPCD_CONTROL", f"{daemon.control}-none")
    with connect(daemon) as client:
        assert client.status().instrument == "bench 3"
    assert "bench 3" in run("tcspcctl", "--control", daemon.control, "status").stdout
