import sys

import pytest

from browser import Browser
from support import ROOT

sys.path.insert(0, str(ROOT / "tools/python"))


@pytest.fixture(scope="session")
def browser():
    chromium = Browser()
    yield chromium
    chromium.driver.quit()
