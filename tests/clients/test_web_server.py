"""tcspc-web as HTTP clients see it."""
import json
import signal
import socket
from contextlib import ExitStack

import pytest

from support import ROOT, run, wait_until
from web_support import BRIGHT, Web, metrics

SHORT_RUN = {"sim.photons": 200000, "sim.channels": 2, "sim.channel_tau_scales": "1,0.5",
             "source.speed": "max"}


def test_serves_every_file_of_the_page_under_a_strict_policy(start_daemon):
    with Web(start_daemon(SHORT_RUN)) as web:
        for file in (ROOT / "tools/web/page").iterdir():
            response = web.request("GET", "/" + file.name.replace("index.html", ""))
            assert response.text == file.read_text(), file
            policy = response.headers["Content-Security-Policy"]
            assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
            assert "unsafe" not in policy
        for path in ("/main.c", "/../rules.mk", "/command"):
            assert web.request("GET", path).status == 404
        for channel in ("64", "-1", "x", ""):
            assert web.request("GET", f"/state?channel={channel}").status == 400


def test_shows_a_run_that_ended_before_it_started_until_that_is_cleared(start_daemon):
    daemon = start_daemon(SHORT_RUN)
    daemon.wait_state("finished")
    with Web(daemon) as web:
        state = web.wait_state(lambda state: state["result"], "channel=1")
        assert state["result"] == daemon.ok("result", channel=1)["result"]
        assert "result" not in web.state(f"channel=1&have={state['result_tag']}")
        assert web.state(f"have={state['result_tag']}")["result"]["channel"] == 0
        assert web.state("channel=5")["result"] is None
        daemon.ok("clear")
        web.wait_state(lambda state: state["status"] and not state["result"])


def test_only_its_own_page_may_press_buttons(start_daemon):
    daemon = start_daemon(BRIGHT)
    with Web(daemon) as web:
        web.wait_state(lambda state: state["status"])
        stop = {"cmd": "stop"}
        for host in (f"other.example:{web.port}", "127.0.0.1.example", "localhost.example", "[::1"):
            assert web.command(stop, Host=host, Origin=f"http://{host}").status == 403
            for path in ("/", "/state", "/metrics"):
                assert web.request("GET", path, headers={"Host": host}).status == 403
        for origin in ("http://other.example", "null", None, "http://127.0.0.1:1",
                       web.origin + "0"):
            assert web.command(stop, Origin=origin).status == 403
        assert web.command(stop, **{"Content-Type": "text/plain"}).status == 403
        assert web.command({"cmd": "set", "key": "sim.mu", "value": 1}).status == 400
        for body in (b"", b"stop", b"[]", b'{"cmd": 1}', b'{"cmd": "stop\xff"}'):
            assert web.command(body).status == 400
        assert web.command({**stop, "padding": "x" * 100000}).status == 413
        assert daemon.status()["state"] == "acquiring"

        for host in ("localhost:8000", "[::1]:8000"):  # through a tunnel
            assert json.loads(web.command(stop, Host=host, Origin=f"http://{host}").text)["ok"]
        assert daemon.status()["end_reason"] == "stopped"


def test_is_read_only_off_loopback(start_daemon):
    daemon = start_daemon(BRIGHT)
    with Web(daemon, listen="0.0.0.0:0") as web:
        assert web.wait_state(lambda state: state["result"])["read_only"]
        assert web.request("GET", "/metrics", headers={"Host": "bench3.example"}).status == 200
        refusal = web.command({"cmd": "stop"})
        assert (refusal.status, json.loads(refusal.text)["error"]["code"]) == (403, "read-only")
        assert json.loads(web.command({"cmd": "runs"}).text)["runs"] == []
        assert web.command({"cmd": "set", "key": "image.region", "value": ""}).status == 403
        assert json.loads(web.request("GET", "/image").text)["error"]["code"] == "no-image"
        assert web.command({"cmd": "runs", "limit": 1001}).status == 403
        assert daemon.status()["state"] == "acquiring"


def test_metrics_follow_the_daemon_and_vanish_with_it(start_daemon):
    name = 'bench "3" \\n} µ'
    daemon = start_daemon({**SHORT_RUN, "instrument.name": name})
    status = daemon.wait_state("finished")
    with Web(daemon, "--publish", daemon.publish) as web:
        web.wait_state(lambda state: state["result"])
        found = metrics(web)
        assert found["tcspc_up", ].value == 1
        assert found["tcspc_records_total", ].value == status["records"]
        assert found["tcspc_state", "finished"].value == 1
        assert found["tcspc_state", "acquiring"].value == 0
        for channel, tau_s in (("0", 2.54e-9), ("1", 1.27e-9)):
            lifetime = found["tcspc_lifetime_seconds", channel]
            assert lifetime.value == pytest.approx(tau_s, rel=0.02, abs=0)
            assert lifetime.labels["instrument"] == name
            assert ("tcspc_warning", channel, "irf-fitted") in found

        def only_down():
            return {key: each.value for key, each in metrics(web).items()} == {("tcspc_up",): 0}

        daemon.process.send_signal(signal.SIGSTOP)
        try:
            wait_until(only_down, "a frozen daemon to be noticed")
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        web.wait_state(lambda state: state["result"])
        daemon.end(signal.SIGKILL)
        wait_until(only_down)
        assert json.loads(web.command({"cmd": "start"}).text)["error"]["code"] == "no-daemon"


@pytest.mark.threaded
def test_stalled_browsers_hold_up_no_other(start_daemon):
    with Web(start_daemon(BRIGHT)) as web:
        stalled = [socket.create_connection(("127.0.0.1", web.port)) for _ in range(10)]
        for connection in stalled[:5]:  # These never read,
            connection.sendall(b"GET /dygraph.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)
        for connection in stalled[5:]:  # and these never finish asking.
            connection.sendall(b"GET /state HTTP/1.1\r\nHost: loc")
        first = web.wait_state(lambda state: state["result"])["result"]
        web.wait_state(lambda state: state["result"] and state["result"]["seq"] > first["seq"] + 2)
        assert ("tcspc_photons_total", "0") in metrics(web)
    for connection in stalled:
        connection.close()


def test_wrong_usage_and_a_taken_port_are_explained(tmp_path):
    control = ["--control", f"ipc://{tmp_path}/none"]
    assert "--listen" in run("tcspc-web", "--help").stdout
    assert run("tcspc-web", "--version").stdout.startswith("tcspc-web ")
    for wrong in (["--listen", "5680"], ["--listen", "127.0.0.1:70000"], ["--listen", ":80"],
                  ["--publish", "5601"], ["--key", "alone.key"], ["--colour"], ["extra"]):
        done = run("tcspc-web", *control, *wrong)
        assert done.returncode == 2 and done.stderr and not done.stdout, wrong
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("tcspc-web", *control, "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert done.returncode == 1 and "in use" in done.stderr


@pytest.mark.threaded
def test_idle_connections_lock_nobody_out(start_daemon):
    with Web(start_daemon(SHORT_RUN)) as web, ExitStack() as stack:
        for count in range(600):
            idle = stack.enter_context(socket.create_connection(("127.0.0.1", web.port)))
            idle.sendall(b"GET /sta" * (count % 2))
            if count % 20 == 19:
                assert web.request("GET", "/state").status == 200
