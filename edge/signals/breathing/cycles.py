"""Finds breaths in the smoothed wave, after Navarro et al. 2015, section 2.2.3.

A peak counts if the wave rises to it and falls from it by a share of the interquartile range.

Departures from the paper:
- The rise and the fall must each come within LONGEST_PHASE_S, so that drift is no breath.
- A shallow swing must also be told from the heartbeat (see sieve.py).
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.signals.breathing.sieve import LEAST_GAIN, WAIT, Sieve, Swing, is_deep, stands_out
from edge.signals.breathing.size import (
    HEIGHT_PER_IQR,
    BreathSize,
    interquartile_range,
    is_rhythmic,
)
from edge.signals.breathing.windows import Trailing
from edge.signals.types import RESP_HZ
from hal.blocks import Samples

LONGEST_PHASE_S = 2.0
FIRST_SIZE_S = 4
RHYTHM_S = 6
LEAST_FALL = 0.4  # as a share of the rise
# After how long a silence a faint rhythm is taken for breathing at a lower gain.
RESIZE_AFTER_S = 8
RESIZE_SHARE = 0.12  # of the old size; a fainter rhythm waits for longer
RESIZE_FAINT_AFTER_S = 45
RESIZE_WITHOUT_ECG_AFTER_S = 120

_LONGEST_PHASE = round(LONGEST_PHASE_S * RESP_HZ)


@dataclass(frozen=True)
class Cycle:
    """Positions in samples of the smoothed wave."""

    trough: int
    peak: int
    known: int


@dataclass(frozen=True)
class Tracked:
    cycles: list[Cycle]
    # By sample, and NaN while unknown.
    silent_from: Samples  # the last peak, or where the wave became readable
    silent_to: Samples  # the latest position that is certain not to be past a new peak
    iqr: Samples


class CycleTracker:
    def __init__(self, threshold_iqr: float) -> None:
        self._threshold_iqr = threshold_iqr
        self._floors = Trailing(_LONGEST_PHASE)
        self._position = -1
        self._size: BreathSize | None = None
        self._recent: deque[float] = deque(maxlen=RHYTHM_S * RESP_HZ)
        self._gains: deque[float] = deque(maxlen=RHYTHM_S * RESP_HZ)
        self._cycles: list[Cycle] = []
        self._silent_from = 0
        self._search = _Search()
        self._sieve = Sieve()

    def push(self, wave: Samples, gain: Samples, disturbed: NDArray[np.bool_]) -> Tracked:
        """Breaths are still found where the wave is `disturbed`, but teach nothing of size."""
        floors = np.fmin.reduce(self._floors.push(wave), axis=1)
        columns = (wave.tolist(), gain.tolist(), floors.tolist(), disturbed.tolist())
        states = np.array(list(map(self._step, *columns)), float).reshape(-1, 3)
        cycles, self._cycles = self._cycles, []
        return Tracked(cycles, states[:, 0], states[:, 1], states[:, 2])

    def _step(
        self, value: float, gain: float, floor: float, disturbed: bool
    ) -> tuple[float, float, float]:
        self._position = position = self._position + 1
        if math.isnan(value):
            if self._recent:
                self._recent.clear()
                self._gains.clear()
                self._search, self._sieve = _Search(), Sieve()
            self._silent_from = position + 1
            return math.nan, math.nan, math.nan
        self._recent.append(value)
        self._gains.append(gain)
        if self._size is None:
            self._find_first_size()
            return math.nan, math.nan, math.nan
        self._follow(self._size, position, value, gain, floor, learn=not disturbed)
        if position % RESP_HZ == 0 and position - self._silent_from >= RESIZE_AFTER_S * RESP_HZ:
            self._look_for_lower_gain(self._size)
        search, silent_to = self._search, min(position, self._sieve.waiting_from)
        if search.peak_at is not None and search.may_be_breath(self._size.height):
            silent_to = min(search.peak_at, silent_to)
        return self._silent_from, silent_to, self._size.iqr

    def _follow(
        self, size: BreathSize, position: int, value: float, gain: float, floor: float, learn: bool
    ) -> None:
        search = self._search
        threshold = self._threshold_iqr * size.iqr
        if search.peak_at is None:
            search.descend(position, value, gain, floor, threshold)
            if value - search.low >= threshold:
                search.peak_at, search.peak = position, value
        elif value > search.peak:
            search.peak_at, search.peak, search.low = position, value, max(search.low, floor)
            search.note_gain(gain)
        elif search.peak - value >= max(threshold, LEAST_FALL * (search.peak - search.low)):
            if (rise := search.peak - search.low) >= threshold:  # drift has none left at its top
                iqr = interquartile_range(self._between(search.trough_at, search.peak_at))
                swing = Swing(search.trough_at, search.peak_at, rise, iqr, search.gain)
                self._keep(self._sieve.offer(swing, size.height), size, learn)
            self._search = _Search()
        elif position - search.peak_at > _LONGEST_PHASE:
            self._search = _Search()
        if position - self._sieve.waiting_from >= WAIT:
            self._keep(self._sieve.overdue(size.height), size, learn)

    def _keep(self, breaths: list[Swing], size: BreathSize, learn: bool) -> None:
        for breath in breaths:
            self._cycles.append(Cycle(breath.trough, breath.peak, self._position))
            self._silent_from = breath.peak
            if learn:
                size.learn(breath.iqr, breath.rise)

    def _between(self, first: int, last: int) -> list[float]:
        values = list(self._recent)
        origin = self._position + 1 - len(values)
        return values[max(first - origin, 0) : last - origin + 1]

    def _find_first_size(self) -> None:
        if len(self._recent) >= FIRST_SIZE_S * RESP_HZ:
            self._start_again(interquartile_range(list(self._recent)))

    def _look_for_lower_gain(self, size: BreathSize) -> None:
        silent_s = (self._position - self._silent_from) / RESP_HZ
        iqr = interquartile_range(list(self._recent))
        gain = float(np.percentile(self._gains, 95))
        if math.isnan(gain):
            due = silent_s >= RESIZE_WITHOUT_ECG_AFTER_S
        else:
            waited = iqr >= RESIZE_SHARE * size.iqr or silent_s >= RESIZE_FAINT_AFTER_S
            due = waited and gain >= LEAST_GAIN * HEIGHT_PER_IQR * iqr
        if due and iqr < size.iqr and is_rhythmic(np.array(self._recent), RESP_HZ):
            self._start_again(iqr)

    def _start_again(self, iqr: float) -> None:
        """Take a new size, and search the last few seconds again with it."""
        if iqr <= 0:
            return
        self._size = BreathSize(iqr)
        self._search, self._sieve = _Search(), Sieve()
        first = self._position + 1 - len(self._recent)
        for offset, (value, gain) in enumerate(zip(self._recent, self._gains, strict=True)):
            self._follow(self._size, first + offset, value, gain, -math.inf, learn=True)


class _Search:
    """The way from one breath to the next: down to a trough, then up to a likely peak."""

    def __init__(self) -> None:
        self.low = self.previous = self.peak = math.inf
        self.trough_at = 0
        self.peak_at: int | None = None
        self.gain = math.nan  # the most since the trough

    def descend(
        self, position: int, value: float, gain: float, floor: float, threshold: float
    ) -> None:
        self.low = max(min(self.low, value), floor)
        if value <= self.previous and value < self.low + threshold / 2:
            self.trough_at, self.gain = position, gain
        else:
            self.note_gain(gain)
        self.previous = value

    def note_gain(self, gain: float) -> None:
        if gain > self.gain or math.isnan(self.gain):
            self.gain = gain

    def may_be_breath(self, height: float) -> bool:
        rise = self.peak - self.low
        return is_deep(rise, self.gain, height) or stands_out(rise, self.gain)
