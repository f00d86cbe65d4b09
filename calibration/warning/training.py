"""Fits the hazard model, and finds its skill on infants that no model was fitted to.

The papers' scores of their own training infants are too good, so the hazard model is given each
infant's scores from models of the other folds.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibration.apnea.training import TrainingOptions
from calibration.cohort import Infant
from calibration.folds import fold_numbers, fold_of, outside
from calibration.parallel import map_parallel
from calibration.protocol import fold_models
from calibration.scoring import FairScore, Stream, score_streams
from calibration.warning.steps import NAMES, RULES, Record
from edge.config import Config
from edge.forecast.hazard.warning import WarningSettings, false_warnings, forecast_h
from edge.forecast.table import PAPERS
from models.arrays import Floats
from models.errors import ModelError
from models.hazard.fitting import ROW_S, Examples, fit_groups
from models.hazard.model import HORIZON_S, LEAD_S, THRESHOLDS, HazardModel
from models.hazard.skill import Skill

MIN_EVENTS = 10


@dataclass(frozen=True)
class HeldOut:
    """For each infant in turn: the model of the other folds, and what it said."""

    models: Sequence[HazardModel]
    streams: Sequence[Stream]
    burden: Floats
    score: FairScore


def skill_of(score: FairScore) -> Skill:
    return Skill.of(
        infants=sum(len(onsets_s) > 0 for onsets_s in score.onsets_s),
        events=score.events,
        auc=score.auc.value,
        auc_low=score.auc.low,
        auc_high=score.auc.high,
        sensitivity=score.sensitivity.value,
        sensitivity_low=score.sensitivity.low,
        chance_sensitivity=score.shifted_sensitivity.value,
        false_warnings_per_h=score.false_warnings_per_h.value,
    )


def held_out_records(
    infants: Sequence[Infant], options: TrainingOptions, config: Config
) -> list[Record]:
    """Each infant with the papers' models of the other folds, where those could be fitted."""
    fitted = {paper.part: fold_models(paper.part, infants, options) for paper in PAPERS}
    folds = [
        {
            part: each[fold]
            for part, each in fitted.items()
            if not isinstance(each[fold], ModelError)
        }
        for fold in fold_numbers(infants)
    ]
    return [Record(infant, folds[fold_of(at)], config) for at, infant in enumerate(infants)]


def fit(records: Sequence[Record], settings: WarningSettings) -> tuple[HazardModel, HeldOut | None]:
    """With too few infants or events to hold any out, the model claims no skill."""
    examples = examples_by_infant(records)
    model = fit_weights(examples)
    try:
        held = hold_out(records, examples, settings)
    except ModelError:
        burdens = map_parallel(partial(_burden, settings), [(each, model) for each in records])
        return replace(model, burden=_pooled(burdens)), None
    return replace(model, burden=held.burden, skill=skill_of(held.score)), held


def examples_by_infant(records: Sequence[Record]) -> list[Examples]:
    return map_parallel(_examples, records, "The warning's inputs")


def _examples(record: Record) -> Examples:
    return record.steps().examples()


def fit_weights(examples: Sequence[Examples], without: Collection[str] = ()) -> HazardModel:
    """`without` names measures to leave out. The model has no burden or skill yet."""
    events = sum((each.outcomes == 1).sum() for each in examples) * ROW_S / (HORIZON_S - LEAD_S)
    if events < MIN_EVENTS:
        raise ModelError(
            f"the warning needs {MIN_EVENTS} events with signal before them, clear of care and the "
            f"mattress, but there are about {events:.0f}; give more or longer records"
        )
    used = [name.partition("/")[0] not in without for name in NAMES]
    examples = [Examples(each.rows[:, used], each.outcomes) for each in examples]
    names = tuple(name for name, kept in zip(NAMES, used, strict=True) if kept)
    return HazardModel.exported(names, fit_groups(examples))


def hold_out(
    records: Sequence[Record], examples: Sequence[Examples], settings: WarningSettings
) -> HeldOut:
    if len(records) < 2:
        raise ModelError("the warning is scored on infants it was not fitted to; give at least 2")
    folds = fold_numbers(records)
    fitted = [fit_weights(outside(examples, fold)) for fold in folds]
    jobs = [(record, fitted[fold_of(at)]) for at, record in enumerate(records)]
    burdens = map_parallel(partial(_burden, settings), jobs, "Thresholds")
    fitted = [replace(fitted[fold], burden=_pooled(outside(burdens, fold))) for fold in folds]
    models = [fitted[fold_of(at)] for at in range(len(records))]
    streams = run_each(records, models, settings)
    return HeldOut(models, streams, _pooled(burdens), score(records, streams))


def run_each(
    records: Sequence[Record], models: Sequence[HazardModel], settings: WarningSettings
) -> list[Stream]:
    return map_parallel(partial(_run, settings), zip(records, models, strict=True), "The warning")


def score(records: Sequence[Record], streams: Sequence[Stream]) -> FairScore:
    return score_streams(streams, [record.steps().spans_s for record in records], RULES)


def _run(settings: WarningSettings, job: tuple[Record, HazardModel]) -> Stream:
    return job[0].steps().run(job[1], settings)


def _burden(settings: WarningSettings, job: tuple[Record, HazardModel]) -> tuple[Floats, float]:
    """False warnings and their hours at each threshold, and the hours with a forecast."""
    course = job[0].steps().course(_run(settings, job).risk)
    return np.array([false_warnings(course, each) for each in THRESHOLDS]), forecast_h(course)


def _pooled(burdens: Sequence[tuple[Floats, float]]) -> Floats:
    totals, hours = zip(*burdens, strict=True)
    return np.sum(totals, axis=0) / max(sum(hours), 1e-9)
