"""Decides whether a long interval is the heart's own, or may hide a beat that was not seen."""

import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

import numpy as np

from edge.signals.types import BEAT, TICK_HZ, Table

LONG_RATIO = 1.6  # one missed beat gives 2
DOUBLE_TOLERANCE = 0.12
# A suspect interval waits this long for the next beat, and for a PPG that lags the ECG.
WAIT_S = 1.1
STALE_PERIODS = 1.5
PULSE_DELAY_S = 0.25  # from an upstroke to the end of the tick that confirms it, at the least
PULSES_KEPT = 64


class Sighting(NamedTuple):
    """A beat as the ECG alone shows it. The fields are those of BEAT."""

    t_s: float
    tick: int
    interval_s: float
    amplitude: float
    qrs_s: float


class IntervalCheck:
    def __init__(self) -> None:
        self._waiting: deque[Sighting] = deque()
        self._pulse_ticks: list[int] = []
        self._pulses: list[tuple[float, int, float, float]] = []
        self._previous_s = math.nan  # the last interval given out
        self._released_tick = 0

    def push(self, sightings: list[Sighting], pulses: Table, stop_tick: int) -> Table:
        """The beats whose intervals are settled before `stop_tick`, in order."""
        self._waiting.extend(sightings)
        self._pulses = self._pulses[-PULSES_KEPT:] + pulses.tolist()
        self._pulse_ticks = self._pulse_ticks[-PULSES_KEPT:] + pulses["tick"].tolist()
        beats = []
        while self._waiting:
            t_s, tick, interval_s, amplitude, qrs_s = self._waiting[0]
            tick = max(tick, self._released_tick)
            if self._is_whole_multiple(interval_s) or self._pulse_is_faster(interval_s, tick):
                tick = max(tick, math.floor((t_s + WAIT_S) * TICK_HZ))
                if tick >= stop_tick:
                    break
                if self._pulse_is_faster(interval_s, tick) or self._is_lone_gap(tick):
                    interval_s = math.nan
            self._waiting.popleft()
            self._previous_s, self._released_tick = interval_s, tick
            beats.append((t_s, tick, interval_s, amplitude, qrs_s))
        return np.array(beats, BEAT)

    def _is_whole_multiple(self, interval_s: float) -> bool:
        ratio = interval_s / self._previous_s
        return ratio > LONG_RATIO and abs(ratio / round(ratio) - 1) < DOUBLE_TOLERANCE

    def _is_lone_gap(self, tick: int) -> bool:
        """Whether the rhythm goes on, on its old grid, as it does when a QRS was lost."""
        if len(self._waiting) < 2 or not self._is_whole_multiple(self._waiting[0].interval_s):
            return False
        following = self._waiting[1]
        resumed = abs(following.interval_s / self._previous_s - 1) < 2 * DOUBLE_TOLERANCE
        return following.tick <= tick and resumed

    def _pulse_is_faster(self, interval_s: float, tick: int) -> bool:
        """Whether, as known at `tick`, a steady pulse is running well ahead of this interval."""
        known = bisect_right(self._pulse_ticks, tick)
        if not known:
            return False
        t_s, _, period_s, _ = self._pulses[known - 1]
        age_s = (tick + 1) / TICK_HZ - PULSE_DELAY_S - t_s
        return interval_s > LONG_RATIO * period_s and age_s < STALE_PERIODS * period_s
