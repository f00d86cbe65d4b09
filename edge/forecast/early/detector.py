"""Writes `early_bradycardia` (Montazeri 2021). It is for the record, and drives no output."""

import math
from typing import NamedTuple

import numpy as np

from edge.forecast.early.windows import Course, CourseStream, Rows, readable
from edge.records import Event, Kind, Span
from edge.signals.types import Quality, Signals, tick_end_s
from models.arrays import Floats
from models.early.model import WINDOW_S, EarlyModel

# A beat with less `Course.slowing` than this is calm, and the gate spares its window the models.
SLOWING = 0.2
# A beat with this much keeps a detection open.
STILL_SLOW = 0.35
WINDOWS_AT_ONCE = 512


class _Step(NamedTuple):
    """A beat or, with the defaults, a tick in which the ECG was unreadable."""

    tick: int
    beat_s: float = math.inf
    interval_s: float = math.nan
    slowing: float = math.nan
    score: float = math.nan


def score_rows(model: EarlyModel, course: Course, rows: Rows) -> Floats:
    """The log-likelihood ratio at each of these beats; NaN where too little is known."""
    scores = np.full(len(rows), np.nan)
    for first in range(0, len(rows), WINDOWS_AT_ONCE):
        some = slice(first, first + WINDOWS_AT_ONCE)
        windows = course.windows(rows[some], model.amplitude_shift_s)
        scores[some] = np.where(readable(windows), model.score(windows), np.nan)
    return scores


class EarlyDetector:
    """A detection starts when the ratio reaches the threshold, and ends 7 s after a slow beat.

    Its onset is the last calm beat. `gated=False` scores every beat, to check the gate.
    """

    def __init__(self, model: EarlyModel, *, gated: bool = True) -> None:
        self._model = model
        self._gate = SLOWING if gated else -math.inf
        self._courses = CourseStream()
        self._span = Span(Kind.EARLY_BRADYCARDIA)
        self._calm_s = self._slow_s = 0.0  # the last beat of each kind

    def adopt(self, model: EarlyModel) -> None:
        """Take a new bundle's model. The usual values and an open detection carry over."""
        self._model = model

    def report(self, signals: Signals) -> list[Event]:
        lost = signals.first_tick + np.flatnonzero(signals.ecg_quality != Quality.GOOD)
        steps = self._judge(self._courses.course(signals.beats)) if len(signals.beats) else []
        if steps or self._span.active:
            steps += [_Step(tick) for tick in lost.tolist()]
        return [event for step in sorted(steps) if (event := self._follow(step))]

    def _judge(self, course: Course) -> list[_Step]:
        """A step for each beat, or none if no detection is open or opens among them."""
        beats, slowing = course.beats, course.slowing
        rows = np.flatnonzero(slowing >= self._gate)
        scores = np.full(len(slowing), np.nan)
        scores[rows] = score_rows(self._model, course, rows)
        if not (self._span.active or (scores >= self._model.threshold).any()):
            self._calm_s = float(beats["t_s"][~(slowing >= SLOWING)].max(initial=self._calm_s))
            return []
        columns = (beats["tick"], beats["t_s"], beats["interval_s"], slowing, scores)
        return list(map(_Step, *(column.tolist() for column in columns)))

    def _follow(self, step: _Step) -> Event | None:
        t_s = tick_end_s(step.tick)
        if math.isfinite(step.beat_s) and not step.slowing >= SLOWING:
            self._calm_s = step.beat_s
        if step.slowing >= STILL_SLOW:
            self._slow_s = step.beat_s
        if step.score >= self._model.threshold:
            if self._span.active:
                return None
            self._slow_s = step.beat_s
            details = {"score": round(step.score, 1), "heart_rate_bpm": round(60 / step.interval_s)}
            return self._span.start(t_s, self._calm_s, **details)
        if self._span.active and min(step.beat_s, t_s) - self._slow_s >= WINDOW_S:
            return self._span.end(t_s, self._slow_s, interrupted=math.isnan(step.slowing))
        return None
