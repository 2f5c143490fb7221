"""The cqt driver in the daemon, on the real libusb, against the emulated card."""
import os
from pathlib import Path

import numpy as np
import pytest

from devices import (TAU_NS, Card, cqt_words, event, final_result, outside_dead_time, photons,
                     warning)
from support import analyze, codes, run, set_flags

DIVIDER, PERIOD_NS, DEAD_NS = 400, 25.00317, 128
SYNC, PHOTON = 8, 1


@pytest.fixture
def card(tmp_path):
    emulator = Card(tmp_path)
    yield emulator
    emulator.close()


@pytest.fixture
def connect(card, start_daemon):
    def start(settings=None, **options):
        return start_daemon({"source.driver": "cqt", "source.sync_divider": DIVIDER,
                             **(settings or {})}, env=card.env, **options)
    return start


def light(seed, syncs, mu=0.02, start_ticks=1000, period_ns=PERIOD_NS):
    """Ticks and masks from a laser whose period wanders, behind one dead time for all inputs."""
    pulse, delay = photons(seed, syncs * DIVIDER, period_ns, mu)
    pulse = np.concatenate([np.arange(syncs + 1) * DIVIDER, pulse])
    time_ns = pulse * period_ns + 200 * np.sin(pulse / 1e6)
    time_ns[syncs + 1:] += delay
    masks = np.repeat([SYNC, PHOTON], [syncs + 1, len(delay)])
    order = np.argsort(time_ns)
    order = order[outside_dead_time(time_ns[order], DEAD_NS)]
    return (start_ticks + (8 * time_ns[order]).astype(np.int64)) % 2**49, masks[order]


def deliver(card, daemon, words):
    before = daemon.status()["records"]
    card.send(words)
    status = daemon.wait_status(lambda status: status["records"] >= before + len(words))
    assert status["records"] == before + len(words)
    return status


def test_a_decay_comes_out_within_one_percent(card, connect, tmp_path):
    """With no settings, and a counter that wraps halfway."""
    card.plug()
    daemon = connect({"source.sync_divider": "auto", "record.dir": tmp_path})
    daemon.wait_status(lambda status: status["source"]["device"])
    path = daemon.ok("record", name="decay")["path"]
    ticks, masks = light(1, 60_000, start_ticks=2**49 - 2_400_000_000)
    status = deliver(card, daemon, cqt_words(ticks, masks))
    assert (status["photons"], status["gaps"]) == (np.sum(masks == PHOTON), 0)
    assert codes(status) == {"sync-divider-guessed"}
    assert status["source"]["period_ns"] == pytest.approx(PERIOD_NS, rel=2e-5)
    result = final_result(daemon)
    assert result["lifetime"]["mean_ns"] == pytest.approx(TAU_NS, rel=0.01)
    assert result["mu"] == pytest.approx(0.02, rel=0.01)
    assert result["cycles"] == pytest.approx(60_000 * (DIVIDER - 12), rel=1e-3)
    assert daemon.end() == 0
    replay = analyze(Path(path))["channels"][0]
    assert replay["lifetime"]["mean_ns"] == pytest.approx(result["lifetime"]["mean_ns"], rel=1e-4)
    log = card.log()
    assert log[0] == "03 0F 12" and {"04 05 01 0A", "05 02 02 1E 27"} <= set(log)
    assert log[-2:] == ["03 07 0A", "03 0C 0F"]


def recorded(card, connect, directory, settings, data):
    """The ticks and inputs that the driver makes of these bytes."""
    card.plug()
    daemon = connect({"record.dir": directory, "cqt.sync_input": 1, **settings})
    daemon.wait_status(lambda status: status["source"]["device"])
    path = Path(daemon.ok("record", name="words")["path"])
    card.send(data)
    daemon.wait_status(lambda status: status["photons"] == 3)
    assert daemon.end() == 0
    words = np.frombuffer(path.read_bytes()[-12:], "<u4").tolist()
    return [(word % 2**25, word >> 25) for word in words]


VECTORS = bytes.fromhex("270B010301000000" "F86900FF00000000" "0000000000000000" "278100FF00000000")


def test_the_makers_vectors_decode_exactly(card, connect, tmp_path):
    card.do("cut 5")
    assert recorded(card, connect, tmp_path, {}, VECTORS) == [(133202, 0), (130891, 2), (131074, 3)]


def test_another_phase_table(card, connect, tmp_path):
    table = tmp_path / "phases.txt"
    table.write_text("# pattern, phase\r\n295, 9\r\n504\t0\r\n", encoding="utf-16")
    assert recorded(card, connect, tmp_path, {"cqt.phase_table_file": table}, VECTORS) == [
        (133209, 0), (130880, 2), (131081, 3)]


@pytest.mark.parametrize("text", ["1 2\n512 3", "1 2\n3 16", "1 2\n1 3", "1 2\n4", "1 2\n4 5 6"])
def test_a_bad_phase_table_is_refused(tmp_path, text):
    (tmp_path / "phases.txt").write_text(text)
    done = run("tcspcd", "--check-config", *set_flags({
        "source.driver": "cqt", "cqt.phase_table_file": tmp_path / "phases.txt"}))
    assert done.returncode == 2 and "line 2" in done.stderr


