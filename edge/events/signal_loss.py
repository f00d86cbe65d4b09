"""Raises a technical condition for a signal that stays unusable."""

from edge.conditions import Condition
from edge.records import Event, Kind, Span
from edge.signals.types import TICK_HZ, Quality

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

    def step(self, t_s: float, quality: int) -> list[Event]:
        if quality in self._fine:
            if self._bad == 0:
                return []
            self._good += 1
            if self._good < RECOVERED_TICKS:
                return []
            self._bad = self._dead = 0
            return [self.end(t_s, t_s - RECOVERED_TICKS / TICK_HZ)] if self.active else []
        if self._bad == 0:
            self._first_bad_s = t_s - 1 / TICK_HZ
        self._bad, self._good = self._bad + 1, 0
        self._dead += quality != Quality.NOISY
        if not self.active and (self._dead >= LOST_TICKS or self._bad >= self._noisy_ticks):
            return [self.start(t_s, self._first_bad_s, cause=Quality(quality).name.lower())]
        return []
