"""Joins a result that was too large for one message."""

from hal.intellivue.wire.reports import PollResult

MAX_PARTS = 32


class LinkedResults:
    """One class's results. Half a list must not pass for a whole one: an alarm would seem over."""

    def __init__(self) -> None:
        self._parts: list[PollResult] = []

    def add(self, part: PollResult) -> PollResult | None:
        """The whole result, once its closing message has come and no part is known to be lost."""
        if self._parts and self._parts[0].stamp != part.stamp:
            self._parts = []
        if part.part_number:
            self._parts = [*self._parts[-MAX_PARTS:], part]
            return None
        parts, self._parts = self._parts, []
        if [earlier.part_number for earlier in parts] != list(range(1, len(parts) + 1)):
            return None
        for earlier in parts:
            part.numerics += earlier.numerics
            if earlier.alarms is not None:
                part.alarms = (part.alarms or []) + earlier.alarms
        return part
