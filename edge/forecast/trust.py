"""A forecaster with its audit, and the rule by which it earns the tone and the mattress."""

import math
from collections.abc import Collection
from typing import Any

from edge.forecast.audit import Audit, Tally, Verdict
from edge.forecast.types import Forecaster, Moment
from edge.records import Event, Kind, Span
from models.bundle import Training


class AuditedForecast:
    def __init__(
        self,
        name: str,
        forecaster: Forecaster,
        targets: Collection[Kind],
        horizon_s: float,
        allow_unproven: bool,
    ) -> None:
        self.name = name
        self.forecaster = forecaster
        self.audit = Audit(targets, horizon_s)
        self.trained_on: Training = "simulated"
        self._allow_unproven = allow_unproven
        self._warning = Span(Kind.FORECAST, target=name)
        self._verdict = Verdict.UNPROVEN

    @property
    def trusted(self) -> bool:
        """A model of recorded infants is trusted until it fails here; any other once it passes."""
        if self._allow_unproven or self._verdict is Verdict.BETTER:
            return True
        return self.trained_on == "recorded" and self._verdict is Verdict.UNPROVEN

    @property
    def warning(self) -> bool:
        return self._warning.active

    def step(self, moment: Moment) -> list[Event]:
        events = self.forecaster.step(moment)
        risk, warning = self.forecaster.risk, self.forecaster.warning
        self.audit.step(moment, not math.isnan(risk), warning)
        if (verdict := self.audit.tally.verdict) is not self._verdict:
            self._verdict = verdict
            details = {"model": self.name, "change": "verdict", **self.audit.tally.describe()}
            events.append(Event(moment.t_s, Kind.MODEL, "start", moment.t_s, details))
        return events

    def announce(self, t_s: float, risk: float, drives_outputs: bool) -> list[Event]:
        """The start or end of a warning. `risk` is NaN once the forecaster has failed."""
        warning = not math.isnan(risk) and self.forecaster.warning
        return self._warning.follow(
            t_s, warning, risk=round(risk, 3), drives_outputs=drives_outputs
        )

    def resume(self, tally: Tally) -> None:
        """Go on from saved counts, or from none when the model is another."""
        self.audit.restart(tally)
        self._verdict = tally.verdict

    def status(self) -> dict[str, Any]:
        return {
            **self.audit.tally.describe(),
            "trained_on": self.trained_on,
            "drives_outputs": self.trusted,
        }
