"""Reads a stay's files in a thread, so that the waves keep coming meanwhile."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from edge.stay import files

REST_RATIO = 10  # an answer is kept for this many times the processor time that it took
KEPT_S = 30.0


class Reader:
    """Makes one answer at a time and keeps the last, so more browsers mean no more work."""

    def __init__(self, make: Callable[..., str]) -> None:
        self._make = make
        self._thread = ThreadPoolExecutor(1)
        self._turn = asyncio.Lock()
        self._asked: object = None
        self._sizes: object = None
        self._answer = ""
        self._made_s = self._took_s = 0.0

    async def read(self, folder: Path, *arguments: object) -> str:
        async with self._turn:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._thread, self._read, folder, arguments)

    def _read(self, folder: Path, arguments: tuple[object, ...]) -> str:
        # A review is shown at once, since whoever gave it is looking.
        asked = folder, arguments, _size(folder / files.REVIEWS)
        sizes = _size(folder / files.EVENTS), _size(folder / files.VITALS)
        kept_s = max(REST_RATIO * self._took_s, KEPT_S if sizes == self._sizes else 0.0)
        if asked != self._asked or time.monotonic() - self._made_s >= kept_s:
            began_s = time.thread_time()
            self._answer = self._make(folder, *arguments)
            self._took_s, self._made_s = time.thread_time() - began_s, time.monotonic()
            self._asked, self._sizes = asked, sizes
        return self._answer


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
