"""Every forecast of the box, behind one guard: a fault in one stops that one alone."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.conditions import Condition
from edge.config import Config
from edge.forecast import fusion
from edge.forecast.apnea.forecaster import ApneaForecaster
from edge.forecast.apnea.refitters import Refitter
from edge.forecast.audit import Tally
from edge.forecast.early import EarlyDetector
from edge.forecast.rhythm.bradycardia import BradycardiaForecaster
from edge.forecast.rhythm.outlook import OutlookReporter
from edge.forecast.trust import AuditedForecast
from edge.forecast.types import STEP_S, Forecaster, Moment, Reporter
from edge.forecast.variability import VariabilityReporter
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ, Signals
from models.arrays import Arrays, nest, take, unnest
from models.bundle import Bundle
from models.errors import ModelError
from models.fusion import HORIZON_S as FUSION_HORIZON_S

APNEA_HORIZON_S = 330
BRADYCARDIA_HORIZON_S = 180
# Each forecast's name, the events that it warns of, and how far ahead.
AUDITED = (
    ("apnea", (Kind.ABH,), APNEA_HORIZON_S),
    ("bradycardia", (Kind.BRADYCARDIA,), BRADYCARDIA_HORIZON_S),
    ("fusion", fusion.TARGETS, FUSION_HORIZON_S),  # last, since it reads the others
)
# Forecasters that are made anew during a stream join it on this grid, as they would at its start.
JOIN_S = 2 * STEP_S

log = logging.getLogger(__name__)


class Forecasts:
    def __init__(self, config: Config, bundle: Bundle, refitter: Refitter) -> None:
        self.failed: set[str] = set()
        self._config, self._refitter = config, refitter
        self._observed_s = 0.0
        self._make_forecasters(bundle)
        allow = config.allow_unproven_model
        self._audited = {
            name: AuditedForecast(name, self._forecasters[name], targets, horizon_s, allow)
            for name, targets, horizon_s in AUDITED
        }
        self._take_marks(bundle)

    @property
    def conditions(self) -> frozenset[Condition]:
        holds = {
            Condition.FORECAST: any(each.warning for each in self._driving()),
            Condition.FORECAST_FAULT: bool(self.failed),
            Condition.STALE_MODEL: self.apnea.stale,
        }
        return frozenset(condition for condition, held in holds.items() if held)

    def risk(self, name: str) -> float:
        return math.nan if name in self.failed else self._forecasters[name].risk

    def risks(self) -> dict[str, float | None]:
        """For JSON, which has no NaN."""
        risks = {name: self.risk(name) for name in self._in_use()}
        return {name: None if math.isnan(risk) else round(risk, 3) for name, risk in risks.items()}

    def observe(self, signals: Signals) -> list[Event]:
        """The vectorised work for a run of ticks. Returns the events of the reporters."""
        self._observed_s = signals.stop_tick / TICK_HZ
        if self._observed_s <= self._joined_s:
            return []
        if signals.first_tick < self._joined_s * TICK_HZ:
            signals = signals.between(self._joined_s * TICK_HZ, signals.stop_tick)
        for name, forecaster in self._forecasters.items():
            self._guarded(name, forecaster.observe, signals)
        return [
            event
            for name, reporter in self._reporters.items()
            for event in self._guarded(name, reporter.push, signals)
        ]

    def step(self, moment: Moment) -> list[Event]:
        events = []
        if moment.t_s > self._joined_s:
            for name, each in self._audited.items():
                events += self._guarded(name, each.step, moment)
        driving = self._driving()
        for name, each in self._audited.items():
            events += each.announce(moment.t_s, self.risk(name), each in driving)
        return events

    def adopt(self, bundle: Bundle) -> list[str]:
        """Change models between blocks. What was learned is kept, but trust is not handed on.

        Returns the forecasts whose learning was lost. Raises ModelError, and changes nothing, if
        the bundle cannot run here.
        """
        lost = self._revive(bundle) if self.failed else []
        self.apnea.adopt(bundle.apnea)
        self.bradycardia.adopt(bundle.bradycardia)
        self._fusion.adopt(bundle.fusion)
        self._early.adopt(bundle.early)
        self._outlook.adopt(bundle.outlook)
        self._take_marks(bundle)
        for each in self._audited.values():
            each.resume(Tally())
        return lost

    def loaded(self, t_s: float) -> Event:
        """The event that says which bundle is in use from now on."""
        details = {"model": "bundle", "change": "loaded", **self.bundle.describe()}
        return Event(t_s, Kind.MODEL, "start", t_s, details)

    def status(self) -> dict[str, Any]:
        status = {
            name: {**self._audited[name].status(), "failed": name in self.failed}
            for name in self._in_use()
        }
        status["apnea"]["learning"] = self.apnea.status()
        return status

    @property
    def revision(self) -> tuple[object, ...]:
        """Changes when the learned state is worth saving."""
        events = (each.audit.tally.events for each in self._audited.values())
        return self.bundle.sha256, self.apnea.revision, self.bradycardia.revision, *events

    def snapshot(self) -> dict[str, NDArray[Any]]:
        arrays = {"bundle": np.frombuffer(self.bundle.sha256.encode(), np.uint8)}
        for name in ("apnea", "bradycardia"):
            with suppress(Exception):  # only a failed one can raise; `restore` reports the loss
                arrays |= nest(name, getattr(self, name).snapshot())
        tallies = {name: np.array(astuple(e.audit.tally)) for name, e in self._audited.items()}
        return arrays | nest("audit", tallies)

    def restore(self, arrays: Arrays) -> dict[str, str]:
        """Take up what was learned before a restart. Returns why any part could not be."""
        problems = {}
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
                problems[name] = str(error)
            except Exception as error:  # or the same file would stop every start of the service
                log.exception("cannot take up the saved %s state; it starts anew", name)
                problems[name] = f"the saved {name} state is unusable ({type(error).__name__})"
        return problems

    def _make_forecasters(self, bundle: Bundle) -> None:
        config = self._config
        self.apnea = ApneaForecaster(bundle.apnea, config.learning, self._refitter)
        self.bradycardia = BradycardiaForecaster(bundle.bradycardia, config.bradycardia)
        self._fusion = fusion.FusionForecaster(
            bundle.fusion, lambda: (self.risk("apnea"), self.risk("bradycardia"))
        )
        self._forecasters: dict[str, Forecaster] = {
            "apnea": self.apnea,
            "bradycardia": self.bradycardia,
            "fusion": self._fusion,
        }
        self._early = EarlyDetector(bundle.early)
        self._outlook = OutlookReporter(bundle.outlook)
        self._reporters: dict[str, Reporter] = {
            "early": self._early,
            "outlook": self._outlook,
            "variability": VariabilityReporter(config.breathing.trend_apnea_s),
        }
        self._joined_s = JOIN_S * math.ceil(self._observed_s / JOIN_S)

    def _revive(self, bundle: Bundle) -> list[str]:
        """A forecaster that has failed is out of step with the stream, so all begin again."""
        learned = {name: array for name, array in self.snapshot().items() if name != "bundle"}
        self._make_forecasters(bundle)
        self._refitter.cancel()
        self.failed.clear()
        for name, each in self._audited.items():
            each.forecaster = self._forecasters[name]
        return list(self.restore(learned))

    def _driving(self) -> list[AuditedForecast]:
        """The fused warning has a risk only if it won on held-out infants, and then it rules."""
        *pair, fused = self._audited.values()
        if fused.trusted and not math.isnan(self.risk("fusion")):
            return [fused]
        return [each for each in pair if each.trusted]

    def _in_use(self) -> list[str]:
        return [name for name in self._audited if name != "fusion" or self.bundle.fusion.won]

    def _restore_audits(self, arrays: Arrays) -> None:
        for name, each in self._audited.items():
            steps, covered, events, caught, proven = take(arrays, name, (5,)).tolist()
            each.resume(Tally(steps, covered, events, caught, bool(proven)))

    def _take_marks(self, bundle: Bundle) -> None:
        self.bundle = bundle
        for name, each in self._audited.items():
            each.trained_on = bundle.manifest.trained_on[name]

    def _guarded(self, name: str, work: Callable[[Any], Any], given: object) -> list[Event]:
        if name in self.failed:
            return []
        try:
            return work(given) or []
        except Exception:
            log.exception("the %s forecast failed and is off; measured alarms go on", name)
            self.failed.add(name)
            return []
