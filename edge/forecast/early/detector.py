"""Writes `early_bradycardia` (Montazeri 2021). It is for the record, and drives no output."""

import math

import numpy as np

from edge.forecast.early.windows import Course, CourseStream, Rows, readable
from edge.records import Event, Kind, Span
from edge.signals.types import Quality, Signals, tick_end_s
from models.arrays import Floats
from models.early.model import WINDOW_S, EarlyModel

# A beat with less `Course.slowing` than this is calm, and the gate spares its window the models.
SLOWING = 0.2
WINDOWS_AT_ONCE = 128


def score_rows(model: EarlyModel, course: Course, rows: Rows) -> Floats:
    """The log-likelihood ratio at each of these beats; NaN where too little is known."""
    scores = np.full(len(rows), np.nan)
    for first in range(0, len(rows), WINDOWS_AT_ONCE):
        some = slice(first, first + WINDOWS_AT_ONCE)
        windows = course.windows(rows[some], model.amplitude_shift_s)
        scores[some] = np.where(readable(windows), model.score(windows), np.nan)
    return scores


class EarlyDetector:
    """A detection starts when the ratio reaches the threshold, and ends after a window of calm.

    Its onset is the last calm beat. `gated=False` scores every beat, to check the gate.
    """

    def __init__(self, model: EarlyModel, *, gated: bool = True) -> None:
        self._model = model
        self._gate = SLOWING if gated else -math.inf
        self._courses = CourseStream()
        self._span = Span(Kind.EARLY_BRADYCARDIA)
        self._calm_s = self._slow_s = 0.0  # the last beat of each kind

    def adopt(self, model: EarlyModel) -> bool:
        """Take a new bundle's model. The usual values and an open detection carry over."""
        self._model = model
        return True

    def push(self, signals: Signals) -> list[Event]:
        lost = signals.first_tick + np.flatnonzero(signals.ecg_quality != Quality.GOOD)
        steps = [(tick, math.inf, math.nan, math.nan, math.nan) for tick in lost.tolist()]
        if len(signals.beats):
            steps += self._judge(self._courses.push(signals.beats))
        events = []
        for tick, beat_s, slowing, score, usual_s in sorted(steps):
            t_s = tick_end_s(tick)
            if score >= self._model.threshold and not self._span.active:
                details = {"score": round(score, 1), "usual_heart_rate_bpm": round(60 / usual_s)}
                events.append(self._span.start(t_s, self._calm_s, **details))
                self._slow_s = beat_s
            elif slowing >= SLOWING:
                self._slow_s = beat_s
            elif self._span.active and min(beat_s, t_s) - self._slow_s >= WINDOW_S:
                events.append(self._span.end(t_s, self._slow_s, interrupted=math.isnan(slowing)))
            if math.isfinite(beat_s) and not slowing >= SLOWING:
                self._calm_s = beat_s
        return events

    def _judge(self, course: Course) -> list[tuple[int, float, float, float, float]]:
        """For each beat: its tick, time, slowing, score (NaN if not scored) and usual interval."""
        slowing = course.slowing
        rows = np.flatnonzero(slowing >= self._gate)
        scores = np.full(len(slowing), np.nan)
        scores[rows] = score_rows(self._model, course, rows)
        beats = course.beats
        columns = (beats["tick"], beats["t_s"], slowing, scores, np.exp(course.usual[:, 0]))
        return list(zip(*(column.tolist() for column in columns), strict=True))
