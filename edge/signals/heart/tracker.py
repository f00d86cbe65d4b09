"""The deciding half of Pan and Tompkins (1985): which peaks are beats, and can they be trusted.

Departures:

- The threshold never sinks towards the noise, so asystole stays silent however long it lasts.
  A new, smaller size is learned only from a run of like peaks that are as sharp as a QRS.
- In place of the search back, a small peak counts at once if it is due, sharp and clear of its
  background. A slow heart is therefore never searched for beats that are not there.
- The T-wave window follows the heart rate.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median

from edge.signals.heart.peaks import BACKGROUND, HEIGHT, SHARPNESS, T_S, TICK

Peak = list[float]

LONGEST_INTERVAL_S = 2.2  # a little under 30 a minute
REFRACTORY_S = 0.16
T_WAVE_S = 0.42
# Heights, as shares of the usual QRS.
FULL_HEIGHT = 0.4
SMALL_HEIGHT = 0.15
LEAST_HEIGHT = 0.04
NOISY_BACKGROUND = 0.25
ODD_RATIO = 2.5
LIKE_RATIO = 1.5
# Heights, as multiples of the peak's own background. Gaussian noise seldom reaches CLEAR.
CLEAR = 6.0
DISTINCT = 3.5
SHARP = 0.75  # share of the usual sharpness
# Before any QRS has been seen, a wave with no peak above this is a flat line, not noise.
FLAT_LINE_MV = 0.04
# Doubt is a running share of suspect peaks: three in a row raise it, and three good ones clear it.
DOUBT_STEP, DOUBT_ON, DOUBT_OFF = 0.25, 0.55, 0.3


@dataclass
class Verdicts:
    # (peak, tick when known, whether a beat may be hidden since the one before)
    beats: list[tuple[Peak, float, bool]] = field(default_factory=list)
    # (tick, whether the ECG is noisy from then on)
    noisy: list[tuple[float, bool]] = field(default_factory=list)


class BeatTracker:
    def __init__(self) -> None:
        self._level = math.inf  # the usual height of a QRS, once learned
        self._sharpness = 0.0
        self._interval_s = 0.4
        self._last_s = -math.inf
        self._last_heights = (0.0, 0.0)
        self._hidden = True
        self._unexplained: deque[Peak] = deque(maxlen=16)  # clear peaks since the last beat
        self._doubt = 0.0
        self._noisy = False

    def push(self, peaks: list[Peak]) -> Verdicts:
        verdicts = Verdicts()
        for peak in peaks:
            if self._is_beat(peak):
                suspect = self._accept(peak, peak[TICK], verdicts)
            else:
                suspect = self._reject(peak, verdicts)
            if suspect or self._doubt:
                self._weigh(suspect, peak[TICK], verdicts)
        return verdicts

    def _is_beat(self, peak: Peak) -> bool:
        height, since_s = peak[HEIGHT], peak[T_S] - self._last_s
        if since_s < T_WAVE_S and self._is_t_wave(peak, since_s):
            return False
        if height > FULL_HEIGHT * self._level:
            return True
        return (
            height > SMALL_HEIGHT * self._level
            and height > CLEAR * peak[BACKGROUND]
            and since_s > 0.7 * self._interval_s
            and peak[SHARPNESS] > SHARP * self._sharpness
        )

    def _is_t_wave(self, peak: Peak, since_s: float) -> bool:
        if since_s < REFRACTORY_S:
            return True
        early = since_s < 0.7 * self._interval_s
        return early and peak[HEIGHT] < 0.6 * min(self._last_heights[0], 4 * self._level)

    def _accept(self, peak: Peak, tick: float, verdicts: Verdicts) -> bool:
        """Take the peak as a beat, and say whether it is suspect."""
        t_s, _, height, background, sharpness, _, _ = peak
        last, before_last = self._last_heights
        since_s, level = t_s - self._last_s, self._level
        distinct = height > DISTINCT * background
        like = last / LIKE_RATIO < height < last * LIKE_RATIO or (
            before_last / LIKE_RATIO < height < before_last * LIKE_RATIO
        )
        if distinct and like and since_s < LONGEST_INTERVAL_S:
            self._level += 0.15 * ((height if height < 2 * level else 2 * level) - level)
            self._sharpness += 0.1 * (sharpness - self._sharpness)
            self._interval_s += 0.2 * (since_s - self._interval_s)
        suspect = not distinct or (height > ODD_RATIO * level and not like)
        verdicts.beats.append((peak, tick, self._hidden or self._noisy))
        self._last_s, self._last_heights, self._hidden = t_s, (height, last), False
        self._unexplained.clear()
        return suspect

    def _reject(self, peak: Peak, verdicts: Verdicts) -> bool:
        """Pass over the peak, and say whether it is suspect."""
        if peak[HEIGHT] > CLEAR * peak[BACKGROUND]:
            self._unexplained.append(peak)
            self._learn(peak, verdicts)
            return False
        if self._level == math.inf:
            return peak[HEIGHT] > FLAT_LINE_MV and not self._unexplained
        return peak[BACKGROUND] > NOISY_BACKGROUND * self._level

    def _learn(self, newest: Peak, verdicts: Verdicts) -> None:
        """Take a run of like peaks as the new size of the QRS, and go over them again."""
        recent = [p for p in self._unexplained if newest[T_S] - p[T_S] < 2 * LONGEST_INTERVAL_S]
        if len(recent) < 3 or newest[T_S] - recent[0][T_S] < 1.2:
            return
        second = sorted(p[HEIGHT] for p in recent)[-2]
        like = [p for p in recent if 1 / LIKE_RATIO < p[HEIGHT] / second < LIKE_RATIO]
        sharpness = median(p[SHARPNESS] for p in like)
        least = LEAST_HEIGHT * self._level if self._level < math.inf else FLAT_LINE_MV
        if len(like) < 3 or second < least or sharpness < SHARP * self._sharpness:
            return
        self._level, self._sharpness, self._hidden = second, sharpness, True
        for peak in recent:
            if self._is_beat(peak):
                self._accept(peak, newest[TICK], verdicts)

    def _weigh(self, suspect: bool, tick: float, verdicts: Verdicts) -> None:
        doubt = self._doubt + DOUBT_STEP * (suspect - self._doubt)
        self._doubt = doubt if doubt > 0.01 else 0.0
        noisy = doubt > (DOUBT_OFF if self._noisy else DOUBT_ON)
        self._hidden |= noisy
        if noisy != self._noisy:
            self._noisy = noisy
            verdicts.noisy.append((tick, noisy))
