"""Pulses in the PPG: a second witness to the heartbeat, believed only while they are steady."""

import numpy as np

from edge.signals.filters import Lookback, window_max
from edge.signals.types import PPG_HZ, TICK_HZ, WAVE_DELAY_S, Table
from hal.blocks import Samples

PULSE = np.dtype(
    [
        ("t_s", "f8"),  # the steepest part of the upstroke
        ("tick", "i8"),  # when the box knew
        ("period_s", "f8"),  # of the steady run that this pulse ends; NaN if it ends none
        ("rise", "f8"),  # the upstroke's steepness, in the PPG's units
    ]
)
RISE_SAMPLES = 4
REACH_SAMPLES = 7  # an upstroke must be the steepest for 140 ms either way
# An upstroke under this share of the steepest lately is a dicrotic wave or noise.
LEAST_RISE = 0.35
RECENT_SAMPLES = round(2.2 * PPG_HZ)
STEADY_INTERVALS = 4
STEADY_RATIO = 1.3  # of the longest interval in a run to the shortest


class PulseFinder:
    def __init__(self) -> None:
        self._ppg = Lookback(RISE_SAMPLES + 1)
        self._rise = Lookback(RECENT_SAMPLES + REACH_SAMPLES, 0.0)
        self._positions = Lookback(STEADY_INTERVALS)
        self._samples = 0

    def push(self, ppg: Samples) -> Table:
        joined = self._ppg.push(ppg)
        paired = joined[1:] + joined[:-1]
        rise = self._rise.push(np.fmax(paired[RISE_SAMPLES:] - paired[:-RISE_SAMPLES], 0))
        middle = rise[RECENT_SAMPLES:-REACH_SAMPLES]
        near = window_max(rise[RECENT_SAMPLES - REACH_SAMPLES :], REACH_SAMPLES)
        steepest = (middle > near[: len(ppg)]) & (middle >= near[REACH_SAMPLES + 1 :])
        large = middle > LEAST_RISE * window_max(rise[: -REACH_SAMPLES - 1], RECENT_SAMPLES)
        found = np.flatnonzero(steepest & large)
        confirmed_at = self._samples + found
        self._samples += len(ppg)

        pulses = np.empty(len(confirmed_at), PULSE)
        lag = REACH_SAMPLES + (RISE_SAMPLES + 1) / 2
        pulses["t_s"] = (confirmed_at - lag) / PPG_HZ - WAVE_DELAY_S
        pulses["tick"] = confirmed_at // (PPG_HZ // TICK_HZ)
        pulses["rise"] = middle[found]
        positions = self._positions.push(confirmed_at.astype(float))
        intervals = positions[1:] - positions[:-1]
        longest = window_max(intervals, STEADY_INTERVALS)
        shortest = -window_max(-intervals, STEADY_INTERVALS)
        mean = (positions[STEADY_INTERVALS:] - positions[:-STEADY_INTERVALS]) / STEADY_INTERVALS
        pulses["period_s"] = np.where(longest <= STEADY_RATIO * shortest, mean / PPG_HZ, np.nan)
        return pulses
