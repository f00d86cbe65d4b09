"""Runs every forecaster of the table behind one guard: a fault in one stops that one alone."""

import logging
import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from edge.conditions import Condition
from edge.forecast.apnea.forecaster import ApneaForecaster
from edge.forecast.apnea.refitters import Refitter
from edge.forecast.audited import AuditedForecast
from edge.forecast.table import FORECASTS, WARNING, Settings, Setup
from edge.forecast.trust import Standing, Trust
from edge.forecast.types import STEP_S, Moment, Review
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ, Signals
from models.arrays import Arrays, nest, take, take_text, text_array, unnest
from models.bundle import Bundle
from models.errors import ModelError

# Forecasters that are made anew during a stream join it on this grid, as they would at its start.
JOIN_S = 2 * STEP_S
KEPT_DEMOTIONS = 16

log = logging.getLogger(__name__)


class Forecasts:
    def __init__(self, settings: Settings, bundle: Bundle, refitter: Refitter) -> None:
        self.failed: set[str] = set()  # the pipeline adds the reporters that have
        self._setup = Setup(settings, refitter, self.risk)
        self._observed_s = 0.0
        self._make(bundle)
        self._audited = {
            row.name: AuditedForecast(
                row.name, self._forecasters[row.name], row.targets, row.horizon_s
            )
            for row in FORECASTS
        }
        self._warning = self._audited[WARNING.name]
        self._demoted: deque[str] = deque(maxlen=KEPT_DEMOTIONS)  # earlier bundles of this stay
        self._start_audits(bundle)

    @property
    def apnea(self) -> ApneaForecaster:
        """The one forecaster whose refits run outside the loop."""
        return cast(ApneaForecaster, self._forecasters["apnea"])

    @property
    def drives_outputs(self) -> bool:
        return self._setup.settings.allow_unproven_model or self._warning.standing.trusted

    @property
    def rests_on_trust(self) -> bool:
        """If so, some warnings must go untreated, or the audit would see no outcomes."""
        return self._warning.standing.trusted and not self._setup.settings.allow_unproven_model

    @property
    def conditions(self) -> frozenset[Condition]:
        holds = (
            (Condition.FORECAST, self._warning.warning and self.drives_outputs),
            (Condition.FORECAST_FAULT, self.failed),
            (Condition.STALE_MODEL, self.apnea.stale),
        )
        return frozenset([condition for condition, held in holds if held])

    def risk(self, name: str) -> float:
        return math.nan if name in self.failed else self._forecasters[name].risk

    def risks(self) -> dict[str, float | None]:
        """For JSON, which has no NaN."""
        risks = {name: self.risk(name) for name in self._forecasters}
        return self._with_released_name(
            {name: None if math.isnan(risk) else round(risk, 3) for name, risk in risks.items()}
        )

    def observe(self, signals: Signals) -> None:
        """The vectorised work for a run of ticks."""
        self._observed_s = signals.stop_tick / TICK_HZ
        if self._observed_s <= self._joined_s:
            return
        if signals.first_tick < self._joined_s * TICK_HZ:
            signals = signals.between(self._joined_s * TICK_HZ, signals.stop_tick)
        for name, forecaster in self._forecasters.items():
            self._guarded(name, forecaster.observe, signals)

    def step(self, moment: Moment) -> list[Event]:
        events = []
        for name, each in self._audited.items():
            if moment.t_s > self._joined_s:
                events += self._guarded(name, each.step, moment)
            drives = each is self._warning and self.drives_outputs
            events += each.announce(moment.t_s, self.risk(name), drives)
        return events

    def review(self, onset_s: float, offset_s: float, verdict: str) -> None:
        """An artifact is withdrawn from the audits and from all that was learned."""
        review = Review.of(onset_s, offset_s, verdict == "artifact")
        for name, each in self._audited.items():
            each.audit.review(review)
            self._guarded(name, each.forecaster.review, review)

    def adopt(self, bundle: Bundle) -> list[str]:
        """Change models between blocks. What was learned is kept, but trust is not handed on.

        Returns the forecasts whose learning was lost. Raises ModelError, and changes nothing, if
        the bundle cannot run here.
        """
        lost = self._revive(bundle) if self.failed else []
        try:
            self._hand_over(bundle)
        except ModelError:
            self._hand_over(self.bundle)
            raise
        if self._warning.standing.trust is Trust.DEMOTED:
            self._demoted.append(self.bundle.sha256)
        self._start_audits(bundle)
        return lost

    def loaded(self, t_s: float) -> Event:
        """The event that says which bundle is in use from now on."""
        details = {"model": "bundle", "change": "loaded", **self.bundle.describe()}
        return Event(t_s, Kind.MODEL, "start", t_s, details)

    def status(self) -> dict[str, Any]:
        status = {}
        for row in FORECASTS:
            each, failed = self._audited[row.name], row.name in self.failed
            status[row.name] = {
                **each.describe(),
                "warnings": each.warnings,
                "trained_on": self.bundle.trained_on(row.part),
                "drives_outputs": row is WARNING and self.drives_outputs,
                "failed": failed,
                **each.forecaster.status(),
            }
        if WARNING.name in self.failed:
            status[WARNING.name] |= {"probability": None, "warning": False, "reasons": []}
        return self._with_released_name(status)

    @property
    def revision(self) -> tuple[object, ...]:
        """Changes when the learned state is worth saving."""
        return self.bundle.sha256, *(
            (each.forecaster.revision, each.audit.tally.events, each.standing.trust)
            for each in self._audited.values()
        )

    def snapshot(self) -> dict[str, NDArray[Any]]:
        demoted = list(self._demoted)
        if self._warning.standing.trust is Trust.DEMOTED:
            demoted.append(self.bundle.sha256)
        arrays = {
            "bundle": text_array(self.bundle.sha256),
            "demoted": text_array(" ".join(dict.fromkeys(demoted))),
            "warnings": np.array([each.warnings for each in self._audited.values()]),
        }
        for name, each in self._audited.items():
            arrays |= nest("audit", each.snapshot())
            with suppress(Exception):  # only a failed one can raise; `restore` reports the loss
                arrays |= nest(name, each.forecaster.snapshot())
        return arrays

    def restore(self, arrays: Arrays) -> dict[str, str]:
        """Take up what was learned before a restart. Returns why any part could not be."""
        problems = self._restore_learning(arrays)
        if problem := _attempt("audit", self._restore_audits, arrays):
            problems["audit"] = problem
            self._warning.standing = Standing()  # what was lost may have been a demotion
        return problems

    def _make(self, bundle: Bundle) -> None:
        parts, setup = bundle.parts, self._setup
        self._forecasters = {row.name: row.make(parts.get(row.part), setup) for row in FORECASTS}
        self._joined_s = JOIN_S * math.ceil(self._observed_s / JOIN_S)

    def _hand_over(self, bundle: Bundle) -> None:
        parts = bundle.parts
        for row in FORECASTS:
            self._forecasters[row.name].adopt(parts.get(row.part))

    def _revive(self, bundle: Bundle) -> list[str]:
        """A forecaster that has failed is out of step with the stream, so all begin again."""
        learned = self.snapshot()
        self._make(bundle)
        self._setup.refitter.cancel()
        self.failed.clear()
        for name, each in self._audited.items():
            each.forecaster = self._forecasters[name]
        return list(self._restore_learning(learned))

    def _start_audits(self, bundle: Bundle) -> None:
        self.bundle = bundle
        for each in self._audited.values():
            each.restart(Trust.NONE)
        if bundle.sha256 in self._demoted:
            self._warning.restart(Trust.DEMOTED)
        elif bundle.starts_trusted:
            self._warning.restart(Trust.BUNDLE)

    def _restore_learning(self, arrays: Arrays) -> dict[str, str]:
        problems = {
            name: _attempt(name, forecaster.restore, unnest(name, arrays))
            for name, forecaster in self._forecasters.items()
        }
        return {name: problem for name, problem in problems.items() if problem}

    def _restore_audits(self, arrays: Arrays) -> None:
        if "demoted" in arrays:  # version 0.1 saved neither of these
            self._demoted += take_text(arrays, "demoted").split()
            counts = take(arrays, "warnings", (len(self._audited),)).tolist()
            for each, count in zip(self._audited.values(), counts, strict=True):
                each.warnings = count
            self._start_audits(self.bundle)
        if take_text(arrays, "bundle") == self.bundle.sha256:
            for each in self._audited.values():
                each.restore(unnest("audit", arrays))

    def _with_released_name(self, by_name: dict[str, Any]) -> dict[str, Any]:
        """With some bundles, version 0.1 gave its one probability under another name."""
        return by_name | {"fusion": by_name[WARNING.name]} if self.bundle.had_fusion else by_name

    def _guarded(self, name: str, work: Callable[[Any], Any], given: object) -> list[Event]:
        if name in self.failed:
            return []
        try:
            return work(given) or []
        except Exception:
            log.exception("the %s forecast failed and is off; measured alarms go on", name)
            self.failed.add(name)
            return []


def _attempt(name: str, restore: Callable[[Arrays], None], arrays: Arrays) -> str:
    """Why the saved state could not be taken up; empty if it was."""
    try:
        restore(arrays)
    except ModelError as error:
        return str(error)
    except Exception as error:  # or the same file would stop every start of the service
        log.exception("cannot take up the saved %s state; it starts anew", name)
        return f"the saved {name} state is unusable ({type(error).__name__})"
    return ""
