"""The Python package and the display against a daemon that speaks CURVE."""
import subprocess
import tempfile
from types import SimpleNamespace

import pytest
import tcspcd

from support import BUILD, PATIENCE_S, run, set_flags
from web_support import BRIGHT, Web


@pytest.fixture
def locked(tmp_path):
    for name in ("daemon", "friend", "stranger"):
        assert run("tcspcctl", "keygen", tmp_path / name).returncode == 0
    with tempfile.TemporaryDirectory() as sockets:
        daemon = SimpleNamespace(control=f"ipc://{sockets}/control",
                                 publish=f"ipc://{sockets}/publish")
        flags = set_flags({**BRIGHT, "zmq.control": daemon.control, "zmq.publish": daemon.publish,
                           "zmq.secret_key_file": tmp_path / "daemon.key",
                           "zmq.allowed_keys_file": tmp_path / "friend.pub"})
        with subprocess.Popen([BUILD / "tcspcd", *flags], cwd=tmp_path) as process:
            yield daemon
            process.terminate()


def test_only_an_allowed_key_gets_in(locked, tmp_path):
    def connect(key, timeout_s=PATIENCE_S):
        return tcspcd.Client(locked.control, locked.publish, timeout_s=timeout_s,
                             server_key=tmp_path / "daemon.pub", key=tmp_path / key)

    text = (tmp_path / "friend.key").read_text()
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "edited.key").write_text(f"\n{text}  \n", encoding, newline="\r\n")
        with connect("edited.key") as client:
            assert next(client.results()).photons > 0
    with connect("stranger.key", 0.3) as client, pytest.raises(tcspcd.NoReply, match="this key"):
        client.status()
    (tmp_path / "cut.key").write_text(text[:-3])
    with pytest.raises(ValueError, match="cut.key"):
        connect("cut.key")

    with Web(locked, "--server-key", tmp_path / "daemon.pub",
             "--key", tmp_path / "friend.key") as web:
        assert web.wait_state(lambda state: state["result"])["result"]["photons"] > 0
