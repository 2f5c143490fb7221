import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from service_support import DIM
from support import BUILD, PATIENCE_S, ROOT, set_flags, wait_until

pytestmark = pytest.mark.unsanitized
PROGRAMS = ["tcspcd", "tcspcctl", "tcspc-analyze", "tcspc-web"]
ORDINARY_USER = {"user": 65534, "group": 65534, "extra_groups": []} if os.getuid() == 0 else {}


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make(*words):
    """`-o all` leaves alone the programs that other tests are running."""
    output("make", "-C", ROOT, f"BUILD={BUILD}", "-o", "all", *words, umask=0o077)


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


@pytest.fixture
def scratch():
    """Outside the checkout, and open to the ordinary user."""
    folder = Path(tempfile.mkdtemp(prefix="tcspcd-"))
    folder.chmod(0o755)
    yield folder
    shutil.rmtree(folder)


def assert_main_job_runs(programs, settings_file, scratch):
    home = scratch / "home"
    home.mkdir()
    home.chmod(0o777)
    user = {"cwd": home, "env": {"PATH": str(programs)}, **ORDINARY_USER}
    daemon = subprocess.Popen(["tcspcd", "-c", settings_file, *set_flags({
        **DIM, "zmq.control": "ipc://control", "zmq.publish": "ipc://publish"})], **user)
    try:
        wait_until(lambda: (home / "publish").exists() or daemon.poll() is not None)
        ctl = ["tcspcctl", "--control", "ipc://control", "--json"]
        output(*ctl, "stop", **user)
        output(*ctl, "record", "a", **user)
        live = json.loads(output(*ctl, "start", "photons=5e4", "--wait", **user))["result"]
    finally:
        daemon.terminate()
    assert daemon.wait(PATIENCE_S) == 0
    again = json.loads(output("tcspc-analyze", "--json", "a.ptu", **user))["channels"][0]
    for result in live, again:
        assert result["photons"] == 50000
        assert result["lifetime"]["mean_ns"] == pytest.approx(2.54, rel=0.02)
    assert "tcspc-web" in output("tcspc-web", "--version", **user)


def test_an_installation_runs_and_uninstalls(scratch):
    prefix = scratch / "opt"
    make("install", f"PREFIX={prefix}")
    settings = prefix / "etc/tcspcd/tcspcd.ini"
    assert_main_job_runs(prefix / "bin", settings, scratch)
    units = prefix / "lib/systemd/system"
    verified = subprocess.run(
        ["systemd-analyze", "verify", "--man=no", units / "tcspcd.service",
         units / "tcspcd@a.service"], capture_output=True, text=True)
    assert (verified.returncode, verified.stdout, verified.stderr) == (0, "", "")
    assert f"ExecStart={prefix}/bin/tcspcd -c {settings} " in (units / "tcspcd.service").read_text()

    settings.write_text("; mine\n")
    make("install", f"PREFIX={prefix}")
    make("uninstall", f"PREFIX={prefix}")
    assert files_in(prefix) == {"etc/tcspcd/tcspcd.ini"} and settings.read_text() == "; mine\n"


def test_destdir_holds_everything_and_is_named_nowhere(scratch):
    stage = scratch / "a stage"
    make("install", f"DESTDIR={stage}")
    assert {"etc/tcspcd/tcspcd.ini", "usr/local/lib/udev/rules.d/70-tcspcd.rules",
            "usr/local/lib/sysusers.d/tcspcd.conf"} <= files_in(stage)
    assert not any(bytes(stage) in (stage / name).read_bytes() for name in files_in(stage))
    for program in PROGRAMS:
        page = (stage / f"usr/local/share/man/man1/{program}.1").read_text().replace("\\-", "-")
        assert set(re.findall(r"--[a-z-]+", output(BUILD / program, "--help"))) <= set(
            re.findall(r"--[a-z-]+", page))
    assert "\\fBsim.tau_ns\\fR = 2.54" in (
        stage / "usr/local/share/man/man5/tcspcd.ini.5").read_text()
    make("uninstall", f"DESTDIR={stage}")
    assert not files_in(stage)


def test_the_package_has_udev_apply_its_rules(tmp_path):
    for program in "systemctl", "udevadm":
        (tmp_path / program).write_text(f'#!/bin/sh\necho {program} "$@"\n')
        (tmp_path / program).chmod(0o755)
    script = (ROOT / "tools/packaging/debian/tcspcd.postinst").read_text()
    calls = output("/bin/sh", "-c", script.replace("#DEBHELPER#", "echo the group is made"),
                   "postinst", "configure", env={"PATH": str(tmp_path)})
    assert calls.index("group") < calls.index("control --reload") < calls.index("idVendor=0e0d")


@pytest.mark.parametrize("line, wanted", [
    ("tcspcctl --json st", ["status", "start", "stop"]), ("tcspcctl start --pre", ["--precision"]),
    ("tcspcctl get zmq.con", ["zmq.control"]), ("tcspcctl result st", []),
    ("tcspcd --set sim.see", ["sim.seed="]), ("tcspc-web --lis", ["--listen"]),
    ("tcspc-analyze --hist", ["--histogram"])])
def test_completion(line, wanted):
    script = """source tools/packaging/completion.bash; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                _tcspcd "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
    program, *words = line.split()
    assert output("bash", "-c", script, "bash", BUILD / program, *words, cwd=ROOT).split() == wanted
