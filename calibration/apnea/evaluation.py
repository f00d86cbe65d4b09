"""Runs both protocols on a cohort, and writes the apnea section of the report."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from calibration.apnea import fair, tables
from calibration.apnea.frames import InfantFrames, frames_of
from calibration.apnea.paper import PaperOptions, PaperResult, can_cross_validate, cross_validate
from calibration.apnea.training import TrainingOptions
from calibration.cohort import Infant, map_parallel
from calibration.pages import Section
from calibration.protocol import Run, held_out
from edge.config import Config
from models.errors import ModelError


def evaluate(
    infants: Sequence[Infant],
    config: Config,
    training: TrainingOptions,
    paper: PaperOptions,
    also: Sequence[Run] = (),
) -> Section:
    if len(infants) < 2:
        raise ModelError(
            "the apnea forecast is scored on infants that it was not trained on; give at least 2"
        )
    held = held_out("apnea", infants, fair.variants(config, training), training, fair.RULES, also)
    if not held.infants:
        raise ModelError(f"with any one infant held out, {held.unscored[infants[0].name]}")
    frames = {key: fair.ByFrame.of(held.infants, each) for key, each in held.streams.items()}
    if math.isnan(frames["fixed"].auc.value):
        raise ModelError(
            "the apnea forecast cannot be scored: it needs events in the held-out infant and in "
            "the others; give more infants or longer records"
        )
    section = Section("apnea", "Apnea forecast (Zuzarte 2021)")
    tables.add_fair(section, held, frames)
    tables.add_paper(section, within_infants(infants, training, paper), infants, training.ensemble)
    return section


def within_infants(
    infants: Sequence[Infant], training: TrainingOptions, paper: PaperOptions
) -> list[PaperResult]:
    """The paper's protocol for each infant that has the events, or else for all of them pooled."""
    cohort = [frames_of(infant) for infant in infants]
    chosen = [frames for frames in cohort if can_cross_validate(frames)]
    if not chosen:
        names = ("content", "pre", "end_s", "onset_s")
        parts = [np.concatenate([getattr(frames, name) for frames in cohort]) for name in names]
        chosen = list(filter(can_cross_validate, [InfantFrames("all, pooled", *parts)]))
    work = partial(cross_validate, options=paper, settings=training.ensemble, seed=training.seed)
    return map_parallel(work, chosen, "Apnea, within infants")
