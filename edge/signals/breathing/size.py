"""How large this infant's breaths are on this sensor, which sets every threshold.

Navarro et al. 2015 take the interquartile range of the wave. Over a short window that shrinks in a
pause until noise counts as breathing, so here it is measured on accepted breaths alone. A real fall
in gain then leaves no breaths to learn from, and is recognised by its rhythm instead.
"""

import math
from collections import deque
from statistics import median

import numpy as np

from hal.blocks import Samples

RECENT_BREATHS = 25
LASTING_BREATHS = 200
# A run of deep breaths or of movement may lift the size only this far above its lasting value.
MOST_GROWTH = 1.25
HEIGHT_PER_IQR = math.sqrt(2)  # of a sine wave
BREATH_PERIODS_S = (0.5, 3.0)
LEAST_RHYTHM = 0.6


class BreathSize:
    def __init__(self, iqr: float) -> None:
        self.iqr, self.height = iqr, HEIGHT_PER_IQR * iqr
        self._iqrs, self._heights = _Usual(self.iqr), _Usual(self.height)

    def learn(self, iqr: float, height: float) -> None:
        self.iqr, self.height = self._iqrs.add(iqr), self._heights.add(height)


class _Usual:
    def __init__(self, first: float) -> None:
        self._recent = deque([first] * 3, RECENT_BREATHS)
        self._lasting = deque([first] * 3, LASTING_BREATHS)

    def add(self, value: float) -> float:
        self._recent.append(value)
        self._lasting.append(value)
        return min(median(self._recent), MOST_GROWTH * median(self._lasting))


def interquartile_range(values: list[float]) -> float:
    ordered = sorted(values)
    quarter = len(ordered) // 4
    return ordered[-1 - quarter] - ordered[quarter]


def is_rhythmic(wave: Samples, rate_hz: int) -> bool:
    """Whether the wave swings at a steady breathing rate, as noise and drift do not."""
    centred = wave - wave.mean()
    products = np.correlate(centred, centred, "full")[len(wave) - 1 :]
    shortest, longest = (round(period_s * rate_hz) for period_s in BREATH_PERIODS_S)
    period = shortest + int(products[shortest:longest].argmax())
    needed = LEAST_RHYTHM * products[0] * (1 - period / len(wave))
    return bool(products[period] > needed and products[:period].min() < -needed / 2)