def test_short_reads_stale_and_corrupt_words_cost_nothing(card, connect):
    ticks, masks = light(2, 2000)
    words = cqt_words(ticks, masks)
    random = np.random.default_rng(3)
    places = np.arange(100, len(words) - 100, 100)
    bad = words[places] ^ (1 << random.integers(34, 64, len(places))).astype(np.uint64)
    bad[::2] = random.integers(0, 2**64, len(bad[::2]), np.uint64) | 1 << 16
    stale = cqt_words(10**13 + 1000 * np.arange(20), np.full(20, PHOTON))
    card.plug()
    card.do("cut 1003")
    daemon = connect()
    status = deliver(card, daemon, np.concatenate([stale, np.insert(words, places, bad)]))
    assert (status["photons"], status["gaps"]) == (np.sum(masks == PHOTON), 0)
    assert warning(daemon, "corrupt-records").startswith(f"{len(bad)} records")
    assert status["duration_s"] == pytest.approx(0.02, rel=0.01)


def test_unknown_patterns_are_counted(card, connect):
    card.plug()
    daemon = connect()
    deliver(card, daemon, cqt_words(*light(2, 500), patterns=[1] * 16))
    assert "cqt.phase_table" in warning(daemon, "unknown-phase")


def test_losses_are_inferred_from_missing_syncs(card, connect):
    ticks, masks = light(4, 4000)
    kept = ticks // 8e6 % 10 != 5  # a millisecond in ten
    card.plug()
    daemon = connect()
    events = daemon.subscribe("event")
    status = deliver(card, daemon, cqt_words(ticks[kept], masks[kept]))
    event(events, "data-lost")
    assert status["lost_records"] == pytest.approx(np.sum(~kept), rel=0.1)
    assert final_result(daemon)["cycles"] == pytest.approx(3600 * (DIVIDER - 12), rel=0.005)


def test_loss_of_sync(card, connect):
    ticks, masks = light(5, 3000)
    first, second, third = (ticks // 8e7 == part for part in range(3))
    card.plug()
    daemon = connect()
    events = daemon.subscribe("event")
    deliver(card, daemon, cqt_words(ticks[first], masks[first]))
    second &= masks == PHOTON
    deliver(card, daemon, cqt_words(ticks[second], masks[second]))
    event(events, "warning", code="no-sync")
    warning(daemon, "no-sync")
    deliver(card, daemon, cqt_words(ticks[third], masks[third]))
    status = daemon.wait_status(lambda status: "no-sync" not in codes(status))
    assert "sync-interrupted" in codes(status) and status["lost_records"] == 0
    assert final_result(daemon)["cycles"] == pytest.approx(2000 * (DIVIDER - 12), rel=0.005)


@pytest.mark.parametrize("fault, code", [
    ("unplug", "device-missing"), ("stall", "device-stalled"), ("mute 1", "device-timeout"),
    ("slip", "device-garbled")])
def test_a_failing_card_keeps_its_counts(card, connect, fault, code):
    ticks, masks = light(6, 500)
    card.plug()
    daemon = connect()
    before = deliver(card, daemon, cqt_words(ticks, masks))["photons"]
    events = daemon.subscribe("event")
    if fault == "slip":
        card.send(np.random.default_rng(7).bytes(8192))
    else:
        card.do(fault)
    event(events, "device-lost")
    assert events.until("status", lambda status: code in codes(status))["state"] == "device-lost"
    if fault == "unplug":
        card.plug()
    card.do("mute 0")
    event(events, "device-back")
    status = deliver(card, daemon, cqt_words(ticks, masks))
    assert (status["state"], status["photons"], status["gaps"]) == ("acquiring", 2 * before, 1)


def test_a_silent_card_is_reported(card, connect):
    card.plug()
    daemon = connect()
    assert "cqt.threshold" in warning(daemon, "no-data")
    deliver(card, daemon, cqt_words(*light(8, 100)))
    daemon.wait_status(lambda status: "no-data" not in codes(status))


def test_each_obstacle_is_named_and_waited_out(card, connect):
    def says(text):
        status = daemon.wait_status(lambda status: text in str(status["warnings"]))
        assert status["state"] == "device-lost"
        return codes(status)

    # Without these two, root is bound by a file's mode like anyone else.
    prefix = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    daemon = connect(prefix=prefix)
    events = daemon.subscribe("event")
    assert says("04b4:1234") == {"device-missing"}
    card.plug("8613", "")
    says("fxload")
    card.do("unplug")
    card.plug(product="Logic analyser")
    says("Logic analyser")
    card.do("unplug")
    card.do("busy 1")
    card.plug()
    assert says("Another program") == {"device-busy"}
    node = Path(card.root, "dev/bus/usb/001/007")
    node.chmod(0)
    assert says("/dev/bus/usb/001/007") == {"device-permission"}
    assert card.log() == []
    card.do("busy 0")
    node.chmod(0o660)
    event(events, "device-back")
    deliver(card, daemon, cqt_words(*light(9, 100)))


def test_list_devices(card):
    card.plug()
    done = run("tcspcd", "--list-devices", env=card.env)
    assert "cqt: CQT timestamp card, USB id 04b4:1234, port 1-2\n" in done.stdout
    assert card.log() == []
