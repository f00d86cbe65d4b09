"""How fast each format is read, and in how much memory: `python -m benchmarks.recordings`.

The files hold a virtual infant's six channels at an MP70's rates, and are read from the page cache.
Memory is the peak that tracemalloc sees, which leaves out pyarrow's own.
"""

import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.recordings.writers import WRITERS, as_counts
from benchmarks.support import print_table
from edge.replay import BLOCK_MS
from hal.blocks import Block
from hal.recordings import open_recording
from hal.virtual.infant import VirtualInfant

PIECE_S = 64  # whole samples of every wave, and whole blocks of VSCapture's
# How many pieces each format gets. The slow ones are given less.
PIECES = {"Workbook": 1, "CSV": 8, "Long CSV": 8, "VSCapture": 8, "Parquet": 32}
USUAL_PIECES = 225


def repeated(piece: Block, count: int) -> Block:
    waves = {c: replace(w, samples=np.tile(w.samples, count)) for c, w in piece.waves.items()}
    return Block(0, count * piece.end_ms, waves)


def times_real_time(paths: list[Path]) -> float:
    began_s = time.process_time()
    recording = open_recording(paths)
    for _ in recording.blocks(BLOCK_MS):
        pass
    return recording.duration_ms / 1000 / (time.process_time() - began_s)


def peak_megabytes(paths: list[Path]) -> float:
    tracemalloc.start()
    times_real_time(paths)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def main() -> None:
    piece = as_counts(next(VirtualInfant(1, PIECE_S, script=[]).blocks(1000 * PIECE_S)))
    rows = []
    for name, write in WRITERS.items():
        count = PIECES.get(name, USUAL_PIECES)
        with tempfile.TemporaryDirectory() as folder:
            paths = write(Path(folder), repeated(piece, count))
            speed, peak_mb = float(f"{times_real_time(paths):.2g}"), peak_megabytes(paths)
        rows.append([name, round(count * PIECE_S / 60), f"{speed:,.0f}", f"{peak_mb:.0f}"])
    print_table(["Format", "Minutes", "x real time", "Peak MB"], rows)


if __name__ == "__main__":
    main()
