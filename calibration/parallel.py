"""Work on several infants at once."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context, parent_process
from typing import TypeVar

from edge.errors import UsageError

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], label: str = ""
) -> list[Result]:
    """`work` on each item, in order. Both must pickle. COTSIDE_JOBS limits the processes."""
    from tqdm import tqdm

    items = list(items)
    jobs = min(len(items), _jobs())
    hidden = not (label and sys.stderr.isatty())

    def collect(results: Iterable[Result]) -> list[Result]:
        return list(tqdm(results, desc=label, total=len(items), disable=hidden, leave=False))

    if jobs <= 1 or parent_process() is not None:
        return collect(map(work, items))
    # Forked workers need not import scipy again; elsewhere than on Linux, fork is unsafe.
    pool = ProcessPoolExecutor(jobs, get_context("fork" if sys.platform == "linux" else "spawn"))
    try:
        return collect(pool.map(work, items))
    except BrokenProcessPool:
        raise UsageError(
            "a worker process was killed, most likely for want of memory; "
            "run again with COTSIDE_JOBS=1"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _jobs() -> int:
    asked = os.environ.get("COTSIDE_JOBS", "")
    return int(asked) if asked.isdigit() else os.cpu_count() or 1
