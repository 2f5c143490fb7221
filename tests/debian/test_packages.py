"""The Debian packages as a user gets them."""
import json
import os
import shutil
import subprocess

import pytest

from container import Container, obstacle
from pages import installed_pages, script_of
from support import BUILD, ROOT, wait_until
from tagger import tags_on_two_inputs

NAMES = ["tcspcd", "libtcspcd0", "libtcspcd-dev", "python3-tcspcd"]
PACKAGES = [max(BUILD.glob(f"{name}_*.deb"), key=os.path.getmtime) for name in NAMES]
INSTALL = "dpkg --install /given/*.deb"
C_PROGRAM = """#include <stdio.h>
#include <tcspcd.h>
int main(void) { puts(tcspcd_analyze("samples/donor.txt", NULL)->json); }"""
LIST_FILES = r"find /etc /lib/ /usr /var/lib -path /var/lib/dpkg -prune -o -iname '*tcspc*' -print"


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    folder = tmp_path_factory.mktemp("given")
    for path in *PACKAGES, ROOT / "tests/hardware/vendor_module/TimeTagger.py":
        shutil.copy(path, folder)
    (folder / "tags").write_bytes(bytes(tags_on_two_inputs()))
    folder.chmod(0o755)
    return folder


def boot(tmp_path_factory, given):
    if reason := obstacle():
        pytest.skip(reason)
    container = Container(tmp_path_factory.mktemp("container"), {"/given": given})
    try:
        container.await_boot()
        container.run("useradd --create-home --shell /bin/bash reader")
        yield container
    finally:
        container.close()


@pytest.fixture
def fresh(tmp_path_factory, given):
    yield from boot(tmp_path_factory, given)


@pytest.fixture(scope="class")
def installed(tmp_path_factory, given):
    for container in boot(tmp_path_factory, given):
        container.run(INSTALL)
        container.run("mkdir samples; cd samples; /usr/share/tcspcd/examples/make_samples.sh",
                      "reader")
        yield container


def test_lintian_objects_only_to_the_placeholder_for_a_maintainer():
    said = subprocess.run(["lintian", "--allow-root", *PACKAGES], capture_output=True, text=True)
    assert said.returncode in (0, 2), said.stderr
    assert [line for line in said.stdout.splitlines() if "root@localhost" not in line] == []


class TestOnceInstalled:
    @pytest.mark.parametrize("path", ["bin/tcspcd", "bin/tcspcctl", "bin/tcspc-analyze",
                                      "bin/tcspc-web", "lib/*/libtcspcd.so.0"])
    def test_it_is_hardened(self, installed, path):
        elf = installed.run(f"readelf --wide --headers --dynamic --dyn-syms /usr/{path}")
        for sign in "DYN (", "GNU_RELRO", "BIND_NOW", "__stack_chk_fail", "printf_chk":
            assert sign in elf

    @pytest.mark.parametrize("page", installed_pages())
    def test_the_manual(self, installed, page):
        text, front = (installed.run(f"zcat --force /usr/share/{name}*")
                       for name in (page, "doc/tcspcd/docs/README.md"))
        installed.run("export MPLBACKEND=agg PYTHONPATH=/given TAGS=/given/tags\n"
                      "trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n"
                      f"cd $(mktemp -d); cp -r ~/samples/* .\n{script_of(text, front)}", "reader")

    def test_a_c_program_finds_the_library(self, installed):
        printed = installed.run(f"echo '{C_PROGRAM}' >mine.c\n"
                                "cc mine.c $(pkg-config --cflags --libs tcspcd); ./a.out", "reader")
        [result] = json.loads(printed)["channels"]
        assert result["lifetime"]["mean_ns"] == pytest.approx(4, rel=0.01)


def ask(container, words):
    return json.loads(container.run(f"tcspcctl --json {words}", "reader"))


def unit_value(container, name, unit="tcspcd"):
    return container.run(f"systemctl show --value --property {name} {unit}").strip()


