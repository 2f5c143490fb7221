"""The page in Chromium, against a real daemon."""
import csv
import io
import signal

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select

from browser import fits_a_phone, rows_of, showing
from samples import FORMULA, SPAD, ctl, finished, two_lasers
from support import ROOT, wait_until
from web_support import BRIGHT

# Nothing in the browser is sanitized, and test_web_server.py covers tcspc-web.
pytestmark = pytest.mark.unsanitized

HAS_LIFETIME = "parseFloat(document.querySelector('#lifetime').innerText) > 0"
DRAWN = "document.querySelectorAll('.plot:not(.empty)').length"


def test_numbers_update_buttons_work_and_a_restart_is_survived(browser, start_daemon, tmp_path):
    daemon = start_daemon({**BRIGHT, "record.dir": tmp_path})
    with showing(browser, daemon):
        browser.wait_for(f"{HAS_LIFETIME} && {DRAWN} === 6")
        note = browser.text("#lifetime-note")
        browser.wait_for(f"document.querySelector('#lifetime-note').innerText !== {note!r}")
        assert browser.text("#state") == "Live"
        assert float(browser.text("#lifetime")) == pytest.approx(2.5, rel=0.03)
        assert float(browser.text("#uncorrected").split()[0]) < 2
        assert browser.text("#rate-unit") == "Mcps"

        daemon.ok("set", key="estimator.interval_ms", value=60000)
        browser.wait_text("#lifetime-note", "Not live")
        daemon.ok("set", key="estimator.interval_ms", value=200)

        browser.find("#name").send_keys("well-A1")
        browser.press("record")
        browser.wait_text("#details", "well-A1")
        browser.press("record")
        browser.wait_text("#reply", "Saved")
        assert (tmp_path / "well-A1.ptu").read_bytes().startswith(b"PQTTTR")
        browser.wait_for("!document.querySelector('#name').disabled")
        browser.press("record")  # The name is taken now.
        browser.wait_for("document.querySelector('#reply.bad')")

        browser.press("stop")
        browser.wait_text("#state", "Stopped")
        run = daemon.status()["run"]
        browser.press("clear")
        browser.wait_text("#lifetime", "—")
        assert daemon.status()["photons"] == 0

        daemon.ok("set", key="sim.law", value="none")
        browser.press("start")
        browser.wait_text("#details", f"Run {run + 1}")
        daemon.wait_status(lambda status: status["photons"] > 50000)
        browser.press("capture-irf")
        browser.wait_text("#reply", "Captured")
        daemon.ok("set", key="sim.law", value="exponential")
        Select(browser.find("#goal")).select_by_visible_text("to ±0.5 %")
        browser.press("start")
        browser.wait_text("#state", "precision reached")
        browser.wait_text("#details", "captured")
        browser.press("forget-irf")
        daemon.wait_status(lambda status: status["channels"][0]["irf"] is None)

        daemon.end(signal.SIGKILL)
        browser.wait_text("#alarm", "No connection to the daemon")
        assert [browser.text(each) for each in ("#lifetime", "#uncorrected", "#rate")] == ["—"] * 3
        assert browser.evaluate("document.querySelector('.of-result .plot:not(.empty)')") is None
        assert not browser.find("#start").is_enabled()
        daemon.launch()
        browser.wait_for(HAS_LIFETIME)
        assert not browser.find("#alarm").is_displayed()


