"""Settings files and flags."""
import pytest

from support import ROOT, run

CLEAN = "[instrument]\nname = Größe ; a comment\n[estimator]\nwindow_s = 2.5\ninterval_ms = 250\n"


def check(tmp_path, text):
    (tmp_path / "lab.ini").write_text(text)
    return run("tcspcd", "-c", "lab.ini", "--check-config", cwd=tmp_path)


@pytest.mark.parametrize("text, words", [
    ("[density]\n\nmethod = spline\n", ["lab.ini:3", "spline", "smooth, sinc, trig, poly"]),
    ("[density]\npoints = 1e9\n", ["lab.ini:2", "65536"]),
    ("[density]\npoints = 2.5\n", ["lab.ini:2", "whole number"]),
    ("[estimator]\ninterval_ms = 1,000\n", ["lab.ini:2", "whole number"]),
    ("[pileup]\nmu = nan\n", ["lab.ini:2", "pileup.mu"]),
    ("[sim]\ntau_ns = 2,54\n", ["lab.ini:2", "list"]),
    ("[estimator]\nintervall_ms = 5\n", ["lab.ini:2", "did you mean 'estimator.interval_ms'"]),
    ("[estimator]\nwindow = 5\n", ["did you mean 'estimator.window_s'"]),
    ("[fit]\nreselect_ms = 5\n", ["did you mean 'estimator.reselect_ms'"]),
    ("[sorce]\ndriver = sim\n", ["did you mean 'source.driver'"]),
    ("[source]\ndriver\n", ["lab.ini:2", "key = value"]),
    ("[source\n", ["lab.ini:1"]),
    ("[source]\ndriver = file\n", ["source.path"]),
    ("[zmq]\ncontrol = 5602\n", ["zmq.control", "tcp://"]),
    ("[zmq]\ncontrol = tcp://*:5602\n", ["CURVE", "zmq.allow_insecure"]),
    ("[record]\nname = ../up\n", ["record.name", "slash"]),
    ("[irf]\nfile = absent.txt\n", ["absent.txt"]),
])
def test_a_wrong_setting_is_named(tmp_path, text, words):
    done = check(tmp_path, text)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert all(word in done.stderr for word in words), done.stderr


@pytest.mark.parametrize("content", [
    CLEAN.encode(), CLEAN.encode("utf-8-sig"), CLEAN.encode("utf-16"), CLEAN.encode("latin-1"),
    CLEAN.replace("\n", "\r\n").encode(), CLEAN.replace("\n", "\r").encode(),
    CLEAN.replace("2.5", "2,5 # seconds").encode(),
    '  [ Instrument ]\n\tNAME="Größe"\n[ESTIMATOR]\n  Window_S : 2.5\n  interval_ms=250'.encode(),
])
def test_a_file_may_be_saved_and_typed_in_many_ways(start_daemon, tmp_path, content):
    (tmp_path / "lab.ini").write_bytes(content)
    found = start_daemon({"sim.mu": 0}, arguments=["-c", "lab.ini"]).ok("get")["settings"]
    assert [found[key] for key in ("instrument.name", "estimator.window_s",
                                   "estimator.interval_ms")] == ["Größe", 2.5, 250]


def test_set_wins_over_the_file_and_long_paths_survive(start_daemon, tmp_path):
    path = "/".join(["folder #1"] * 60)
    (tmp_path / "lab.ini").write_text(f'{CLEAN}[record]\ndir = "{path}"\n')
    daemon = start_daemon({"estimator.window_s": 7, "sim.mu": 0}, arguments=["-c", "lab.ini"])
    assert daemon.ok("get", key="estimator.window_s")["value"] == 7
    assert daemon.ok("get", key="record.dir")["value"] == path


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.ini")), ids=lambda p: p.name)
def test_the_examples_are_valid(path):
    done = run("tcspcd", "-c", path, "--check-config")
    assert done.returncode == 0, done.stderr


def test_the_reference_page_is_current():
    assert run("tcspcd", "--print-settings").stdout == (ROOT / "docs/settings.md").read_text(), (
        "run: make reference")


@pytest.mark.parametrize("flags, status", [
    (["--help"], 0), (["--version"], 0), (["--nonsense"], 2), (["lab.ini"], 2),
    (["--set", "sim.mu"], 2), (["-c", "absent.ini"], 2),
    (["--set", "source.driver=file", "--set", "source.path=absent.ptu",
      "--set", "zmq.control=ipc://control", "--set", "zmq.publish=ipc://publish"], 1),
])
def test_exit_status(tmp_path, flags, status):
    done = run("tcspcd", *flags, cwd=tmp_path)
    assert done.returncode == status
    assert (bool(done.stdout), bool(done.stderr)) == (status == 0, status != 0)


def test_an_ambiguous_list_is_refused_with_what_would_do():
    done = run("tcspcd", "--check-config", "--set", "sim.tau_ns=4,1")
    assert done.returncode == 2 and "space" in done.stderr and "'4 1'" in done.stderr
    assert run("tcspcd", "--check-config", "--set", "sim.tau_ns=4 1").returncode == 0
