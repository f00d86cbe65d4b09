"""Tells when a moving electrode is adding beats that the tracker cannot tell from true ones.

No single such peak can be refused, for it is as high and as sharp as a QRS. But their share shows.
A stray beat differs from the one before it in both shape and baseline. Wander changes only the
baseline, and an ectopic beat mostly the shape.
"""

import math

from edge.signals.heart.template import MATCH
from hal.blocks import Samples

BASELINE_JUMP = 0.4  # share of the usual QRS's swing
MEMORY_BEATS = 30
# Far apart, because such noise comes in bursts: some 50 good beats in a row end it.
ERRATIC_ON, ERRATIC_OFF = 0.25, 0.05


class StrayBeats:
    def __init__(self) -> None:
        self.erratic = False
        self._share = 0.0
        self._baseline_mv = math.nan
        self._shape: Samples | None = None

    def count(self, baseline_mv: float, shape: Samples, usual_swing_mv: float) -> None:
        stray = (
            self._shape is not None
            and abs(baseline_mv - self._baseline_mv) > BASELINE_JUMP * usual_swing_mv
            and abs(float(shape.dot(self._shape))) < MATCH
        )
        self._baseline_mv, self._shape = baseline_mv, shape
        self._share += (stray - self._share) / MEMORY_BEATS
        self.erratic = self._share > (ERRATIC_OFF if self.erratic else ERRATIC_ON)
