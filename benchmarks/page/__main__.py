"""Whether the live page can delay an alarm, what it costs, and how soon it looks stale.

    python -m benchmarks.page [--picture]

The infant is simulated; the service, its serial link and Chromium are real.
"""

import argparse
import io
import os
import shutil
import signal
import time
from contextlib import contextmanager, nullcontext, suppress

import numpy as np
import psutil
from PIL import Image
from playwright.sync_api import Error, sync_playwright

from benchmarks.page.box import Box
from benchmarks.page.disturb import flooding_from_outside, page_pid
from benchmarks.support import ROOT, print_table
from hal.virtual.infant import VirtualInfant
from hal.virtual.monitor import Fault

SEED = 1
MEASURE_S = 25
TRIALS = 2
REVIVAL_S = 60
NOTE_STALENESS = """() => new MutationObserver(() => {
    window.staleMs = document.body.dataset.link === "live" ? null : window.staleMs ?? Date.now();
}).observe(document.body, { attributes: true })"""


@contextmanager
def watching(tab, url):
    for _ in range(REVIVAL_S):  # a page that was killed often is slow to be started again
        with suppress(Error):
            tab.goto(url)
            break
        time.sleep(1)
    tab.wait_for_selector('[data-link="live"]')
    yield
    tab.goto("about:blank")


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def delays_ms(box, since_s):
    """From each burst's leaving the monitor to the outputs' command that follows from it."""
    end_s, done_s = np.loadtxt(box.folder / "commands.txt").T
    bursts = [each for each in list(box.sent_s.items()) if each[1] > since_s]
    signal_s, sent_s = np.transpose([each for each in bursts if each[0] < end_s[-1]])
    return 1000 * (done_s[end_s.searchsorted(signal_s - 0.001)] - sent_s)


def measure(box, name, state, kill=False):
    service, page = psutil.Process(box.service.pid), psutil.Process(page_pid(box.service.pid))
    with state:
        began_s, before_s = time.monotonic(), [cpu_s(service), cpu_s(page)]
        while time.monotonic() < began_s + MEASURE_S:
            time.sleep(5)
            if kill and (pid := page_pid(box.service.pid)):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        took_s, delays = time.monotonic() - began_s, delays_ms(box, began_s)
        shares = [
            f"{100 * (cpu_s(each) - then_s) / took_s:.1f}" if each.is_running() else ""
            for each, then_s in zip((service, page), before_s, strict=True)
        ]
    page_mb = f"{page.memory_info().rss / 1e6:.0f}" if page.is_running() else ""
    return name, f"{np.median(delays):.0f}, {delays.max():.0f}", *shares, page_mb


def costs(box, tab, url):
    yield measure(box, "No browser", nullcontext())
    yield measure(box, "Chromium", watching(tab, url))
    yield measure(box, "Flooded", flooding_from_outside(url))
    yield measure(box, "Killed again and again", nullcontext(), kill=True)


def stale_after_s(tab, fail, mend):
    tab.wait_for_selector('[data-link="live"]')
    tab.wait_for_timeout(2300)
    began_s = time.time()
    fail()
    while (took_s := (tab.evaluate("window.staleMs") or 0) / 1000 - began_s) < 0:
        tab.wait_for_timeout(200)
    mend()
    return took_s


def staleness(box, tab):
    tab.evaluate(NOTE_STALENESS)
    monitor, service, cable = box.monitor, psutil.Process(box.service.pid), Fault.CABLE_OUT
    for name, fail, mend, trials in (
        ("Cable out", lambda: monitor.inject(cable), lambda: monitor.clear(cable), TRIALS),
        ("Service frozen", service.suspend, service.resume, TRIALS),
        ("Service killed", service.kill, lambda: None, 1),
    ):
        yield name, ", ".join(f"{stale_after_s(tab, fail, mend):.1f}" for _ in range(trials))


def take_picture(box, tab, url, onset_s):
    box.reach(onset_s - 300)
    box.monitor.speed = 30
    box.reach(onset_s - 40)
    box.monitor.speed = 1
    with watching(tab, url):
        box.reach(onset_s + 5)
        picture = Image.open(io.BytesIO(tab.screenshot(animations="disabled"))).convert("RGB")
    small = picture.quantize(128, Image.Quantize.FASTOCTREE)
    small.save(ROOT / "docs/images/live-page.png", optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", action="store_true", help="only remake the manual's picture")
    picture = parser.parse_args().picture
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # or the service would be left behind
    infant = VirtualInfant(SEED, duration_s=4 * 3600)
    with sync_playwright() as playwright, Box(infant.blocks(60_000), 300) as box:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        tab = browser.new_page(viewport={"width": 800, "height": 480})
        tab.set_default_timeout(120_000)
        url = box.reach(1800)["page"]
        if picture:  # of the first bradycardia after the two hours that fill the trends
            onset_s = min(each for each in infant.truth.onsets_s("bradycardia") if each > 7200)
            take_picture(box, tab, url, onset_s)
            return
        box.monitor.speed = 1
        box.reach(box.monitor.signal_s + 5)
        header = ["Page", "Burst to outputs, ms: median, most", "Service, % of a core"]
        print_table([*header, "Page, %", "Page, MB"], costs(box, tab, url))
        with watching(tab, url):
            print_table(["Failure", "Looks stale after, s"], staleness(box, tab))


if __name__ == "__main__":
    main()
