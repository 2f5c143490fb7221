"""One run from its start to its final result, on a daemon that others may be using too."""
import math
import time
from contextlib import suppress
from typing import Any

from .commands import Commands
from .errors import (CommandError, DeviceLost, Error, MeasurementError, MeasurementTimeout,
                     NoReply, RunInterrupted)
from .messages import Result, Status

POLL_S = 0.05
GOALS = ("precision", "duration", "photons")
SHORT_ENDS = {"stopped": "Another client stopped the run",
              "end-of-data": "The data ended",
              "source-failed": "The source failed"}


def _explain(text: str, *messages: Status | Result | None) -> str:
    notes = [notice.text for message in messages if message for notice in message.warnings]
    return " ".join([text, *dict.fromkeys(notes)])


def _relative_error(result: Result | None) -> float:
    lifetime = result.lifetime if result else None
    if lifetime is None or lifetime.mean_err_ns is None:
        return math.inf
    return lifetime.mean_err_ns / lifetime.mean_ns


class Measurement:
    def __init__(self, daemon: Commands, channel: int | None, precision: float | None,
                 record: str | None, **of_start: Any) -> None:
        self._daemon = daemon
        self._channel = channel
        self._precision = precision
        # Run numbers can repeat after a restart, so a run is known by the two together.
        self._daemon_started = daemon.status().started
        self._recorded = record is not None
        if record is not None:
            daemon.stop()  # The file must hold nothing of the sample before.
            daemon.start_recording(record)
        try:
            self._run = daemon.start(precision=precision, channel=channel, **of_start)
        except (CommandError, ValueError):
            if self._recorded:
                daemon.stop_recording()
            raise

    def finish(self, timeout_s: float, device_timeout_s: float) -> Result:
        try:
            status = self._wait(timeout_s, device_timeout_s)
        except KeyboardInterrupt:
            self._abandon()
            raise
        if self._recorded:
            self._daemon.stop_recording()  # Waits until the file is closed.
            status = self._status()
        result = self._result()
        # A file can end, with the precision reached, before the daemon has looked at it.
        precise = self._precision is not None and _relative_error(result) <= self._precision
        if status.end_reason not in GOALS and not precise:
            cause = SHORT_ENDS.get(status.end_reason or "", "The run ended")
            raise self._failure(RunInterrupted, f"{cause} before the goal was reached.", status,
                                result)
        if result is None:
            raise self._failure(MeasurementError, "The channel counted no photons.", status, None)
        if any(each.code == "recording-failed" for each in status.warnings):
            raise self._failure(MeasurementError, "The recording is incomplete.", status, result)
        return result

    def _wait(self, timeout_s: float, device_timeout_s: float) -> Status:
        began_s = device_seen_s = time.monotonic()
        # The last write of a recording may be the one that fails.
        while (status := self._status()).running or (status.recording and status.recording.closing):
            now_s = time.monotonic()
            if status.state != "device-lost":
                device_seen_s = now_s
            elif now_s >= min(device_seen_s + device_timeout_s, began_s + timeout_s):
                raise self._failure(DeviceLost, "The device is lost.", status, self._abandon())
            if now_s >= began_s + timeout_s:
                result = self._abandon()
                error = _relative_error(result)
                reached = (f"The lifetime is known to {error:.3%}." if math.isfinite(error)
                           else "There is no lifetime.")
                raise self._failure(MeasurementTimeout,
                                    f"The goal was not reached in {timeout_s:g} s. {reached}",
                                    status, result)
            time.sleep(POLL_S)
        return status

    def _status(self) -> Status:
        """The status, as long as it is that of this run."""
        try:
            status = self._daemon.status()
        except NoReply:
            # A restart swallows the request under way; the next one tells what happened.
            status = self._daemon.status()
        if status.started != self._daemon_started:
            raise RunInterrupted("The daemon restarted during the measurement.")
        if status.run != self._run:
            raise RunInterrupted("Another client started a new run during the measurement.")
        return status

    def _result(self) -> Result | None:
        result = self._daemon.result(self._channel)
        self._status()  # Still this run afterwards, so the result was of this run.
        return result

    def _abandon(self) -> Result | None:
        """Ends the run if it is still this one, and returns what it had reached."""
        with suppress(Error):
            self._status()
            self._daemon.stop()
            return self._result()
        return None

    @staticmethod
    def _failure(kind: type[MeasurementError], text: str, status: Status,
                 result: Result | None) -> MeasurementError:
        error = kind(_explain(text, status, result))
        error.result = result
        return error
