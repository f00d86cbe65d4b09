"""Small streaming tools that the signal stages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import sosfilt, sosfilt_zi

from hal.blocks import Samples


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class StreamFilter:
    """An IIR filter that carries its state between blocks and passes NaN through.

    After a gap it starts again as if the first new sample had always been there, so that the
    step across the gap does not ring.
    """

    def __init__(self, sos: Samples) -> None:
        self._sos = sos
        self._settled = sosfilt_zi(sos)
        self._state: Samples | None = None

    def filtered(self, samples: Samples) -> Samples:
        known = np.isfinite(samples)
        if known.all():
            return self._filter(samples) if len(samples) else samples
        filtered = np.full(len(samples), np.nan)
        for start, stop in runs(known):
            if start > 0:
                self._state = None
            filtered[start:stop] = self._filter(samples[start:stop])
        if not known[-1]:
            self._state = None
        return filtered

    def _filter(self, samples: Samples) -> Samples:
        state = self._settled * samples[0] if self._state is None else self._state
        filtered, self._state = sosfilt(self._sos, samples, zi=state)
        return filtered


class RunLength:
    """Counts, for each item, how many in a row have been True up to and including it."""

    def __init__(self) -> None:
        self._carried = 0

    def lengths(self, mask: NDArray[np.bool_]) -> NDArray[np.int64]:
        position = np.arange(len(mask))
        last_false = np.maximum.accumulate(np.where(mask, -1 - self._carried, position))
        lengths = position - last_false
        if len(mask):
            self._carried = int(lengths[-1])
        return lengths


class Lookback:
    """Puts the `count` items that came before in front of each block, starting with `fill`."""

    def __init__(self, count: int, fill: float = np.nan) -> None:
        self._kept = np.full(count, fill)

    def with_history(self, items: Samples) -> Samples:
        joined = np.concatenate([self._kept, items])
        self._kept = joined[len(items) :].copy()
        return joined


def window_max(items: Samples, width: int) -> Samples:
    """The largest of each `width` consecutive items: `width - 1` fewer values than items."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        items = np.maximum(items[step:], items[:-step])
        covered += step
    return items


class Latest:
    """Holds, for each tick, the last of some values that were stamped with ticks."""

    def __init__(self, initial: float) -> None:
        self._value = initial

    def at_ticks(
        self, stamps: NDArray[Any], values: NDArray[Any], ticks: NDArray[np.int64]
    ) -> Samples:
        joined = np.concatenate([[self._value], values])
        self._value = joined[-1]
        return joined[stamps.searchsorted(ticks, side="right")]
