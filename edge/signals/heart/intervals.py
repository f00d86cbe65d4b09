"""Decides whether a long interval is the heart's own, or may hide a beat that was not seen."""

import math

import numpy as np

from edge.signals.types import BEAT, PULSE, TICK_HZ, Table

LONG_RATIO = 1.6  # one missed beat gives 2
DOUBLE_TOLERANCE = 0.12
# A suspect interval waits this long for the next beat, and for a PPG that lags the ECG.
WAIT_S = 1.1
STALE_PERIODS = 1.5
PULSE_DELAY_S = 0.25  # from an upstroke to the end of the tick that confirms it, at the least
PULSES_KEPT = 64


class IntervalCheck:
    def __init__(self) -> None:
        self._waiting = np.empty(0, BEAT)
        self._pulses = np.empty(0, PULSE)
        self._previous_s = math.nan  # the last interval given out

    def checked_beats(self, seen: Table, pulses: Table, stop_tick: int) -> Table:
        """The beats whose intervals are settled before `stop_tick`. `pulses` are trusted ones."""
        beats = np.concatenate([self._waiting, seen]) if len(self._waiting) else seen
        self._pulses = np.concatenate([self._pulses[-PULSES_KEPT:], pulses])
        ticks = beats["tick"]
        intervals_s = np.concatenate([[self._previous_s], beats["interval_s"]])
        fastest_s = np.fmin.reduce(self._pulses["period_s"], initial=math.inf)
        long = intervals_s[1:] > LONG_RATIO * np.fmin(intervals_s[:-1], fastest_s)
        settled = len(beats)
        for index in np.flatnonzero(long).tolist():
            previous_s, interval_s = intervals_s[index : index + 2].tolist()
            multiple = _is_whole_multiple(interval_s / previous_s, 1.5 * DOUBLE_TOLERANCE)
            if not (multiple or self._pulse_is_faster(interval_s, ticks[index])):
                continue
            tick = max(ticks[index], math.floor((beats["t_s"][index] + WAIT_S) * TICK_HZ))
            if tick >= stop_tick:
                settled = index
                break
            lone = multiple and _resumes(beats[index + 1 : index + 2], previous_s, interval_s, tick)
            if lone or self._pulse_is_faster(interval_s, tick):
                beats["interval_s"][index] = intervals_s[index + 1] = math.nan
            # The beats behind a waiting one wait with it.
            np.maximum(ticks[index:], tick, out=ticks[index:])
        self._waiting, self._previous_s = beats[settled:].copy(), intervals_s[settled]
        return beats[:settled]

    def _pulse_is_faster(self, interval_s: float, tick: int) -> bool:
        """Whether, as known at `tick`, a steady pulse is running well ahead of this interval."""
        known = self._pulses["tick"].searchsorted(tick, side="right")
        if not known:
            return False
        t_s, period_s = self._pulses[["t_s", "period_s"]][known - 1].item()
        age_s = (tick + 1) / TICK_HZ - PULSE_DELAY_S - t_s
        return bool(interval_s > LONG_RATIO * period_s and age_s < STALE_PERIODS * period_s)


def _is_whole_multiple(ratio: float, tolerance: float = DOUBLE_TOLERANCE) -> bool:
    return ratio > LONG_RATIO and abs(ratio / round(ratio) - 1) < tolerance


def _resumes(following: Table, previous_s: float, interval_s: float, tick: int) -> bool:
    """Whether the rhythm goes on by `tick` at its old pace, as it does when a QRS was lost.

    The interval must be a whole multiple of either neighbour, since one beat may be mistimed.
    """
    return any(
        abs(next_s / previous_s - 1) < 2 * DOUBLE_TOLERANCE
        and any(_is_whole_multiple(interval_s / pace_s) for pace_s in (previous_s, next_s))
        for next_s in following["interval_s"][following["tick"] <= tick].tolist()
    )
