"""Makes the hazard model this infant's own, from the last days of inputs and what followed them.

The weights are the posterior's mode in each group of the bundle's prior, averaged by the chance
that this infant is of that group. Inputs are kept, not sums of them, so that a review can withdraw
an event and a new bundle can start from its own prior.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.forecast.hazard.outcomes import Course, Steps
from edge.forecast.hazard.warning import BUDGET_STEPS, WarningSettings, budgeted_threshold
from edge.forecast.types import STEP_S
from edge.ring import Ring
from models.arrays import Arrays, Floats, take, take_text, text_array
from models.errors import ModelError
from models.hazard.fitting import ROW_S, Examples, group_weights, membership
from models.hazard.model import HazardModel

MEMORY_S = 4 * 86_400
UPDATE_STEPS = 900 // STEP_S
ROW_STEPS = ROW_S // STEP_S
NEWTON_STEPS_FROM_PRIOR = 6
# What is remembered of a step, as bits.
ONSET, UNWATCHED, STIMULATED, ARTIFACT = 1, 2, 4, 8
NO_FORECAST = -1.0  # as stored, since a saved array holds no NaN


class Learner:
    """`names` are those of the inputs that it will be given. The model may use any of them."""

    def __init__(self, names: tuple[str, ...], model: HazardModel, settings: WarningSettings):
        self._names, self._settings = names, settings
        self._marks = Ring(MEMORY_S // STEP_S, np.uint8)
        self._probabilities = Ring(MEMORY_S // STEP_S, np.float32)
        self._rows = Ring(MEMORY_S // ROW_S, np.float16, (len(names),))
        self._steps = 0
        self.adopt(model)

    @property
    def weights(self) -> Floats:
        return self._model.weights + self.adjustment

    def status(self) -> dict[str, Any]:
        onsets = int(self._course(self._marks.capacity).onset.sum())
        return {"hours": round(self._learned_rows * ROW_S / 3600, 1), "recent_events": onsets}

    def adopt(self, model: HazardModel) -> None:
        if unknown := [name for name in model.inputs if name not in self._names]:
            raise ModelError(
                f"the hazard model takes the input {unknown[0]!r:.60}, which this version does "
                "not compute; train the bundle again with this version"
            )
        self._model = model
        self.columns = np.array([self._names.index(name) for name in model.inputs])
        self._start_from_prior()

    def remember(self, row: Floats | None, probability: float, marks: int) -> None:
        """Call it for every step."""
        self._marks.append(marks)
        self._probabilities.append(probability)
        self._steps += 1
        if self._steps % ROW_STEPS == 0:
            self._rows.append(0 if row is None else row)
        if self._steps % UPDATE_STEPS == 0:
            self._update(1)

    def mark(self, bit: int, ago_s: float, on: bool = True, length_s: float = 0.0) -> None:
        """Set or clear a bit in the steps from `ago_s` before the end of the last one."""
        first = math.floor(ago_s / STEP_S)
        last = max(math.floor((ago_s - length_s) / STEP_S), 0)
        for back in range(last, min(first + 1, len(self._marks))):
            marks = int(self._marks.back(back))
            self._marks.set_back(back, marks | bit if on else marks & ~bit)

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {
            "inputs": text_array(" ".join(self._names)),
            "steps": np.array(self._steps),
            "marks": self._marks.latest(),
            "probabilities": np.nan_to_num(self._probabilities.latest(), nan=NO_FORECAST),
            "rows": self._rows.latest(),
        }

    def restore(self, arrays: Arrays) -> None:
        """Everything is checked before anything is changed."""
        names, steps = take_text(arrays, "inputs").split(), int(take(arrays, "steps", ()))
        marks = take(arrays, "marks", (min(steps, self._marks.capacity),))
        probabilities = take(arrays, "probabilities", marks.shape)
        stored = take(arrays, "rows", (min(steps // ROW_STEPS, self._rows.capacity), len(names)))
        rows = np.zeros((len(stored), len(self._names)))
        for column, name in enumerate(self._names):
            if name in names:
                rows[:, column] = stored[:, names.index(name)]
        probabilities = np.where(probabilities < 0, np.nan, probabilities)
        kept = (self._marks, marks), (self._probabilities, probabilities), (self._rows, rows)
        for ring, items in kept:
            ring.clear()
            ring.extend(items)
        self._steps = steps
        self.mark(UNWATCHED, 0.0)  # nobody knows what happened while the service was down
        self._start_from_prior()

    def _start_from_prior(self) -> None:
        self.adjustment = np.zeros(len(self.columns))
        self._modes, self._learned_rows = group_weights(self._model.groups), 0
        self._update(NEWTON_STEPS_FROM_PRIOR)

    def _update(self, newton_steps: int) -> None:
        model, settings = self._model, self._settings
        course = self._course(BUDGET_STEPS)
        self.threshold = budgeted_threshold(course, model.burden, settings.false_per_h)
        if not settings.learn:
            return
        steps = self._row_steps()
        outcomes = self._course(self._marks.capacity).outcomes(steps)
        known = np.flatnonzero(~np.isnan(outcomes))
        rows = self._rows.latest(len(steps))[known].astype(float)[:, self.columns]
        examples = Examples(rows, outcomes[known])
        chances, self._modes = membership(examples, model.groups, self._modes, newton_steps)
        self.adjustment, self._learned_rows = chances @ self._modes - model.weights, len(known)

    def _row_steps(self) -> Steps:
        """Where the rows lie among the remembered steps."""
        newest = len(self._marks) - 1 - self._steps % ROW_STEPS
        return np.arange(newest, -1, -ROW_STEPS)[: len(self._rows)][::-1]

    def _course(self, steps: int) -> Course:
        marks = self._marks.latest(steps)
        return Course(
            self._probabilities.latest(steps),
            marks & (ONSET | ARTIFACT) == ONSET,
            marks & (UNWATCHED | ARTIFACT) > 0,
            marks & STIMULATED > 0,
        )
