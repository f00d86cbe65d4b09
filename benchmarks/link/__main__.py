"""The monitor link against the virtual MP70: faults, noise, real records, and the client's CPU.

python -m benchmarks.link [faults] [noise] [records] [cpu]
"""

import os
import select
import sys
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.link.support import SimulatedLink, joined, numbered_blocks, tally
from benchmarks.support import DATA_DIR, f1, match_counts, print_table
from edge.signals.frontend import FrontEnd
from hal.blocks import Block, Wave
from hal.intellivue import MonitorSettings, MonitorSource
from hal.recordings import open_recording
from hal.virtual.monitor import Fault, Setup, VirtualMonitor, measure_ranges
from hal.virtual.monitor.faults import MOMENTARY

TRIALS = 40
LOOK_S = 0.1
LINE_BYTES_PER_S = 11_520
ADAPTER_PACKET_BYTES = 32
CPU_RUN_S = 40
COSTING_NO_DATA = (Fault.OLD_STREAM, Fault.FEW_LABELS, Fault.DISCHARGE, Fault.NEW_PATIENT)


def trial(fault: Fault, start_s: float, duration_s: float) -> tuple[float, float]:
    """Seconds until the fault shows (NaN if it cost nothing), and from its end to whole data."""
    link, shown_s = SimulatedLink(), np.nan
    link.run(start_s)
    link.start_fault(fault)
    end_s = start_s + (0 if fault in MOMENTARY else duration_s)
    back_s = end_s
    while link.now_s < end_s + 15:
        if link.now_s >= end_s:
            link.end_fault(fault)
        blocks = link.run(LOOK_S)
        # The sensors' faults are no faults of the link, and show as unknown samples.
        by_samples = fault in (Fault.LEADS_OFF, Fault.SENSOR_OFF, Fault.LEAD_I)
        if np.isnan(shown_s) and any(
            tally([b])["missing"] if by_samples else b.faults for b in blocks
        ):
            shown_s = link.now_s - start_s
        if blocks and tally(blocks[-1:])["missing"]:
            back_s = np.inf
        elif blocks and (back_s == np.inf or back_s == end_s) and link.now_s > end_s:
            back_s = link.now_s
    return shown_s, back_s - end_s


def faults() -> None:
    chance, rows = np.random.default_rng(1), []
    for fault in Fault:
        if fault in COSTING_NO_DATA:
            continue
        spans_s = chance.uniform((8, 5), (18, 30), (TRIALS, 2))
        shown_s, back_s = np.transpose([trial(fault, *span_s) for span_s in spans_s])
        rows.append(
            [fault, np.isfinite(shown_s).sum(), f"{np.nanmax(shown_s):.1f}", f"{back_s.max():.1f}"]
        )
    print_table(["Fault", f"Shown, of {TRIALS}", "Slowest to show, s", "Slowest back, s"], rows)


def noise() -> None:
    link = SimulatedLink(setup=Setup(noise_share=1e-4))
    link.run(5)
    link.start_fault(Fault.NOISE)
    hours = [tally(link.run(3600)) for _ in range(4)]
    counts = [f"{sum(hour[name] for hour in hours):,}" for name in ("right", "wrong", "missing")]
    damaged = f"{link.client.statistics.bad_frames:,}"
    print_table(["Hours", "Frames damaged", "Right", "Wrong", "Missing"], [[4, damaged, *counts]])


def over_the_link(whole: Block) -> Block:
    link = SimulatedLink([whole], setup=Setup(measure_ranges([whole])))
    blocks = link.run(whole.end_ms / 1000 + 5)
    waves = {
        channel: Wave(wave.rate_hz, joined(blocks, channel, wave.rate_hz))
        for channel, wave in blocks[0].waves.items()
    }
    return Block(0, blocks[-1].end_ms, waves).between(0, whole.end_ms)


def records() -> None:
    excerpts = sorted((DATA_DIR / "pics" / "excerpts").glob("*_ecg.hea"))
    sets = {
        "PICS": [[ecg, ecg.with_name(ecg.name.replace("ecg", "resp"))] for ecg in excerpts],
        "BIDMC": [[header] for header in sorted((DATA_DIR / "bidmc").glob("bidmc??.hea"))],
    }
    rows = []
    for name, inputs in sets.items():
        beats, breaths = np.zeros(3, int), np.zeros(3, int)
        for paths in inputs:
            recording = open_recording(paths)
            whole = next(recording.blocks(recording.duration_ms))
            live, replayed = (
                FrontEnd(None).signals(each) for each in (over_the_link(whole), whole)
            )
            beats += match_counts(live.beats["t_s"], replayed.beats["t_s"], 0.001)
            breaths += match_counts(live.breaths["t_s"], replayed.breaths["t_s"], 0.05)
        rows.append([name, len(inputs), *beats, f"{f1(breaths):.4f}"])
    header = ["Data", "Records", "Beats within 1 ms", "Link only", "Replay only", "Breath F1"]
    print_table(header, rows)


@contextmanager
def null_modem() -> Iterator[tuple[Path, Path]]:
    """Two terminals, joined at 115200 baud in the small packets of a USB adapter."""
    (one, one_port), (other, other_port) = os.openpty(), os.openpty()
    for port in (one_port, other_port):
        tty.setraw(port)
    stopping = threading.Event()

    def carry() -> None:
        while not stopping.is_set():
            for end in select.select([one, other], [], [], 0.1)[0]:
                os.write(one + other - end, os.read(end, ADAPTER_PACKET_BYTES))
            time.sleep(ADAPTER_PACKET_BYTES / LINE_BYTES_PER_S)

    threading.Thread(target=carry, daemon=True).start()
    try:
        yield Path(os.ttyname(one_port)), Path(os.ttyname(other_port))
    finally:
        stopping.set()


def cpu() -> None:
    with (
        null_modem() as (monitor_port, box_port),
        VirtualMonitor(numbered_blocks(), device=monitor_port),
        closing(MonitorSource(MonitorSettings(serial=box_port))) as source,
    ):
        blocks: list[Block] = []
        started_s, started_cpu_s = time.monotonic(), time.thread_time()
        while time.monotonic() < started_s + CPU_RUN_S:
            blocks += source.read(0.25)  # as the service does
        share = (time.thread_time() - started_cpu_s) / CPU_RUN_S
    print_table(
        ["Client, % of a core", "Missing"], [[f"{100 * share:.2f}", tally(blocks)["missing"]]]
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (faults, noise, records, cpu)}
    if not set(sys.argv[1:]) <= parts.keys():
        raise SystemExit(__doc__)
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
