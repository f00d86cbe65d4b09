"""What the two forecasts say of each infant when they were trained without that infant.

Their scores on their own training infants are too good, and a fusion fitted to those would be
overconfident at every cot.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from calibration.apnea import fair
from calibration.apnea import training as apnea_training
from calibration.cohort import Infant, map_parallel
from calibration.rhythm.records import CachedForecaster
from calibration.rhythm.training import examples_of, pool_examples
from calibration.scoring import Flags, Rules, Stream, event_spans, steps, stream
from edge.forecast.fusion import RECOVERY_S, TARGETS, Inputs
from edge.forecast.types import STEP_S
from models.apnea.model import ApneaModel
from models.arrays import Arrays, Floats
from models.errors import ModelError
from models.fusion import HORIZON_S, INPUTS
from models.rhythm.bradycardia import BradycardiaModel

FOLDS = 3
RULES = Rules(horizon_s=HORIZON_S, recovery_s=RECOVERY_S)

Models = tuple[ApneaModel | None, BradycardiaModel | None]


@dataclass(frozen=True)
class Record:
    """One infant, step by step."""

    inputs: Floats
    either_warns: Flags  # the two forecasts as the box runs them
    disturbed: Flags
    spans_s: Floats  # onset and end of each event

    @cached_property
    def t_s(self) -> Floats:
        return STEP_S * np.arange(1.0, len(self.inputs) + 1)

    @cached_property
    def scored(self) -> Flags:
        """The steps that the fair protocol counts."""
        scored = np.isfinite(self.inputs[:, -1]) & ~self.disturbed
        return scored & ~self._within(self.spans_s + np.array([-RULES.min_lead_s, RECOVERY_S]))

    @cached_property
    def followed(self) -> Flags:
        """The steps that an event followed within the horizon."""
        return self._within(self.spans_s[:, :1] - [HORIZON_S, RULES.min_lead_s])

    @cached_property
    def labelled(self) -> Flags:
        """The scored steps whose whole horizon was recorded, with no care or stimulation in it."""
        stops_s = np.append(self.t_s[self.disturbed], STEP_S * (len(self.t_s) + 1))
        return self.scored & ~self._within(stops_s[:, None] - [HORIZON_S, 0])

    def _within(self, periods_s: Floats) -> Flags:
        flags = np.zeros(len(self.t_s), bool)
        for first, stop in self.t_s.searchsorted(periods_s, "right"):
            flags[first:stop] = True
        return flags


def held_out_records(
    infants: Sequence[Infant], options: apnea_training.TrainingOptions | None = None
) -> list[Record]:
    """A forecast that the other folds cannot train is unknown throughout that infant's record."""
    examples = map_parallel(examples_of, infants, "Heart rhythm")
    folds = range(min(FOLDS, len(infants)))
    models = map_parallel(partial(_fit_without, infants, examples, options), folds, "Fusion folds")
    jobs = [(infant, models[index % FOLDS]) for index, infant in enumerate(infants)]
    return map_parallel(_record, jobs, "Fusion, held out")


def _fit_without(
    infants: Sequence[Infant],
    examples: Sequence[Arrays],
    options: apnea_training.TrainingOptions | None,
    fold: int,
) -> Models:
    others = [index for index in range(len(infants)) if index % FOLDS != fold]
    apnea = bradycardia = None
    with suppress(ModelError):
        apnea = apnea_training.fit([infants[index] for index in others], options)
    with suppress(ModelError):
        bradycardia = pool_examples([examples[index] for index in others])
    return apnea, bradycardia


def _record(job: tuple[Infant, Models]) -> Record:
    infant, (apnea_model, bradycardia_model) = job
    disturbed = np.array([moment.care or moment.stimulated for moment in infant.moments()], bool)
    t_s = STEP_S * np.arange(1.0, len(disturbed) + 1)
    apnea = bradycardia = Stream(t_s, np.full(len(t_s), np.nan), t_s < 0, disturbed)
    if apnea_model:
        apnea = fair.run(apnea_model, infant)
    if bradycardia_model:
        bradycardia = stream(CachedForecaster(infant, bradycardia_model), infant)
    inputs = Inputs()
    said = zip(steps(infant, inputs.observe), apnea.risk, bradycardia.risk, strict=True)
    return Record(
        inputs=np.reshape([inputs.step(*each) for each in said], (-1, len(INPUTS))),
        either_warns=apnea.warning | bradycardia.warning,
        disturbed=disturbed,
        spans_s=np.vstack([event_spans(infant.events, kind) for kind in TARGETS]),
    )
