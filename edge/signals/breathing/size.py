"""How large this infant's breaths are on this sensor, which sets every threshold.

Navarro et al. 2015 take the interquartile range of the wave. Over a short window that shrinks in a
pause until noise counts as breathing, so here it is measured on accepted breaths alone. A real fall
in gain then leaves no breaths to learn from, and is recognised by its rhythm instead.
"""

import math

import numpy as np

from edge.signals.breathing.windows import MovingMedian
from hal.blocks import Samples

RECENT_BREATHS = 25
LASTING_BREATHS = 200
# A run of deep breaths or of movement may lift the size only this far above its lasting value.
MOST_GROWTH = 1.25
HEIGHT_PER_IQR = math.sqrt(2)  # of a sine wave
BREATH_PERIODS_S = (0.5, 3.0)


class BreathSize:
    def __init__(self, iqr: float) -> None:
        self.iqr, self.height = iqr, HEIGHT_PER_IQR * iqr
        self._iqrs, self._heights = _Usual(self.iqr), _Usual(self.height)

    def learn(self, iqr: float, height: float) -> None:
        self.iqr, self.height = self._iqrs.add(iqr), self._heights.add(height)


class _Usual:
    def __init__(self, first: float) -> None:
        self._recent = MovingMedian([first] * 3, RECENT_BREATHS)
        self._lasting = MovingMedian([first] * 3, LASTING_BREATHS)

    def add(self, value: float) -> float:
        return min(self._recent.add(value), MOST_GROWTH * self._lasting.add(value))


def rhythm(wave: Samples, rate_hz: int, periods_s: tuple[float, float] = BREATH_PERIODS_S) -> float:
    """How steadily the wave swings at one of these periods: 1 for a sine, 0 for drift."""
    centred = wave - wave.mean()
    products = np.correlate(centred, centred, "full")[len(wave) - 1 :]
    shortest, longest = (round(period_s * rate_hz) for period_s in periods_s)
    period = shortest + int(products[shortest:longest].argmax())
    # It must be like itself one period on, and unlike itself in between.
    likeness = min(products[period], -2 * products[:period].min())
    return float(likeness / (products[0] * (1 - period / len(wave)))) if likeness > 0 else 0.0
