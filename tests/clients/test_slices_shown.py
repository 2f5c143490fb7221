"""Slices and triggered runs in tcspcctl, Python and the page."""
import csv
import io

import pandas
import pytest
from selenium.webdriver import ActionChains

from browser import fits_a_phone, rows_of, showing
from samples import connect, ctl, finished

# The lifetime halves after 0.03 s.
STEP = {"slice.every_s": 0.002, "sim.tau_ns": 3, "sim.step_s": 0.03, "sim.step_tau_ns": 1.5,
        "sim.duration_s": 0.06, "source.speed": "max"}
# More than one reply holds.
MANY = {"slice.every_s": 1e-5, "sim.duration_s": 0.51, "sim.mu": 1e-4, "source.speed": "max"}


def test_the_shell_and_python_give_the_daemons_slices(start_daemon):
    daemon, _ = finished(start_daemon, STEP)
    slices = daemon.ok("slices")["slices"]
    daemon.ok("start", photons=1000)
    table = pandas.read_csv(io.StringIO(ctl(daemon, "slices", "--run", 1, "--csv")))
    pandas.testing.assert_frame_equal(table, pandas.DataFrame(slices), check_like=True)
    with connect(daemon) as client:
        pandas.testing.assert_frame_equal(table, pandas.DataFrame(client.slices(run=1)))
    index, *_, mean, _, error, quality = ctl(
        daemon, "slices", 0, "--run", 1, "--from", 20).splitlines()[1].split()
    assert (index, quality) == ("20", "good")
    assert float(mean) == pytest.approx(1.5, abs=4 * float(error))


def test_all_pages_are_fetched(start_daemon):
    daemon, result = finished(start_daemon, MANY)
    assert daemon.ok("slices")["more"]
    rows = list(csv.DictReader(io.StringIO(ctl(daemon, "slices", "--csv"))))
    assert [int(row["index"]) for row in rows] == list(range(len(rows)))
    assert sum(int(row["photons"]) for row in rows) == result["photons"]
    with connect(daemon) as client:
        assert [each.index for each in client.slices()] == list(range(len(rows)))


def test_a_late_python_follower_misses_none(start_daemon):
    daemon = start_daemon({"slice.every_s": 0.001, "source.speed": 0.03})
    daemon.subscribe("slice.").until("slice.")
    with connect(daemon) as client:
        seen, early = [], len(client.slices())
        for each in client.live_slices():
            seen.append(each)
            if each.index == early + 20:
                client.stop()
        assert seen == client.slices() and seen[0].index == 0
        assert list(client.live_slices()) == seen


def test_a_run_waits_for_its_marker(start_daemon):
    daemon = start_daemon({"sim.marker": 2, "sim.marker_every_s": 0.01, "source.speed": 0.1})
    ctl(daemon, "start", "--wait-marker", 3)
    assert "waiting for marker 3" in ctl(daemon, "status")
    with connect(daemon) as client:
        client.start(wait_marker=4)
        assert client.status().waiting_for_marker == 4
        assert client.measure(photons=10000, wait_marker=2).photons == 10000


@pytest.mark.unsanitized
def test_the_page_plots_them_merges_many_and_follows_a_clear(browser, start_daemon, tmp_path):
    daemon, _ = finished(start_daemon, {**STEP, "slice.every_s": 4e-5})
    slices = daemon.ok("slices")["slices"]
    with showing(browser, daemon):
        browser.wait_text("#slices-note", ", 2 to a point")
        rows = rows_of(browser, "slices", tmp_path)
        assert [(row["mean_ns"] and float(row["mean_ns"]), row["quality"]) for row in rows] == [
            (each["mean_ns"] or "", each["quality"]) for each in slices]

        plot = browser.find("#slice-lifetimes .plot")
        ActionChains(browser.driver).move_to_element_with_offset(plot, 300, 0).perform()
        time_s, _, _, _, mean, _, error = browser.text("#slice-lifetimes .cursor").split()
        pair = [each for each in slices if abs(each["start_s"] + 2e-5 - float(time_s)) < 4e-5]
        assert float(mean) == pytest.approx(sum(each["mean_ns"] for each in pair) / 2, rel=0.03)
        assert float(error) == pytest.approx(pair[0]["mean_err_ns"] / 2**0.5, rel=0.25)
        ActionChains(browser.driver).drag_and_drop_by_offset(plot, 90, 0).perform()
        assert "to a point" not in browser.text("#slices-note")
        assert fits_a_phone(browser)

        for key, value in {"sim.duration_s": "none", "slice.every_s": 0.001,
                           "source.speed": 0.03}.items():
            daemon.ok("set", key=key, value=value)
        daemon.ok("start", wait_marker=1)
        browser.wait_text("#state", "Waiting for marker 1")
        browser.wait_for("document.querySelector('#slices-card').hidden")
        daemon.ok("start")
        browser.wait_for("!document.querySelector('#slices-card').hidden")
        daemon.ok("clear")
        daemon.wait_status(lambda status: (status["duration_s"] or 0) > 0.04)
        daemon.ok("stop")
        slices = daemon.ok("slices")["slices"]
        browser.wait_for(f"document.querySelector('#slices-note').innerText === '{len(slices)}'")
        (tmp_path / "later").mkdir()
        assert [int(row["photons"]) for row in rows_of(browser, "slices", tmp_path / "later")] == [
            each["photons"] for each in slices]
