"""Finds a recording's signals on a second core, a few blocks ahead of the rest of the pipeline."""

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
from edge.signals.frontend import FrontEnd
from edge.signals.types import Signals
from hal.blocks import Block

Item = TypeVar("Item")
BLOCKS_AHEAD = 3


class _Streams:
    """A block that starts at 0 begins a stream, which gets a new front end."""

    def __init__(self, new_front_end: Callable[[], FrontEnd]) -> None:
        self._new_front_end = new_front_end
        self._front_end = new_front_end()

    def signals(self, block: Block) -> Signals | None:
        if block.start_ms == 0:
            self._front_end = self._new_front_end()
        return self._front_end.signals(block)


def with_signals(
    items: Iterable[Item], new_front_end: Callable[[], FrontEnd], second_core: bool
) -> Iterator[tuple[Item, Signals | None]]:
    """Each item in order, with its signals if it is a block. The cores change no result."""
    streams = _Streams(new_front_end)
    if not second_core:
        for item in items:
            yield item, streams.signals(item) if isinstance(item, Block) else None
        return
    worker = ProcessPoolExecutor(1, get_context("fork"), _start_worker, (streams, os.getpid()))
    begun: deque[tuple[Item, Future[Signals | None] | None]] = deque()

    def finished(left: int) -> Iterator[tuple[Item, Signals | None]]:
        while len(begun) > left:
            item, future = begun.popleft()
            yield item, future.result() if future else None

    try:
        for item in items:
            begun.append((item, worker.submit(_signals, item) if isinstance(item, Block) else None))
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


def _signals(block: Block) -> Signals | None:
    return _worker_streams.signals(block)
