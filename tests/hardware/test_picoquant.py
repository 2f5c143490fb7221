"""The picoquant driver in the daemon, against the stand-in libraries."""
import struct
import subprocess

import numpy as np
import pytest

from devices import (TAU_NS, Standin, event, final_result, outside_dead_time, photons, t2_words,
                     t3_words, warning)
from support import DATA, ROOT, codes, manifest, needs_data, run, set_flags, wait_until


@pytest.fixture
def standin(tmp_path):
    made = []

    def make(prefix, **values):
        made.append(Standin(tmp_path / f"standin{len(made)}", prefix, **values))
        return made[-1]

    yield make
    assert [line for library in made for line in library.lines("violations")] == []


@pytest.fixture
def connect(standin, start_daemon):
    """connect(prefix, settings, **files) -> the stand-in, and a daemon that uses it."""
    def start(prefix, settings=None, state="acquiring", **values):
        library = standin(prefix, **values)
        settings = {f"picoquant.{key}": value for key, value in (settings or {}).items()}
        daemon = start_daemon({"source.driver": "picoquant", **settings}, env=library.env)
        daemon.wait_status(lambda status: status["state"] == state and (
            status["source"]["device"] or status["warnings"]))
        return library, daemon
    return start


def serve_photons(library, daemon, count, picoharp=False):
    before = daemon.status()["photons"]
    library.serve(t3_words(1024 + 100 * np.arange(count), np.full(count, 7), picoharp))
    assert daemon.wait_status(lambda status: status["photons"] >= before + count)[
        "photons"] == before + count


@pytest.mark.parametrize("prefix, model, sync_hz, divider, bin_ps", [
    ("MH", "MultiHarp 150 16P", 80e6, 2, 5),
    ("PH330", "PicoHarp 330", 20e6, 1, 2),
    ("HH500", "HydraHarp 500", 80e6, 2, 1),
    ("HH", "HydraHarp 400", 80e6, 8, 1),
    ("PH", "PicoHarp 300", 20e6, 2, 16),
    ("TH260", "TimeHarp 260 P", 40e6, 2, 25),
    ("TH260", "TimeHarp 260 N", 1e5, 1, 500),
])
def test_each_model_works_with_no_settings(connect, prefix, model, sync_hz, divider, bin_ps):
    library, daemon = connect(prefix, model=model, sync_hz=sync_hz)
    serve_photons(library, daemon, 1000, prefix == "PH")
    status = daemon.status()
    assert status["source"]["device"] == f"{model}, serial 1040001"
    assert status["source"]["bin_ps"] == bin_ps
    assert status["source"]["period_ns"] == pytest.approx(1e9 / sync_hz)
    assert status["warnings"] == []
    assert daemon.end() == 0
    calls = library.lines("calls")
    assert [call for call in calls if "SyncDiv" in call][-1] == f"SetSyncDiv 1 {divider}"
    assert calls[-2:] == ["StopMeas 1", "CloseDevice 1"]


def records_of(name):
    return (DATA / name).read_bytes()[-4 * manifest(name)["records"]:]


@needs_data
@pytest.mark.parametrize("name, prefix, settings", [
    ("hh2_t3.ptu", "HH", {"binning": 6}), ("hh2.ht3", "MH", {"binning": 0}),
    ("ph300_t3_gfp.ptu", "PH", {"router": "true"}), ("atto488.pt3", "PH", {}),
    ("hh2_t2.ptu", "HH", {"mode": "t2"}),
])
def test_real_records_come_through_exactly(connect, name, prefix, settings):
    truth = manifest(name)
    library, daemon = connect(prefix, settings, sync_hz=truth.get("sync_rate_hz", 0),
                              read_size=33333, **({"base_ps": 16} if prefix == "MH" else {}))
    library.serve(records_of(name))
    status = daemon.wait_status(lambda status: status["records"] >= truth["records"])
    assert (status["records"], status["markers"]) == (truth["records"], truth["markers"])
    assert status["photons"] == sum(channel["photons"] for channel in truth["channels"].values())
    if "bin_ps" not in truth:
        assert "no-sync" in codes(status)
        return
    daemon.ok("stop")
    for channel, expected in truth["channels"].items():
        histogram = daemon.ok("histogram", channel=int(channel))
        assert histogram["bin_ps"] == truth["bin_ps"]
        assert np.arange(len(histogram["counts"])) @ histogram["counts"] == expected["bin_sum"]


