"""Tells a lead that has come off, and picks up the mains, from a heart that has stopped."""

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Latest, Lookback, window_max
from edge.signals.types import ECG_HZ, TICK_HZ
from hal.blocks import Samples

PER_TICK = ECG_HZ // TICK_HZ
PHASES = 2 * np.pi * np.outer([50, 60], np.arange(PER_TICK) / ECG_HZ)
MAINS = np.vstack([np.cos(PHASES), np.sin(PHASES)]) * 2 / PER_TICK
LEAST_MV = 0.1
GROWTH = 3.0  # over the hum that the last beats were seen through
SILENT_S = 1.5


class HumCheck:
    def __init__(self) -> None:
        self._hum_mv = Lookback(TICK_HZ, 0.0)
        self._at_beat_mv = Latest(0.0)

    def lead_off(
        self, ecg: Samples, beat_ticks: Samples, silent_s: Samples, ticks: NDArray[np.int64]
    ) -> NDArray[np.bool_]:
        """By tick: whether new hum has taken the place of the beats."""
        parts = np.einsum("ts,ms->tm", ecg.reshape(-1, PER_TICK), MAINS)
        hum_mv = self._hum_mv.with_history(np.sqrt(np.square(parts).sum(axis=1)))
        # From a second before each beat was known, since the lead may have come off by then.
        before_mv = hum_mv[beat_ticks.astype(int) - ticks[0]]
        usual_mv = self._at_beat_mv.at_ticks(beat_ticks, before_mv, ticks)
        lasting_mv = -window_max(-hum_mv[1:], TICK_HZ)  # a pace spike is in every band, briefly
        return (lasting_mv > np.fmax(LEAST_MV, GROWTH * usual_mv)) & (silent_s > SILENT_S)
