"""Runs both protocols on a cohort, and writes the apnea section of the report."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from calibration.apnea import fair, tables
from calibration.apnea.frames import InfantFrames, frames_of
from calibration.apnea.paper import PaperOptions, PaperResult, can_cross_validate, cross_validate
from calibration.apnea.training import TrainingOptions, fit
from calibration.cohort import Infant, map_parallel
from calibration.folds import fold_numbers, fold_of, outside
from calibration.pages import Section
from calibration.scoring import Stream
from edge.forecast.apnea.settings import LearningSettings
from models.errors import ModelError

VARIANTS = tuple(tables.TITLES)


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
    verdicts, scored, unscored = held_out(infants, options)
    if math.isnan(verdicts["fixed"].frame_auc.value):
        raise ModelError(
            "the apnea forecast cannot be scored: it needs events in the held-out infant and in "
            "the others; give more infants or longer records"
        )
    section = Section("apnea", "Apnea forecast")
    tables.add_fair(section, verdicts, scored)
    for sentence in unscored:
        section.text(sentence)
    tables.add_paper(section, within_infants(infants, options), infants, options.training.ensemble)
    return section


def held_out(
    infants: Sequence[Infant], options: EvaluationOptions, variants: Collection[str] = VARIANTS
) -> tuple[dict[str, fair.Verdict], list[Infant], list[str]]:
    """The fair protocol: a verdict for each variant, the infants scored, and why others weren't."""
    map_parallel(partial(_fit_without, infants, options), fold_numbers(infants), "Apnea models")
    work = partial(_hold_out, infants, options, variants)
    outcomes = map_parallel(work, range(len(infants)), "Apnea, held out")
    scored, streams, unscored = [], [], []
    for infant, outcome in zip(infants, outcomes, strict=True):
        if isinstance(outcome, ModelError):
            unscored.append(f"{infant.name} was not scored: without its fold, {outcome}.")
        else:
            scored.append(infant)
            streams.append(outcome)
    if not scored:
        raise ModelError(f"with any one infant held out, {outcomes[0]}")
    verdicts = {name: fair.judge(scored, [each[name] for each in streams]) for name in streams[0]}
    return verdicts, scored, unscored


def _fit_without(infants: Sequence[Infant], options: EvaluationOptions, fold: int) -> None:
    """Into the cache, so that the infants of one fold do not each fit it."""
    with suppress(ModelError):
        fit(outside(infants, fold), options.training)


def _hold_out(
    infants: Sequence[Infant], options: EvaluationOptions, variants: Collection[str], index: int
) -> dict[str, Stream] | ModelError:
    others, training = outside(infants, fold_of(index)), options.training
    fixed = replace(options.learning, enabled=False)
    try:
        model = fit(others, training)
        runs = {
            "fixed": (model, fixed),
            "retrained": (model, replace(options.learning, enabled=True)),
            "without_movement": (fair.without_movement(model), fixed),
        }
        if training.ensemble.levels and "without_levels" in variants:
            plain = replace(training, ensemble=replace(training.ensemble, levels=False))
            runs["without_levels"] = fit(others, plain), fixed
    except ModelError as error:
        return error
    return {
        name: fair.run(chosen, infants[index], learning)
        for name, (chosen, learning) in runs.items()
        if name in variants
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
