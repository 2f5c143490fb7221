"""Images and regions in Python, tcspcctl and the page, on the simulator's test pattern."""
import numpy as np
import pytest
import tcspcd
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select

from browser import fits_a_phone, rows_of, showing
from samples import connect, ctl, finished
from support import ROOT, wait_until

WIDTH, HEIGHT = 48, 32
SCAN = {"sim.scan_width": WIDTH, "sim.scan_height": HEIGHT, "sim.mu": 2, "sim.tau_ns": 3,
        "sim.duration_s": 0.25, "image.pixel_um": 0.5, "image.binning": 1, "source.speed": "max"}
# Two corners (x, y) in the brightest band: of 3 ns, and in the bar of 1 ns.
LONG, SHORT = [(34, 29), (46, 32)], [(34, 21), (46, 27)]


def part(plane, corners):
    (x0, y0), (x1, y1) = corners
    return plane[y0:y1, x0:x1]


def test_python_gets_arrays_and_regions(start_daemon):
    daemon, _ = finished(start_daemon, SCAN)
    with connect(daemon) as client:
        image = client.image()
        assert image["photons"].shape == (HEIGHT, WIDTH) and image.pixel_um == 0.5
        assert image["photons"].sum() == image.photons
        for corners, tau_ns in ((LONG, 3), (SHORT, 1)):
            assert part(image["mean_ns"], corners).mean() == pytest.approx(tau_ns, rel=0.03)
            result = client.region(corners)
            assert result.lifetime.mean_ns == pytest.approx(tau_ns, rel=0.03)
            assert result.photons == pytest.approx(part(image["photons"], corners).sum(), rel=1e-3)
        printed = ctl(daemon, "image")
        assert printed.startswith(f"image      {WIDTH} x {HEIGHT} pixels of 0.5 um; ")
        assert "region     34, 21, 46, 27\n" in printed
        assert str(result.lifetime).replace("±", "+-") in printed
        (x0, y0), (x1, y1) = SHORT
        triangle = client.region(np.array([(x0, y0), (x1, y0), (x1, y1)]))
        assert triangle.photons == pytest.approx(result.photons / 2, rel=0.1)
        with pytest.raises(ValueError):
            client.region([1, 2, 3])

        client.set("source.speed", 0.2)
        run = client.start()
        *live, last = client.images()
        assert live and not live[0].final and live[0].photons < last.photons
        assert last.final and last.run == run
        np.testing.assert_array_equal(client.image(run=image.run)["mean_ns"], image["mean_ns"])

        client.set("sim.scan_width", 0)
        client.measure(photons=1000)
        assert client.image() is None
        with pytest.raises(tcspcd.Timeout, match="scan"):
            client.region(SHORT, timeout_s=0.1)


def at(browser, x, y):
    """Moves the pointer to a place in the image, in its pixels."""
    frame = browser.find("#image-frame")
    return ActionChains(browser.driver, duration=0).move_to_element_with_offset(
        frame, (x / WIDTH - 0.5) * frame.size["width"], (y / HEIGHT - 0.5) * frame.size["height"])


def region_ns(browser):
    return float(browser.text("#region-result").split()[0])