@pytest.mark.parametrize("prefix, tick_ns, bin_ns", [("MH", 0.005, 0.005), ("PH", 0.004, 0.008)])
def test_same_photons_give_the_same_lifetime_in_t2_and_t3(connect, prefix, tick_ns, bin_ns):
    sync_hz, pulses, picoharp = 39_998_700, 3_000_000, prefix == "PH"
    period_ns, divider = 1e9 / sync_hz, 8 if picoharp else 16
    pulse, delay = photons(1, pulses, period_ns, 0.1)
    keep = outside_dead_time(pulse * period_ns + delay, 90)
    pulse, delay = pulse[keep], delay[keep]
    streams = {"t3": t3_words(pulse, (delay / bin_ns).astype(int), picoharp),
               "t2": t2_words((pulse * period_ns + delay) / tick_ns,
                              np.arange(0, pulses + 1, divider) * period_ns / tick_ns, picoharp)}
    results = {}
    for mode, words in streams.items():
        library, daemon = connect(prefix, {"mode": mode}, sync_hz=sync_hz)
        library.serve(words)
        daemon.wait_status(lambda status: status["records"] == len(words))
        results[mode] = final_result(daemon)
    t2, t3 = results["t2"], results["t3"]
    assert (t2["photons"], t2["unplaced_photons"]) == (len(pulse), 0)
    assert t2["cycles"] == pytest.approx(t3["cycles"], abs=100)
    assert t2["pileup"]["dead_time_ns"] == pytest.approx(90, abs=0.5)
    assert t2["lifetime"]["mean_ns"] == pytest.approx(t3["lifetime"]["mean_ns"], rel=5e-4)
    assert t2["lifetime"]["mean_ns"] == pytest.approx(TAU_NS, rel=0.01)


def test_settings_reach_the_chosen_device(connect):
    library, daemon = connect("PH330", {
        "serial": "1040005", "reference": "external", "sync_divider": 4, "binning": 3,
        "offset_ns": 2, "sync_level_mv": 300, "sync_edge": "rising", "sync_offset_ps": -40,
        "input_trigger": "cfd", "input_level_mv": "-70,-80", "input_zero_cross_mv": -20,
        "input_offset_ps": "0, 0, 123", "channels": "0,2"}, serial5="1040005")
    assert set(library.lines("calls")) >= {
        "CloseDevice 1", "Initialize 5 3 1", "SetSyncDiv 5 4", "SetBinning 5 3", "SetOffset 5 2",
        "SetSyncEdgeTrg 5 300 1", "SetSyncChannelOffset 5 -40", "SetInputTrgMode 5 3 1",
        "SetInputCFD 5 0 -70 -20", "SetInputCFD 5 1 -80 -20", "SetInputCFD 5 2 -50 -20",
        "SetInputChannelOffset 5 2 123", "SetInputChannelEnable 5 1 0",
        "SetInputChannelEnable 5 2 1"}
    serve_photons(library, daemon, 100)
    assert not daemon.request("set", key="picoquant.library", value="/other.so")["ok"]
    daemon.ok("set", key="picoquant.sync_level_mv", value=250)
    wait_until(lambda: "SetSyncEdgeTrg 5 250 1" in library.lines("calls"))
    serve_photons(library, daemon, 100)
    assert daemon.status()["photons"] == 200


