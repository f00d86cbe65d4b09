"""Finds breaths in the smoothed wave, after Navarro et al. 2015, section 2.2.3.

A peak counts if the wave rises to it and falls from it by a share of the interquartile range.
Between two turning points the wave only rises or only falls, so only those are looked at, and a
point every half second to keep the time.

Departures from the paper:
- The rise and the fall must each come within LONGEST_PHASE, so that drift is no breath.
- A shallow swing must also be told from the heartbeat (see swings.py).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.signals.breathing.ripple import WINDOW, RecentWave
from edge.signals.breathing.size import HEIGHT_PER_IQR, BreathSize
from edge.signals.breathing.swings import (
    LEAST_GAIN,
    WAIT,
    Swing,
    SwingJudge,
    is_deep,
    stands_out,
)
from edge.signals.filters import Lookback, window_max
from edge.signals.types import RESP_HZ
from hal.blocks import Samples

LONGEST_PHASE = 2 * RESP_HZ
LEAST_FALL = 0.4  # as a share of the rise
CLOCK_STEP = RESP_HZ // 2
# After how long a silence a faint rhythm is taken for breathing at a lower gain.
RESIZE_AFTER_S = 8
RESIZE_SHARE = 0.12  # of the old size; a fainter rhythm waits for longer
RESIZE_FAINT_AFTER_S = 45
RESIZE_WITHOUT_ECG_AFTER_S = 120
_KEPT = WINDOW + LONGEST_PHASE + 2 * CLOCK_STEP

# Its position and value, the most gain since the point before, and the least of LONGEST_PHASE.
Point = tuple[int, float, float, float]
_UNKNOWN = (math.nan, math.nan, math.nan)


class Cycle(NamedTuple):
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
    def __init__(self, threshold_iqr: float, recent: RecentWave) -> None:
        self._threshold_iqr, self._recent = threshold_iqr, recent
        self._wave_history, self._gain_history = Lookback(_KEPT), Lookback(_KEPT)
        self._wave = self._gain = np.empty(0)
        self._origin = self._now = 0  # the positions of `_wave[0]`, and of the sample in hand
        self._size: BreathSize | None = None
        self._cycles: list[Cycle] = []
        self._unbroken_from: int | None = None
        self._silent_from = 0
        self._state = _UNKNOWN
        self._search, self._judge = _Search(), SwingJudge()

    def track(
        self, wave: Samples, gain: Samples, disturbed: NDArray[np.bool_], breathing_at: float
    ) -> Tracked:
        """Breaths are sought from `breathing_at`. Where `disturbed`, they teach nothing of size."""
        first, stop = self._recent.first, self._recent.stop
        self._wave, self._gain = (
            self._wave_history.with_history(wave),
            self._gain_history.with_history(gain),
        )
        self._origin = first - _KEPT
        states, from_positions = [self._state], [first]
        # A turn is known one sample after it.
        for point in self._points(first - 1, stop - 1):
            self._now = point[0] + 1
            state = self._step(point, not disturbed[self._now - first], breathing_at)
            if state != self._state:
                self._state = state
                states.append(state)
                from_positions.append(self._now)
        silent_from, doubt_from, iqr = np.repeat(states, np.diff([*from_positions, stop]), axis=0).T
        cycles, self._cycles = self._cycles, []
        return Tracked(cycles, silent_from, np.minimum(doubt_from, np.arange(first, stop)), iqr)

    def _points(self, first: int, stop: int) -> Iterator[Point]:
        """Turning points, the ends of gaps, and the clock's steps."""
        lead = LONGEST_PHASE
        part = slice(first - lead - self._origin, stop + 1 - self._origin)
        wave, positions = self._wave[part], np.arange(first - lead, stop + 1)
        known, rising = np.isfinite(wave), wave[1:] > wave[:-1]
        chosen = (rising[1:] != rising[:-1]) | (known[1:-1] != known[:-2])
        index = 1 + np.flatnonzero(chosen | (positions[1:-1] % CLOCK_STEP == 0))
        gains = np.fmax.reduceat(self._gain[part], index + 1)[:-1]
        new = index[1:] >= lead
        index = index[1:][new]
        floors = -window_max(np.where(known, -wave, -np.inf), lead)[index + 1 - lead]
        columns = positions[index], wave[index], gains[new], floors
        return zip(*(column.tolist() for column in columns), strict=True)

    def _step(self, point: Point, learn: bool, breathing_at: float) -> tuple[float, float, float]:
        """Where the silence began, the first peak that may yet end it, and the usual size."""
        position = point[0]
        if math.isnan(point[1]):
            self._unbroken_from = None
            return _UNKNOWN
        if self._unbroken_from is None:
            self._unbroken_from = self._silent_from = position
            self._search, self._judge = _Search(), SwingJudge()
        if self._size:
            self._follow(self._size, point, learn)
            if position % RESP_HZ == 0 and position - self._silent_from >= RESIZE_AFTER_S * RESP_HZ:
                self._look_for_lower_gain(self._size, position)
        elif position >= breathing_at:
            self._find_first_size(position)
        if not self._size:
            return self._silent_from, math.inf, math.nan
        search, doubt_from = self._search, self._judge.waiting_from
        if search.peak_at is not None and search.may_be_breath(self._size.height):
            doubt_from = min(search.peak_at, doubt_from)
        return self._silent_from, doubt_from, self._size.iqr

    def _follow(self, size: BreathSize, point: Point, learn: bool) -> None:
        position, value, gain, floor = point
        search, threshold = self._search, self._threshold_iqr * size.iqr
        if search.peak_at is None:
            search.descend(position, value, gain, floor, threshold)
        elif value > search.peak:
            search.peak_at, search.peak, search.low = position, value, max(search.low, floor)
            search.note_gain(gain)
        else:
            late = position - search.peak_at > LONGEST_PHASE
            fallen_to = self._at(search.peak_at + LONGEST_PHASE) if late else value
            rise = search.peak - search.low
            fell = search.peak - fallen_to >= max(threshold, LEAST_FALL * rise)
            if fell and rise >= threshold:  # drift has no rise left at its top
                swing = Swing(search.trough_at, search.peak_at, rise, search.gain)
                self._keep(self._judge.offer(swing, size.height), size, learn)
            if fell or late:
                self._search = _Search(position, value)
        if position - self._judge.waiting_from >= WAIT:
            self._keep(self._judge.overdue(size.height), size, learn)

    def _keep(self, breaths: list[Swing], size: BreathSize, learn: bool) -> None:
        for trough, peak, rise, _ in breaths:
            self._cycles.append(Cycle(trough, peak, self._now))
            self._silent_from = peak
            if learn and trough > self._now - _KEPT:
                # The wave climbs from trough to peak, so its quartiles lie at the quarters.
                quarter = (peak - trough + 1) // 4
                size.learn(abs(self._at(peak - quarter) - self._at(trough + quarter)), rise)

    def _at(self, position: int) -> float:
        return float(self._wave.item(position - self._origin))

    def _window(self, position: int) -> slice:
        first = max(position + 1 - WINDOW, self._unbroken_from or 0)
        return slice(first - self._origin, position + 1 - self._origin)

    def _find_first_size(self, position: int) -> None:
        if parts := self._recent.parts(position):
            # Breathing may have only just begun, so its height tells more than its quartiles.
            self._start_again(position, float(np.ptp(parts.slow)) / 2)

    def _look_for_lower_gain(self, size: BreathSize, position: int) -> None:
        silent_s = (position - self._silent_from) / RESP_HZ
        gains = self._gain[self._window(position)]
        with_ecg = bool(np.isfinite(gains).all())
        if not (with_ecg or silent_s >= RESIZE_WITHOUT_ECG_AFTER_S):
            return
        least_iqr = 0 if silent_s >= RESIZE_FAINT_AFTER_S else RESIZE_SHARE * size.iqr
        if np.ptp(self._wave[self._window(position)]) <= least_iqr:
            return
        parts = self._recent.parts(position)
        if parts and parts.faintly_breathing(self._judge.usual_cycle / RESP_HZ):
            iqr = 2 * float(parts.slow.std())  # of a sine wave
            above_ripple = not with_ecg or gains.max() >= LEAST_GAIN * HEIGHT_PER_IQR * iqr
            if above_ripple and least_iqr <= iqr < size.iqr:
                self._start_again(position, iqr)

    def _start_again(self, position: int, iqr: float) -> None:
        """Take a new size, and search the last few seconds again with it."""
        self._size = BreathSize(iqr)
        self._search, self._judge = _Search(), SwingJudge()
        for point in self._points(self._window(position).start + self._origin, position + 1):
            self._follow(self._size, point, learn=True)


class _Search:
    """The way from one breath to the next: down to a trough, then up to a likely peak."""

    def __init__(self, position: int = 0, value: float = math.inf) -> None:
        self.low = self.previous = self.peak = value
        self.trough_at = position
        self.peak_at: int | None = None
        self.gain = math.nan  # the most since the trough

    def descend(
        self, position: int, value: float, gain: float, floor: float, threshold: float
    ) -> None:
        self.low = max(min(self.low, value), floor)
        if value <= self.previous and value < self.low + threshold / 2:
            self.trough_at, self.gain = position, math.nan
        else:
            self.note_gain(gain)
        self.previous = value
        if value - self.low >= threshold:
            self.peak_at, self.peak = position, value

    def note_gain(self, gain: float) -> None:
        if gain > self.gain or math.isnan(self.gain):
            self.gain = gain

    def may_be_breath(self, height: float) -> bool:
        rise = self.peak - self.low
        return is_deep(rise, self.gain, height) or stands_out(rise, self.gain)
