"""Raises a technical condition for a signal that stays unusable."""

from itertools import pairwise

import numpy as np

from edge.conditions import Condition
from edge.records import Event, Kind, Span
from edge.signals.types import TICK_HZ, Qualities, Quality, tick_end_s

LOST_TICKS = 2 * TICK_HZ
RECOVERED_TICKS = 2 * TICK_HZ


class SignalLoss(Span):
    """Bad ticks add up until the signal has been good for a while, so a flickering lead counts.

    Artifact comes with every movement, so it is borne for longer than a dead signal is. A signal
    that the source never had is missed only if it is `expected`.
    """

    def __init__(self, condition: Condition, noisy_s: float, expected: bool) -> None:
        super().__init__(Kind.TECHNICAL, condition=condition.value)
        self.condition = condition
        self._noisy_ticks = round(noisy_s * TICK_HZ)
        self._fine = {Quality.GOOD} if expected else {Quality.GOOD, Quality.ABSENT}
        self._bad = self._dead = self._good = 0
        self._first_bad_s = 0.0

    def changes(self, first_tick: int, qualities: Qualities) -> list[Event]:
        bounds = [0, *(np.flatnonzero(np.diff(qualities)) + 1).tolist(), len(qualities)]
        events = []
        for first, stop in pairwise(bounds):
            quality = Quality(qualities[first])
            if quality in self._fine:
                events += self._recover(first_tick + first, stop - first)
            else:
                events += self._fail(first_tick + first, stop - first, quality)
        return events

    def _recover(self, tick: int, ticks: int) -> list[Event]:
        t_s = tick_end_s(tick + RECOVERED_TICKS - self._good - 1)
        self._good += ticks
        if self._good < RECOVERED_TICKS:
            return []
        self._bad = self._dead = 0
        return [self.end(t_s, t_s - RECOVERED_TICKS / TICK_HZ)] if self.active else []

    def _fail(self, tick: int, ticks: int, quality: Quality) -> list[Event]:
        if self._bad == 0:
            self._first_bad_s = tick / TICK_HZ
        wait = self._noisy_ticks - self._bad
        if quality != Quality.NOISY:
            wait = min(wait, LOST_TICKS - self._dead)
            self._dead += ticks
        self._bad, self._good = self._bad + ticks, 0
        if self.active or wait > ticks:
            return []
        t_s = tick_end_s(tick + wait - 1)
        return [self.start(t_s, self._first_bad_s, cause=quality.name.lower())]
