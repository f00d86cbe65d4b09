"""Debian's Chromium, headless, for the tests and the benchmark of the page."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE_MS = 120_000
SCREENS = {
    "kiosk": (800, 480),
    "phone": (375, 667),
    "phone-sideways": (844, 390),
    "tablet": (1180, 820),
    "tablet-upright": (820, 1180),
}


@contextmanager
def open_tab():
    """A tab of the kiosk's size. `tab.problems` collects script errors and policy violations."""
    assert CHROMIUM, "Chromium is missing; apt-get install chromium"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        tab = browser.new_page()
        tab.set_default_timeout(PATIENCE_MS)
        tab.problems = []
        tab.on("pageerror", lambda error: tab.problems.append(str(error)))
        tab.on(
            "console",
            lambda line: (
                line.type == "error" and "net::" not in line.text and tab.problems.append(line.text)
            ),
        )
        resize(tab, "kiosk")
        yield tab
        browser.close()


def resize(tab, screen):
    width, height = SCREENS[screen]
    tab.set_viewport_size({"width": width, "height": height})


def see(tab, selector, text=None):
    tab.locator(selector, has_text=text).first.wait_for()
