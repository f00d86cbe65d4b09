"""Observes a recording on a second core, a few blocks ahead of the rest of the pipeline."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from typing import TypeVar

from edge.children import end_with_parent
from edge.errors import UsageError
from edge.observer import Observed, Observer
from hal.blocks import Block

Item = TypeVar("Item")
BLOCKS_AHEAD = 3


class _Streams:
    """A block that starts at 0 begins a stream, which gets a new observer."""

    def __init__(self, new_observer: Callable[[], Observer]) -> None:
        self._new_observer = new_observer
        self._observer = new_observer()

    def observe(self, block: Block) -> Observed | None:
        if block.start_ms == 0:
            self._observer = self._new_observer()
        return self._observer.observe(block)


def observed_ahead(
    items: Iterable[Item], new_observer: Callable[[], Observer], second_core: bool
) -> Iterator[tuple[Item, Observed | None]]:
    """Each item in order, with what was observed if it is a block. The cores change no result."""
    streams = _Streams(new_observer)
    if not second_core:
        for item in items:
            yield item, streams.observe(item) if isinstance(item, Block) else None
        return
    worker = ProcessPoolExecutor(1, get_context("fork"), _start_worker, (streams, os.getpid()))
    begun: deque[tuple[Item, Future[Observed | None] | None]] = deque()

    def finished(left: int) -> Iterator[tuple[Item, Observed | None]]:
        while len(begun) > left:
            item, future = begun.popleft()
            yield item, future.result() if future else None

    try:
        for item in items:
            begun.append((item, worker.submit(_observe, item) if isinstance(item, Block) else None))
            yield from finished(BLOCKS_AHEAD)
        yield from finished(0)
    except BrokenProcessPool:
        raise UsageError(
            "the replay's second process was killed, most likely for want of memory; "
            "run again with COTSIDE_JOBS=1"
        ) from None
    finally:
        worker.shutdown(cancel_futures=True)


_worker_streams: _Streams


def _start_worker(streams: _Streams, parent_pid: int) -> None:
    global _worker_streams
    _worker_streams = streams
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    end_with_parent(parent_pid)


def _observe(block: Block) -> Observed | None:
    return _worker_streams.observe(block)
