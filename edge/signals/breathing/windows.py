"""Trailing windows over a stream that arrives in pieces."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Lookback
from hal.blocks import Samples


class Trailing:
    """Gives each new item with the `length` - 1 before it. Before the stream is `fill`."""

    def __init__(self, length: int, fill: float = np.nan) -> None:
        self._length = length
        self._history = Lookback(length - 1, fill)

    def rows(self, items: Samples) -> Samples:
        """One row for each item, oldest first. The rows share memory, so only read them."""
        joined = self._history.with_history(items)
        # The same view as sliding_window_view gives, at a tenth of its cost for a short block.
        return np.ndarray((len(items), self._length), float, joined, strides=joined.strides * 2)


class MovingMedian:
    def __init__(self, first: Sequence[float], length: int) -> None:
        self._length = length
        self._values, self._ordered = deque(first), sorted(first)

    def add(self, value: float) -> float:
        ordered = self._ordered
        self._values.append(value)
        insort(ordered, value)
        if len(ordered) > self._length:
            del ordered[bisect_left(ordered, self._values.popleft())]
        return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def known_median(rows: Samples) -> Samples:
    """Each row's lower median, leaving NaN out; NaN if the row holds nothing else."""
    middle = (np.isfinite(rows).sum(axis=1) - 1) // 2
    return np.sort(rows, axis=1)[np.arange(len(rows)), middle]


def marks_passed(marks: NDArray[np.integer[Any]], count: int) -> NDArray[np.intp]:
    """For each position up to `count`, how many of the marks lie at or before it."""
    return np.bincount(marks.clip(0, count), minlength=count)[:count].cumsum()


def held(before: float, values: Samples, at: NDArray[np.intp], count: int) -> Samples:
    """`count` items, each the newest of `values` as of its own position."""
    return np.append(before, values)[marks_passed(at, count)]
