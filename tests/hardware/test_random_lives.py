"""Random sequences of commands, device losses and restarts, against a model of the counts.

The stand-in device hands over exactly the photons that the test gives it.
"""
import os
import random
import signal
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from devices import Standin, t3_words
from support import BUILD, analyze, codes, wait_until

SETTINGS = {"source.driver": "picoquant", "state.dir": "state", "record.dir": "out",
            "density.method": "trig", "fit.components": 1}


class Model:
    def __init__(self, start_daemon, directory, seed):
        self.draw, self.directory = random.Random(seed), directory
        self.device = Standin(directory / "device", "MH")
        self.daemon = start_daemon(SETTINGS, env=self.device.env)
        self.run, self.counting, self.goal, self.photons = 1, True, None, 0
        self.plugged, self.sync_hz, self.open_hz, self.end_ns = True, 40e6, 40e6, "auto"
        self.ended, self.finals = {}, []
        self.recording, self.recordings, self.takes = None, {}, 0
        self.connect()

    def connect(self):
        self.listener = self.daemon.subscribe("result.00", "event")

    def hear_until(self, event):
        while (message := self.listener.receive()[1]).get("event") != event:
            if message.get("final") and not message.get("revised"):
                self.finals.append((message["run"], message["photons"]))

    def end_run(self, keeps_recording=False):
        if self.counting and self.photons:
            self.ended[self.run] = self.photons
        if self.counting and not keeps_recording:
            self.recording = None
        self.counting = False

    def begin_run(self):
        self.end_run(keeps_recording=True)
        self.run, self.counting, self.photons = self.run + 1, True, 0

    def start(self):
        self.goal = self.draw.choice([None, 150, 400])
        self.begin_run()
        assert self.daemon.ok("start", photons=self.goal)["run"] == self.run

    def stop(self):
        self.daemon.ok("stop")
        self.end_run()
        self.recording = None

    def clear(self):
        self.daemon.ok("clear")
        self.photons = 0

    def set(self):
        self.end_ns = self.draw.choice([10, 15, 20])
        self.daemon.ok("set", key="fit.end_ns", value=self.end_ns)

    def record(self):
        if self.recording:
            self.daemon.ok("record", stop=True)
            self.recording = None
            return
        self.takes += 1
        reply = self.daemon.request("record", name=f"take{self.takes}")
        assert reply["ok"] or not self.daemon.status()["source"]["format"]
        if reply["ok"]:
            self.recording = f"take{self.takes}"
            self.recordings[self.recording] = 0

    def light(self):
        """Once the device is being read for this run, which the first photon shows."""
        if not (self.plugged and self.counting):
            return
        self.daemon.wait_status(lambda status: status["source"]["format"])
        count = self.draw.randrange(1, 200)
        self.device.serve(t3_words(1024 + 50 * np.arange(count), np.full(count, 700)))
        count = min(count, (self.goal or np.inf) - self.photons)
        self.photons += count
        if self.recording:
            self.recordings[self.recording] += count
        self.daemon.wait_status(lambda status: status["photons"] >= self.photons)
        if self.photons == self.goal:
            self.end_run()

    def unplug(self):
        if self.plugged and self.counting:
            self.daemon.wait_status(lambda status: status["source"]["format"])
            self.plugged = False
            self.device.set(unplugged=1)
            self.daemon.wait_state("device-lost")

    def plug(self):
        if self.plugged or not self.counting:
            return
        self.plugged, self.sync_hz = True, self.draw.choice([40e6, 20e6])
        self.device.set(sync_hz=self.sync_hz, unplugged=0)
        if self.sync_hz != self.open_hz and self.photons:
            self.begin_run()
        self.open_hz = self.sync_hz
        self.daemon.wait_state("acquiring")

    def restart(self):
        self.daemon.process.send_signal(signal.SIGTERM)
        self.hear_until("shutdown")
        assert self.daemon.end() == 0
        (self.device.directory / "records").unlink(missing_ok=True)
        self.daemon.launch()
        self.connect()
        if not self.counting:
            self.goal, self.end_ns, self.recording = None, "auto", None
            self.begin_run()
        if self.plugged:
            self.daemon.wait_status(lambda status: status["source"]["format"])

    def check(self):
        status = self.daemon.wait_status(lambda status: bool(status["end_reason"]) != self.counting)
        assert (status["run"], status["photons"]) == (self.run, self.photons)
        assert status["delivered_records"] == status["records"] + status["lost_records"]
        assert self.daemon.ok("get", key="fit.end_ns")["value"] == self.end_ns
        assert "recording-failed" not in codes(status)


@pytest.mark.threaded
@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_loses_a_photon_a_result_or_a_recording(start_daemon, tmp_path, seed):
    model = Model(start_daemon, tmp_path, seed)
    weights = {model.light: 12, model.start: 6, model.stop: 3, model.clear: 1, model.set: 2,
               model.record: 4, model.unplug: 1, model.plug: 6, model.restart: 0.5}
    for step in model.draw.choices(list(weights), list(weights.values()), k=100):
        print(step.__name__)
        step()
        model.check()
    model.stop()
    model.daemon.process.send_signal(signal.SIGTERM)
    model.hear_until("shutdown")
    assert model.daemon.end() == 0
    assert model.finals == list(model.ended.items()) and len(model.finals) > 3
    replayed = Counter()
    for path in Path(tmp_path, "out").iterdir():
        replayed[path.name.split(".")[0]] += sum(
            result["photons"] for result in analyze(path)["channels"])
    assert replayed == Counter(model.recordings) and replayed.total() > 0


@pytest.mark.parametrize("moment", ["OpenDevice", "StartMeas"])
def test_a_run_stopped_on_a_slow_disk_stays_stopped_when_the_laser_changes(
        start_daemon, tmp_path, moment):
    def calls(name):
        return sum(name in call for call in device.lines("calls"))

    device = Standin(tmp_path / "device", "MH")
    daemon = start_daemon(SETTINGS, env={**device.env, "LD_PRELOAD": BUILD / "tests/hung_disk.so",
                                         "ASAN_OPTIONS": "verify_asan_link_order=0"})
    daemon.wait_status(lambda status: status["source"]["format"])
    device.serve(t3_words(1024 + 50 * np.arange(300), np.full(300, 700)))
    daemon.wait_status(lambda status: status["photons"] == 300)
    (tmp_path / "hang").touch()
    try:
        before = calls(moment)
        device.set(sync_hz=10e6)
        wait_until(lambda: calls(moment) > before, "the device to be opened again")
        stopped = daemon.ok("stop")["run"]
    finally:
        os.unlink(tmp_path / "hang")
    daemon.subscribe("event").until("status")
    status = daemon.wait_status(lambda status: "checkpoint-failed" not in codes(status))
    assert (status["state"], status["run"]) == ("idle", stopped)
    assert status["photons"] == (300 if stopped == 1 else 0)
