"""The movement marker, after Zuzarte and others (2019, 2021), with parameters of our own.

Movement shows in the PPG as swings slower than the pulse. A Haar wavelet measures them. Its
half-width is tied to the heart's period, which puts a null on the pulse and all its harmonics at
any heart rate. The swings are judged against the size of the pulse, so gain does not matter.
"""

import numpy as np

from edge.signals.filters import Latest, Lookback, RunLength
from edge.signals.types import (
    MOVEMENT_HZ,
    TICK_HZ,
    Breathing,
    Heart,
    Movement,
    MovementSource,
    Quality,
    Waves,
)

PER_TICK = MOVEMENT_HZ // TICK_HZ
KEPT = 110


class MovementStage:
    def __init__(self) -> None:
        self._ppg = Lookback(KEPT)
        self._period_s = Latest(0.4)
        self._swing = Lookback(24)
        self._size = Lookback(24)
        self._good = RunLength()

    def push(self, waves: Waves, heart: Heart, breathing: Breathing) -> Movement:
        ticks = waves.first_tick + np.arange(waves.ticks)
        timed = heart.beats[heart.beats["interval_s"] < 2]
        period_s = self._period_s.push(timed["tick"], timed["interval_s"], ticks)
        width = np.repeat(np.rint(period_s * MOVEMENT_HZ).astype(np.intp), PER_TICK)
        ppg = self._ppg.push(np.nan_to_num(waves.ppg.samples[::2] + waves.ppg.samples[1::2]))
        total, now = np.cumsum(ppg), np.arange(KEPT, len(ppg))
        mean = (total[now] - total[now - width]) / width
        swing = mean - (total[now - width] - total[now - 2 * width]) / width
        low = np.convolve(self._swing.push(swing**2), np.ones(25), "valid")
        size = np.convolve(self._size.push((ppg[now] - mean) ** 2), np.ones(25), "valid")
        usable = self._good.push(waves.ppg.quality == Quality.GOOD) > 3 * TICK_HZ
        fallback = np.isin(heart.quality, (Quality.GOOD, Quality.NOISY)) | np.isin(
            breathing.quality, (Quality.GOOD, Quality.NOISY)
        )
        artifact = np.where(fallback, (heart.quality == Quality.NOISY) | breathing.artifact, -1)
        marker = np.where(np.repeat(usable, PER_TICK), low > size, np.repeat(artifact, PER_TICK))
        source = np.where(usable, MovementSource.PPG, fallback * MovementSource.ECG_RESP)
        return Movement(marker.astype(np.int8), source.astype(np.uint8))
