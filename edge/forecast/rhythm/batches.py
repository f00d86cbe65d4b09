"""Regroups blocks of any length, so that work is done only when an answer is due."""

from edge.signals.types import TICK_HZ, Signals


class Batcher:
    """Gives runs that are whole multiples of `unit_s`, and no longer than `longest_s`."""

    def __init__(self, unit_s: int, longest_s: int) -> None:
        self._unit = unit_s * TICK_HZ
        self._longest = longest_s // unit_s * self._unit
        self._waiting: list[Signals] = []

    def runs(self, signals: Signals) -> list[Signals]:
        if not signals.ticks:
            return []
        self._waiting.append(signals)
        first = -(-self._waiting[0].first_tick // self._unit) * self._unit
        stop = signals.stop_tick // self._unit * self._unit
        if stop <= first:
            return []
        joined = Signals.join(self._waiting)
        # Joining copies, so the remainder does not keep a long block alive.
        self._waiting = [Signals.join([joined.between(stop, joined.stop_tick)])]
        return [
            joined.between(start, min(start + self._longest, stop))
            for start in range(first, stop, self._longest)
        ]
