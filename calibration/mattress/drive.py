"""The test drive: one burst of the treatment noise at each level, with rests between."""

from collections.abc import Sequence

import numpy as np

from hal.blocks import Samples
from hal.outputs.waveforms import RATE_HZ, Vibration

LEVELS = (0.1, 0.2, 0.4, 0.8)
REST_S = 4
BURST_S = 14  # the ramp, one whole loop of the noise, and a margin at each end of that


def duration_s(levels: Sequence[float]) -> int:
    return len(levels) * (REST_S + BURST_S) + REST_S


def render(levels: Sequence[float]) -> Samples:
    parts = [np.zeros(REST_S * RATE_HZ)]
    for level in levels:
        vibration = Vibration(level)
        for vibration.on, seconds in ((True, BURST_S), (False, REST_S)):
            parts.append(vibration.take(seconds * RATE_HZ))
    return np.concatenate(parts)


class Playback:
    """A voice that plays the samples once, and then silence."""

    def __init__(self, samples: Samples) -> None:
        self._left = samples

    @property
    def finished(self) -> bool:
        return not len(self._left)

    def take(self, count: int) -> Samples:
        chunk, self._left = self._left[:count], self._left[count:]
        return np.pad(chunk, (0, count - len(chunk)))
