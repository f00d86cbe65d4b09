"""What the live page costs, how soon it looks stale, and its picture in the manual.

    python -m benchmarks.live_page [--screens DIR]

The infant is simulated; the service, its serial link and Chromium are real.
"""

import argparse
import http.client
import io
import signal
import socket
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import urlsplit

from PIL import Image

from benchmarks.support import ROOT, print_table
from edge.page.history import History
from edge.pipeline import Results
from edge.signals.frontend import FrontEnd
from hal.virtual.infant import VirtualInfant
from hal.virtual.monitor import Fault
from tests.edge.page.browser import SCREENS, open_tab, resize, see
from tests.hil.rig import Rig

SEED = 1
MEASURE_S = 30
TRIALS = 3
NOTE_STALENESS = """() => new MutationObserver(() => {
    window.staleMs = document.body.dataset.link === "live" ? null : window.staleMs ?? Date.now();
}).observe(document.body, { attributes: true })"""


def listener_ms():
    front_end, history = FrontEnd(None), History()
    blocks = VirtualInfant(SEED, 100).blocks(1000)
    steps = [(block, Results(front_end.push(block))) for block in blocks]
    for n in range(360):
        history.block_done(steps[0][0], Results(risks=[(n, 0.5, 0.5)]))
    began_s = time.process_time()
    for block, results in steps:
        history.block_done(block, results)
    return 1000 * (time.process_time() - began_s) / len(steps)


def usage(pid):
    """CPU seconds, threads and resident megabytes."""
    tasks = list(Path(f"/proc/{pid}/task").glob("*/schedstat"))
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9, len(tasks), pages / 256


def cost(rig, name, meanwhile):
    before_s, began_s = usage(rig.process.pid)[0], time.monotonic()
    while time.monotonic() < began_s + MEASURE_S:
        meanwhile()
    after_s, threads, resident_mb = usage(rig.process.pid)
    late = "late_loop" in rig.log.read_text()
    share = f"{100 * (after_s - before_s) / (time.monotonic() - began_s):.2f}"
    return name, share, threads, f"{resident_mb:.0f}", "yes" if late else "no"


def costs(rig, tab, url):
    address = urlsplit(url).hostname, urlsplit(url).port
    yield cost(rig, "None", lambda: time.sleep(1))
    tab.goto(url)
    see(tab, '[data-link="live"]')
    yield cost(rig, "Chromium", lambda: tab.wait_for_timeout(1000))
    tab.goto("about:blank")

    def stuck():
        with ExitStack() as stack:
            for _ in range(50):
                connection = stack.enter_context(socket.create_connection(address))
                connection.sendall(b"GET /live.json HTTP/1.1\r\nHost: localhost\r\n\r\n")
            time.sleep(15)

    yield cost(rig, "50 that ask and never read", stuck)
    with closing(http.client.HTTPConnection(*address)) as eager:

        def ask_again():
            eager.request("GET", "/live.json")
            eager.getresponse().read()

        yield cost(rig, "One that asks without a pause", ask_again)


def stale_after_s(tab, fail, mend):
    see(tab, '[data-link="live"]')
    tab.wait_for_timeout(2300)
    began_s = time.time()
    fail()
    see(tab, "#stale")
    took_s = tab.evaluate("window.staleMs") / 1000 - began_s
    mend()
    return took_s


def staleness(rig, monitor, tab):
    tab.evaluate(NOTE_STALENESS)
    send = rig.process.send_signal
    cable = Fault.CABLE_OUT
    for name, fail, mend, trials in (
        ("Cable out", lambda: monitor.inject(cable), lambda: monitor.clear(cable), TRIALS),
        ("Service frozen", lambda: send(signal.SIGSTOP), lambda: send(signal.SIGCONT), TRIALS),
        ("Service killed", rig.process.kill, lambda: None, 1),
    ):
        yield name, ", ".join(f"{stale_after_s(tab, fail, mend):.1f}" for _ in range(trials))


def take_pictures(tab, screens):
    picture = Image.open(io.BytesIO(tab.screenshot(animations="disabled"))).convert("RGB")
    small = picture.quantize(128, Image.Quantize.FASTOCTREE)
    small.save(ROOT / "docs/images/live-page.png", optimize=True)
    for screen in reversed(SCREENS) if screens else ():
        resize(tab, screen)
        tab.screenshot(path=screens / f"{screen}.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screens", type=Path, help="also keep a picture of each screen size here")
    screens = parser.parse_args().screens
    print_table(["In the loop", "CPU, ms a block"], [["History", f"{listener_ms():.3f}"]])
    infant = VirtualInfant(SEED, duration_s=4 * 3600)
    # The picture is of the first bradycardia after the hour that fills the chart.
    onset_s = min(each for each in infant.truth.onsets_s("bradycardia") if each > 3700)
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(Path(folder), allow_unproven_model=True, tables="[page]\nport = 0\n") as rig,
        open_tab() as tab,
    ):
        monitor = rig.serve(infant.blocks(60_000), speed=300)
        rig.start()
        url = rig.reach(onset_s - 300)["page"]
        monitor.speed = 30
        rig.reach(onset_s - 20)
        monitor.speed = 1
        tab.goto(url)
        rig.reach(onset_s)
        see(tab, "#alarm", "Bradycardia")
        rig.reach(onset_s + 5)
        take_pictures(tab, screens)
        tab.goto("about:blank")
        header = ["Browsers", "Whole service, % of a core", "Threads", "Memory, MB", "Loop late"]
        print_table(header, costs(rig, tab, url))
        tab.goto(url)
        print_table(["Failure", "Looks stale after, s"], staleness(rig, monitor, tab))


if __name__ == "__main__":
    main()
