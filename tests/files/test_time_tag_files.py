"""PTU, PT3, HT3, SPC and bare records, and the traps that other readers have fallen into."""
import pytest

import file_builders as build
from file_builders import BIN_PS, PERIOD_NS, Events, tag
from reading import histograms, read, refusal, save
from support import codes

EVENTS = Events(1)
RECORDS = build.t3_records(EVENTS)
COUNT = len(RECORDS) // 4


def assert_holds(report, events, records=None):
    source = report["source"]
    assert histograms(report) == events.histograms()
    assert source["markers"] == events.markers
    assert records is None or source["records"] == records
    assert source["bin_ps"] == pytest.approx(BIN_PS, rel=1e-9)
    assert source["duration_s"] == pytest.approx(events.syncs[-1] * PERIOD_NS * 1e-9, rel=1e-3)


@pytest.mark.parametrize("record_type", build.T3_TYPES)
def test_every_t3_type_keeps_photons_markers_and_overflows_apart(tmp_path, record_type):
    events = Events(record_type)
    records = build.t3_records(events, record_type)
    report = read(save(tmp_path, build.ptu(records, record_type)))
    assert_holds(report, events, len(records) // 4)
    assert report["source"]["period_ns"] == pytest.approx(PERIOD_NS)
    assert not codes(report)


@pytest.mark.parametrize("record_type, divider", zip(build.T2_TYPES, [1, 8, 1, 4, 1, 2]))
def test_every_t2_type_is_folded_on_its_sync(tmp_path, record_type, divider):
    events = Events(record_type, mean_step=3)
    content = build.ptu(build.t2_records(events, record_type, divider, 24), record_type,
                        MeasDesc_GlobalResolution=build.t2_tick_ps(record_type) * 1e-12,
                        MeasDesc_Resolution=8e-12, HWSync_Divider=divider)
    report = read(save(tmp_path, content), {"bin_ps": 24})
    assert histograms(report) == events.histograms()
    assert report["source"]["period_ns"] == pytest.approx(PERIOD_NS, rel=1e-6)


@pytest.mark.parametrize("name, record_type, wrap", [
    ("pt3", build.PICOHARP_T3, lambda records: build.pt3(records, image_words=8)),
    ("ht3", build.HYDRAHARP1_T3, lambda records: build.ht3(records, b"1.0", inputs=8)),
    ("ht3", build.HYDRAHARP2_T3, lambda records: build.ht3(records, image_words=3, count=-1))])
def test_legacy_files(tmp_path, name, record_type, wrap):
    records = build.t3_records(EVENTS, record_type)
    for source in wrap(records), save(tmp_path, wrap(records)):
        report = read(source)
        assert report["source"]["format"] == name
        assert_holds(report, EVENTS, len(records) // 4)


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("stated, warnings", [
    (0, set()), (-5, set()), (None, set()), (COUNT + 1, {"file-truncated"}),
    (2**63 - 1, {"file-truncated"}), (100, {"record-count"})])
def test_a_wrong_record_count_hides_nothing(tmp_path, stated, warnings, piped):
    content = build.ptu(RECORDS, TTResult_NumberOfRecords=stated)
    report = read(content if piped else save(tmp_path, content))
    assert_holds(report, EVENTS, COUNT)
    assert codes(report) == warnings


@pytest.mark.parametrize("stray", [1, 2, 3])
@pytest.mark.parametrize("stated", [0, COUNT + 1])
def test_a_file_cut_in_mid_record_warns(tmp_path, stray, stated):
    content = build.ptu(RECORDS + b"\1" * stray, TTResult_NumberOfRecords=stated)
    for source in content, save(tmp_path, content):
        report = read(source)
        assert_holds(report, EVENTS, COUNT)
        assert "mid-record" in report["warnings"][0]["text"]


@pytest.mark.parametrize("stated", [0, COUNT])
def test_zeros_after_the_records_are_no_photons(tmp_path, stated):
    content = build.ptu(RECORDS + bytes(70000), TTResult_NumberOfRecords=stated)
    report = read(save(tmp_path, content))
    assert_holds(report, EVENTS, COUNT)
    assert codes(report) == {"file-padded"}


def test_a_second_header_is_not_read_as_records():
    assert "one PTU file at a time" in refusal(build.ptu(RECORDS) * 2)


def test_odd_tags_and_missing_optional_ones(tmp_path):
    extra = [tag("HW_Type", "Pico\xb5Harp \xe4\xff"), tag("U\xe9", 1.5, 7), tag("U\xe9", 2.5, 0),
             tag("MeasDesc_Resolution", 1e-12), tag("Fast_Load_End", None),
             tag("File_Comment", (0x4002FFFF, "Header_End".encode("utf-16-le"))),
             tag("Blob", (0xFFFFFFFF, tag("Header_End", None) + b"odd")),
             tag("Floats", (0x2001FFFF, bytes(80))), tag("Long", "x" * 200000)]
    content = build.ptu(RECORDS, extra=extra, TTResultFormat_BitsPerRecord=0,
                        TTResult_SyncRate=None)
    for source in content, save(tmp_path, content):
        assert_holds(read(source), EVENTS, COUNT)


@pytest.mark.parametrize("period_ns", [49.9, 49.9873])
def test_photons_beyond_a_period_of_no_whole_number_of_bins_are_kept(period_ns):
    events = Events(2, count=20000, channels=1, bins=2004, mean_step=30)
    report = read(build.ptu(build.t3_records(events), MeasDesc_GlobalResolution=period_ns * 1e-9))
    assert histograms(report) == events.histograms()
    assert report["source"]["period_ns"] == pytest.approx(period_ns, rel=1e-12)


@pytest.mark.parametrize("content, words", [
    (build.ptu(RECORDS, 0x10399), ["0x00010399", "source.format"]),
    (build.ptu(RECORDS, 0x100010307), ["0x100010307"]),
    (build.ptu(RECORDS, MeasDesc_Resolution=None), ["bin width", "source.bin_ps"]),
    (build.ptu(RECORDS, MeasDesc_Resolution=float("nan")), ["bin width", "source.bin_ps"]),
    (build.ptu(RECORDS, MeasDesc_GlobalResolution=0.0, TTResult_SyncRate=0), ["source.period_ns"]),
    (build.ptu(RECORDS, 0x10207, MeasDesc_GlobalResolution=None), ["source.tick_ps"]),
    (build.ptu(RECORDS, TTResultFormat_BitsPerRecord=64), ["64 bits"]),
    (build.ptu(b"")[:200], ["ends within its header"]),
    (build.pt3(RECORDS, sync_rate_hz=0), ["source.period_ns"]),
    (build.pt3(RECORDS, mode=8), ["mode 8"]),
    (build.ht3(RECORDS, b"3.0"), ['"3.0"']),
    (build.spc(EVENTS), [".set", "source.bin_ps"]),
    (RECORDS, ["unknown", "source.format"]),
    (b"", ["empty"])], ids=lambda value: "-".join(value) if isinstance(value, list) else "")
def test_nothing_is_guessed(tmp_path, content, words):
    line = refusal(save(tmp_path, content))
    assert all(word in line for word in words), line


def test_settings_supply_what_a_header_lacks():
    content = build.ptu(RECORDS, MeasDesc_Resolution=None, MeasDesc_GlobalResolution=None,
                        TTResult_SyncRate=None)
    report = read(content, {"bin_ps": BIN_PS, "period_ns": PERIOD_NS})
    assert_holds(report, EVENTS)
    assert not codes(report)


def test_a_layout_by_name_settles_an_unknown_record_type():
    assert_holds(read(build.ptu(RECORDS, 0x10399), {"format": "generic-t3"}), EVENTS, COUNT)


def test_a_setting_that_contradicts_the_file_wins_with_a_warning():
    report = read(build.ptu(RECORDS), {"bin_ps": 10, "period_ns": 25})
    assert (report["source"]["bin_ps"], report["source"]["period_ns"]) == (10, 25)
    assert codes(report) == {"bin-width-overridden", "period-overridden"}
    assert report["channels"][0]["cycles"] is None


def test_bare_records():
    settings = {"format": "generic-t3", "bin_ps": BIN_PS, "period_ns": PERIOD_NS}
    assert_holds(read(RECORDS, settings), EVENTS, COUNT)
    for key in "bin_ps", "period_ns":
        assert f"source.{key}" in refusal(RECORDS, {**settings, key: "auto"})
    events = Events(3, mean_step=3)
    report = read(build.t2_records(events, 0x10207, 4),
                  {"format": "generic-t2", "tick_ps": 1, "sync_divider": 4, "bin_ps": BIN_PS})
    assert histograms(report) == events.histograms()


@pytest.mark.parametrize("seed, name, tac_range", [
    (1, "a.b.set", "2.048e-07"), (2, "a.b.SET", "204.8"), (3, None, None)])
def test_spc_with_and_without_its_set(tmp_path, seed, name, tac_range):
    events = Events(seed, count=40000, channels=16, bins=4096, mean_step=1500)
    content = build.spc(events)
    if name:
        save(tmp_path, build.spc_set(tac_range=tac_range), name)
    report = read(save(tmp_path, content, "a.b.spc"), {} if name else {"bin_ps": BIN_PS})
    assert_holds(report, events, len(content) // 4 - 1)
    assert report["source"]["period_ns"] is None and report["channels"][0]["cycles"] is None


def test_spc_gaps_and_long_silences():
    photon, silence = (4095 - 7) << 16, 2**28 - 1
    records = [photon | 1, 0xC0000000 | silence, photon | 2, 0x20000000 | photon | 3, photon | 4]
    report = read(build.words([build.SPC_HEADER, *records]), {"format": "spc", "bin_ps": BIN_PS})
    assert histograms(report) == {0: {7: 4}}
    assert report["source"]["records"] == 5 and "data-lost" in codes(report)
    assert report["source"]["duration_s"] == pytest.approx(silence * 4096 * PERIOD_NS * 1e-9)


def test_spc_of_another_layout_is_refused(tmp_path):
    # An SPC-630 has 8 bits of ADC, then 17 of macro time.
    records = [sync % 2**17 << 8 | bin_number % 256 for sync, _, bin_number, _ in EVENTS]
    assert "unknown" in refusal(build.words([build.SPC_HEADER, *records]), {"bin_ps": BIN_PS})
    save(tmp_path, build.spc_set(card=0x22), "sample.set")
    assert "SPC-630" in refusal(save(tmp_path, build.spc(EVENTS)), {"format": "spc"})


@pytest.mark.parametrize("name, record_type, wrap", [
    ("pt2", 0x10203, lambda records: build.pt3(records, mode=2, divider=4, image_words=3)),
    ("ht2", 0x1010204, lambda records: build.ht3(records, mode=2, divider=4))])
def test_legacy_t2_files(name, record_type, wrap):
    events = build.Events(3, count=400, bins=1000, mean_step=30)
    report = read(wrap(build.t2_records(events, record_type, 4, 40)), {"bin_ps": 40})
    assert histograms(report) == events.histograms() and not codes(report)
    assert report["source"]["format"] == name
    assert report["source"]["period_ns"] == pytest.approx(PERIOD_NS)


def test_the_first_hydraharp_counted_half_picoseconds():
    records = build.t2_records(build.Events(3, count=50, mean_step=30), 0x10204, 4)
    report = read(build.ht3(records, b"1.0", mode=2, divider=4))
    assert report["source"]["period_ns"] == pytest.approx(PERIOD_NS / 2)