def test_channels_zoom_downloads_and_a_narrow_screen(browser, start_daemon, tmp_path):
    name = "<img src=x><b>bench</b> &amp;"
    daemon = start_daemon({"sim.photons": 400000, "sim.channels": 2, "source.speed": "max",
                           "sim.channel_tau_scales": "1,0.5", "instrument.name": name})
    daemon.wait_state("finished")
    result = daemon.ok("result", channel=1)["result"]
    with showing(browser, daemon):
        browser.wait_for(HAS_LIFETIME)
        assert browser.text("#instrument") == name
        assert result["warnings"][0]["text"] in browser.text("#warnings")
        Select(browser.find("#channel")).select_by_value("1")
        browser.wait_for("parseFloat(document.querySelector('#lifetime').innerText) < 2")
        lifetime = result["lifetime"]
        assert float(browser.text("#lifetime")) == pytest.approx(
            lifetime["mean_ns"], abs=lifetime["mean_err_ns"] / 5)
        assert float(browser.text("#lifetime-error").split()[1]) == pytest.approx(
            lifetime["mean_err_ns"], rel=0.2)
        assert browser.evaluate("document.querySelector('#phasor-point').cx.baseVal.value") == (
            pytest.approx(300 * result["phasor"]["g"]))

        whole = browser.text("#residuals .plot")
        plot = browser.find("#decay .plot")
        ActionChains(browser.driver).drag_and_drop_by_offset(plot, 90, 0).perform()
        assert browser.text("#residuals .plot") != whole
        browser.press("decay-unzoom")
        assert browser.text("#residuals .plot") == whole

        def table(button):
            return np.genfromtxt(browser.download(button, tmp_path), delimiter=",", names=True)

        curves, decay = result["curves"], table("decay")
        assert list(decay["counts"]) == curves["counts"]
        np.testing.assert_array_equal(decay["fit"], np.array(curves["fit"], dtype=float))
        assert decay["time_ns"][7] == pytest.approx(curves["t0_ns"] + 7 * curves["dt_ns"])
        assert list(table("density")["upper_per_ns"]) == result["density"]["upper"]
        assert table("trend")["lifetime_ns"] == lifetime["mean_ns"]
        assert fits_a_phone(browser)


def test_a_flat_signal_shows_no_lifetime_and_a_public_page_no_buttons(browser, start_daemon):
    daemon = start_daemon({"sim.mu": 0, "sim.dark_hz": 1e5, "sim.photons": 50000,
                           "source.speed": "max"})
    daemon.wait_state("finished")
    warning, = [each for each in daemon.ok("result")["result"]["warnings"]
                if each["code"] == "no-decay"]
    with showing(browser, daemon, listen="0.0.0.0:0"):
        browser.wait_text("#warnings", warning["text"])
        assert browser.text("#lifetime") == "—"
        assert browser.find("#read-only").is_displayed()
        assert not browser.find("#start").is_displayed()


def test_a_poor_fit_is_marked_and_numbers_are_rounded_to_their_error(browser, start_daemon,
                                                                     tmp_path):
    daemon = start_daemon({"sim.photons": 300000, "sim.tau_ns": "0.5,4", "fit.components": 1})
    with showing(browser, daemon):
        browser.wait_text("#lifetime-note", "In doubt")
        assert browser.find("#lifetime-card.doubtful") and browser.text("#quality") == "doubtful"
        browser.wait_text("#state", "Finished")
        assert browser.text("#warnings li").startswith("Doubt")
        assert browser.text("#warnings li:last-child").startswith("Note")
        row, = rows_of(browser, "result", tmp_path)
        assert row["quality"] == "doubtful" and "poor-fit:doubt" in row["warnings"].split()
        assert {each["quality"] for each in rows_of(browser, "trend", tmp_path)
                if each["lifetime_ns"]} == {"doubtful"}
        found = browser.evaluate("""import("./format.js").then((format) => [
            format.withError(2.54123, 0.00712), format.withError(2.54123, 0.0123),
            format.withError(1234.5, 56.7), format.withError(2.54123, null),
            format.scaled(999999), format.scaled(12), format.scaled(0.25), format.scaled(9.87e6),
            format.duration(3725)])""")
    assert found == [["2.541", "± 0.007"], ["2.541", "± 0.012"], ["1235", "± 57"], ["2.541", ""],
                     ["1.00", "M"], ["12", ""], ["0.250", ""], ["9.87", "M"], "1 h 2 min"]


