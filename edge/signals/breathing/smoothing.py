"""The two filters of Navarro et al. 2015, sections 2.2.2 and 3.2, made causal.

Departures from the paper:
- The band is 0.02 to 8 Hz, not 0.5 to 20 Hz, and its lower edge is of first order. The paper's
  high-pass removes breathing slower than 30 a minute, and rings in a pause.
- The main frequency is the median of recent Burg estimates, and the Savitzky-Golay frame is
  bounded, so that a pause cannot widen it until it smooths away the breaths that follow.
"""

from collections import deque
from functools import cache
from statistics import median

import numpy as np
from scipy.signal import butter, savgol_coeffs

from edge.signals.breathing.windows import Trailing
from edge.signals.filters import StreamFilter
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

_FFT_POINTS = 512
_FREQUENCIES_HZ = np.fft.rfftfreq(_FFT_POINTS, 1 / BURG_HZ)
_IN_BAND = (BREATHING_HZ[0] <= _FREQUENCIES_HZ) & (BREATHING_HZ[1] >= _FREQUENCIES_HZ)


def burg(rows: Samples, order: int) -> Samples:
    """Each row's autoregressive polynomial, led by 1, by Burg's recursion."""
    polynomial = np.zeros((len(rows), order + 1))
    polynomial[:, 0] = 1
    forward = backward = rows
    for step in range(1, order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = (forward * forward + backward * backward).sum(axis=1, keepdims=True)
        reflection = -2 * (forward * backward).sum(axis=1, keepdims=True) / (energy + 1e-300)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial[:, : step + 1] += reflection * polynomial[:, step::-1]
    return polynomial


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
        self._spans = Trailing(BURG_SPAN_S * RESP_HZ)
        self._gains = Trailing(2 * DELAY + 1)
        self._estimates_hz = deque([FIRST_MAIN_HZ], BURG_MEMORY)

    def push(self, wave: Samples, gain: Samples) -> tuple[Samples, Samples]:
        """The wave and its gain over the last heartbeat, smoothed alike, DELAY samples late."""
        spans = self._spans.push(self._band_pass.push(wave))
        frames, gain_frames = spans[:, -2 * DELAY - 1 :], self._gains.push(gain)
        every = BURG_EVERY_S * RESP_HZ
        due = list(range(-self._count % every, len(wave), every))
        self._count += len(wave)
        kernels = [self._current_kernel()]
        for estimate_hz in main_frequency_hz(spans[due]).tolist() if due else []:
            if not np.isnan(estimate_hz):
                self._estimates_hz.append(estimate_hz)
            kernels.append(self._current_kernel())
        weights = np.repeat(kernels, np.diff([0, *due, len(wave)]), axis=0)
        return (frames * weights).sum(axis=1), (gain_frames * weights).sum(axis=1)

    def _current_kernel(self) -> Samples:
        frame = RESP_HZ / (2 * median(self._estimates_hz))
        return _kernel(min(round(frame / 2), LONGEST_HALF_FRAME))