@pytest.mark.unsanitized
def test_the_page_shows_the_image_and_takes_regions(browser, start_daemon, tmp_path):
    daemon, _ = finished(start_daemon, SCAN)
    with connect(daemon) as client:
        image = client.image()
    with showing(browser, daemon):
        browser.wait_text("#image-note", f"{WIDTH} × {HEIGHT}")
        painted = browser.pixels("#image")
        long, short = (part(painted, corners).mean(axis=(0, 1)) for corners in (LONG, SHORT))
        assert long[0] > 1.5 * long[2] and short[2] > 1.5 * short[0]  # yellow, and blue
        assert np.corrcoef(painted[..., 3].ravel()**2, image["photons"].ravel())[0, 1] > 0.999
        assert browser.text("#scale-bar") == "5 µm"
        assert browser.find("#scale-bar").size["width"] == pytest.approx(
            browser.find("#image-frame").size["width"] * 10 / WIDTH, abs=1.5)
        at(browser, 40.5, 24.5).perform()
        place, lifetime, *_, photons = browser.text("#image-cursor").split(" · ")
        assert (place, photons) == ("x 40, y 24", f"{image['photons'][24, 40]:,.0f} photons"
                                    .replace(",", "\u202f"))
        assert float(lifetime.split()[0]) == pytest.approx(image["mean_ns"][24, 40], abs=0.006)

        browser.find("#image-low").send_keys("0")
        browser.find("#image-high").send_keys("5")
        assert browser.text("#colour-bar").split()[-1] in ("5", "5.0")
        assert [int(row["pixels"]) for row in rows_of(browser, "pixels", tmp_path)] == list(
            np.histogram(image["mean_ns"].astype(float), 100, (0, 5))[0])
        cloud = browser.pixels("#phasors")[..., 3]
        row, column = np.unravel_index(cloud.argmax(), cloud.shape)
        angle = 2 * np.pi / 25  # that of 1 ns, whose pixels lie closest together
        assert (column / 120, (len(cloud) - 1 - row) / 120) == pytest.approx(
            (1 / (1 + angle**2), angle / (1 + angle**2)), abs=0.03)

        at(browser, *SHORT[1]).click_and_hold().perform()
        at(browser, *SHORT[0]).release().perform()
        browser.wait_text("#region-result", "good")
        assert region_ns(browser) == pytest.approx(1, rel=0.03)
        assert browser.find("#region-decay .plot:not(.empty)")
        assert browser.find("#region-density .plot:not(.empty)")
        assert sum(float(row["counts"]) for row in rows_of(browser, "region", tmp_path)) == (
            pytest.approx(part(image["photons"], SHORT).sum(), rel=0.02))
        browser.press("region-clear")
        browser.wait_for("!document.querySelector('#region-result').innerText")
        Select(browser.find("#region-shape")).select_by_value("polygon")
        for corner in ((33, 0), (47, 0), (40, 3), (33, 0)):
            at(browser, corner[0], corner[1] + 0.2).click().perform()
        browser.wait_text("#region-result", "ns")
        assert daemon.ok("get", key="image.region")["value"] == "33, 0, 47, 0, 40, 3"
        assert region_ns(browser) == pytest.approx(3, rel=0.05)
        assert fits_a_phone(browser)


@pytest.mark.unsanitized
def test_the_demo_scans_and_its_correction_can_be_switched_off(browser, start_daemon):
    daemon = start_daemon({"sim.duration_s": 2, "source.speed": "max"},
                          arguments=["-c", ROOT / "config/demo.ini"])

    def bright_over_dim():
        with connect(daemon) as client:
            top = client.image()["mean_ns"][5:15]
        return np.nanmean(top[:, -40:-10]) / np.nanmean(top[:, 10:40])

    with showing(browser, daemon):
        browser.wait_text("#quality", "good")
        browser.press("scan")
        browser.wait_text("#image-note", "frame")
        browser.wait_text("#state", "Finished")
        assert bright_over_dim() == pytest.approx(1, abs=0.03)
        # Left to itself, the doubted fit of the whole pattern may take a third component.
        daemon.request("set", key="fit.components", value=2)
        browser.wait_for("!document.querySelector('#image-plane').hidden")
        Select(browser.find("#image-plane")).select_by_value("fraction")
        assert browser.text("#colour-meaning").startswith("Share of 1.")
        red, _, blue, _ = browser.pixels("#image")[45, 135]  # in a disc, all short: yellow
        assert red > blue
        Select(browser.find("#image-plane")).select_by_value("mean_ns")
        before = browser.pixels("#image")
        browser.press("correct")
        browser.wait_for("document.querySelector('#correct[aria-pressed=false]')")
        assert bright_over_dim() < 0.7
        wait_until(lambda: (browser.pixels("#image") != before).any(), "another image")
        browser.press("scan")
        browser.wait_for("document.querySelector('#image-card').hidden")
