import json
import os
import resource
import signal
import socket as plain
import subprocess
import time

import pytest
import zmq

from service_support import DIM, clients, descriptors, free_tcp_endpoints, keeps_counting
from soak.daemon import resident_mib
from support import BUILD, PATIENCE_S, codes, run, set_flags, wait_until


def read_key(path):
    return path.read_text().splitlines()[-1].encode()


@pytest.fixture
def locked(tmp_path, request):
    """A daemon with CURVE that admits `friend`, and a way to connect to it as anybody."""
    for name in "daemon", "friend", "stranger":
        assert run("tcspcctl", "keygen", tmp_path / name).returncode == 0
    (tmp_path / "allowed").write_text((tmp_path / "friend.pub").read_text())
    endpoints = free_tcp_endpoints()
    if getattr(request, "param", "tcp") == "ipc":
        endpoints = {key: f"ipc://@tcspcd-{os.getpid()}-{key}" for key in endpoints}
    process = subprocess.Popen([BUILD / "tcspcd", *set_flags({
        **DIM, **endpoints, "zmq.secret_key_file": "daemon.key", "zmq.allowed_keys_file": "allowed",
    })], cwd=tmp_path)
    context = zmq.Context()

    def connect(kind, name):
        socket = context.socket(kind)
        socket.rcvtimeo, socket.reconnect_ivl = PATIENCE_S * 1000, 10
        if name:
            socket.curve_serverkey = read_key(tmp_path / "daemon.pub")
            socket.curve_publickey = read_key(tmp_path / f"{name}.pub")
            socket.curve_secretkey = read_key(tmp_path / f"{name}.key")
        if kind == zmq.SUB:
            socket.subscribe("")
        socket.connect(endpoints["zmq.publish" if kind == zmq.SUB else "zmq.control"])
        return socket

    def control(name, *words, server="daemon"):
        keys = ["--server-key", f"{server}.pub", "--key", f"{name}.key"] if name else []
        return run("tcspcctl", "--control", endpoints["zmq.control"], *keys, *words, cwd=tmp_path)

    wait_until(lambda: process.poll() is not None or control("friend", "status").returncode == 0)
    process.connect, process.control = connect, control
    yield process
    context.destroy(linger=0)
    process.terminate()
    assert process.wait(PATIENCE_S) == 0


def test_a_client_without_an_allowed_key_gets_neither_results_nor_control(locked):
    outsiders = [locked.connect(kind, name) for name in (None, "stranger")
                 for kind in (zmq.SUB, zmq.REQ)]
    for socket in outsiders[1::2]:
        socket.send(b"stop")
    friend = locked.connect(zmq.SUB, "friend")
    results = 0
    while results < 10:
        results += friend.recv_multipart()[0] == b"result.00"
    assert not any(socket.poll(0) for socket in outsiders)
    assert "acquiring" in locked.control("friend", "status").stdout


def test_tcspcctl_says_why_it_was_refused(locked):
    assert "lifetime/ns" in locked.control("friend", "watch", "--count", 1).stdout
    for done, advice in [
            (locked.control("stranger", "stop"), "zmq.allowed_keys_file"),
            (locked.control(None, "stop"), "--server-key and --key"),
            (locked.control("friend", "stop", server="stranger"), "its public key")]:
        assert done.returncode == 1 and advice in done.stderr


def test_a_reload_changes_who_is_admitted(locked, tmp_path):
    (tmp_path / "allowed").write_text((tmp_path / "stranger.pub").read_text())
    locked.send_signal(signal.SIGHUP)
    wait_until(lambda: locked.control("stranger", "status").returncode == 0)
    assert locked.control("friend", "status").returncode == 1


