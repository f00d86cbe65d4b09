"""The care button."""

import math


class CareTimer:
    """A press starts care and the next ends it. Left alone it expires, since people forget.

    Any clock will do, so long as every call uses the same one.
    """

    def __init__(self, care_s: float) -> None:
        self._care_s = care_s
        self._until_s = -math.inf

    def press(self, t_s: float) -> None:
        self._until_s = t_s if self.active(t_s) else t_s + self._care_s

    def active(self, t_s: float) -> bool:
        return t_s < self._until_s

    def left_s(self, t_s: float) -> float:
        return max(self._until_s - t_s, 0.0)
