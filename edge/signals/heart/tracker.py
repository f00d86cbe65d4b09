"""Which peaks are beats. It takes the place of Pan and Tompkins's thresholds and search back.

Each peak's evidence is weighed (evidence.py) against a template of the latest beats and their
rhythm (template.py), with more caution as the quality falls (quality.py). A run of peaks that the
template cannot explain may replace it (learning.py).
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from edge.signals.heart.evidence import (
    DISTINCT,
    FLAT_LINE_MV,
    LONGEST_INTERVAL_S,
    REFRACTORY_S,
    SMALL,
    is_beat,
)
from edge.signals.heart.learning import Run
from edge.signals.heart.peaks import Peak
from edge.signals.heart.quality import QualityIndex
from edge.signals.heart.template import BEATS, Template, are_like

NO_BEAT = Peak(
    -math.inf, 0, 1, 0, 1, 0, 1, baseline=math.nan, amplitude=0, qrs_s=0, shape=np.empty(0)
)
LOUD = 0.25  # a background, as a share of the template's height, that may hide a beat


@dataclass
class Verdicts:
    # Five in a row for each beat: its time, the tick when known, whether a beat may be hidden
    # since the one before, its amplitude and its duration
    beats: list[float] = field(default_factory=list)
    # (tick, whether the ECG is so from then on)
    noisy: list[tuple[float, bool]] = field(default_factory=list)
    erratic: list[tuple[float, bool]] = field(default_factory=list)
    # (tick, time) of peaks that are neither beats nor silence
    undecided: list[tuple[float, float]] = field(default_factory=list)


class BeatTracker:
    def __init__(self) -> None:
        self._template, self._quality, self._run = Template(), QualityIndex(), Run()
        self._last = NO_BEAT
        self._usual_beat_s = -math.inf  # the last that was as high as the template
        self._refused: deque[Peak] = deque(maxlen=BEATS)  # since the last beat
        self._hidden = True  # whether a beat may have gone unseen since the last
        self._breaks_s: list[float] = []  # those that no peak has followed yet

    def judge(self, peaks: list[Peak], breaks_s: list[float]) -> Verdicts:
        """`breaks_s` are the times at which gaps began, as one does when the lead is changed."""
        verdicts, template, quality = Verdicts(), self._template, self._quality
        self._breaks_s += breaks_s
        for peak in peaks:
            while self._breaks_s and self._breaks_s[0] < peak.t_s:
                # The old lead's P waves say nothing of a new one. In an asystole they must stand.
                if self._breaks_s.pop(0) - self._last.t_s < 2 * template.median_interval_s():
                    template.forget_p_waves()
            small, distinct = peak.height < SMALL * template.height, peak.clarity > DISTINCT
            if beat := is_beat(peak, peak.t_s - self._last.t_s, template, quality.caution):
                self._accept(peak, peak.tick, verdicts)
            else:
                self._refuse(peak, verdicts)
            if beat and not small:
                self._run.peaks.clear()
            elif distinct:
                self._try_to_learn(peak, verdicts)
            quality.noisy.count(not distinct and (beat or self._is_loud(peak)), peak.tick)
            if quality.noisy.raised:
                self._hidden = True
        del self._breaks_s[1:]  # the first is the nearest to the last beat
        verdicts.noisy = quality.noisy.take_changes()
        verdicts.erratic = quality.erratic.take_changes()
        return verdicts

    def _accept(self, beat: Peak, tick: float, verdicts: Verdicts) -> None:
        template, since_s = self._template, beat.t_s - self._last.t_s
        self._quality.compare(beat, self._last, tick)
        if are_like(beat.height, template.height):
            self._usual_beat_s = beat.t_s
        well_seen = beat.clarity > DISTINCT and not self._quality.noisy.raised
        if well_seen and since_s < LONGEST_INTERVAL_S:
            template.learn(beat, since_s)
        if self._refused:
            self._hidden = self._hidden or self._refused_its_like(beat)
            self._refused.clear()
        verdicts.beats += (beat.t_s, tick, self._hidden, beat.amplitude, beat.qrs_s)
        self._last, self._hidden = beat, False

    def _refuse(self, peak: Peak, verdicts: Verdicts) -> None:
        """A peak may yet have been a beat: before there is a template, or among strays."""
        self._refused.append(peak)
        if self._template.height == math.inf:
            undecided = peak.clarity > DISTINCT and peak.height > FLAT_LINE_MV
        else:
            undecided = self._quality.erratic.raised and peak.height > SMALL * self._template.height
        if undecided:
            self._hidden = True
            verdicts.undecided.append((peak.tick, peak.t_s))

    def _refused_its_like(self, beat: Peak) -> bool:
        """Whether a peak just like this beat was refused since the last, as at a threshold."""
        return any(
            are_like(peak.height, beat.height)
            and are_like(peak.sharpness, beat.sharpness)
            and self._last.t_s + REFRACTORY_S < peak.t_s < beat.t_s
            for peak in self._refused
        )

    def _is_loud(self, peak: Peak) -> bool:
        if self._template.height < math.inf:
            return peak.background > LOUD * self._template.height
        highest = max((each.height for each in self._run.peaks), default=0.0)
        return peak.height > max(FLAT_LINE_MV, SMALL * highest)

    def _try_to_learn(self, newest: Peak, verdicts: Verdicts) -> None:
        """If the run now shows a new QRS, go over it again with that as the template."""
        self._run.peaks.append(newest)
        if beats := self._run.new_qrs(self._template, self._usual_beat_s):
            self._template.replace_qrs(beats)
            self._hidden = True
            for peak in self._run.recent():
                if is_beat(peak, peak.t_s - self._last.t_s, self._template, caution=1):
                    self._accept(peak, newest.tick, verdicts)
                else:
                    self._refused.append(peak)
            self._run.peaks.clear()