@pytest.mark.threaded
@pytest.mark.parametrize("locked", ["tcp", "ipc"], indirect=True)
def test_a_removed_key_is_cut_off_and_the_others_stay(locked, tmp_path):
    def allow(*names):
        (tmp_path / "allowed").write_text("".join((tmp_path / f"{name}.pub").read_text()
                                                  for name in names))
        locked.send_signal(signal.SIGHUP)

    def join(name):
        subscriber, requester = locked.connect(zmq.SUB, name), locked.connect(zmq.REQ, name)
        requester.send(b"status")
        assert requester.recv() and subscriber.recv_multipart()
        return subscriber, requester, [socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
                                       for socket in (subscriber, requester)]

    allow("friend", "stranger")
    wait_until(lambda: locked.control("stranger", "status").returncode == 0)
    silent = locked.connect(zmq.REQ, "stranger")
    (subscriber, requester, kept), (removed, _, cut) = join("friend"), join("stranger")
    allow("friend")
    assert all(monitor.poll(PATIENCE_S * 1000) for monitor in cut)
    silent.send(b"stop")
    for socket in removed, subscriber:
        while socket.poll(0):
            socket.recv_multipart()
    for _ in range(10):
        subscriber.recv_multipart()
    requester.send(b"status")
    assert json.loads(requester.recv())["state"] == "acquiring"
    assert not any(socket.poll(0) for socket in (removed, silent, *kept))
    allow()
    assert all(monitor.poll(PATIENCE_S * 1000) for monitor in kept)


@pytest.mark.parametrize("key", ["zmq.control", "zmq.publish"])
@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "127.0.0.1.example"])
def test_other_addresses_need_curve_or_an_opt_out(key, host):
    flags = ["--check-config", "--set", f"{key}=tcp://{host}:5000"]
    done = run("tcspcd", *flags)
    assert done.returncode == 2 and "CURVE" in done.stderr
    assert run("tcspcd", *flags, "--set", "zmq.allow_insecure=true").returncode == 0


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
@pytest.mark.parametrize("shared", ["zmq.control", "zmq.publish", "state.dir"])
def test_a_second_daemon_is_refused_and_the_first_stays_reachable(start_daemon, tmp_path, transport,
                                                                  shared):
    daemon = start_daemon({**DIM, "state.dir": tmp_path / "state",
                           **(free_tcp_endpoints() if transport == "tcp" else {})})
    done = run("tcspcd", *set_flags({**free_tcp_endpoints(), shared: daemon.settings[shared]}))
    assert done.returncode == 1 and "in use" in done.stderr and shared in done.stderr
    assert run("tcspcctl", "--control", daemon.control, "--json", "watch", "--count",
               1).returncode == 0


def test_set_changes_no_path(start_daemon, tmp_path):
    daemon = start_daemon(DIM)
    before = daemon.ok("get")["settings"]
    paths = [key for key in before if key.startswith("zmq.") or key.endswith(
        ("path", "file", "dir", "library"))]
    assert {"source.path", "irf.file", "record.dir", "state.dir"} < set(paths)
    for key in paths:
        reply = daemon.request("set", key=key, value=str(tmp_path / "other"))
        assert reply["error"]["code"] == "read-only", key
    assert daemon.ok("get")["settings"] == before


@pytest.mark.threaded
def test_troublesome_clients_cost_nothing(start_daemon):
    daemon = start_daemon({**DIM, "estimator.interval_ms": 20})
    deaf = clients.subscribe(daemon.context, daemon.publish, queue=1)
    assert deaf.poll(PATIENCE_S * 1000)
    settings, files = daemon.ok("get")["settings"], descriptors(daemon.process.pid)
    clients.come_and_go(daemon.context, daemon.publish, 100)
    clients.abandon_requests(daemon.context, daemon.control, 20)
    with daemon.context.socket(zmq.REQ) as oversized:
        oversized.connect(daemon.control)
        oversized.send(b"stop" + b" " * (8 << 20))
        assert all(list(clients.send_malformed(daemon.socket, 2000, seed=1)))
    wait_until(lambda: descriptors(daemon.process.pid) <= files, "the sockets to close")
    status = daemon.status()
    assert keeps_counting(daemon) and (status["run"], status["lost_records"]) == (1, 0)
    assert daemon.ok("get")["settings"] == settings


