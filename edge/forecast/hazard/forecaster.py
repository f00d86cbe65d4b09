"""The one warning, step by step: inputs, probability, threshold and reasons."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.forecast.hazard.inputs import Inputs, Seen
from edge.forecast.hazard.learner import ARTIFACT, ONSET, STIMULATED, UNWATCHED, Learner
from edge.forecast.hazard.measures import Measure, MeasureStream
from edge.forecast.hazard.reasons import main_reasons
from edge.forecast.hazard.warning import Latch, WarningSettings
from edge.forecast.types import Moment, Review
from edge.records import Event
from edge.signals.types import Signals
from models.arrays import Arrays, Floats, check_version, nest, unnest
from models.errors import ModelError
from models.hazard.model import VERSION, HazardModel

SAVE_EVERY_S = 3600


class Hazard:
    """All that follows from a step's inputs. The workbench runs this on inputs that it has kept."""

    def __init__(self, names: tuple[str, ...], model: HazardModel, settings: WarningSettings):
        self.probability, self.warning = math.nan, False
        self._interpreter = model.interpreter()
        self.learner = Learner(names, model, settings)
        self._latch = Latch()
        self._onset_s = -math.inf

    def adopt(self, model: HazardModel) -> None:
        interpreter = model.interpreter()
        self.learner.adopt(model)
        self._interpreter = interpreter

    def step(self, row: Floats | None, seen: Seen) -> None:
        learner, self.probability = self.learner, math.nan
        if row is not None:
            given = (
                each.astype(np.float32)[None] for each in (row[learner.columns], learner.adjustment)
            )
            self.probability = self._interpreter.run(*given).item()
            if not 0 <= self.probability <= 1:
                raise ModelError(f"the hazard graph gave {self.probability} as a probability")
        self.warning = self._latch.follow(self.probability, learner.threshold)
        marks = (0 if seen.watched else UNWATCHED) | (STIMULATED if seen.stimulated else 0)
        learner.remember(row, self.probability, marks)
        if seen.onset_s != self._onset_s:
            if not seen.began:  # a later part of the episode has dated it earlier
                learner.mark(ONSET, seen.t_s - self._onset_s, on=False)
            learner.mark(ONSET, seen.t_s - seen.onset_s)
            self._onset_s = seen.onset_s


class HazardForecaster:
    """Step it after the other forecasts. `risks` gives theirs just then, as `scores` names them.

    `risk` is the probability that an ABH event or a bradycardia begins from 30 to 330 s ahead.
    """

    def __init__(
        self,
        model: HazardModel,
        settings: WarningSettings,
        scores: Sequence[Measure],
        risks: Callable[[], Sequence[float]],
    ) -> None:
        self.risk, self.warning = math.nan, False
        self.reasons: list[str] = []  # of the warning under way, as they were at its start
        self.revision = 0
        self._risks = risks
        self._stream, self._inputs = MeasureStream(), Inputs(scores)
        self._measures: deque[list[float]] = deque()
        self._hazard = Hazard(self._inputs.names, model, settings)
        self._now_s = 0

    def status(self) -> dict[str, Any]:
        return {
            "probability": None if math.isnan(self.risk) else round(self.risk, 3),
            "warning": self.warning,
            "reasons": self.reasons,
            "threshold": round(self._hazard.learner.threshold, 3),
            "learning": self._hazard.learner.status(),
        }

    def observe(self, signals: Signals) -> None:
        self._measures.extend(self._stream.measure(signals).tolist())

    def step(self, moment: Moment) -> list[Event]:
        inputs, hazard, self._now_s = self._inputs, self._hazard, moment.t_s
        learner = hazard.learner
        row, seen = inputs.step(moment, [*self._measures.popleft(), *self._risks()])
        hazard.step(row, seen)
        if row is None or not hazard.warning:
            self.reasons = []
        elif not self.warning:
            sources = [inputs.sources[column] for column in learner.columns[:-1]]
            self.reasons = main_reasons(sources, row[learner.columns], learner.weights)
        self.risk, self.warning = hazard.probability, hazard.warning
        self.revision += seen.began or moment.t_s % SAVE_EVERY_S == 0
        return []

    def review(self, review: Review) -> None:
        ago_s, length_s = self._now_s - review.first_s, review.last_s - review.first_s
        self._hazard.learner.mark(ARTIFACT, ago_s, review.artifact, length_s)
        self.revision += 1

    def adopt(self, model: HazardModel) -> None:
        """Learn again from the new prior. Raises ModelError, and changes nothing, if it cannot."""
        self._hazard.adopt(model)

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {
            "version": np.array(VERSION),
            **nest("inputs", self._inputs.snapshot()),
            **nest("learner", self._hazard.learner.snapshot()),
        }

    def restore(self, arrays: Arrays) -> None:
        if not arrays:  # saved by a release that had no hazard model
            return
        check_version(arrays, VERSION, "what the hazard model had learned")
        self._hazard.learner.restore(unnest("learner", arrays))
        self._inputs.restore(unnest("inputs", arrays))