@pytest.mark.parametrize("model, key, value, allowed", [
    ("hydraharp400", "sync_level_mv", -50, "0 to 1000"),
    ("multiharp", "input_level_mv", "0, 1300", "-1200 to 1200"),
    ("multiharp", "input_trigger", "cfd", "no CFD"),
    ("picoharp300", "binning", 8, "0 to 7"),
    ("picoharp330", "sync_divider", 16, "1 to 8"),
    ("auto", "sync_divider", 3, "power of two"),
    ("timeharp260", "channels", 2, "0 to 1"),
])
def test_a_setting_beyond_the_model_is_refused(model, key, value, allowed):
    done = run("tcspcd", "--check-config", *set_flags({
        "source.driver": "picoquant", "picoquant.model": model, f"picoquant.{key}": value}))
    assert done.returncode == 2
    assert f"picoquant.{key}" in done.stderr and allowed in done.stderr


@pytest.mark.parametrize("name", ["multiharp", "picoharp330", "hydraharp400", "picoharp300",
                                  "timeharp260", "hydraharp500", "cqt"])
def test_example_configuration_is_valid(name):
    assert run("tcspcd", "--check-config", "-c", ROOT / "config" / f"{name}.ini").returncode == 0


@pytest.mark.parametrize("settings, code, text", [
    ({"model": "multiharp"}, "library-missing", "libmh150.so"),
    ({"library": "/no/such/hhlib.so"}, "library-missing", "/no/such/hhlib.so"),
    ({"library": __file__}, "library-unusable", "ELF"),
    ({"serial": "7"}, "device-missing", "1040001"),
    ({"input_level_mv": -50}, "bad-device-setting", "0 to 1000"),
])
def test_what_was_looked_for_is_named(connect, settings, code, text):
    _, daemon = connect("HH", settings, state="device-lost")
    assert text in warning(daemon, code)


@pytest.mark.parametrize("name, bad, good, code, text", [
    ("version", "2.1", "3.0", "library-version", '"2.1"'),
    ("busy", 1, 0, "device-busy", "other program"),
    ("unplugged", 1, 0, "device-missing", "0e0d:0009"),
    ("sync_hz", 0, 40e6, "no-sync", "sync cable"),
])
def test_an_obstacle_at_the_start_is_waited_out(connect, name, bad, good, code, text):
    library, daemon = connect("HH", state="device-lost", **{name: bad})
    assert text in warning(daemon, code)
    events = daemon.subscribe("event")
    library.set(**{name: good})
    event(events, "device-back")
    serve_photons(library, daemon, 100)
    assert daemon.status()["warnings"] == []


def test_auto_says_what_it_tried_for_each_model(connect):
    _, daemon = connect("HH", state="device-lost", unplugged=1)
    tried = warning(daemon, "device-missing").split("Tried: ")[1].rstrip(".").split("; ")
    assert "HydraHarp 400 (libhh400.so): device-missing" in tried and len(tried) == 6
    assert "TimeHarp 260 (libth260.so): library-missing" in tried


@pytest.mark.parametrize("prefix, settings, values, code, text", [
    ("PH", {}, {"features": 0x06}, "device-licence", "sells"),
    ("TH260", {}, {"refuses_option": 1}, "device-licence", "sells"),
    ("MH", {}, {"busy": 1}, "device-busy", "permission"),
    ("PH", {"mode": "t2"}, {"sync_hz": 80e6}, "bad-device-setting", "5 million records")])
def test_a_device_that_cannot_work_says_why(connect, prefix, settings, values, code, text):
    _, daemon = connect(prefix, settings, state="device-lost", **values)
    assert text in warning(daemon, code)


def test_a_picoharp_warns_before_its_link_overruns(connect):
    library, daemon = connect("PH", {"mode": "t2"}, sync_hz=20e6)
    assert "link-overloaded" not in codes(daemon.status())
    library.set(count_hz=3e6)
    assert "t3" in warning(daemon, "link-overloaded")


def test_the_old_libusb_is_named_by_its_package(tmp_path):
    def build(name, source, *flags):
        subprocess.run(["cc", "-shared", "-xc", "-", "-o", name, *flags], input=source, text=True,
                       cwd=tmp_path, check=True)

    build("libold.so", "int usb;", "-Wl,-soname,libusb-0.1.so.4.absent")
    build("phlib.so", "extern int usb; int *used = &usb;", "-L.", "-lold")
    done = run("tcspcd", "--list-devices", "--set", f"picoquant.library={tmp_path}/phlib.so")
    assert "package libusb-0.1-4" in done.stdout


