"""Whether a wave is there at all: absent, interrupted, frozen or clipped."""

import math

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Latest, Lookback, RunLength, window_max
from edge.signals.types import ECG_HZ, TICK_HZ, Qualities, Quality
from hal.blocks import Samples

# Longer than the quiet between two beats at 30 a minute, and well short of an asystole.
FROZEN_TICKS = 2 * TICK_HZ
ROUNDING = 1e-10  # a filter nears a constant, zero included, without ever reaching it

# Clipping is judged each second, from the last three.
POINT_HZ = 50
WINDOW_S = 3
WINDOW_POINTS = WINDOW_S * POINT_HZ
OVERSHOOT_POINTS = 8  # a filter rings past a rail, so the rail is not the very highest point
RAIL_TOLERANCE = 0.0003  # of the distance between the rails
# Real impedance waves touch both rails with every breath, and can still be read.
ECG_PINNED_SHARE, PINNED_SHARE = 0.5, 0.83
# A wave may rest on its floor, between breaths or pulses, but never on its ceiling.
CEILING_SHARE = 0.17
# So one second of a clipped window has at least this many points within the tolerance.
DWELL_POINTS = math.ceil((CEILING_SHARE * WINDOW_POINTS - OVERSHOOT_POINTS) / WINDOW_S)
# A quiet wave that flickers between a few of the converter's steps is not clipped.
LEAST_LEVELS = 6


class WaveCheck:
    def __init__(self, rate_hz: int) -> None:
        self._per_tick = rate_hz // TICK_HZ
        self._stride = rate_hz // POINT_HZ
        self._pinned_share = ECG_PINNED_SHARE if rate_hz == ECG_HZ else PINNED_SHARE
        self._tick = 0
        self._seen = False
        self._flat = RunLength()
        self._points = Lookback(WINDOW_POINTS)
        self._clipped = Latest(0.0)

    def quality(self, samples: Samples) -> Qualities:
        ticks = np.arange(0, len(samples), self._per_tick)
        high, low = np.maximum.reduceat(samples, ticks), np.minimum.reduceat(samples, ticks)
        gap = np.isnan(high)
        quality = np.full(len(ticks), Quality.GOOD, np.uint8)
        quality[self._clipped_ticks(samples, len(ticks))] = Quality.CLIPPED
        flat = high - low <= ROUNDING * (np.abs(high) + 1)
        quality[self._flat.lengths(flat) >= FROZEN_TICKS] = Quality.FROZEN
        quality[gap] = Quality.GAP
        if not self._seen:
            quality[np.cumsum(~gap) == 0] = Quality.ABSENT
            self._seen = not gap.all()
        return quality

    def _clipped_ticks(self, samples: Samples, count: int) -> NDArray[np.bool_]:
        points = self._points.with_history(samples[:: self._stride])
        judged_at = np.arange((-self._tick - 1) % TICK_HZ, count, TICK_HZ)
        self._tick += count
        starts = (judged_at + 1) * (POINT_HZ // TICK_HZ)
        verdicts = np.zeros(len(starts))
        if (
            len(starts)
            and (suspect := _dwells(points[starts[0] : starts[-1] + WINDOW_POINTS])).any()
        ):
            windows = points[starts[suspect, None] + np.arange(WINDOW_POINTS)]
            verdicts[suspect] = _is_clipped(windows, self._pinned_share)
        return self._clipped.at_ticks(judged_at, verdicts, np.arange(count)) > 0


def _dwells(points: Samples) -> NDArray[np.bool_]:
    """For each window, whether it may rest on a ceiling. This spares most of them the full test."""
    seconds = np.sort(points.reshape(-1, POINT_HZ), axis=1)
    top = seconds[:, -DWELL_POINTS - OVERSHOOT_POINTS :]
    closest = (top[:, DWELL_POINTS - 1 :] - top[:, : 1 - DWELL_POINTS]).min(axis=1)
    extremes = np.stack([-closest, seconds[:, -1], -seconds[:, 0]], axis=1)
    closest, highest, lowest = (window_max(extremes, WINDOW_S) * (-1, 1, -1)).T
    return ~(closest > RAIL_TOLERANCE * (highest - lowest))


def _is_clipped(windows: Samples, pinned_share: float) -> Samples:
    """1 for each window that spends this share of its time at its extremes, otherwise 0."""
    windows.sort(axis=1)
    floor, ceiling = windows[:, [OVERSHOOT_POINTS]], windows[:, [-1 - OVERSHOOT_POINTS]]
    tolerance = RAIL_TOLERANCE * (ceiling - floor)
    at_ceiling = (windows >= ceiling - tolerance).sum(axis=1)
    suspect = at_ceiling > CEILING_SHARE * WINDOW_POINTS
    if suspect.any():
        at_floor = (windows <= floor + tolerance).sum(axis=1)
        suspect &= at_floor + at_ceiling > pinned_share * WINDOW_POINTS
        suspect &= (np.diff(windows) > tolerance).sum(axis=1) >= LEAST_LEVELS
        suspect &= tolerance[:, 0] > 0
    return suspect.astype(float)
