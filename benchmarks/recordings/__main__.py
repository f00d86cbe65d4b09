"""How fast each file format is read, and in how much memory: `python -m benchmarks.recordings`.

The files are made here from random counts at an MP70's rates, and are read from the page cache.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np

from benchmarks.support import print_table
from hal.blocks import Block, Channel, Wave
from hal.recordings import StayRecorder, WfdbWriter, open_recording
from hal.recordings.wfdb.writer import GAINS

RATES_HZ = dict.fromkeys(Channel, 1.0) | {Channel.ECG: 500, Channel.PPG: 125, Channel.RESP: 62.5}
MINUTE_MS = 60_000


def minutes(count: int) -> Iterator[Block]:
    rng = np.random.default_rng(0)
    waves = {
        channel: Wave(rate_hz, rng.integers(0, 1000, int(60 * rate_hz)) / GAINS[channel])
        for channel, rate_hz in RATES_HZ.items()
    }
    first = Block(0, MINUTE_MS, waves)
    for minute in range(count):
        yield replace(first, start_ms=minute * MINUTE_MS, end_ms=(minute + 1) * MINUTE_MS)


def write_format_16(folder: Path, length_min: int) -> Path:
    with WfdbWriter(folder / "wide") as writer:
        for block in minutes(length_min):
            writer.write(block)
    return folder / "wide"


def write_format_212(folder: Path, length_min: int) -> Path:
    (folder / "packed.dat").write_bytes(np.random.default_rng(0).bytes(3 * 30_000 * length_min))
    signals = [f"packed.dat 212 200 12 0 0 0 0 {name}\n" for name in ("II", "RESP")]
    (folder / "packed.hea").write_text("packed 2 500\n" + "".join(signals))
    return folder / "packed"


def write_edf(folder: Path, length_min: int) -> Path:
    signals = [
        edfio.EdfSignal(np.tile(wave.samples, length_min), wave.rate_hz, label=channel)
        for channel, wave in next(minutes(1)).waves.items()
    ]
    edfio.Edf(signals).write(folder / "night.edf")
    return folder / "night.edf"


def write_stay(folder: Path, length_min: int) -> Path:
    recorder = StayRecorder(folder / "stay", 10**10)
    for block in minutes(length_min):
        recorder.write(block)
    recorder.close()
    return folder / "stay"


def write_csv(folder: Path, length_min: int) -> Path:
    times_s = np.arange(30_000 * length_min) / 500
    table = np.column_stack([times_s, np.random.default_rng(0).random((len(times_s), 3))])
    np.savetxt(folder / "table.csv", table, "%.3f", ",", header="time,ecg,ppg,resp", comments="")
    return folder / "table.csv"


def times_real_time(path: Path, block_ms: int) -> str:
    began_s = time.process_time()
    recording = open_recording([path])
    for _ in recording.blocks(block_ms):
        pass
    return f"{float(f'{recording.duration_ms / 1000 / (time.process_time() - began_s):.2g}'):,.0f}"


def peak_megabytes(path: Path) -> str:
    tracemalloc.start()
    times_real_time(path, 10 * MINUTE_MS)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak_bytes / 1e6:.0f}"


def main() -> None:
    cases: list[tuple[str, Callable[[Path, int], Path], int]] = [
        ("WFDB 16, seven channels", write_format_16, 240),
        ("WFDB 16, seven channels", write_format_16, 4200),
        ("WFDB 212, two at 500 Hz", write_format_212, 240),
        ("EDF, seven channels", write_edf, 240),
        ("Recorded stay", write_stay, 240),
        ("CSV, time and three at 500 Hz", write_csv, 15),
    ]
    rows = []
    for name, write, length_min in cases:
        with tempfile.TemporaryDirectory() as folder:
            path = write(Path(folder), length_min)
            speeds = [times_real_time(path, block_ms) for block_ms in (10 * MINUTE_MS, 1000)]
            rows.append([name, f"{length_min / 60:g}", *speeds, peak_megabytes(path)])
    header = ["Format", "Hours", "x real time, 10 min blocks", "1 s blocks", "Peak MB"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