def test_a_dealer_is_answered_as_by_a_rep_socket(start_daemon):
    daemon = start_daemon(DIM)
    with daemon.context.socket(zmq.DEALER) as dealer:
        dealer.rcvtimeo = PATIENCE_S * 1000
        dealer.connect(daemon.control)
        for frames in ([b"stop"], [b"stop", b""], [b"", b"stop"], [b"a", b"b", b"", b"status"],
                       [b"", b"start", b""], [b"", b""]):
            dealer.send_multipart(frames)
        replies = [dealer.recv_multipart() for _ in range(4)]
    assert [reply[:-1] for reply in replies] == [[b""], [b"a", b"b", b""], [b""], [b""]]
    stopped, status, several, empty = (json.loads(reply[-1]) for reply in replies)
    assert stopped["run"] == 1 and status["state"] == "idle"
    assert "single frame" in several["error"]["text"] and "empty" in empty["error"]["text"]


def connect_plainly(endpoint):
    scheme, address = endpoint.split("://")
    if scheme == "tcp":
        return plain.create_connection(("127.0.0.1", int(address.split(":")[1])), PATIENCE_S)
    connection = plain.socket(plain.AF_UNIX)
    connection.connect(address)
    connection.settimeout(PATIENCE_S)
    return connection


@pytest.mark.parametrize("transport, crowded", [("ipc", "zmq.publish"), ("tcp", "zmq.control")])
def test_a_crowd_is_turned_away_and_times_out_while_the_work_goes_on(start_daemon, tmp_path,
                                                                     transport, crowded):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    daemon = start_daemon({**DIM, "state.dir": tmp_path / "state", "state.checkpoint_s": 0.05,
                           **(free_tcp_endpoints() if transport == "tcp" else {})},
                          prefix=["prlimit", "--nofile=1024"])
    with daemon.context.socket(zmq.REQ) as quiet:
        quiet.rcvtimeo = PATIENCE_S * 1000
        quiet.connect(daemon.control)
        quiet.send(b"status")
        quiet.recv()
        cut = quiet.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        crowd = []
        while daemon.status() and "too many" not in daemon.log():
            assert len(crowd) < 4000
            crowd += [connect_plainly(daemon.settings[crowded]) for _ in range(1100)]
            time.sleep(0.5)
        checkpoint = tmp_path / "state/run.checkpoint"
        checkpoint.unlink(missing_ok=True)
        daemon.ok("record", name="crowded")
        wait_until(checkpoint.exists)
        assert keeps_counting(daemon) and not codes(daemon.status()) & {"recording-failed"}
        if crowded == "zmq.publish":
            assert run("tcspcctl", "--control", daemon.control, "status").returncode == 0
        for connection in crowd:
            with connection:
                while connection.recv(100):
                    continue
        assert not cut.poll(0)
    assert daemon.subscribe("result.").until("result.")["photons"] > 0


@pytest.mark.unsanitized
@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_a_deaf_subscriber_costs_little_and_a_healthy_one_misses_nothing(start_daemon, transport):
    daemon = start_daemon({**DIM, "sim.channels": 64, "sim.mu": 1e-6, "sim.bin_ps": 2,
                           "sim.dark_hz": 100, "estimator.interval_ms": 20,
                           **(free_tcp_endpoints() if transport == "tcp" else {})})
    healthy, last, finals = daemon.subscribe(""), {}, set()

    def follow(until):
        size = 0
        while not until(size):
            topic, message, rest = healthy.receive()
            assert message["seq"] == last.get(topic, message["seq"] - 1) + 1, topic
            last[topic] = message["seq"]
            size += sum(map(len, rest))
            if message.get("final") or message.get("event") == "stop":
                finals.add(topic)

    follow(lambda size: size > 20 << 20)
    before_mib, peaks_mib = resident_mib(daemon.process.pid), []
    deaf = clients.subscribe(daemon.context, daemon.publish, queue=1)
    follow(lambda size: peaks_mib.append(resident_mib(daemon.process.pid)) or size > 60 << 20)
    daemon.ok("stop")
    follow(lambda size: len(finals) == 65)
    round_mib = 64 * 12500 * 8 / 2**20
    assert max(peaks_mib) - before_mib < 2 * (8 + round_mib)
    wait_until(lambda: "Cut off a subscriber" in daemon.log())
    deaf.close()
