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
from edge.forecast.apnea.inputs import ApneaInputs
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.table import PAPERS, Setup
from edge.forecast.types import Forecaster, Moment
from edge.records import Event
from models.arrays import Arrays, take_text, text_array
from models.errors import ModelError

ROWS = {row.name: row for row in PAPERS}
Run = tuple[Any, Config]  # a model, and the settings that it runs with


class Variant(NamedTuple):
    """One way to run a forecast."""

    title: str
    config: Config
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


class _Log:
    """What one forecaster says at each step."""

    def __init__(self, forecaster: Forecaster) -> None:
        self._forecaster = forecaster
        self._said: list[tuple[float, float, bool, bool]] = []
        self._events: list[Event] = []

    def note(self, moment: Moment, events: list[Event]) -> None:
        disturbed = moment.care or moment.stimulated
        self._said.append((moment.t_s, self._forecaster.risk, self._forecaster.warning, disturbed))
        self._events += events

    def stream(self) -> Stream:
        t_s, risk, warning, disturbed = np.array(self._said, float).reshape(-1, 4).T
        return Stream(t_s, risk, warning > 0, disturbed > 0, self._events)


def stream(forecaster: Forecaster, infant: Infant) -> Stream:
    """Run a forecaster over a whole record, as the pipeline would."""
    log = _Log(forecaster)
    for moment in infant.steps(forecaster.observe):
        log.note(moment, forecaster.step(moment))
    return log.stream()


def run(name: str, model: Any, infant: Infant, config: Config) -> Stream:
    """What one of the papers' forecasts says of an infant. It is run once, and kept."""
    return run_together(name, [(model, config)], infant)[0]


def run_together(name: str, runs: Sequence[Run], infant: Infant) -> list[Stream]:
    """As `run` for each, with one pass through the signals for all that are not yet kept."""
    keys = [f"{name}-{digest(*each)}" for each in runs]
    new = {key: each for key, each in zip(keys, runs, strict=True) if not infant.has_cached(key)}
    said = dict(zip(new, _streams(name, list(new.values()), infant) if new else [], strict=True))

    def arrays(key: str) -> dict[str, NDArray[Any]]:
        events = text_array(json.dumps([event.to_record() for event in said[key].events]))
        return {**vars(said[key]), "events": events}

    return [_kept_stream(infant.cached(key, partial(arrays, key))) for key in keys]


def _streams(name: str, runs: Sequence[Run], infant: Infant) -> list[Stream]:
    if name == "bradycardia":  # its windows are kept, since training reads them too
        return [stream(CachedForecaster(infant, m, c.bradycardia), infant) for m, c in runs]
    make = ROWS[name].make
    made: list[Any] = [make(m, Setup(c, InlineRefitter(), lambda _: math.nan)) for m, c in runs]
    if name != "apnea":
        return [stream(forecaster, infant) for forecaster in made]
    inputs, logs = ApneaInputs(), list(map(_Log, made))
    for moment in infant.steps(inputs.observe):
        step = inputs.step(moment)
        for forecaster, log in zip(made, logs, strict=True):
            log.note(moment, forecaster.follow(step))
    return [log.stream() for log in logs]


def _kept_stream(kept: Arrays) -> Stream:
    events = [Event.from_record(record) for record in json.loads(take_text(kept, "events"))]
    return Stream(kept["t_s"], kept["risk"], kept["warning"], kept["disturbed"], events)


def fold_models(part: str, infants: Sequence[Infant], options: TrainingOptions) -> list[Any]:
    """For each fold, the model of the other infants, or the ModelError that says why not."""
    if part not in FITTERS:
        return [None] * len(fold_numbers(infants))
    others = [outside(infants, fold) for fold in fold_numbers(infants)]
    return map_parallel(partial(_fit, part, options), others, f"The {part} model of each fold")


def held_out(
    name: str,
    infants: Sequence[Infant],
    variants: Mapping[str, Variant],
    training: TrainingOptions,
    rules: Rules,
    also: Sequence[Run] = (),
) -> HeldOut:
    """`also` are not scored. They share the pass, and are kept for whoever asks next."""
    row = ROWS[name]
    fitted = fold_models(row.part, infants, training)
    runs = map_parallel(partial(_variant_runs, list(variants.values())), fitted)
    jobs, unscored = [], {}
    for index, infant in enumerate(infants):
        if isinstance(own := runs[fold_of(index)], ModelError):
            unscored[infant.name] = str(own)
        else:
            jobs.append((infant, [*own, *also]))
    together = map_parallel(partial(_run_job, name), jobs, f"The {name} forecast")
    said = [each[: len(variants)] for each in together]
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


def _variant_runs(variants: Sequence[Variant], model: Any) -> list[Run] | ModelError:
    if isinstance(model, ModelError):
        return model
    try:
        return [(each.alter(model) if each.alter else model, each.config) for each in variants]
    except ModelError as error:
        return error


def _run_job(name: str, job: tuple[Infant, Sequence[Run]]) -> list[Stream]:
    return run_together(name, job[1], job[0])
