"""Scores the last two minutes every 10 s, and tells the learner how each forecast turned out."""

import math
from collections import deque
from typing import Any

from numpy.typing import NDArray

from edge.forecast.apnea.budget import WarningBudget
from edge.forecast.apnea.features import ROW_S
from edge.forecast.apnea.frames import SCORED_S, Labels, Recent
from edge.forecast.apnea.inputs import ApneaInputs, Row, Step
from edge.forecast.apnea.learner import Learner
from edge.forecast.apnea.refitters import Refitter
from edge.forecast.apnea.settings import LearningSettings
from edge.forecast.types import Moment, Review
from edge.records import Event, Kind
from edge.signals.types import Signals
from models.apnea.ensemble import majority, support
from models.apnea.model import ApneaModel
from models.apnea.projection import Form
from models.arrays import Arrays

POINTS = 3  # that the persistence rule looks at


class ApneaForecaster:
    """`risk` is the voters' mean confidence over the last three points: 0.5 is their threshold.

    It ranks moments, and is not the probability of an event. It is unknown in care, without beats
    and breaths, and from the start of an event until 7.5 min after its cluster.
    """

    def __init__(self, model: ApneaModel, settings: LearningSettings, refitter: Refitter) -> None:
        self._inputs = ApneaInputs()
        self._learner = Learner(model, settings, refitter)
        self._budget = WarningBudget(settings.max_warning_share)
        self._positive: deque[bool] = deque(maxlen=POINTS)
        self._supports: deque[float] = deque(maxlen=POINTS)
        self._warned, self._scored = Recent(), Recent()
        self._form: Form | None = None
        self._now_s = 0
        self.risk = math.nan
        self.warning = False

    @property
    def stale(self) -> bool:
        """Whether refits keep failing. The last good model goes on scoring."""
        return self._learner.stale

    @property
    def revision(self) -> int:
        """Changes when a snapshot is worth saving."""
        return self._learner.revision

    def status(self) -> dict[str, Any]:
        features = int(self._form) if self._form else None
        return {"learning": {**self._learner.status(), "features": features}}

    def pause_refits(self, paused: bool) -> None:
        """From the next step. A refit that is running or falls due starts when the pause ends."""
        self._learner.paused = paused

    def snapshot(self) -> dict[str, NDArray[Any]]:
        """What was learned. Nothing in it is changed afterwards."""
        return self._learner.snapshot(self._now_s)

    def restore(self, arrays: Arrays) -> None:
        """Raises ModelError, and changes nothing, if the snapshot is damaged."""
        self._learner.restore(arrays, self._now_s)

    def adopt(self, model: ApneaModel) -> None:
        """Score with a new bundle's model, and refit it to the frames learned so far.

        Raises ModelError, and keeps the old model, if the new one cannot run here.
        """
        self._learner.adopt(model)

    def observe(self, signals: Signals) -> None:
        self._inputs.observe(signals)

    def step(self, moment: Moment) -> list[Event]:
        return self.follow(self._inputs.step(moment))

    def follow(self, step: Step) -> list[Event]:
        """In place of `observe` and `step`, for a caller that runs several models on one record."""
        t_s = self._now_s = step.t_s
        self._judge(step.labels)
        if step.row:
            self._score(step.row)
        elif not step.known:
            self._forget()
        self._warned.note(t_s, self.warning)
        self._scored.note(t_s, step.known)
        return [Event(t_s, Kind.MODEL, "start", t_s, note) for note in self._learner.step()]

    def review(self, review: Review) -> None:
        self._learner.review(review)

    def _judge(self, labels: Labels) -> None:
        for frame in labels.frames:
            warned = self._warned.within(frame.end_s - SCORED_S, frame.end_s)
            self._learner.learn(frame, warned, labels.onset_s)
        if labels.onset_s is not None:
            window_s = labels.onset_s - SCORED_S, labels.onset_s - ROW_S
            if self._scored.within(*window_s) and not self._warned.within(*window_s):
                self._learner.missed()

    def _score(self, row: Row) -> None:
        self._learner.see_heart(row.rates_bpm)
        scorers = self._learner.scorers
        self._form = max(form for form in scorers if form.sets <= row.known_sets)
        margins = scorers[self._form].margins(row.correlations, row.trends).tolist()
        vote = majority(margins)
        excess = self._budget.excess(vote)
        self._positive.append(vote > excess)
        self._supports.append(support([margin - excess for margin in margins]))
        self.risk = sum(self._supports) / len(self._supports)
        self.warning = self._positive[-1] and sum(self._positive) > 1  # as `persistent`

    def _forget(self) -> None:
        self._positive.clear()
        self._supports.clear()
        self.risk, self.warning, self._form = math.nan, False, None
