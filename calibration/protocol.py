"""The fair protocol: each infant runs through the box's forecaster, with other folds' models."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.apnea.training import TrainingOptions
from calibration.cohort import Infant, digest
from calibration.fitters import FITTERS
from calibration.folds import fold_numbers, fold_of, outside
from calibration.pages import Section
from calibration.parallel import map_parallel
from calibration.rhythm.records import CachedForecaster
from calibration.scoring import (
    TABLE_HEADER,
    FairScore,
    Rules,
    Stream,
    event_spans,
    fair_figure,
    score_streams,
)
from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.table import PAPERS, Setup
from edge.forecast.types import Forecaster
from edge.records import Event
from models.arrays import take_text, text_array
from models.errors import ModelError

ROWS = {row.name: row for row in PAPERS}


class Variant(NamedTuple):
    """One way to train and run a forecast."""

    title: str
    config: Config
    training: TrainingOptions
    alter: Callable[[Any], Any] | None = None  # the fitted model, before it runs


@dataclass(frozen=True)
class HeldOut:
    variants: Mapping[str, Variant]
    infants: Sequence[Infant]  # those that were scored
    streams: Mapping[str, Sequence[Stream]]  # by variant, and then for each of those infants
    scores: Mapping[str, FairScore]
    unscored: Mapping[str, str]  # why each other infant was not

    def report(self, section: Section, caption: str) -> None:
        section.metrics["fair"] = {
            key: score.metrics() for key, score in self.scores.items()
        } or None
        for name, reason in self.unscored.items():
            section.text(f"{name} was not scored: without its fold, {reason}.")
        titled = {self.variants[key].title: score for key, score in self.scores.items()}
        if titled:
            section.table(TABLE_HEADER, [score.row(title) for title, score in titled.items()])
        if any(score.events for score in titled.values()):
            section.figure(fair_figure(titled), caption)


def stream(forecaster: Forecaster, infant: Infant) -> Stream:
    """Run a forecaster over a whole record, as the pipeline would."""
    said, events = [], []
    for moment in infant.steps(forecaster.observe):
        events += forecaster.step(moment)
        disturbed = moment.care or moment.stimulated
        said.append((moment.t_s, forecaster.risk, forecaster.warning, disturbed))
    t_s, risk, warning, disturbed_steps = np.array(said, float).reshape(-1, 4).T
    return Stream(t_s, risk, warning > 0, disturbed_steps > 0, events)


def run(name: str, model: Any, infant: Infant, config: Config) -> Stream:
    """What one of the papers' forecasts says of an infant. It is run once, and kept."""

    def make() -> dict[str, NDArray[Any]]:
        if name == "bradycardia":  # its windows are kept too, since training reads them
            said = stream(CachedForecaster(infant, model, config.bradycardia), infant)
        else:
            setup = Setup(config, InlineRefitter(), lambda _: math.nan)
            said = stream(ROWS[name].make(model, setup), infant)
        events = text_array(json.dumps([event.to_record() for event in said.events]))
        return {**vars(said), "events": events}

    kept = infant.cached(f"{name}-{digest(model, config)}", make)
    events = [Event.from_record(record) for record in json.loads(take_text(kept, "events"))]
    return Stream(kept["t_s"], kept["risk"], kept["warning"], kept["disturbed"], events)


def fold_models(part: str, infants: Sequence[Infant], options: TrainingOptions) -> list[Any]:
    """For each fold, the model of the other infants, or the ModelError that says why not."""
    if part not in FITTERS:
        return [None] * len(fold_numbers(infants))
    others = [outside(infants, fold) for fold in fold_numbers(infants)]
    return map_parallel(partial(_fit, part, options), others, f"The {part} model of each fold")


def held_out(
    name: str, infants: Sequence[Infant], variants: Mapping[str, Variant], rules: Rules
) -> HeldOut:
    row = ROWS[name]
    trainings = dict.fromkeys(variant.training for variant in variants.values())
    fitted = {options: fold_models(row.part, infants, options) for options in trainings}
    jobs, unscored = [], {}
    for index, infant in enumerate(infants):
        models = [fitted[variant.training][fold_of(index)] for variant in variants.values()]
        if errors := [model for model in models if isinstance(model, ModelError)]:
            unscored[infant.name] = str(errors[0])
        else:
            jobs.append((infant, models))
    work = partial(_run_variants, name, list(variants.values()))
    said = map_parallel(work, jobs, f"The {name} forecast")
    streams = dict(zip(variants, zip(*said, strict=True), strict=True)) if said else {}
    scored = [infant for infant, _ in jobs]
    spans_s = [np.vstack([event_spans(i.events, kind) for kind in row.targets]) for i in scored]
    scores = {key: score_streams(each, spans_s, rules) for key, each in streams.items()}
    return HeldOut(variants, scored, streams, scores, unscored)


def _fit(part: str, options: TrainingOptions, infants: Sequence[Infant]) -> Any:
    try:
        return FITTERS[part](infants, options)
    except ModelError as error:
        return error


def _run_variants(
    name: str, variants: Sequence[Variant], job: tuple[Infant, Sequence[Any]]
) -> list[Stream]:
    infant, models = job
    return [
        run(name, variant.alter(model) if variant.alter else model, infant, variant.config)
        for variant, model in zip(variants, models, strict=True)
    ]
