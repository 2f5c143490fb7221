"""Client of the tcspcd daemon, and its fits for arrays and files.

    with tcspcd.Client() as daemon:
        print(daemon.measure(precision=0.005).lifetime)
"""
from .client import Client
from .connection import DEFAULT_CONTROL, DEFAULT_PUBLISH
from .errors import (CommandError, DeviceLost, Error, MeasurementError, MeasurementTimeout,
                     NoReply, ProtocolError, RunInterrupted, Timeout)
from .image import Image, Region
from .library import Analysis, FileError, FileSource, LibraryError, analyze, fit
from .messages import (Advice, Channel, Component, Curves, Density, Gate, Histogram, Irf, Lifetime,
                       Notice, Phasor, Pileup, Recording, Recovery, Result, Slice, Source, Status)
from .rounding import with_error

__all__ = [
    "Client", "DEFAULT_CONTROL", "DEFAULT_PUBLISH",
    "CommandError", "DeviceLost", "Error", "MeasurementError", "MeasurementTimeout", "NoReply",
    "ProtocolError", "RunInterrupted", "Timeout",
    "Channel", "Component", "Curves", "Density", "Histogram", "Irf", "Lifetime", "Notice",
    "Phasor", "Pileup", "Recording", "Result", "Source", "Status",
    "Advice", "Gate", "Image", "Region", "Recovery", "Slice", "with_error",
    "Analysis", "FileError", "FileSource", "LibraryError", "analyze", "fit",
]
