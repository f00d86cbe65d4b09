"""Tells breathing from the heart's ripple in a few seconds of wave, with no size to go by.

A size is needed to find breaths, and breaths to learn a size. When the box starts, or the wave
shrinks, this breaks the circle: what keeps step with the beats is ripple, and no size is taken
from it.
"""

import math
from dataclasses import dataclass

import numpy as np

from edge.signals.breathing.cardiac import Released
from edge.signals.breathing.size import BREATH_PERIODS_S, rhythm
from edge.signals.filters import Lookback
from edge.signals.types import RESP_HZ
from hal.blocks import Samples

WINDOW = 6 * RESP_HZ
FIRST_WINDOW = 4 * RESP_HZ
HARMONICS = np.arange(1, 4)
FASTEST_BREATHING_HZ = 2.0
FASTEST_HEART_HZ = 4.0
NEAR_HEART = 0.65  # of its reported rate, which lags as it slows
TIMED_SHARE = 0.7  # of a window that must lie between known beats
# Ripple varies from beat to beat, and leaves a remainder of up to this share of itself.
RIPPLE_REMAINDER = 0.5
RHYTHM_AT_OWN_RATE, RHYTHM_AT_ANY_RATE = 0.5, 0.85
SAME_RATE = 1.2
FFT_POINTS = 2048


@dataclass(frozen=True)
class Parts:
    """A window of the wave, less its drift. Sizes are standard deviations."""

    slow: Samples  # neither ripple nor hiss, so it may be breathing
    ripple: float
    hiss: float
    beat_hz: float = math.nan  # where the beats are known

    @property
    def plainly_breathing(self) -> bool:
        return bool(self.slow.std() > math.hypot(self.ripple, self.hiss))

    def faintly_breathing(self, usual_cycle_s: float | None = None) -> bool:
        """A chance wobble can look steady for a while, but seldom at the infant's own rate."""
        if self.slow.std() <= RIPPLE_REMAINDER * math.hypot(self.ripple, self.hiss):
            return False
        # Ripple that slips against the beats is left in `slow`, but still has their rate.
        main_hz = np.abs(np.fft.rfft(self.slow, FFT_POINTS)).argmax() * RESP_HZ / FFT_POINTS
        if 1 / SAME_RATE < main_hz / self.beat_hz < SAME_RATE:
            return False
        if usual_cycle_s is not None:
            cycle_s = float(np.clip(usual_cycle_s, *BREATH_PERIODS_S))
            near_s = cycle_s / SAME_RATE, cycle_s * SAME_RATE
            if rhythm(self.slow, RESP_HZ, near_s) > RHYTHM_AT_OWN_RATE:
                return True
        return rhythm(self.slow, RESP_HZ) > RHYTHM_AT_ANY_RATE


def take_apart(raw: Samples, phase: Samples, heart_hz: float) -> Parts:
    """`phase` is the share of its heart cycle that each sample lies at. Where the beats are
    unknown, ripple is whatever is near `heart_hz` or too fast for breathing."""
    timed = np.flatnonzero(np.isfinite(phase))
    by_beats = len(timed) >= TIMED_SHARE * len(raw)
    if by_beats:
        raw, phase = raw[timed[0] : timed[-1] + 1], phase[timed[0] : timed[-1] + 1]
    angles = 2 * np.pi * np.outer(phase, HARMONICS if by_beats else [])
    beat = np.nan_to_num(np.hstack([np.cos(angles), np.sin(angles)]))
    design = np.hstack([beat, np.vander(np.linspace(-1, 1, len(raw)), 3)])
    weights = np.linalg.lstsq(design, raw, rcond=None)[0]
    rest = raw - design @ weights
    if by_beats:
        slow = _below(rest, FASTEST_BREATHING_HZ)
        ripple, beat_hz = beat @ weights[: beat.shape[1]], np.nanmedian(np.diff(phase)) * RESP_HZ
        return Parts(slow, float(ripple.std()), float((rest - slow).std()), float(beat_hz))
    slow = _below(rest, float(np.fmin(FASTEST_BREATHING_HZ, NEAR_HEART * heart_hz)))
    smooth = _below(rest, FASTEST_HEART_HZ)
    return Parts(slow, float((smooth - slow).std()), float((rest - smooth).std()))


def _below(wave: Samples, hz: float) -> Samples:
    spectrum = np.fft.rfft(wave)
    spectrum[np.fft.rfftfreq(len(wave), 1 / RESP_HZ) > hz] = 0
    return np.fft.irfft(spectrum, len(wave))


class RecentWave:
    """The wave as it came, for the block in hand and WINDOW samples before it."""

    def __init__(self) -> None:
        self.first = self.stop = 0  # the block's bounds, in samples since the box started
        self._raw_history, self._phase_history = Lookback(WINDOW), Lookback(WINDOW)
        self._raw = self._phase = np.empty(0)
        self._totals, self._rate_bpm = np.empty(0, np.int64), np.empty(0)

    def extend(self, raw: Samples, released: Released, rate_bpm: Samples) -> None:
        """`raw` is the released wave with its holes bridged, and `rate_bpm` is by tick."""
        self._totals, self._rate_bpm = released.totals, rate_bpm
        self.first, self.stop = self.stop, self.stop + len(raw)
        self._raw = self._raw_history.with_history(raw)
        self._phase = self._phase_history.with_history(released.phase)

    def parts(self, position: int) -> Parts | None:
        """Of the unbroken wave up to a position, as judged one sample later. None if too short."""
        stop = position + 1 - self.stop + len(self._raw)
        raw, phase = self._raw[stop - WINDOW : stop], self._phase[stop - WINDOW : stop]
        if len(holes := np.flatnonzero(np.isnan(raw))):
            raw, phase = raw[holes[-1] + 1 :], phase[holes[-1] + 1 :]
            # A short window will do only if the beats are known.
            if np.isfinite(phase).sum() < TIMED_SHARE * FIRST_WINDOW or len(raw) < FIRST_WINDOW:
                return None
        tick = self._totals.searchsorted(position + 1, side="right")
        return take_apart(raw, phase, self._rate_bpm[tick] / 60)


class FirstBreath:
    """What the wave held before any breathing. Each is the position from which it was so.

    The heart's ripple shows that the sensor is on the chest, so with it, a still wave is a pause.
    """

    def __init__(self) -> None:
        self.judged_at = self.ripple_at = self.breathing_at = math.inf

    def look(self, recent: RecentWave) -> None:
        first = recent.first - 1
        for position in range(first + -first % RESP_HZ, recent.stop - 1, RESP_HZ):
            if self.breathing_at < math.inf:
                return
            if parts := recent.parts(position):
                self.judged_at = min(self.judged_at, position)
                if parts.plainly_breathing or parts.faintly_breathing():
                    self.breathing_at = position
                elif parts.ripple > RIPPLE_REMAINDER * parts.hiss:
                    self.ripple_at = min(self.ripple_at, position)
