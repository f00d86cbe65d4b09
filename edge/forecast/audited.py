"""A forecaster with its audit, its standing, and the events that tell of both."""

import math
from collections.abc import Collection
from typing import Any

from numpy.typing import NDArray

from edge.forecast.audit import Audit
from edge.forecast.trust import Standing, Trust
from edge.forecast.types import STEP_S, Forecaster, Moment
from edge.records import Event, Kind, Span
from models.arrays import Arrays, nest, take, unnest


class AuditedForecast:
    def __init__(
        self, name: str, forecaster: Forecaster, targets: Collection[Kind], horizon_s: float
    ) -> None:
        self.name, self.forecaster = name, forecaster
        self.audit, self.standing = Audit(targets, horizon_s), Standing()
        self.warnings = 0
        self._warning = Span(Kind.FORECAST, target=name)

    @property
    def warning(self) -> bool:
        return self._warning.active

    def step(self, moment: Moment) -> list[Event]:
        forecaster, standing = self.forecaster, self.standing
        events = forecaster.step(moment)
        self.audit.step(moment, not math.isnan(forecaster.risk), forecaster.warning)
        before = standing.trust, standing.verdict
        standing.weigh(self.audit.evidence.value, STEP_S)
        if (standing.trust, standing.verdict) != before:
            details = {"model": self.name, "change": "verdict", **self.describe()}
            events.append(Event(moment.t_s, Kind.MODEL, "start", moment.t_s, details))
        return events

    def announce(self, t_s: float, risk: float, drives_outputs: bool) -> list[Event]:
        """The start or end of a warning. `risk` is NaN once the forecaster has failed."""
        warning = self.forecaster.warning and not math.isnan(risk)
        if warning == self.warning:
            return []
        self.warnings += warning
        details: dict[str, Any] = {"risk": round(risk, 3), "drives_outputs": drives_outputs}
        if warning and (reasons := self.forecaster.status().get("reasons")):
            details["reasons"] = reasons
        return self._warning.follow(t_s, warning, **details)

    def describe(self) -> dict[str, Any]:
        verdict, trust = self.standing.verdict.value, self.standing.trust.value
        return {"verdict": verdict, "trust": trust, **self.audit.describe()}

    def restart(self, trust: Trust) -> None:
        """For another model, which inherits nothing."""
        self.audit.restart()
        self.standing = Standing(trust)

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return nest(self.name, self.audit.snapshot() | self.standing.snapshot())

    def restore(self, arrays: Arrays) -> None:
        if self.name in arrays:  # as version 0.1 saved it
            self.audit.restore_counts(*map(int, take(arrays, self.name, (5,))[:4]))
        elif stored := unnest(self.name, arrays):
            standing = Standing.restored(stored)
            self.audit.restore(stored)
            self.standing = standing
