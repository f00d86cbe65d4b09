"""Work on several infants at once, on this machine's cores or on a Dask cluster."""

import argparse
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from multiprocessing import get_context, parent_process
from typing import TypeVar

from calibration.cluster import Cluster
from edge.errors import UsageError
from hal.system import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
# Results are taken in order, so a few must be queued for each worker to keep it busy.
AHEAD_PER_WORKER = 4

_cluster: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


def add_scheduler_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask scheduler, as tcp://HOST:8786, whose workers see the same files "
        "(default: this machine's cores)",
    )


@contextmanager
def on_scheduler(address: str | None) -> Iterator[None]:
    """Inside, parallel work goes to that Dask scheduler. With None it stays on this machine."""
    if address is None:
        yield
        return
    cluster = Cluster(address)
    token = _cluster.set(cluster)
    try:
        yield
    finally:
        _cluster.reset(token)
        cluster.close()


def map_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], label: str = ""
) -> list[Result]:
    """`work` on each item, in order. Both must pickle. COTSIDE_JOBS limits the processes."""
    return list(each_parallel(work, list(items), label))


def each_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], label: str = ""
) -> Iterator[Result]:
    """As `map_parallel`, but only a few items and results are in memory at a time."""
    from tqdm import tqdm

    total = len(items) if isinstance(items, Sized) else None
    if cluster := _cluster.get():
        results = _in_order(partial(cluster.start, work), items, cluster.workers)
    else:
        jobs = usable_cores()
        results = _on_this_machine(work, items, jobs if total is None else min(jobs, total))
    hidden = not (label and sys.stderr.isatty())
    yield from tqdm(results, desc=label, total=total, disable=hidden, leave=False)


def _on_this_machine(
    work: Callable[[Item], Result], items: Iterable[Item], jobs: int
) -> Iterator[Result]:
    if jobs <= 1 or parent_process() is not None or Cluster.is_worker():
        yield from map(work, items)
        return
    # Forked workers need not import scipy again; elsewhere than on Linux, fork is unsafe.
    pool = ProcessPoolExecutor(jobs, get_context("fork" if sys.platform == "linux" else "spawn"))
    try:
        yield from _in_order(lambda item: pool.submit(work, item).result, items, jobs)
    except BrokenProcessPool:
        raise UsageError(
            "a worker process was killed, most likely for want of memory; "
            "run again with COTSIDE_JOBS=1"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _in_order(
    start: Callable[[Item], Callable[[], Result]], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """`start` begins the work on an item, and returns what waits for its result."""
    begun: deque[Callable[[], Result]] = deque()
    for item in items:
        begun.append(start(item))
        if len(begun) >= AHEAD_PER_WORKER * workers:
            yield begun.popleft()()
    while begun:
        yield begun.popleft()()
