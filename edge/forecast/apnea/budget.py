"""Holds the time under warning to a share, however unlike the donors the infant is."""

import math

import numpy as np

from edge.forecast.apnea.features import ROW_S
from edge.ring import Ring

WINDOW_S = 7200  # of scored time


class WarningBudget:
    """Raises the threshold until only `share` of the last two hours would have passed it."""

    def __init__(self, share: float) -> None:
        self._margins = Ring(WINDOW_S // ROW_S)
        self._allowed = math.floor(share * self._margins.capacity)

    def excess(self, margin: float) -> float:
        """Take in this moment's margin, and give what to take off it; usually 0."""
        self._margins.append(margin)
        margins = self._margins.latest()
        above = margins[margins > 0]
        surplus = len(above) - self._allowed
        return float(np.partition(above, surplus - 1)[surplus - 1]) if surplus > 0 else 0.0
