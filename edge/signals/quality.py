"""Whether a wave is there at all: absent, interrupted, frozen or clipped."""

import numpy as np

from edge.signals.filters import RunLength
from edge.signals.types import TICK_HZ, Qualities, Quality
from hal.blocks import Samples

FROZEN_TICKS = 2 * TICK_HZ


class WaveCheck:
    def __init__(self, rate_hz: int) -> None:
        self._per_tick = rate_hz // TICK_HZ
        self._seen = False
        self._flat = RunLength()

    def push(self, samples: Samples) -> Qualities:
        ticks = samples.reshape(-1, self._per_tick)
        high, low = ticks.max(axis=1), ticks.min(axis=1)
        gap = np.isnan(high)
        quality = np.full(len(ticks), Quality.GOOD, np.uint8)
        quality[self._flat.push(high - low <= 1e-9 * np.abs(high)) >= FROZEN_TICKS] = Quality.FROZEN
        quality[gap] = Quality.GAP
        if not self._seen:
            quality[np.cumsum(~gap) == 0] = Quality.ABSENT
            self._seen = not gap.all()
        return quality
