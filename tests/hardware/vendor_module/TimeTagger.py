"""A stand-in for Swabian's module, after its manual and examples. It plays the tags in $TAGS, with
every laser pulse among them, through the divider or the conditional filter."""
import os
import threading

import numpy as np

LAYOUT = np.dtype([("type", "u1"), ("missed_events", "u2"), ("channel", "i4"), ("time", "i8")],
                  align=True)


class TimeTagger:
    def __init__(self):
        self.tags = np.fromfile(os.environ["TAGS"], LAYOUT)
        self.measurements = 0

    def setTriggerLevel(self, channel, voltage):
        print(f"level of {channel:d}: {voltage}", flush=True)

    def setEventDivider(self, channel, divider):
        own = self.tags["channel"] == channel
        self.tags = self.tags[~own | (np.cumsum(own) % divider == 0)]

    def setConditionalFilter(self, trigger, filtered):
        armed = np.roll(np.isin(self.tags["channel"], trigger), 1)
        self.tags = self.tags[~np.isin(self.tags["channel"], filtered) | armed]


def createTimeTagger(serial=""):
    if serial not in ("", "17400001"):
        raise RuntimeError("No Time Tagger device with this serial number found.")
    return TimeTagger()


def freeTimeTagger(tagger):
    assert tagger.measurements == 0
    print("freed", flush=True)


class CustomMeasurement:
    def __init__(self, tagger):
        self._tagger, self._channels = tagger, []

    def register_channel(self, channel):
        self._channels.append(channel)

    def finalize_init(self):
        self._tagger.measurements += 1
        self._thread = threading.Thread(target=self._play)
        self._thread.start()

    def _play(self):
        self.on_start()
        tags = self._tagger.tags[np.isin(self._tagger.tags["channel"], self._channels)]
        for part in np.array_split(tags, 37):
            self.process(part, int(part["time"][0]), int(part["time"][-1]))
            part[:] = 0  # The array is only valid during the call.

    def stop(self):
        self._thread.join()
        self.on_stop()
        self._tagger.measurements -= 1
