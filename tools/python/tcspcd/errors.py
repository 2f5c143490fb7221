"""What can go wrong. The client stays usable after each of these."""
from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .messages import Result


class Error(Exception):
    """The base of this package's exceptions."""


class CommandError(Error):
    """The daemon refused a command. `code` is stable; `text` is for people."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text

    def __str__(self) -> str:
        return f"{self.text} ({self.code})"


class ProtocolError(Error):
    """What arrived is not a message of tcspcd."""


class Timeout(Error, TimeoutError):
    """Something took longer than allowed."""


class NoReply(Timeout):
    """The daemon is silent. A command that got no reply may still have been carried out."""


class MeasurementError(Error):
    """A measurement ended short of its goal. `result` is what that run had reached, if known."""

    result: Result | None = None


class RunInterrupted(MeasurementError):
    """The run was stopped or replaced, its source ended, or the daemon restarted."""


class DeviceLost(MeasurementError):
    """The instrument went away and did not come back."""


class MeasurementTimeout(MeasurementError, Timeout):
    """The goal was not reached in time."""
