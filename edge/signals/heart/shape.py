"""The time, height and duration of a QRS complex, each finer than the sampling."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.blocks import Samples

SMOOTH_HZ = 250
HALF_WINDOW = 14  # 56 ms
OFFSETS = np.arange(-HALF_WINDOW, HALF_WINDOW + 1)
# Of two opposite deflections the first is the R wave, unless the second is this much larger.
FIRST_WAVE_WEIGHT = 2.5
# Below this margin between the two, the last polarity stands, so that R and S do not take turns.
POLARITY_MARGIN = 1.4
# Slopes under this share of the steepest belong to P, T or noise.
SLOPE_FLOOR = 0.15


class Shapes(NamedTuple):
    offset: Samples  # of the R peak from the given centre, in samples
    amplitude: Samples
    swing: Samples  # from the lowest point to the highest
    qrs_s: Samples


class ShapeMeter:
    def __init__(self) -> None:
        self._polarity = 1.0

    def measure(
        self, smooth: Samples, centres: NDArray[np.intp], clear: NDArray[np.bool_]
    ) -> Shapes:
        """Shapes around `centres`; NaN near a gap. Only `clear` ones may change the polarity."""
        waves = smooth[centres[:, None] + OFFSETS]
        waves -= waves[:, :1] + (waves[:, -1:] - waves[:, :1]) * np.linspace(0, 1, len(OFFSETS))
        rows = np.arange(len(waves))
        top, bottom = waves[:, 1:-1].argmax(axis=1) + 1, waves[:, 1:-1].argmin(axis=1) + 1
        up, down = waves[rows, top], -waves[rows, bottom]
        weight = np.where(top < bottom, FIRST_WAVE_WEIGHT, 1 / FIRST_WAVE_WEIGHT)
        polarity = self._polarities(up * weight, down, clear)
        peak = np.where(polarity > 0, top, bottom)
        before, at, after = (waves[rows, peak + step] for step in (-1, 0, 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            shift = np.clip((before - after) / (2 * (before - 2 * at + after)), -0.5, 0.5)
            amplitude = np.abs(at - (before - after) * shift / 4)
            swing = np.where(up + down > 0, up + down, np.nan)
            return Shapes(peak - HALF_WINDOW + shift, amplitude, swing, _duration_s(waves))

    def _polarities(self, up: Samples, down: Samples, clear: NDArray[np.bool_]) -> Samples:
        decisive = clear & ((up > POLARITY_MARGIN * down) | (down > POLARITY_MARGIN * up))
        votes = np.concatenate([[self._polarity], np.sign(up - down)[decisive]])
        self._polarity = votes[-1]
        return votes[np.cumsum(decisive)]


def _duration_s(waves: Samples) -> Samples:
    """The base of the triangle whose steep slopes are as spread out in time as these.

    Unlike a search for the onset and the end, this does not jump when a small Q or S wave
    crosses a threshold.
    """
    slope = np.abs(waves[:, 1:] - waves[:, :-1])
    weight = np.maximum(slope - SLOPE_FLOOR * slope.max(axis=1, keepdims=True), 0) ** 2
    position = OFFSETS[1:] - 0.5
    total = weight.sum(axis=1)
    mean = (weight * position).sum(axis=1) / total
    variance = (weight * position**2).sum(axis=1) / total - mean**2
    return np.sqrt(12 * variance + 1) / SMOOTH_HZ
