"""From the time stamps of rows to a sample rate, and to each row's place at that rate.

Stamps are often rounded, even to whole seconds, so rows count as consecutive samples until a step
is half as long again as the usual one. That is a gap, and the next row is placed by its stamp.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.blocks import Samples

_GAP_STEPS = 1.501
_MOST_GAPS = 0.05
_DRIFT_S = 1.0


class UnevenRows(ValueError):
    """A row lies too far from where the rate puts it."""

    def __init__(self, row: int) -> None:
        self.row = row


def _usual_step_s(steps_s: Samples) -> float:
    positive = steps_s[steps_s > 0]
    return float(np.median(positive)) if len(positive) else 0.0


def estimate_rate_hz(runs: Iterable[Samples]) -> float | None:
    """The rate that runs of ordered stamps imply, or None if they imply none."""
    rows = steps = gaps = 0
    span_s = usual_s = 0.0
    # The last stamp of a run may go on in the next, so it is carried over with its rows.
    held_s, held_rows, held_follows = np.empty(0), 1, False
    for times_s in runs:
        stamps_s, counts = np.unique(np.append(held_s, times_s), return_counts=True)
        counts[0] += held_rows - 1
        steps_s = np.diff(stamps_s)
        usual_s = _usual_step_s(steps_s) if len(steps_s) > 2 or not usual_s else usual_s
        whole = steps_s <= _GAP_STEPS * usual_s
        steps, gaps = steps + len(whole), gaps + int(np.sum(~whole))
        follows = np.append(held_follows, whole)
        if counts.max() > 1:
            # The first stamp, and the first after a gap, may have only some of its rows.
            whole &= follows[:-1]
        rows, span_s = rows + counts[:-1][whole].sum(), span_s + steps_s[whole].sum()
        held_s, held_rows, held_follows = stamps_s[-1:], counts[-1], follows[-1]
    if not span_s or gaps > 10 + _MOST_GAPS * steps:
        return None
    return _round_rate_hz(rows / span_s, min(math.sqrt(1 + gaps) * usual_s / span_s, 0.01))


def _round_rate_hz(rate_hz: float, tolerance: float) -> float:
    """The round rate, or the rate of a round period, that the stamps cannot tell from this one."""
    for candidate in (round(rate_hz * 2) / 2, 1 / max(round(1 / rate_hz, 3), 0.001)):
        if math.isclose(candidate, rate_hz, rel_tol=1e-6):
            return candidate
    for candidate in (round(rate_hz), round(rate_hz * 2) / 2):
        if math.isclose(candidate, rate_hz, rel_tol=tolerance):
            return float(candidate)
    return float(rate_hz)


@dataclass
class Placer:
    """Gives rows their sample indices, a run of stamps at a time."""

    rate_hz: float
    next_index: int = 0
    _last_s: float = -math.inf
    _step_s: float = 0.0

    def place(self, times_s: Samples) -> NDArray[np.int64]:
        steps_s = np.diff(times_s, prepend=self._last_s)
        if len(times_s) > 2:
            self._step_s = _usual_step_s(steps_s[1:]) or self._step_s
        step_s = max(self._step_s, 1 / self.rate_hz)
        rows = np.arange(len(times_s))
        stamped = np.rint(times_s * self.rate_hz).astype(np.int64)
        shifts = np.where(steps_s > _GAP_STEPS * step_s, stamped - rows, self.next_index)
        indices = rows + np.maximum.accumulate(np.maximum(shifts, self.next_index))
        astray = np.abs(indices - stamped) > max(_DRIFT_S, 2 * step_s) * self.rate_hz
        if astray.any():
            raise UnevenRows(int(astray.argmax()))
        self.next_index, self._last_s = int(indices[-1]) + 1, times_s[-1]
        return indices


def consecutive(indices: NDArray[np.int64], values: Samples) -> Iterator[tuple[int, Samples]]:
    breaks = np.flatnonzero(np.diff(indices) != 1) + 1
    for row, run in zip([0, *breaks], np.split(values, breaks), strict=True):
        yield int(indices[row]), run