def test_the_detectors_recovery_and_the_advice(browser, start_daemon, tmp_path):
    daemon, result = finished(start_daemon, SPAD)
    with showing(browser, daemon):
        browser.wait_text("#advice", result["advice"]["text"])
        assert browser.text("#quality") == "good" and "Guard time" in browser.text("#details")
        dead, guard = browser.driver.find_elements("css selector", "#recovery .marks span")
        assert dead.text == "dead 29.5 ns" and guard.text.startswith("guard 3")
        ActionChains(browser.driver).move_to_element_with_offset(
            guard, -guard.size["width"] // 2, 0).perform()
        age, value = browser.text("#recovery .cursor").split(" ns · efficiency ")
        assert float(age) == pytest.approx(result["pileup"]["guard_ns"], rel=0.03) and "±" in value
        assert [float(row["efficiency"]) for row in rows_of(browser, "recovery", tmp_path)] == (
            result["pileup"]["recovery"]["efficiency"])


def test_gates_a_rise_and_scatter(browser, start_daemon, tmp_path):
    daemon, result = finished(start_daemon, two_lasers(tmp_path))
    with showing(browser, daemon):
        browser.wait_text("#lifetime-title", "gate 2 of 2")
        assert browser.text("#decay .marks").split("\n") == ["gate 1", "gate 2"]
        first, rise, _, second, scatter = browser.text("#component-rows").strip().split("\n")
        assert first.startswith("Gate 1: 2.") and second.startswith("Gate 2: 1.")
        assert "rise\t−3" in rise and scatter.startswith("scatter")
        for row, gate in zip(rows_of(browser, "result", tmp_path), result["gates"], strict=True):
            assert float(row["gate_end_ns"]) == gate["end_ns"]
            assert float(row["fraction1"]) == gate["lifetime"]["components"][0]["fraction"]
        assert fits_a_phone(browser)


def test_the_demos_own_decay_as_its_irf_gives_no_lifetime(browser, start_daemon):
    daemon = start_daemon({"source.speed": 0.2}, arguments=["-c", ROOT / "config/demo.ini"])
    with showing(browser, daemon):
        browser.wait_text("#quality", "good")
        browser.press("stop")
        browser.wait_text("#state", "Stopped")
        browser.press("capture-irf")
        browser.wait_text("#details", "captured")
        assert browser.text("#lifetime") == "—" and browser.text("#warnings li.failure")


def test_runs_are_named_listed_overlaid_and_downloaded(browser, start_daemon, tmp_path):
    daemon, first = finished(start_daemon, {"sim.photons": 200000, "sim.tau_ns": 4,
                                            "source.speed": "max"})
    daemon.ok("set", key="sim.tau_ns", value=1)
    daemon.ok("set", key="sim.bin_ps", value=64)
    with showing(browser, daemon):
        browser.wait_for(HAS_LIFETIME)
        browser.find("#run-name").send_keys(FORMULA)
        browser.press("start")
        browser.wait_text("#run-rows", FORMULA)
        assert browser.text("#sample") == FORMULA == daemon.status()["name"]
        for number in (1, 2):
            browser.find(f"#run-rows tr:nth-child({number}) input").click()
        browser.wait_for("document.querySelector('#overlay-csv:enabled')")
        assert browser.text("#overlay-keys") == f"run 2 ch 0: {FORMULA}\nrun 1 ch 0"
        wait_until(lambda: all(browser.draws("#overlay canvas", colour)
                               for colour in ((0x56, 0xb4, 0xe9), (0xe6, 0x9f, 0))), "both curves")
        Select(browser.find("#overlay-kind")).select_by_value("decay")
        points = rows_of(browser, "overlay", tmp_path)
        assert [int(row["counts"]) for row in points if row["run"] == "1"] == (
            first["curves"]["counts"])
        assert points[0]["name"] == '\'=1+1;\'@A1, "µ" <b>'
        for ours, theirs in zip(rows_of(browser, "runs", tmp_path), csv.DictReader(
                io.StringIO(ctl(daemon, "runs", "--csv"))), strict=True):
            assert list(ours) == list(theirs) and ours["name"] == theirs["name"]
            assert float(ours["mean_ns"]) == pytest.approx(float(theirs["mean_ns"]), rel=1e-12)
        assert fits_a_phone(browser)

        browser.find("#runs-name").send_keys(FORMULA)
        browser.wait_for("document.querySelectorAll('#run-rows tr').length === 1")
        assert browser.find("#run-rows input").is_selected()
        browser.press("runs-none")
        assert browser.find("#overlay .plot.empty")
