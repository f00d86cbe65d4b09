"""From a burst's last byte to the output command: python -m benchmarks.speed.latency

The service runs in its own process. The signal is sped up tenfold, so that 100 s give
1,000 bursts, and refits are of the paper's full size. The first bursts have a row of their own:
they come before their scale and wait for it, two bursts later, whatever the machine's speed.
"""

import multiprocessing
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.support import print_table
from edge.config import load_config
from edge.service import Service
from edge.timing import EVERYTHING_ON, usage_of
from hal.virtual.infant import Episode, VirtualInfant
from hal.virtual.monitor import VirtualMonitor

SIGNAL_S, SPEED = 1030, 10
UNSCALED_BURSTS = 2
LEARNING = """
[learning]
refit_every_h = 0.1
[learning.ensemble]
voters = 50
mixtures_per_class = 10
"""


class Stopwatch:
    """Is called just after the outputs have had their command."""

    def __init__(self):
        self.rows, self.refitting = [], False

    def stay_began(self):
        pass

    def block_done(self, block, results):
        self.rows.append((block.end_ms / 1000, time.monotonic(), self.refitting))
        for change in (event.details.get("change", "") for event in results.events):
            if change.startswith("refit") and change != "refit":
                self.refitting = change == "refit_started"


def serve(folder):
    service, stopwatch = Service(load_config(folder / "cotside.toml"), SIGNAL_S), Stopwatch()
    service.listeners.append(stopwatch)
    service.run()
    np.save(folder / "done.npy", stopwatch.rows)


def family_mb(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return sum(usage_of(each).resident_mb for each in [pid, *children])


def measure(folder):
    (folder / "cotside.toml").write_text(EVERYTHING_ON + LEARNING)
    script = [Episode(t_s, "central", 25, nadir_bpm=65) for t_s in (520, 950)]
    blocks = list(VirtualInfant(3, SIGNAL_S + 60, script=script).blocks(10_000))
    monitor, sent, peak_mb = VirtualMonitor(blocks, folder / "link", speed=SPEED), {}, 0.0
    write = monitor._port.write

    def timed_write(*arguments):
        sent.setdefault(monitor.signal_s, time.monotonic())
        write(*arguments)

    monitor._port.write = timed_write
    service = multiprocessing.get_context("spawn").Process(target=serve, args=(folder,))
    with monitor:
        service.start()
        while service.is_alive():
            with suppress(OSError, KeyError):  # a process may end while it is read
                peak_mb = max(peak_mb, family_mb(service.pid))
            service.join(0.2)
    end_s, done_s, refitting = np.load(folder / "done.npy").T
    bursts = [(signal_s, at_s) for signal_s, at_s in sent.items() if 0 < signal_s < end_s[-1]]
    signal_s, sent_s = np.transpose(bursts)
    block = end_s.searchsorted(signal_s - 0.001)
    return 1000 * (done_s[block] - sent_s), refitting[block] > 0, peak_mb


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        delays_ms, refitting, peak_mb = measure(Path(scratch))
    groups = {
        "Before their scale": delays_ms[:UNSCALED_BURSTS],
        "All others": delays_ms[UNSCALED_BURSTS:],
        "During a full-size refit": delays_ms[refitting],
    }
    rows = [
        [name, len(each), *(f"{ms:.1f}" for ms in np.percentile(each, [50, 99, 100]))]
        for name, each in groups.items()
        if len(each)
    ]
    print_table(["Bursts", "Count", "Median, ms", "99%", "Most"], rows)
    print(f"Service, page and refit together: {peak_mb:.0f} MB at most")
