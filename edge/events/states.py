"""Movement, periodic breathing and care: what goes on around the events, and raises no alarm."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from edge.records import Event, Kind, Span
from edge.signals.filters import RunLength
from edge.signals.types import TICK_HZ, MovementSource, Signals, tick_end_s

BOUT_GAP_TICKS = 3 * TICK_HZ  # movements closer than this are one event


class States:
    def __init__(self) -> None:
        self._periodic = Span(Kind.PERIODIC_BREATHING)
        self._care = Span(Kind.CARE)
        self._movement = Span(Kind.MOVEMENT)
        self._still = RunLength()
        self._still.lengths(np.ones(BOUT_GAP_TICKS, bool))

    def changes(self, signals: Signals) -> list[Event]:
        events = []
        for span, flags in ((self._periodic, signals.periodic), (self._care, signals.care)):
            for place in _turns(span, flags):
                events += span.follow(tick_end_s(signals.first_tick + place), bool(flags[place]))
        for place in _turns(self._movement, self._still.lengths(~signals.moving) <= BOUT_GAP_TICKS):
            t_s = tick_end_s(signals.first_tick + place)
            if self._movement.active:
                events.append(self._movement.end(t_s, t_s - BOUT_GAP_TICKS / TICK_HZ))
            else:
                source = MovementSource(signals.movement_source[place]).name.lower()
                events.append(self._movement.start(t_s, t_s, source=source))
        return events


def _turns(span: Span, flags: NDArray[np.bool_]) -> Iterator[int]:
    return iter(np.flatnonzero(np.diff(flags, prepend=span.active)).tolist())