def test_the_service_measures_reloads_and_outlasts_a_crash_and_an_upgrade(fresh):
    fresh.run(INSTALL)
    assert unit_value(fresh, "ActiveState") == "inactive"
    fresh.run("systemctl enable --now tcspcd")
    ask(fresh, "stop")
    ask(fresh, "record dye")
    result = ask(fresh, "start --precision 0.002 --wait")["result"]
    assert result["lifetime"]["mean_ns"] == pytest.approx(2.54, rel=0.01)
    recording = "/var/lib/tcspcd/recordings/dye.ptu"
    assert fresh.attempt(f"tcspc-analyze {recording}", "reader").returncode == 1
    fresh.run("adduser reader tcspc")
    again = json.loads(fresh.run(f"tcspc-analyze --json {recording}", "reader"))
    assert again["channels"][0]["photons"] == result["photons"]

    settings = "/etc/tcspcd/tcspcd.ini"
    fresh.run(f"printf '[state]\\ncheckpoint_s = 1\\n' >>{settings}; cp {settings} /root/good")
    assert fresh.attempt(f"echo nonsense >>{settings}; systemctl reload tcspcd").returncode == 1
    fresh.run(f"cp /root/good {settings}; systemctl restart tcspcd")
    fresh.run(f"printf '[sim]\\nmu = 0.01\\n' >>{settings}; systemctl reload tcspcd")
    wait_until(lambda: "0.01" in fresh.run("tcspcctl get sim.mu"), "the reload")

    run = ask(fresh, "start")["run"]
    wait_until(lambda: ask(fresh, "status")["duration_s"] > 2.5, "a checkpoint")
    fresh.run("systemctl kill --signal KILL tcspcd")
    wait_until(lambda: (unit_value(fresh, "NRestarts"), unit_value(fresh, "SubState"))
               == ("1", "running"), "the restart")
    status = ask(fresh, "status")
    assert status["run"] == run and "run-resumed" in str(status["warnings"])

    process = unit_value(fresh, "MainPID")
    fresh.run(INSTALL)
    assert unit_value(fresh, "MainPID") == process


def test_the_watchdog_replaces_a_frozen_daemon_and_wrong_settings_are_not_retried(fresh):
    fresh.run(f"""{INSTALL}
        printf '[zmq]\\ncontrol = ipc:///run/tcspcd-a/control\\n' >/etc/tcspcd/a.ini
        echo nonsense >/etc/tcspcd/b.ini
        mkdir /etc/systemd/system/tcspcd@a.service.d
        printf '[Service]\\nWatchdogSec=3\\nTimeoutAbortSec=1\\n' \
            >/etc/systemd/system/tcspcd@a.service.d/sooner.conf
        systemctl daemon-reload; systemctl start tcspcd@a; ! systemctl start tcspcd@b""")

    def status():
        return json.loads(fresh.run("tcspcctl --json --control ipc:///run/tcspcd-a/control status"))

    wait_until(lambda: status()["duration_s"] > 7, "two of the watchdog's periods")
    assert status()["instrument"] == "a" and unit_value(fresh, "NRestarts", "tcspcd@a") == "0"
    fresh.run("systemctl kill --signal STOP tcspcd@a")
    wait_until(lambda: unit_value(fresh, "NRestarts", "tcspcd@a") == "1", "the watchdog")
    assert [unit_value(fresh, name, "tcspcd@b") for name in (
        "ActiveState", "ExecMainStatus", "NRestarts")] == ["failed", "2", "0"]


def test_the_manuals_commands_for_root_and_then_a_purge(fresh):
    before = set(fresh.run(LIST_FILES).split())
    fresh.run(INSTALL)
    for page in installed_pages(["sh root"]):
        printed = fresh.run(script_of(fresh.run(f"cat /usr/share/{page}"), "", ["sh root"])
                            + "cat printed.*")
        assert "active (running)" in printed and "acquiring" in printed.split("tcp://0.0.0.0")[-1]
    fresh.run("rm /etc/tcspcd/{allowed.pub,daemon.*}; /usr/bin/python3 -c 'import tcspcd'")
    fresh.run(f"dpkg --purge {' '.join(NAMES)}")
    assert unit_value(fresh, "ActiveState") == "inactive"
    assert set(fresh.run(LIST_FILES).split()) - before == {"/var/lib/tcspcd"}
