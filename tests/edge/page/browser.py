"""Debian's Chromium, headless and with a touch screen.

Set COTSIDE_SCREENS to a folder to keep a picture of every screen that the tests look over.
"""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM and "CI" not in os.environ, reason="no Chromium")
PATIENCE_MS = 90_000
SCREENS = {
    "kiosk": (800, 480),
    "phone": (375, 667),
    "phone-sideways": (844, 390),
    "tablet": (1180, 820),
    "tablet-upright": (820, 1180),
}
FINGER_PX = 40
EXPECTED = ("net::", "status of 4", "Blocked script execution")  # the last is the driver's own
# Whatever is off the screen or spills from its card, and buttons too small for a finger.
MISFITS = """(finger) => [...document.querySelectorAll("body *")].filter((element) => {
    const box = element.getBoundingClientRect();
    const frame = (element.parentElement.closest(".card, main") ?? document.body)
        .getBoundingClientRect();
    if (!box.width) return false;
    if (element.matches("button") && Math.min(box.width, box.height) < finger) return true;
    const below = box.bottom > frame.bottom + 1 && !element.parentElement.closest("#event-list");
    return below || box.right > frame.right + 1 || box.left < frame.left - 1;
}).map((element) => element.outerHTML.slice(0, 120))"""


@contextmanager
def open_tab():
    """A tab of the kiosk's size. `tab.problems` collects script errors and policy violations."""
    assert CHROMIUM, "Chromium is missing; apt-get install chromium"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        tab = browser.new_page(has_touch=True, timezone_id="Pacific/Auckland")
        tab.set_default_timeout(PATIENCE_MS)
        tab.problems = []

        def on_console(line):
            if line.type == "error" and not any(words in line.text for words in EXPECTED):
                tab.problems.append(line.text)

        tab.on("pageerror", lambda error: tab.problems.append(str(error)))
        tab.on("console", on_console)
        resize(tab, "kiosk")
        yield tab
        browser.close()


def resize(tab, screen):
    width, height = SCREENS[screen]
    tab.set_viewport_size({"width": width, "height": height})


def see(tab, selector, text=None):
    tab.locator(selector, has_text=text).first.wait_for()


def touch(tab, name):
    tab.get_by_role("button", name=name, exact=True).tap()


def look_over(tab, name, finger_px=FINGER_PX):
    if folder := os.environ.get("COTSIDE_SCREENS"):
        tab.screenshot(path=Path(folder, f"{name}.png"), animations="disabled")
    assert tab.evaluate(MISFITS, finger_px) == [], name
