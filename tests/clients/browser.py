"""Headless Chromium on the display's page."""
import base64
import csv
import io
import os
import shutil
from contextlib import contextmanager

import numpy as np
from PIL import Image
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from support import PATIENCE_S, wait_until
from web_support import Web

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
         "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)
        self.driver.set_script_timeout(PATIENCE_S)

    def open(self, url, width=1440, height=900):
        self.resize(width, height)
        self.driver.get(url)

    def resize(self, width, height):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def evaluate(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r}).innerText")

    def wait_for(self, expression):
        """Waits inside the page, which costs far less than asking again and again."""
        self.driver.execute_async_script(
            f"const check = () => ({expression}) ? arguments[0]() : setTimeout(check, 50); check()")

    def wait_text(self, selector, text):
        self.wait_for(f"document.querySelector({selector!r}).innerText.includes({text!r})")

    def press(self, name):
        self.wait_for(f"document.querySelector('#{name}:enabled:not([hidden])')")
        self.find(f"#{name}").click()

    def pixels(self, selector):
        """A canvas as (row, column, red green blue alpha)."""
        url = self.evaluate(f"document.querySelector({selector!r}).toDataURL()")
        picture = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
        return np.asarray(picture.convert("RGBA"), dtype=int)

    def draws(self, selector, colour):
        return (self.pixels(selector)[..., :3] == colour).all(axis=2).any()

    def download(self, button, directory):
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior",
                                    {"behavior": "allow", "downloadPath": str(directory)})
        self.press(f"{button}-csv")
        return wait_until(lambda: [file for file in directory.glob(f"{button}_*.csv")
                                   if file.stat().st_size], "the download")[0]

    def errors(self):
        """What the console has complained of since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] in ("SEVERE", "WARNING")]


@contextmanager
def showing(browser, daemon, **options):
    with Web(daemon, **options) as web:
        browser.open(web.origin)
        try:
            yield web
        finally:
            errors = browser.errors()
            browser.driver.get("about:blank")
        assert errors == []


def rows_of(browser, button, directory):
    with browser.download(button, directory).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def fits_a_phone(browser):
    browser.resize(360, 700)
    browser.wait_for("document.querySelector('#decay canvas').offsetWidth < 360")
    return browser.evaluate("document.documentElement.scrollWidth") <= 360
