"""Picosecond time tags over years, of which 64 bits hold 106 days."""
import pytest

from file_builders import Events, ptu, t2_records, words
from reading import LEAST, histograms, read, save

GENERIC_T2 = 0x10207
LONGEST_OVERFLOW_S = (2**25 - 1) * 2**25 * 1e-12
YEAR_S = 365 * 86400
OVERFLOWS = round(10 * YEAR_S / LONGEST_OVERFLOW_S)


@pytest.fixture
def decade(tmp_path):
    """The same photons at the start and at the end of ten years."""
    burst = t2_records(Events(1, count=500, channels=1), GENERIC_T2, divider=16)
    return save(tmp_path, ptu(burst + words([0xFFFFFFFF] * OVERFLOWS) + burst, GENERIC_T2,
                              [], MeasDesc_GlobalResolution=1e-12, HWSync_Divider=16))


def test_the_clock_and_the_fold_last_ten_years(decade):
    report = read(decade, {"bin_ps": 25})
    assert report["channels"][0]["duration_s"] == pytest.approx(OVERFLOWS * LONGEST_OVERFLOW_S,
                                                                abs=0.1)
    once = Events(1, count=500, channels=1).histograms()[0]
    assert histograms(report) == {0: {index: 2 * count for index, count in once.items()}}


def test_years_of_photons_with_no_sync_are_still_counted():
    records = words([5, *[0xFFFFFFFF] * (OVERFLOWS // 10)] * 10)
    report = read(ptu(records, GENERIC_T2, [], MeasDesc_GlobalResolution=1e-12))
    assert report["channels"][0]["photons"] == 10


def test_a_paced_run_ends_after_years_and_its_recording_agrees(start_daemon, decade, tmp_path):
    daemon = start_daemon({**LEAST, "source.driver": "file", "source.path": decade,
                           "source.speed": 1e9})
    daemon.wait_state("finished")
    daemon.ok("record", name="years")
    daemon.ok("start", duration_s=7 * YEAR_S)
    status = daemon.wait_status(lambda status: status["end_reason"] and not status["recording"])
    assert status["end_reason"] == "duration"
    daemon.end()
    for result in status, read(tmp_path / "years.ptu")["channels"][0]:
        assert result["duration_s"] == pytest.approx(7 * YEAR_S, abs=1e-3)
