"""Holds the time under warning to a share, however unlike the donors the infant is."""

import math
from bisect import bisect_left, insort
from collections import deque

from edge.forecast.apnea.features import ROW_S

WINDOW_S = 7200  # of scored time


class WarningBudget:
    """Raises the threshold until only `share` of the last two hours would have passed it."""

    def __init__(self, share: float) -> None:
        self._margins = deque([0.0] * (WINDOW_S // ROW_S))
        self._ordered = list(self._margins)
        self._allowed = math.floor(share * len(self._margins))

    def excess(self, margin: float) -> float:
        """Take in this moment's margin, and give what to take off it; usually 0."""
        ordered = self._ordered
        del ordered[bisect_left(ordered, self._margins.popleft())]
        self._margins.append(margin)
        insort(ordered, margin)
        return max(ordered[-1 - self._allowed], 0.0) if self._allowed < len(ordered) else 0.0