@pytest.mark.parametrize("prefix", ["MH", "PH330", "HH500", "HH", "PH", "TH260"])
def test_markers_are_enabled_on_their_edges(connect, prefix):
    library, _ = connect(prefix, {"markers": "1, 3", "falling_markers": 4})
    assert {"SetMarkerEdges 1 1 1 1 0", "SetMarkerEnable 1 1 0 1 1"} <= set(library.lines("calls"))


def test_only_a_phr_800_gets_its_levels(connect):
    settings = {"router": "true", "router_level_mv": "900, 1100", "router_edge": "rising"}
    library, _ = connect("PH", settings)
    assert {"SetPHR800Input 1 0 900 1", "SetPHR800Input 1 1 1100 1",
            "SetPHR800Input 1 2 -200 1"} <= set(library.lines("calls"))
    library, _ = connect("PH", settings, router="PHR 402")
    assert "PHR800" not in str(library.lines("calls"))


def test_a_recording_has_the_tags_of_the_vendors_files(connect, tmp_path):
    library, daemon = connect("HH", {"binning": 3, "offset_ns": 2}, sync_hz=40e6, inputs=2)
    daemon.ok("record", name="tags")
    library.serve(t3_words(400 * np.arange(10001), np.full(10001, 7)))
    daemon.wait_status(lambda status: status["photons"] == 10001)
    daemon.end()
    content, tags, at = (tmp_path / "tags.ptu").read_bytes(), {}, 16
    while ("Header_End", -1) not in tags:
        name, index, kind, value = struct.unpack_from("<32siIq", content, at)
        at += 48
        if kind == 0x4001FFFF:
            value, at = content[at:at + value].rstrip(b"\0").decode(), at + value
        elif kind == 0x20000008:
            [value] = struct.unpack_from("<d", content, at - 8)
        tags[name.rstrip(b"\0").decode(), index] = value
    expected = {"HW_Type": "HydraHarp 400", "HW_SerialNo": "1040001", "HW_InpChannels": 3,
                "HW_BaseResolution": 1e-12, "MeasDesc_BinningFactor": 8, "HWSync_Divider": 4,
                "MeasDesc_Offset": 2, "MeasDesc_AcquisitionTime": 100, "TTResult_StopAfter": 100,
                "TTResult_StopReason": 1}
    assert {name: tags[name, -1] for name in expected} == expected
    assert [tags["TTResult_InputRate", index] for index in (0, 1)] == [100010, 0]


def test_a_library_installed_later_is_found(standin, start_daemon, tmp_path):
    library, path = standin("HH"), tmp_path / "hhlib.so"
    daemon = start_daemon({"source.driver": "picoquant", "picoquant.library": path,
                           "picoquant.model": "hydraharp400"}, env=library.env)
    assert str(path) in warning(daemon, "library-missing")
    path.symlink_to(library.library_directory.parent / "MH" / "libmh150.so")
    daemon.wait_status(lambda status: "is not the library" in str(status["warnings"]))
    path.unlink()
    path.symlink_to(library.library_directory / "libhh400.so")
    daemon.wait_state("acquiring")
    serve_photons(library, daemon, 100)


@pytest.mark.parametrize("name, value, code", [("unplugged", 1, "device-missing"),
                                               ("flags", 0x10, "device-fault")])
def test_a_failing_device_keeps_its_counts(connect, name, value, code):
    library, daemon = connect("MH")
    serve_photons(library, daemon, 1000)
    events = daemon.subscribe("event")
    library.set(**{name: value})
    event(events, "device-lost")
    assert events.until("status", lambda status: code in codes(status))["state"] == "device-lost"
    library.set(**{name: 0})
    event(events, "device-back")
    serve_photons(library, daemon, 1000)
    assert daemon.status()["photons"] == 2000


