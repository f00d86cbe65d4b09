"""Every forecast of the box, behind one guard: a fault in one stops that one alone."""

import logging
import math
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.conditions import Condition
from edge.config import Config
from edge.forecast.apnea.forecaster import ApneaForecaster
from edge.forecast.apnea.refitters import Refitter
from edge.forecast.audit import Tally
from edge.forecast.rhythm.bradycardia import BradycardiaForecaster
from edge.forecast.rhythm.outlook import OutlookReporter
from edge.forecast.trust import AuditedForecast
from edge.forecast.types import Moment, Reporter
from edge.forecast.variability import VariabilityReporter
from edge.records import Event, Kind
from edge.signals.types import Signals
from models.arrays import Arrays, nest, take, unnest
from models.bundle import Bundle
from models.errors import ModelError

APNEA_HORIZON_S = 330
BRADYCARDIA_HORIZON_S = 180

log = logging.getLogger(__name__)


class Forecasts:
    def __init__(self, config: Config, bundle: Bundle, refitter: Refitter) -> None:
        self.apnea = ApneaForecaster(bundle.apnea, config.learning, refitter)
        self.bradycardia = BradycardiaForecaster(bundle.bradycardia, config.bradycardia)
        self._outlook = OutlookReporter(bundle.outlook)
        allow = config.allow_unproven_model
        self._audited = [
            AuditedForecast("apnea", self.apnea, [Kind.ABH], APNEA_HORIZON_S, allow),
            AuditedForecast(
                "bradycardia", self.bradycardia, [Kind.BRADYCARDIA], BRADYCARDIA_HORIZON_S, allow
            ),
        ]
        self._reporters: dict[str, Reporter] = {
            "outlook": self._outlook,
            "variability": VariabilityReporter(),
        }
        self.failed: set[str] = set()
        self._take_marks(bundle)

    @property
    def conditions(self) -> frozenset[Condition]:
        holds = {
            Condition.FORECAST: any(each.warning and each.trusted for each in self._audited),
            Condition.FORECAST_FAULT: bool(self.failed),
            Condition.STALE_MODEL: self.apnea.stale,
        }
        return frozenset(condition for condition, held in holds.items() if held)

    def risk(self, name: str) -> float:
        forecaster = next(each.forecaster for each in self._audited if each.name == name)
        return math.nan if name in self.failed else forecaster.risk

    def observe(self, signals: Signals) -> list[Event]:
        """The vectorised work for a run of ticks. Returns the events of the reporters."""
        for each in self._audited:
            self._guarded(each.name, each.forecaster.observe, signals)
        return [
            event
            for name, reporter in self._reporters.items()
            for event in self._guarded(name, reporter.push, signals)
        ]

    def step(self, moment: Moment) -> list[Event]:
        events = []
        for each in self._audited:
            events += self._guarded(each.name, each.step, moment)
            if each.name in self.failed:
                events += each.withdraw(moment.t_s)
        return events

    def adopt(self, bundle: Bundle) -> None:
        """Change models between blocks. What was learned is kept, but trust is not handed on.

        Raises ModelError, and changes nothing, if the bundle cannot run here.
        """
        self.apnea.adopt(bundle.apnea)
        self.bradycardia.adopt(bundle.bradycardia)
        self._outlook.adopt(bundle.outlook)
        self._take_marks(bundle)
        for each in self._audited:
            each.resume(Tally())

    def loaded(self, t_s: float) -> Event:
        """The event that says which bundle is in use from now on."""
        details = {"model": "bundle", "change": "loaded", **self.bundle.describe()}
        return Event(t_s, Kind.MODEL, "start", t_s, details)

    def status(self) -> dict[str, Any]:
        return {
            each.name: {**each.status(), "failed": each.name in self.failed}
            for each in self._audited
        }

    @property
    def revision(self) -> tuple[object, ...]:
        """Changes when the learned state is worth saving."""
        events = (each.audit.tally.events for each in self._audited)
        return self.bundle.sha256, self.apnea.revision, self.bradycardia.revision, *events

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {
            "bundle": np.frombuffer(self.bundle.sha256.encode(), np.uint8),
            **nest("apnea", self.apnea.snapshot()),
            **nest("bradycardia", self.bradycardia.snapshot()),
            **{f"audit/{e.name}": np.array(astuple(e.audit.tally)) for e in self._audited},
        }

    def restore(self, arrays: Arrays) -> list[str]:
        """Take up what was learned before a restart. Returns why any part could not be."""
        problems = []
        restorers: dict[str, Callable[[Arrays], None]] = {
            "apnea": self.apnea.restore,
            "bradycardia": self.bradycardia.restore,
        }
        if arrays.get("bundle", np.empty(0)).tobytes() == self.bundle.sha256.encode():
            restorers["audit"] = self._restore_audits
        for name, restore in restorers.items():
            try:
                restore(unnest(name, arrays))
            except ModelError as error:
                problems.append(f"{name}: {error}")
        return problems

    def _restore_audits(self, arrays: Arrays) -> None:
        for each in self._audited:
            steps, covered, events, caught, proven = take(arrays, each.name, (5,)).tolist()
            each.resume(Tally(steps, covered, events, caught, bool(proven)))

    def _take_marks(self, bundle: Bundle) -> None:
        self.bundle = bundle
        for each in self._audited:
            each.trained_on = bundle.manifest.trained_on[each.name]

    def _guarded(self, name: str, work: Callable[[Any], Any], given: object) -> list[Event]:
        if name in self.failed:
            return []
        try:
            return work(given) or []
        except Exception:
            log.exception("the %s forecast failed and is off; measured alarms go on", name)
            self.failed.add(name)
            return []
