"""The daemon's images: live, by command, from the archive and from a recording."""

import numpy as np
import pytest
from scans import images_of

from support import codes, wait_until

pytestmark = pytest.mark.threaded
# Six frames, each of 17 lines of 28 pixels with the flybacks.
SCAN = {"sim.scan_width": 24, "sim.scan_height": 16, "sim.scan_bidirectional": "true",
        "sim.mu": 2, "sim.tau_ns": 3, "sim.period_ns": 25, "sim.pulses": 6 * 17 * 28 * 400,
        "density.method": "trig", "image.interval_ms": 10}


def planes_of(message, data):
    return np.frombuffer(data, "<f4").reshape(len(message["planes"]), message["height"], -1)


def ask_image(daemon, **arguments):
    message, data = daemon.image(**arguments)
    return message, planes_of(message, data)


def test_live_archived_and_recorded_images_are_one(start_daemon, tmp_path):
    daemon = start_daemon({**SCAN, "source.speed": 0.1, "record.dir": tmp_path,
                           "record.on_start": "true", "record.name": "scan"})
    daemon.wait_state("finished")
    message, planes = ask_image(daemon)
    assert (message["frames"], message["final"], message["pixel_um"]) == (6, True, 0.2)
    assert daemon.ok("result")["result"]["image"]["photons"] == planes[0].sum()
    # The pattern: bands of brightness, and a bar of a third of the lifetime.
    assert planes[0, :, :8].max() < planes[0, :, 8:16].min() < planes[0, :, 16:].min()
    assert planes[1, 10:14, 8:].mean() == pytest.approx(1, rel=0.03)
    assert planes[1, 14:, 8:].mean() == pytest.approx(3, rel=0.04)

    recording = daemon.ok("runs")["runs"][0]["recording"]
    np.testing.assert_array_equal(images_of(tmp_path, recording)[1][0], planes)
    np.testing.assert_array_equal(images_of(tmp_path, None, SCAN)[1][0], planes)
    daemon.ok("start")
    np.testing.assert_array_equal(ask_image(daemon, run=message["run"])[1], planes)
    assert daemon.request("image", run=99)["error"]["code"] == "no-image"


def test_a_finished_image_follows_the_settings(start_daemon):
    daemon = start_daemon({**SCAN, "source.speed": "max"})
    daemon.wait_state("finished")
    _, planes = ask_image(daemon)
    daemon.ok("set", key="image.region", value=[16, 10, 24, 14])
    region = wait_until(lambda: ask_image(daemon)[0]["region"])
    assert region["outline"] == [16, 10, 24, 14]
    assert region["result"]["lifetime"]["mean_ns"] == pytest.approx(1, rel=0.04)
    daemon.ok("set", key="pileup.model", value="none")
    wait_until(lambda: ask_image(daemon)[0]["guard_ns"] is None)
    _, uncorrected = ask_image(daemon)
    np.testing.assert_array_equal(uncorrected[0], planes[0])
    assert uncorrected[1, 14:, 16:].mean() < 0.8 * planes[1, 14:, 16:].mean()


def test_images_are_published_while_the_scan_runs(start_daemon):
    daemon = start_daemon({**SCAN, "sim.pulses": "none", "source.speed": 0.02, "sim.channels": 2})
    subscriber, seen = daemon.subscribe("image.01"), []
    while len(set(seen)) < 3:
        topic, message, frames = subscriber.receive()
        if topic != "status":
            assert message["photons"] == planes_of(message, *frames)[0].sum()
            assert (message["channel"], message["final"]) == (1, False)
            seen.append(message["frames"])
    assert seen == sorted(seen)


def test_no_scan_no_image(start_daemon):
    daemon = start_daemon({"sim.photons": 5000, "source.speed": "max"})
    daemon.wait_state("finished")
    assert daemon.ok("result")["result"]["image"] is None
    assert daemon.request("image")["error"]["code"] == "no-image"


def test_a_resumed_run_says_that_its_image_began_anew(start_daemon):
    daemon = start_daemon({**SCAN, "sim.pulses": "none", "source.speed": 0.02,
                           "state.dir": "state"})
    assert "image-incomplete" not in codes(daemon.wait_status(lambda status: status["photons"]))
    daemon.end()
    daemon.launch()
    daemon.wait_status(lambda status: {"run-resumed", "image-incomplete"} <= codes(status))
    daemon.ok("start")
    daemon.wait_status(lambda status: "image-incomplete" not in codes(status))