@pytest.mark.parametrize("prefix, name, value, code, starts", [
    ("MH", "flags", 0x02, "fifo-overrun", 2), ("PH", "flags", 0x01, "fifo-overrun", 2),
    ("HH", "ended", 1, None, 2), ("HH", "fail_once", "ReadFiFo", None, 1),
    ("TH260", "flags", 0x08, "counts-dropped", 1),
])
def test_a_break_in_the_data_is_a_gap(connect, prefix, name, value, code, starts):
    library, daemon = connect(prefix, count_hz=1000)
    serve_photons(library, daemon, 1000, prefix == "PH")
    events = daemon.subscribe("event")
    library.set(**{name: value})
    assert event(events, "data-lost")["gaps"] == 1
    serve_photons(library, daemon, 1000, prefix == "PH")
    status = daemon.status()
    assert (status["state"], status["photons"], status["gaps"]) == ("acquiring", 2000, 1)
    assert code is None or code in codes(status)
    assert (status["lost_records"] > 0) == (code == "fifo-overrun")
    assert sum("StartMeas" in call for call in library.lines("calls")) == starts


@pytest.mark.parametrize("name, bad, good, code, text", [
    ("sync_hz", 0, 40e6, "sync-lost", "sync cable"), ("flags", 0x04, 0, "sync-lost", "sync cable"),
    ("flags", 0x08, 0, "reference-lost", "reference"),
    ("warnings", 0x40, 0, "device-rate-high", "WARNING_INPT_RATE_TOO_HIGH: too bright"),
    ("count_hz", 5000, 0, "no-data", "no records"),
])
def test_flags_and_warnings_come_and_go(connect, name, bad, good, code, text):
    library, daemon = connect("MH")
    events = daemon.subscribe("event")
    library.set(**{name: bad})
    event(events, "warning", code=code)
    assert text in warning(daemon, code)
    library.set(**{name: good})
    serve_photons(library, daemon, 100)
    assert daemon.wait_status(lambda status: code not in codes(status))["gaps"] == 0


@pytest.mark.parametrize("mode", ["t3", "t2"])
def test_a_new_laser_rate_is_not_mixed_with_the_old(connect, mode):
    def light(period_ns):
        pulse, delay = photons(2, 100_000, period_ns, 0.01)
        if mode == "t3":
            return t3_words(pulse, np.full(len(pulse), 7))
        syncs_ns = period_ns * np.arange(0, 100_001, 16)
        return t2_words(1000 * (pulse * period_ns + delay), 1000 * syncs_ns)

    library, daemon = connect("HH", {"mode": mode})
    library.serve(light(25))
    count = daemon.wait_status(lambda status: status["records"] == len(light(25)))["photons"]
    events = daemon.subscribe("event")
    library.set(sync_hz=10e6)
    assert "10 MHz" in event(events, "device-lost")["text"]
    daemon.wait_status(lambda status: status["state"] == "acquiring" and status["photons"] == 0)
    library.serve(light(100))
    status = daemon.wait_status(lambda status: status["photons"] == count)
    assert status["source"]["period_ns"] == pytest.approx(100)


def test_a_slow_laser_is_timed_better_than_by_the_rate_meter(connect):
    _, daemon = connect("MH", sync_hz=1004, meter_step_hz=10)
    assert daemon.status()["source"]["period_ns"] == pytest.approx(1e9 / 1004)


def test_list_devices(standin):
    library = standin("TH260", serial3="1040003")
    done = run("tcspcd", "--list-devices", env=library.env)
    assert done.returncode == 0
    assert "TimeHarp 260, serial 1040001" in done.stdout and "serial 1040003" in done.stdout
    assert "libmh150.so" in done.stdout
    path = library.library_directory / "libth260.so"
    done = run("tcspcd", "--list-devices", "--set", f"picoquant.library={path}",
               env={**library.env, "LD_LIBRARY_PATH": ""})
    assert done.stdout.count("picoquant:") == done.stdout.count(str(path)) == 2
