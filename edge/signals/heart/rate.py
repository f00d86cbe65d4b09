"""The heart's rate, from the best witness at each tick."""

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Latest
from edge.signals.types import Heart, RateSource, Waves
from hal.blocks import Samples

STOPPED_S = 4.0


class RateStage:
    def __init__(self) -> None:
        self._interval_s = Latest(np.nan)

    def rates(self, waves: Waves, heart: Heart) -> tuple[Samples, NDArray[np.uint8]]:
        ticks = waves.first_tick + np.arange(waves.ticks)
        timed = heart.beats[np.isfinite(heart.beats["interval_s"])]
        interval_s = self._interval_s.push(timed["tick"], timed["interval_s"], ticks)
        ecg = np.where(heart.silent_s >= STOPPED_S, 0, 60 / np.maximum(interval_s, heart.silent_s))
        rates = [ecg, waves.heart_rate_bpm, waves.pulse_bpm]
        known = [np.isfinite(rate) for rate in rates]
        sources = [RateSource.ECG, RateSource.MONITOR_HR, RateSource.MONITOR_PULSE]
        return np.select(known, rates, np.nan), np.select(known, sources).astype(np.uint8)
