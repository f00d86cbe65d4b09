"""Says when the oximeter is reading the infant's movement and not the pulse."""

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import RunLength
from edge.signals.types import TICK_HZ, Signals

PULSE_ERROR = 0.08  # as a share of the heart rate
AVERAGING_TICKS = 10 * TICK_HZ  # a reading lags what the probe saw by up to this
SETTLING_TICKS = 3 * TICK_HZ


class OximeterCheck:
    def __init__(self) -> None:
        self._still, self._believed = RunLength(), RunLength()
        for count in (self._still, self._believed):
            count.lengths(np.ones(AVERAGING_TICKS, bool))

    def doubted(self, signals: Signals) -> NDArray[np.bool_]:
        """By tick: the infant has just moved, and the monitor's pulse is not its heart rate."""
        moved = self._still.lengths(~signals.moving) <= AVERAGING_TICKS
        error_bpm = np.abs(signals.pulse_bpm - signals.heart_rate_bpm)
        misread = moved & (error_bpm > PULSE_ERROR * signals.heart_rate_bpm)
        return self._believed.lengths(~misread) <= SETTLING_TICKS
