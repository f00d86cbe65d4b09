"""An infant's record as the hazard model meets it, step by step. It is made once, and kept."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration import protocol
from calibration.cohort import Infant, digest
from calibration.scoring import Flags, Rules, Stream
from edge.config import Config
from edge.forecast.hazard.forecaster import Hazard
from edge.forecast.hazard.inputs import Inputs, Seen
from edge.forecast.hazard.learner import ROW_STEPS
from edge.forecast.hazard.measures import MeasureStream
from edge.forecast.hazard.outcomes import Course
from edge.forecast.hazard.warning import WarningSettings
from edge.forecast.table import PAPERS, SCORES
from edge.forecast.types import STEP_S
from models.arrays import Floats
from models.hazard.fitting import Examples
from models.hazard.model import HORIZON_S, LEAD_S, HazardModel

NAMES = Inputs(SCORES).names
# The forecast is unknown while the infant recovers, so later events of a cluster are scored too.
RULES = Rules(horizon_s=HORIZON_S, min_lead_s=LEAD_S, recovery_s=0.0)


@dataclass(frozen=True)
class Record:
    """An infant with the papers' models that are to be run on it. It is cheap to hand over."""

    infant: Infant
    models: Mapping[str, Any]  # by part of the bundle; a forecast with none is unknown throughout
    config: Config

    def steps(self) -> "Steps":
        key = digest(sorted(self.models), self.config, *map(self.models.get, sorted(self.models)))
        return Steps(**self.infant.cached(f"steps-{key}", self._make))

    def _measure(self) -> dict[str, NDArray[Any]]:
        stream = MeasureStream()
        return {"rows": np.vstack([stream.measure(piece) for piece in self.infant.pieces()])}

    def _make(self) -> dict[str, NDArray[Any]]:
        infant, inputs = self.infant, Inputs(SCORES)
        measures = infant.cached("measures", self._measure)["rows"]
        risks = np.full((len(measures), len(PAPERS)), np.nan)
        warnings = np.zeros(risks.shape, bool)
        for column, paper in enumerate(PAPERS):
            if paper.part in self.models:
                said = protocol.run(paper.name, self.models[paper.part], infant, self.config)
                risks[:, column], warnings[:, column] = said.risk, said.warning
        rows, seen = np.full((len(measures), len(NAMES)), np.nan, np.float32), []
        spans_s: list[tuple[float, float]] = []
        values = np.hstack([measures, risks])
        for step, moment in enumerate(infant.moments()):
            row, now = inputs.step(moment, values[step].tolist())
            seen.append(now)
            if row is not None:
                rows[step] = row
            if now.began or (spans_s and moment.events):
                span_s = now.onset_s, max(now.onset_s, inputs.episodes.offset_s)
                spans_s[len(spans_s) - (not now.began) :] = [span_s]
        return {
            "rows": rows,
            "seen": np.array(seen, float).reshape(-1, len(Seen._fields)),
            "spans_s": np.reshape(spans_s, (-1, 2)),
            "paper_risks": risks,
            "paper_warnings": warnings,
        }


@dataclass(frozen=True)
class Steps:
    rows: NDArray[np.float32]  # of NAMES; NaN where the box makes no forecast
    seen: Floats  # the fields of Seen
    spans_s: Floats  # the onset and offset of each episode
    paper_risks: Floats  # a column for each of PAPERS
    paper_warnings: Flags

    def course(self, probability: Floats) -> Course:
        seen, onset = Seen(*self.seen.T), np.zeros(len(self.rows), bool)
        onset[(np.ceil(self.spans_s[:, 0] / STEP_S).astype(int) - 1).clip(0)] = True
        return Course(probability, onset, np.equal(seen.watched, 0), np.equal(seen.stimulated, 1))

    def examples(self, model: HazardModel | None = None) -> Examples:
        """A horizon that was cut short is filled in by `model`, or by the infant's mean rate."""
        if model:
            probability = self.unlearned(model)
        else:
            known = np.isfinite(self.rows[:, 0])
            onsets = len(self.spans_s) * (HORIZON_S - LEAD_S) / STEP_S / max(known.sum(), 1)
            probability = np.where(known, 1 - math.exp(-onsets), np.nan)
        steps = np.arange(ROW_STEPS - 1, len(self.rows), ROW_STEPS)
        outcomes = self.course(probability).outcomes(steps)
        usable = ~np.isnan(outcomes)
        return Examples(self.rows[steps[usable]].astype(float), outcomes[usable])

    def unlearned(self, model: HazardModel) -> Floats:
        """The probabilities that the population's weights give."""
        columns = [NAMES.index(name) for name in model.inputs]
        return model.probability(self.rows[:, columns].astype(float), np.zeros(len(columns)))

    def run(self, model: HazardModel, settings: WarningSettings) -> Stream:
        """Through the box's own code, which learns and sets its threshold as it goes."""
        hazard, said = Hazard(NAMES, model, settings), []
        known = np.isfinite(self.rows[:, 0]).tolist()
        for row, has_row, seen in zip(self.rows, known, self.seen.tolist(), strict=True):
            hazard.step(row if has_row else None, Seen(*seen))
            said.append((hazard.probability, hazard.warning))
        probability, warning = np.reshape(said, (-1, 2)).T
        return self.stream(probability, warning > 0)

    def stream(self, risk: Floats, warning: Flags) -> Stream:
        """Any forecast, to be scored on the very steps on which the warning is."""
        course = self.course(risk)
        # What the mattress may have prevented is no quiet time, before it runs or after.
        reach = np.ones(2 * (HORIZON_S // STEP_S) + 1)
        treated = np.convolve(course.stimulated, reach)[len(reach) // 2 :][: len(risk)] > 0
        risk = np.where(np.isfinite(self.rows[:, 0]), np.nan_to_num(risk), np.nan)
        t_s = STEP_S * np.arange(1.0, len(risk) + 1)
        return Stream(t_s, risk, warning, course.unwatched | treated)
