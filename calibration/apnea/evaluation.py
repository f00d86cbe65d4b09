"""Runs both protocols on a cohort, and writes the apnea section of the report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from calibration.apnea import fair, tables
from calibration.apnea.frames import InfantFrames, frames_of
from calibration.apnea.paper import PaperOptions, PaperResult, can_cross_validate, cross_validate
from calibration.apnea.training import TrainingOptions, fit
from calibration.cohort import Infant, map_parallel
from calibration.pages import Section
from calibration.scoring import Stream
from edge.forecast.apnea.settings import LearningSettings
from models.errors import ModelError


@dataclass(frozen=True)
class EvaluationOptions:
    training: TrainingOptions = field(default_factory=TrainingOptions)
    learning: LearningSettings = field(default_factory=LearningSettings)
    paper: PaperOptions = field(default_factory=PaperOptions)


def evaluate(infants: Sequence[Infant], options: EvaluationOptions | None = None) -> Section:
    options = options or EvaluationOptions()
    if len(infants) < 2:
        raise ModelError(
            "the apnea forecast is scored on infants that it was not trained on; give at least 2"
        )
    outcomes = map_parallel(
        partial(_hold_out, infants, options), range(len(infants)), "Apnea, held out"
    )
    held_out = {i: each for i, each in enumerate(outcomes) if not isinstance(each, ModelError)}
    if not held_out:
        raise ModelError(f"with any one infant held out, {outcomes[0]}")
    scored = [infants[index] for index in held_out]
    verdicts = {
        name: fair.judge(scored, [streams[name] for streams in held_out.values()])
        for name in next(iter(held_out.values()))
    }
    if math.isnan(verdicts["fixed"].frame_auc.value):
        raise ModelError(
            "the apnea forecast cannot be scored: it needs events in the held-out infant and in "
            "the others; give more infants or longer records"
        )
    section = Section("apnea", "Apnea forecast")
    tables.add_fair(section, verdicts, scored)
    for infant, outcome in zip(infants, outcomes, strict=True):
        if isinstance(outcome, ModelError):
            section.text(f"{infant.name} was not scored: without it, {outcome}.")
    tables.add_paper(section, within_infants(infants, options), infants, options.training.ensemble)
    return section


def _hold_out(
    infants: Sequence[Infant], options: EvaluationOptions, index: int
) -> dict[str, Stream] | ModelError:
    try:
        model = fit([*infants[:index], *infants[index + 1 :]], options.training)
    except ModelError as error:
        return error
    return {
        "fixed": fair.run(model, infants[index]),
        "retrained": fair.run(model, infants[index], options.learning),
        "without_movement": fair.run(fair.without_movement(model), infants[index]),
    }


def within_infants(infants: Sequence[Infant], options: EvaluationOptions) -> list[PaperResult]:
    """The paper's protocol for each infant that has the events, or else for all of them pooled."""
    cohort = [frames_of(infant) for infant in infants]
    chosen = [frames for frames in cohort if can_cross_validate(frames)]
    if not chosen:
        names = ("content", "pre", "end_s", "onset_s")
        parts = [np.concatenate([getattr(frames, name) for frames in cohort]) for name in names]
        chosen = list(filter(can_cross_validate, [InfantFrames("all, pooled", *parts)]))
    work = partial(
        cross_validate,
        options=options.paper,
        settings=options.training.ensemble,
        seed=options.training.seed,
    )
    return map_parallel(work, chosen, "Apnea, within infants")
