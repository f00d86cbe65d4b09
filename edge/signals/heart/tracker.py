"""The deciding half of Pan and Tompkins (1985): which peaks are beats, and can they be trusted.

Five ideas decide:

- Level: the usual height of a QRS. It never sinks towards the noise, so asystole stays silent.
  A new, smaller size is learned only from a run of like peaks that cannot be P waves.
- Template: its usual shape. A small peak of that shape counts even if early or in some noise.
- Rhythm: in place of the search back, any other small peak counts only if due and distinct.
  A slow heart is therefore never searched for beats that are not there.
- P and T waves: known by the heights that they have had before and after the latest beats.
- Doubt: the running share of suspect peaks. With that of stray beats, it is the quality index.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median

from edge.signals.heart.peaks import BACKGROUND, BASELINE, HEIGHT, SHARPNESS, T_S, TICK
from edge.signals.heart.strays import StrayBeats
from edge.signals.heart.template import MATCH, Template
from hal.blocks import Samples

Peak = list[float]

LONGEST_INTERVAL_S = 2.2  # a little under 30 a minute
REFRACTORY_S = 0.16
SOONEST_WIDE_S = 0.2
PAST_T_S, T_WAVE_S = 0.27, 0.45  # after a beat: the usual and the latest end of its T wave
BREAK_S = 0.4  # a gap hides the beats this close before it
BREAKS_KEPT = 16
EARLY, DUE = 0.7, 0.85  # shares of the usual interval
# Heights, as shares of the usual QRS.
FULL_HEIGHT = 0.4
SMALL_HEIGHT = 0.15
LEAST_HEIGHT = 0.04
P_HEIGHT = 0.19
T_HEIGHT = 0.6
NOISY_BACKGROUND = 0.25
ODD_RATIO = 2.5
LIKE_RATIO = 1.5
WIDE_SWING = 0.6  # the least swing of a wide beat, as a share of the usual swing
# A wave this many times as high as the usual P or T wave is something else.
STANDS_OUT = 1.6
# Heights, as multiples of the peak's own background. Of the peaks in Gaussian noise, one in 200
# is DISTINCT and under one in 2,000 is CLEAR.
CLEAR = 5.0
DISTINCT = 3.5
VISIBLE = 2.5
# Sharpness. T waves overlap wide beats in the first range, and P waves the QRS in the second.
BLUNTEST_QRS, SHARPEST_T = 0.31, 0.36
SHARP_P, SHARPEST_P = 0.62, 0.69
# No level is learned under the first, and no beat is under the second: that is a flat line.
FLAT_LINE_MV, LEAST_MV = 0.03, 0.02
# Doubt is a running share of suspect peaks: three in a row raise it, and three good ones clear it.
DOUBT_STEP, DOUBT_ON, DOUBT_OFF = 0.25, 0.55, 0.3


@dataclass
class Verdicts:
    # Five in a row for each beat: its time, the tick when known, whether a beat may be hidden
    # since the one before, its amplitude and its duration
    beats: list[float] = field(default_factory=list)
    # (tick, whether the ECG is noisy from then on)
    noisy: list[tuple[float, bool]] = field(default_factory=list)
    # (tick, whether it is erratic from then on)
    erratic: list[tuple[float, bool]] = field(default_factory=list)
    # (tick, time) of peaks that may prove to be the first beats, and so are not silence
    hints: list[tuple[float, float]] = field(default_factory=list)


class BeatTracker:
    def __init__(self) -> None:
        self._level = math.inf  # the usual height of a QRS, once learned
        self._template = Template()
        self._sharpness = 1.0
        self._interval_s = 0.4
        self._last_s = -math.inf
        self._last_heights = (0.0, 0.0)
        self._p_heights: deque[float] = deque(maxlen=31)
        # The highest blunt wave after each of the latest narrow beats, the newest last.
        self._t_heights = deque([math.inf] * 3, maxlen=3)
        self._narrow_s = -math.inf
        self._breaks_s: list[float] = []  # those that no peak has followed yet
        self._hidden = True
        self._unexplained: deque[Peak] = deque(maxlen=16)  # distinct peaks since the last beat
        self._doubt = 0.0
        self._noisy = False
        self._strays = StrayBeats()

    def judge(self, peaks: Samples, shapes: Samples, breaks_s: list[float]) -> Verdicts:
        """`breaks_s` are the times at which gaps began, as one does when the lead is changed."""
        verdicts = Verdicts()
        self._breaks_s += breaks_s
        for index, peak in enumerate(peaks.tolist()):
            while self._breaks_s and self._breaks_s[0] < peak[T_S]:
                # The old lead's P waves say nothing of a new one. In an asystole they must stand.
                if self._breaks_s.pop(0) - self._last_s < self._interval_s + BREAK_S:
                    self._p_heights.clear()
            sizeable = peak[HEIGHT] > SMALL_HEIGHT * self._level
            likeness = self._template.likeness(shapes[index]) if sizeable else 0.0
            if self._is_beat(peak, usual_shape=likeness > MATCH):
                suspect = self._accept(peak, peak[TICK], verdicts)
                self._template.learn(shapes[index], likeness)
                self._count_strays(peak, shapes[index], verdicts)
            else:
                suspect = self._reject(peak, verdicts)
            if suspect or self._doubt:
                self._weigh(suspect, peak[TICK], verdicts)
        del self._breaks_s[BREAKS_KEPT:]
        return verdicts

    def _is_beat(self, peak: Peak, usual_shape: bool) -> bool:
        height, since_s = peak[HEIGHT], peak[T_S] - self._last_s
        if since_s < REFRACTORY_S or height < LEAST_MV:
            return False
        if self._is_blunt(peak[SHARPNESS]):
            return self._is_wide_beat(peak, since_s)
        early = since_s < EARLY * self._interval_s and not (usual_shape and since_s > PAST_T_S)
        if early and self._is_dwarfed(peak, since_s):
            return self._swings_wide(peak) and height > CLEAR * peak[BACKGROUND]
        return height > FULL_HEIGHT * self._level or (
            not early
            and since_s < LONGEST_INTERVAL_S  # one stray wave must not end an asystole
            and height > SMALL_HEIGHT * self._level
            and height > (VISIBLE if usual_shape else DISTINCT) * peak[BACKGROUND]
            and not self._may_be_p_wave(height, peak[SHARPNESS], peak[BACKGROUND])
        )

    def _is_blunt(self, sharpness: float) -> bool:
        usual = self._sharpness
        return sharpness < 0.6 * usual or (sharpness < SHARPEST_T and sharpness < 0.8 * usual)

    def _swings_wide(self, peak: Peak) -> bool:
        return peak[HEIGHT] / peak[SHARPNESS] > WIDE_SWING * self._level / self._sharpness

    def _is_wide_beat(self, peak: Peak, since_s: float) -> bool:
        """Judges a peak much blunter than the usual QRS: a T wave, artifact or an ectopic beat."""
        t_s, _, height, background, _, sharpness, *_ = peak
        full = height > FULL_HEIGHT * self._level
        # A T wave is over before the next beat is due, and is like those after the last two beats.
        if t_s - self._narrow_s < min(max(PAST_T_S, DUE * self._interval_s), T_WAVE_S):
            self._t_heights[-1] = max(self._t_heights[-1], height)
            if height < STANDS_OUT * min(self._t_heights[0], self._t_heights[1]):
                return full and sharpness > SHARPEST_T
        if sharpness < BLUNTEST_QRS:
            return full and since_s >= min(EARLY * self._interval_s, T_WAVE_S)
        large = self._swings_wide(peak) and height > DISTINCT * background
        return full or (large and since_s > SOONEST_WIDE_S)

    def _is_dwarfed(self, peak: Peak, since_s: float) -> bool:
        last = min(self._last_heights[0], ODD_RATIO * self._level)
        return since_s < T_WAVE_S and peak[HEIGHT] < T_HEIGHT * last

    def _may_be_p_wave(self, height: float, sharpness: float, background: float) -> bool:
        """Whether a wave is no higher than the P waves have been, and not as sharp as the QRS."""
        if not self._p_heights or height > STANDS_OUT * median(self._p_heights):
            return False
        if height > P_HEIGHT * self._level:
            return sharpness < min(max(0.9 * self._sharpness, SHARP_P), SHARPEST_P)
        # Taking P waves for beats would hide an asystole, and noise makes a small wave look sharp.
        return (
            sharpness < max(0.95 * self._sharpness, SHARPEST_P) or height < 2 * CLEAR * background
        )

    def _accept(self, peak: Peak, tick: float, verdicts: Verdicts) -> bool:
        """Take the peak as a beat, and say whether it is suspect."""
        t_s, _, height, background, lead_in, sharpness, amplitude, qrs_s, _ = peak
        last, before_last = self._last_heights
        since_s, level = t_s - self._last_s, self._level
        distinct = height > DISTINCT * background
        like = _are_like(height, last) or _are_like(height, before_last)
        if distinct and like and since_s < LONGEST_INTERVAL_S:
            self._level += 0.15 * ((height if height < 2 * level else 2 * level) - level)
            self._sharpness += 0.1 * (sharpness - self._sharpness)
            self._interval_s += 0.2 * (since_s - self._interval_s)
            self._p_heights.append(lead_in)
        if not self._is_blunt(sharpness):
            self._narrow_s = t_s
            self._t_heights.append(0.0)
        suspect = not distinct or (height > ODD_RATIO * level and not like)
        hidden = self._hidden or self._noisy
        if self._unexplained:
            hidden = hidden or self._passed_over_its_like(peak)
            self._unexplained.clear()
        verdicts.beats += (t_s, tick, hidden, amplitude, qrs_s)
        self._last_s, self._last_heights, self._hidden = t_s, (height, last), False
        return suspect

    def _passed_over_its_like(self, beat: Peak) -> bool:
        """Whether a peak just like this beat was refused since the last, as at a threshold."""
        return any(
            _are_like(peak[HEIGHT], beat[HEIGHT])
            and peak[SHARPNESS] > 0.8 * beat[SHARPNESS]
            and peak[T_S] - self._last_s > REFRACTORY_S
            for peak in self._unexplained
        )

    def _reject(self, peak: Peak, verdicts: Verdicts) -> bool:
        """Pass over the peak, and say whether it is suspect."""
        unlearned = self._level == math.inf
        if peak[HEIGHT] > DISTINCT * peak[BACKGROUND]:
            if unlearned and peak[HEIGHT] > FLAT_LINE_MV:
                verdicts.hints.append((peak[TICK], peak[T_S]))
            self._unexplained.append(peak)
            self._learn(peak, verdicts)
            return False
        if unlearned:
            highest = max((each[HEIGHT] for each in self._unexplained), default=0.0)
            return peak[HEIGHT] > max(FLAT_LINE_MV, FULL_HEIGHT * highest)
        return peak[BACKGROUND] > NOISY_BACKGROUND * self._level

    def _learn(self, newest: Peak, verdicts: Verdicts) -> None:
        """Take a run of like peaks as the new size of the QRS, and go over them again."""
        recent = [p for p in self._unexplained if newest[T_S] - p[T_S] < 2 * LONGEST_INTERVAL_S]
        if len(recent) < 3 or newest[T_S] - recent[0][T_S] < 1.2:
            return
        second = sorted(p[HEIGHT] for p in recent)[-2]
        like = [p for p in recent if _are_like(p[HEIGHT], second)]
        least = LEAST_HEIGHT * self._level if self._level < math.inf else 0.0
        if len(like) < 3 or second < max(least, FLAT_LINE_MV):
            return
        height, sharpness, background = (
            median(p[column] for p in like) for column in (HEIGHT, SHARPNESS, BACKGROUND)
        )
        # Noise throws up a distinct peak now and then, but no clear ones.
        clear = sum(p[HEIGHT] > CLEAR * p[BACKGROUND] for p in like) >= 3
        steady = len(like) >= 5 and like[-1][T_S] - like[-5][T_S] < LONGEST_INTERVAL_S + 0.5
        if not (clear or steady) or self._may_be_p_wave(height, sharpness, background):
            return
        self._template.forget()
        self._level, self._sharpness, self._hidden = second, sharpness, True
        for peak in recent:
            if peak[HEIGHT] > FULL_HEIGHT * second and self._is_beat(peak, usual_shape=False):
                self._accept(peak, newest[TICK], verdicts)

    def _count_strays(self, beat: Peak, shape: Samples, verdicts: Verdicts) -> None:
        if self._noisy:  # already known, and to count these would only delay the recovery
            return
        was_erratic = self._strays.erratic
        self._strays.count(beat[BASELINE], shape, self._level / self._sharpness)
        if self._strays.erratic != was_erratic:
            verdicts.erratic.append((beat[TICK], not was_erratic))

    def _weigh(self, suspect: bool, tick: float, verdicts: Verdicts) -> None:
        doubt = self._doubt + DOUBT_STEP * (suspect - self._doubt)
        self._doubt = doubt if doubt > 0.01 else 0.0
        noisy = doubt > (DOUBT_OFF if self._noisy else DOUBT_ON)
        self._hidden |= noisy
        if noisy != self._noisy:
            self._noisy = noisy
            verdicts.noisy.append((tick, noisy))


def _are_like(height: float, other: float) -> bool:
    return other / LIKE_RATIO < height < other * LIKE_RATIO
