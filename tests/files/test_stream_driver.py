"""The daemon on a FIFO and on standard input."""
import os
import random
import subprocess

import pytest

import file_builders as build
from reading import filled
from support import codes

EVENTS = build.Events(5)
RECORDS = build.t3_records(EVENTS)
BARE = {"source.format": "generic-t3", "source.bin_ps": build.BIN_PS,
        "source.period_ns": build.PERIOD_NS}


def write_in_pieces(pipe, content):
    sizes = random.Random(1)
    while content:
        content = content[pipe.write(content[:sizes.choice([1, 2, 3, 5, 47, 1001])]):]


def assert_counted(daemon):
    status = daemon.wait_state("finished")
    assert (status["records"], status["markers"]) == (len(RECORDS) // 4, EVENTS.markers)
    assert {channel: filled(daemon.ok("histogram", channel=channel)["counts"])
            for channel in range(4)} == EVENTS.histograms()
    return status


@pytest.mark.parametrize("header, settings", [
    (build.ptu(b"", TTResult_NumberOfRecords=0), {}), (b"", BARE)], ids=["ptu", "bare"])
def test_a_fifo_whose_writer_comes_later(start_daemon, tmp_path, header, settings):
    os.mkfifo(fifo := tmp_path / "fifo")
    daemon = start_daemon({"source.driver": "stream", "source.path": fifo, **settings})
    assert daemon.status()["records"] == 0
    with open(fifo, "wb", buffering=0) as pipe:
        write_in_pieces(pipe, header + RECORDS[:402])
        daemon.wait_status(lambda status: status["records"] == 100)
        write_in_pieces(pipe, RECORDS[402:])
    assert not codes(assert_counted(daemon))


def test_standard_input_that_ends_in_mid_record(start_daemon):
    daemon = start_daemon({"source.driver": "stream", "source.path": "-"}, stdin=subprocess.PIPE,
                          bufsize=0)
    with daemon.process.stdin as pipe:
        write_in_pieces(pipe, build.ptu(RECORDS) + b"\1")
    assert "file-truncated" in codes(assert_counted(daemon))


def test_the_daemon_ends_while_it_waits_for_a_header(start_daemon, tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    daemon = start_daemon({"source.driver": "stream", "source.path": fifo})
    with open(fifo, "wb", buffering=0) as pipe:
        pipe.write(build.ptu(b"")[:100])
        assert daemon.end() == 0
