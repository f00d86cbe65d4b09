"""Write simulated infants as WFDB records, with their true events beside them."""

import argparse
import math
import os
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from pathlib import Path

from edge.errors import UsageError
from hal.recordings import WfdbWriter
from hal.virtual.infant import DEFAULT_PRECURSOR, POPULATIONS, RATES_HZ, VirtualInfant, write_truth

_SEEDS_PER_COHORT = 10_000
_BLOCK_MS = 300_000
_MOST_THREADS = 8
_BYTES_PER_S = 2 * sum(RATES_HZ.values()) + 40  # 16-bit samples, and the truth
_COUNTED = ("pause", "bradycardia", "desaturation", "abh")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the records")
    add("--infants", type=int, default=10, metavar="N", help="how many (default: %(default)s)")
    add("--hours", type=float, default=8.0, metavar="H", help="of each (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="S", help="each seed gives different infants")
    add(
        "--population",
        choices=POPULATIONS,
        default="plain",
        help="plain infants are clean and alike; varied ones are as hard as real ones "
        "(default: %(default)s)",
    )
    add(
        "--precursor",
        type=float,
        default=DEFAULT_PRECURSOR,
        metavar="0..1",
        help="how strongly instability precedes events; at 0 nothing does (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    _check_options(args)
    infants = {
        args.out / f"infant{number}": VirtualInfant(
            args.seed * _SEEDS_PER_COHORT + number,
            args.hours * 3600,
            args.precursor,
            population=args.population,
        )
        for number in range(1, args.infants + 1)
    }
    args.out.mkdir(parents=True, exist_ok=True)
    _check_folder(args.out, infants)
    print(*_write_all(infants), sep="\n")
    what = f"{args.infants} x {args.hours:g} h, {args.population}, precursor {args.precursor:g}"
    print(f"Simulated {what}: {args.out}")
    return 0


def _check_options(args: argparse.Namespace) -> None:
    if not 1 <= args.infants < _SEEDS_PER_COHORT:
        raise UsageError(f"--infants is {args.infants}; give 1 to {_SEEDS_PER_COHORT - 1}")
    if not 1 <= args.hours * 3600 < math.inf:
        raise UsageError(f"--hours is {args.hours:g}; give a finite time of a second or more")
    if args.seed < 0:
        raise UsageError(f"--seed is {args.seed}; give 0 or more")
    if not 0 <= args.precursor <= 1:
        raise UsageError(f"--precursor is {args.precursor:g}; give a value from 0 to 1")


def _check_folder(folder: Path, infants: dict[Path, VirtualInfant]) -> None:
    """Only earlier simulations are overwritten, and none is left to mix with the new cohort."""
    freed_bytes = 0
    for header in sorted(folder.glob("*.hea")):
        if header.with_suffix("") not in infants or not header.with_suffix(".truth.json").exists():
            raise UsageError(
                f"{folder} holds {header.name}, which would be lost or mixed with the new infants; "
                "give --out an empty folder"
            )
        freed_bytes += sum(path.stat().st_size for path in folder.glob(f"{header.stem}.*"))
    needed_bytes = _BYTES_PER_S * sum(infant.duration_ms / 1000 for infant in infants.values())
    free_bytes = shutil.disk_usage(folder).free + freed_bytes
    if needed_bytes > free_bytes:
        raise UsageError(
            f"the records need {needed_bytes / 1e9:.1f} GB and {folder} has {free_bytes / 1e9:.1f} "
            "GB free; ask for fewer infants or hours, or give --out a larger disk"
        )


def _write_all(infants: dict[Path, VirtualInfant]) -> list[str]:
    """Threads are enough, since the work is in numpy, which lets go of the interpreter lock."""
    from tqdm import tqdm

    total_ms = sum(infant.duration_ms for infant in infants.values())
    layout = "Simulating {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    stopping, lock = threading.Event(), threading.Lock()
    with (
        tqdm(total=total_ms, bar_format=layout, disable=None, leave=False) as bar,
        ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool,
    ):

        def advance(length_ms: int) -> None:
            if stopping.is_set():
                raise CancelledError
            with lock:
                bar.update(length_ms)

        try:
            jobs = [pool.submit(_write, *item, advance) for item in infants.items()]
            for job in as_completed(jobs):
                job.result()
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)
    return [job.result() for job in jobs]


def _write(record: Path, infant: VirtualInfant, advance: Callable[[int], None]) -> str:
    """Write one infant, and describe it in a line."""
    comment = f"virtual infant: seed {infant.seed}, precursor {infant.precursor:g}"
    if infant.population != "plain":
        comment += f", {infant.population}"
    # The header is written last, so a record that has one is whole and has its truth.
    with WfdbWriter(record, comments=[comment]) as writer:
        for block in infant.blocks(_BLOCK_MS):
            writer.write(block)
            advance(block.end_ms - block.start_ms)
        truth = infant.observe()
        write_truth(record, truth)
    counts = ", ".join(f"{kind} {len(truth.of(kind))}" for kind in _COUNTED)
    oracle = "unknown" if truth.oracle_auc is None else f"{truth.oracle_auc:.2f}"
    signs = f"warning sign {infant.traits.sign}, oracle AUC {oracle}"
    return f"{record.name}: {infant.traits.heart_rate_bpm:.0f} bpm; {counts}; {signs}"
