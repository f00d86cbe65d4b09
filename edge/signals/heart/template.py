"""The template: what the latest well-seen beats, and the P waves before them, were like."""

import math
from collections import deque
from statistics import median

import numpy as np

from edge.signals.heart.peaks import Peak
from hal.blocks import Samples

BEATS = 15
FIRST_DUE_S = 0.4
LATEST_DUE_S = 0.6  # however slow the heart, its next beat may come at the old pace
LIKE = 1.6  # two sizes within this ratio are alike
# Of a peak's sharpness, once the share that noise may have given it is taken off.
SHARPEST_P = 0.66


def are_like(size: float, other: float) -> bool:
    return other / LIKE < size < other * LIKE


class Template:
    """Its height and interval are lower thirds, since ectopic beats are tall and leave pauses."""

    def __init__(self) -> None:
        self.height = math.inf  # until a QRS has been learned
        self.due_s = FIRST_DUE_S  # from one beat to the next
        self._heights: deque[float] = deque(maxlen=BEATS)
        self._shapes: deque[Samples] = deque(maxlen=BEATS)
        self._p_heights: deque[float] = deque(maxlen=BEATS)
        self._intervals_s = deque([FIRST_DUE_S], maxlen=BEATS)

    def learn(self, beat: Peak, interval_s: float) -> None:
        heights, intervals_s = self._heights, self._intervals_s
        heights.append(beat.height)
        intervals_s.append(interval_s)
        self._shapes.append(beat.shape)
        self._p_heights.append(beat.lead_in)
        self.height = sorted(heights)[len(heights) // 3]
        due_s = sorted(intervals_s)[len(intervals_s) // 3]
        self.due_s = due_s if due_s < LATEST_DUE_S else LATEST_DUE_S

    def replace_qrs(self, beats: list[Peak]) -> None:
        for kept in (self._heights, self._shapes, self._p_heights):
            kept.clear()
        for beat in beats:
            self.learn(beat, self.median_interval_s())

    def forget_p_waves(self) -> None:
        self._p_heights.clear()

    def median_interval_s(self) -> float:
        return median(self._intervals_s)

    def likeness(self, peak: Peak) -> float:
        """Its best correlation with any of the beats. Shapes have a length of 1."""
        return float(np.dot(self._shapes, peak.shape).max())

    def may_be_p_wave(self, peak: Peak) -> bool:
        """Whether it is hardly higher than the P waves have been, and not plainly sharper."""
        low = peak.height < LIKE * median(self._p_heights or [0.0])
        return low and peak.sharpness * (1 - 1 / peak.clarity) < SHARPEST_P
