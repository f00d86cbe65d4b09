"""The 7 s of RR, R amplitude and QRS duration that end at each beat, against the infant's usual.

The paper draws splines through a whole record, and they look ahead. A window here ends at a beat,
and each sample takes the values of the beat that ends its interval, so nothing later is needed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.ring import Ring
from edge.signals.types import BEAT, Table
from models.arrays import Floats
from models.early.model import SAMPLE_HZ, WINDOW_S

Rows = NDArray[np.intp]

# The usual values are the medians of this many beats, renewed at every RENEWAL_BEATS.
USUAL_BEATS = 128
RENEWAL_BEATS = 16
# They are unknown without this many intervals, the last of them within USUAL_AGE_S.
MIN_USUAL_BEATS = 48
USUAL_AGE_S = 90.0
# An interval that is longer than the last by more than this may hide a beat. It is believed only
# when the next is long too.
JUMP_RATIO = 1.25
# RR is measured as the share of the way to this interval (100 bpm), on a log scale...
SLOW_INTERVAL_S = 0.6
# ...and the way is taken to be at least this ratio.
LEAST_WAY_RATIO = 1.3
# It starts no faster than 160 bpm: the end of a tachycardia, or of false beats, is not a slowing.
LEAST_USUAL_S = 0.375
# Amplitude and duration are measured in interquartile ranges, of at least this share of the median.
LEAST_SPREAD = 0.02
# Beyond these the models' tails would decide. How far above its usual a heart beats is no matter.
LOWEST, HIGHEST = (-0.1, -2.5, -2.5), (1.5, 2.5, 2.5)
MIN_KNOWN_SHARE = 0.6
OFFSETS_S = np.arange(1 - WINDOW_S * SAMPLE_HZ, 1) / SAMPLE_HZ
RENEWALS_AT_ONCE = 1024


@dataclass(frozen=True)
class Course:
    """Some new beats, and enough older ones to draw their windows. Rows count the new ones."""

    beats: Table
    # For each new beat and channel: the usual log value, and the unit of departures from it.
    usual: Floats
    unit: Floats
    # The older beats followed by the new.
    times_s: Floats
    logs: Floats  # (channel, beat)

    @property
    def slowing(self) -> Floats:
        """RR at each new beat: 0 is usual and about 1 is a bradycardia. NaN if unknown."""
        newest = self.logs[0, len(self.times_s) - len(self.beats) :]
        return (newest - self.usual[:, 0]) / self.unit[:, 0]

    def windows(self, rows: Rows, amplitude_shift_s: float) -> Floats:
        """(row, time, channel), NaN where unknown."""
        at_s = self.beats["t_s"][rows, None] + OFFSETS_S
        now, earlier = (self.times_s.searchsorted(at_s - s) for s in (0.0, amplitude_shift_s))
        found = np.empty((len(self.logs), *at_s.shape))
        for channel, at in enumerate((now, earlier, now)):
            usual, unit = self.usual[rows, channel, None], self.unit[rows, channel, None]
            departures = (self.logs[channel].take(at) - usual) / unit
            departures.clip(LOWEST[channel], HIGHEST[channel], out=found[channel])
        return found.transpose(1, 2, 0)


def readable(windows: Floats) -> NDArray[np.bool_]:
    """Whether enough of each window's RR is known to judge it."""
    known = np.isfinite(windows[..., 0])
    return known[:, -1] & (known.mean(axis=1) >= MIN_KNOWN_SHARE)


class CourseStream:
    def __init__(self) -> None:
        kept = USUAL_BEATS + RENEWAL_BEATS
        self._history = Ring(kept, BEAT)
        # Unknown beats from long ago stand in for the time before the record.
        self._history.extend(np.array([(-USUAL_AGE_S, 0, np.nan, np.nan, np.nan)] * kept, BEAT))
        self._latest = np.full((2, 1, 3), np.nan)  # the usual values and units, as last renewed

    def course(self, beats: Table) -> Course:
        counts = self._history.total + np.arange(len(beats))
        joined = self._history.preceded(beats)
        times_s, logs = np.ascontiguousarray(joined["t_s"]), _logs(joined)
        renewed = np.arange(len(joined) - len(beats), len(joined)) - counts % RENEWAL_BEATS
        stops, which = np.unique(renewed, return_inverse=True)
        levels = np.empty((2, len(stops), len(logs)))
        carried = int(len(beats) and counts[0] % RENEWAL_BEATS > 0)
        levels[:, :carried] = self._latest
        for first in range(carried, len(stops), RENEWALS_AT_ONCE):
            some = slice(first, first + RENEWALS_AT_ONCE)
            levels[:, some] = _levels(times_s, logs, stops[some])
        if len(beats):
            self._latest = levels[:, -1:].copy()
        usual, unit = levels[:, which]
        usual[beats["t_s"] - times_s[renewed - MIN_USUAL_BEATS] > USUAL_AGE_S] = np.nan
        return Course(beats, usual, unit, times_s, logs)


def _logs(beats: Table) -> Floats:
    values = np.stack([beats["interval_s"], beats["amplitude"], beats["qrs_s"]])
    before_s, interval_s = values[0, :-1], values[0, 1:]
    believed = np.isnan(interval_s) | (interval_s <= JUMP_RATIO * before_s)
    values[0, 1:] = np.where(believed, interval_s, before_s)
    # Nothing is known of a stretch in which a beat may have gone unseen.
    return np.log(np.where((values > 0) & np.isfinite(values[0]), values, np.nan))


def _levels(times_s: Floats, logs: Floats, stops: Rows) -> tuple[Floats, Floats]:
    """The usual values and units, (stop, channel), from the beats before each of `stops`."""
    rows = stops[:, None] + np.arange(-USUAL_BEATS, 0)
    recent = times_s[rows[:, -1:]] - times_s[rows] <= USUAL_AGE_S
    ordered = np.sort(np.where(recent, logs[:, rows], np.nan))  # NaN sorts last
    known = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    low, usual, high = np.take_along_axis(ordered, known * np.arange(1, 4) // 4, axis=-1).T
    usual[known[..., 0].T < MIN_USUAL_BEATS] = np.nan
    unit = np.maximum(high - low, LEAST_SPREAD)
    usual[:, 0] = np.maximum(usual[:, 0], np.log(LEAST_USUAL_S))
    unit[:, 0] = np.maximum(np.log(SLOW_INTERVAL_S) - usual[:, 0], np.log(LEAST_WAY_RATIO))
    return usual, unit
