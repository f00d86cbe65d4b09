"""Pulses in the PPG: a second witness to the heartbeat.

A PPG earns belief with a steady run of like pulses. It keeps it, however slow or irregular the
rhythm becomes, for as long as the pulses stay alike. Movement and noise give unlike ones.
"""

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Lookback, RunLength, window_max
from edge.signals.types import PPG_HZ, PULSE, TICK_HZ, WAVE_DELAY_S, Table
from hal.blocks import Samples

# The longest that a pulse is taken to follow its beat, the monitor's own filters included.
PULSE_LAG_S = 0.6
RISE_SAMPLES = 4
REACH_SAMPLES = 7  # an upstroke must be the steepest for 140 ms either way
AROUND = np.arange(-REACH_SAMPLES, REACH_SAMPLES + 1)
# An upstroke under this share of the steepest lately is a dicrotic wave or noise.
LEAST_RISE = 0.35
# One under this share of the wave's level is finer than a monitor's steps: hum, or rounding.
FINEST_RISE = 5e-4
RECENT_SAMPLES = round(2.2 * PPG_HZ)
STEADY_INTERVALS = 4
STEADY_RATIO = 1.3  # of the longest interval in a run to the shortest
LIKE_SHAPE = 0.9  # the correlation of two upstrokes
LIKE_SIZE = 1.8
SMOOTH = 0.6  # the correlation of an upstroke with itself a sample later; ripple has little
# However slow the heart, an upstroke has fallen to this share of its steepest at its reach.
BRIEF = 0.25


class PulseFinder:
    def __init__(self) -> None:
        self._ppg = Lookback(RISE_SAMPLES + 1)
        self._slope = Lookback(RECENT_SAMPLES + REACH_SAMPLES, 0.0)
        self._positions = Lookback(STEADY_INTERVALS)
        self._upstrokes = np.full((2, len(AROUND)), np.nan)
        self._like = Lookback(STEADY_INTERVALS, 0.0)
        self._unbroken, self._unproven = RunLength(), RunLength()
        self._unproven.lengths(np.ones(1, bool))
        self._samples = 0
        self._last_gap = -PPG_HZ

    def pulses(self, ppg: Samples) -> Table:
        joined = self._ppg.with_history(ppg)
        paired = joined[1:] + joined[:-1]
        slope = self._slope.with_history(paired[RISE_SAMPLES:] - paired[:-RISE_SAMPLES])
        found = _upstrokes(np.fmax(slope, 0), FINEST_RISE * np.abs(ppg))
        confirmed_at = self._samples + found
        gaps = np.append(self._last_gap, self._samples + np.flatnonzero(np.isnan(ppg)))
        self._samples, self._last_gap = self._samples + len(ppg), gaps[-1]
        pulses = np.empty(len(found), PULSE)
        if not len(found):
            return pulses

        lag = REACH_SAMPLES + (RISE_SAMPLES + 1) / 2
        pulses["t_s"] = (confirmed_at - lag) / PPG_HZ - WAVE_DELAY_S
        pulses["tick"] = confirmed_at // (PPG_HZ // TICK_HZ)
        pulses["rise"] = slope[RECENT_SAMPLES + found]
        positions = self._positions.with_history(confirmed_at.astype(float))
        intervals = positions[1:] - positions[:-1]
        longest = window_max(intervals, STEADY_INTERVALS)
        shortest = -window_max(-intervals, STEADY_INTERVALS)
        mean = (positions[STEADY_INTERVALS:] - positions[:-STEADY_INTERVALS]) / STEADY_INTERVALS
        steady = longest <= STEADY_RATIO * shortest
        pulses["period_s"] = np.where(steady, mean / PPG_HZ, np.nan)

        like = self._like.with_history(
            self._are_like(slope[RECENT_SAMPLES + found[:, None] + AROUND])
        )
        likes = np.convolve(like, np.ones(STEADY_INTERVALS + 1), "valid")
        # One odd pulse in a run is forgiven, though its own intervals are not used.
        unbroken = self._unbroken.lengths(likes >= STEADY_INTERVALS)
        pulses["believed"] = unbroken > self._unproven.lengths(
            ~(steady & (likes > STEADY_INTERVALS))
        )
        latest = intervals[STEADY_INTERVALS - 1 :]
        gapless = gaps[gaps.searchsorted(confirmed_at) - 1] < confirmed_at - latest - REACH_SAMPLES
        timed = like[STEADY_INTERVALS:] * like[STEADY_INTERVALS - 1 : -1] > 0
        timed &= pulses["believed"] & gapless & (latest <= RECENT_SAMPLES)
        pulses["interval_s"] = np.where(timed, latest / PPG_HZ, np.nan)
        return pulses

    def _are_like(self, new: Samples) -> Samples:
        """1 for each smooth, brief upstroke with the shape and size of one of the two before it."""
        both = np.concatenate([self._upstrokes, new])
        self._upstrokes = both[-2:].copy()
        rise = both[:, REACH_SAMPLES]
        shapes = both - both.mean(axis=1, keepdims=True)
        shapes /= np.sqrt(np.square(shapes).sum(axis=1, keepdims=True))
        like = np.zeros(len(new), bool)
        for earlier in (slice(1, -1), slice(-2)):
            sized = np.abs(np.log(rise[2:] / rise[earlier])) < np.log(LIKE_SIZE)
            like |= sized & ((shapes[2:] * shapes[earlier]).sum(axis=1) > LIKE_SHAPE)
        like &= (shapes[2:, 1:] * shapes[2:, :-1]).sum(axis=1) > SMOOTH
        return (like & (new[:, 0] + new[:, -1] < 2 * BRIEF * rise[2:])).astype(float)


def _upstrokes(rise: Samples, finest: Samples) -> NDArray[np.intp]:
    """Which of the new samples end the wait of an upstroke REACH_SAMPLES earlier."""
    middle = rise[RECENT_SAMPLES:-REACH_SAMPLES]
    near = window_max(rise[RECENT_SAMPLES - REACH_SAMPLES :], REACH_SAMPLES)
    steepest = (middle > near[: len(middle)]) & (middle >= near[REACH_SAMPLES + 1 :])
    least = LEAST_RISE * window_max(rise[: -REACH_SAMPLES - 1], RECENT_SAMPLES)
    return np.flatnonzero(steepest & (middle > np.fmax(least, finest)))
