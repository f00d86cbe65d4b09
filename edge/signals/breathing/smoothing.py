"""The two filters of Navarro et al. 2015, sections 2.2.2 and 3.2, made causal.

Departures from the paper:
- The band is 0.02 to 8 Hz, not 0.5 to 20 Hz, and its lower edge is of first order. The paper's
  high-pass removes breathing slower than 30 a minute, and rings in a pause.
- The main frequency is the median of recent Burg estimates, and the Savitzky-Golay frame is
  bounded, so that a pause cannot widen it until it smooths away the breaths that follow.
"""

import math
from collections import deque
from functools import cache
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.signal import butter, savgol_coeffs

from edge.signals.filters import Lookback, StreamFilter
from edge.signals.types import RESP_HZ
from hal.blocks import Samples

BAND_HZ = (0.02, 8.0)
BURG_ORDER = 30
BURG_HZ = 10
BURG_SPAN_S = 15
BURG_EVERY_S = 5
BURG_MEMORY = 5
BREATHING_HZ = (0.2, 2.0)
FIRST_MAIN_HZ = 1.0
LONGEST_HALF_FRAME = 15
# The smoothed wave runs this many samples behind, whatever the frame in use.
DELAY = LONGEST_HALF_FRAME

_BURG_SPAN = BURG_SPAN_S * RESP_HZ
_FFT_POINTS = 512
_FREQUENCIES_HZ = np.fft.rfftfreq(_FFT_POINTS, 1 / BURG_HZ)
_IN_BAND = (BREATHING_HZ[0] <= _FREQUENCIES_HZ) & (BREATHING_HZ[1] >= _FREQUENCIES_HZ)


def burg(rows: Samples, order: int) -> Samples:
    """Each row's autoregressive polynomial, led by 1, by Burg's recursion."""
    polynomial = np.zeros((order + 1, len(rows)))
    polynomial[0] = 1
    forward, backward = rows.T.copy(), rows.T.copy()
    for step in range(1, order + 1):
        forward, backward = forward[1:], backward[:-1]
        energy = _dots(forward, forward) + _dots(backward, backward)
        reflection = -2 * _dots(forward, backward) / (energy + 1e-300)
        reflected = reflection * backward
        backward += reflection * forward
        forward += reflected
        polynomial[: step + 1] += reflection * polynomial[step::-1]
    return polynomial.T


def _dots(columns: Samples, others: Samples) -> Samples:
    return np.asarray(np.einsum("ij,ij->j", columns, others))


def main_frequency_hz(rows: Samples) -> Samples:
    """The highest peak of the Burg spectrum of each row of RESP_HZ samples; NaN across a gap."""
    points = rows.reshape(len(rows), -1, RESP_HZ // BURG_HZ).mean(axis=2)
    polynomial = burg(points - points.mean(axis=1, keepdims=True), BURG_ORDER)
    inverse = np.abs(np.fft.rfft(polynomial, _FFT_POINTS, axis=1))[:, _IN_BAND]
    return np.where(np.isnan(inverse[:, 0]), np.nan, _FREQUENCIES_HZ[_IN_BAND][inverse.argmin(1)])


@cache
def _kernel(half_frame: int) -> Samples:
    return np.pad(savgol_coeffs(2 * half_frame + 1, 2), LONGEST_HALF_FRAME - half_frame)


class Smoother:
    def __init__(self) -> None:
        high_pass = butter(1, BAND_HZ[0], "highpass", fs=RESP_HZ, output="sos")
        low_pass = butter(2, BAND_HZ[1], fs=RESP_HZ, output="sos")
        self._band_pass = StreamFilter(np.vstack([high_pass, low_pass]))
        self._count = 0
        self._waves, self._gains = Lookback(_BURG_SPAN - 1), Lookback(2 * DELAY)
        self._estimates_hz = deque([FIRST_MAIN_HZ], BURG_MEMORY)

    def smooth(self, wave: Samples, gain: Samples) -> tuple[Samples, Samples]:
        """The wave and its gain over the last heartbeat, smoothed alike, DELAY samples late."""
        passed, gains = (
            self._waves.with_history(self._band_pass.filtered(wave)),
            self._gains.with_history(gain),
        )
        every = BURG_EVERY_S * RESP_HZ
        due = np.arange(-self._count % every, len(wave), every)
        self._count += len(wave)
        half_frames = {0: self._half_frame()}  # by the sample from which each is in use
        if len(due):
            estimates_hz = main_frequency_hz(passed[due[:, None] + np.arange(_BURG_SPAN)])
            for first, estimate_hz in zip(due.tolist(), estimates_hz.tolist(), strict=True):
                if not math.isnan(estimate_hz):
                    before = self._half_frame()
                    self._estimates_hz.append(estimate_hz)
                    if (half_frame := self._half_frame()) != before:
                        half_frames[first] = half_frame
        smoothed = np.empty((2, len(wave)))
        for first, stop in pairwise([*half_frames, len(wave)]):
            for row, padded in zip(smoothed, (passed[-len(gains) :], gains), strict=True):
                frames = padded[first : stop + 2 * DELAY]
                row[first:stop] = np.convolve(frames, _kernel(half_frames[first]), "valid")
        return smoothed[0], smoothed[1]

    def _half_frame(self) -> int:
        frame = RESP_HZ / (2 * median(self._estimates_hz))
        return min(round(frame / 2), LONGEST_HALF_FRAME)
