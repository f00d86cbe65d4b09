"""The one pipeline: blocks in; events, risks and output commands out. It does no I/O.

The signal stages are vectorised over a block. Events, forecasts and the policy then step through
its ticks in order, because each tick's outputs bear on the next.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

from edge.conditions import Condition
from edge.config import Config
from edge.events import EventDetector
from edge.events.equipment import Equipment
from edge.forecast.apnea.refitters import Refitter
from edge.forecast.suite import Forecasts
from edge.forecast.types import STEP_S, Moment
from edge.policy import Policy
from edge.records import Event
from edge.signals.frontend import FrontEnd
from edge.signals.types import Signals, tick_end_s
from hal.blocks import Block, Channel
from models.bundle import Bundle

RISK_ROW_S = 10
RISKS = ("apnea", "bradycardia", "event")  # as in risk.csv
# Without these the box can see neither a bradycardia nor an apnea.
ESSENTIAL = frozenset({Channel.ECG, Channel.RESP})


@dataclass
class Results:
    """What one block brought."""

    signals: Signals | None = None  # None if the block completed no tick
    events: list[Event] = field(default_factory=list)  # in the order in which the box knew
    risks: list[tuple[float, ...]] = field(default_factory=list)  # t, and then those of RISKS


class Pipeline:
    def __init__(
        self,
        config: Config,
        bundle: Bundle,
        refitter: Refitter,
        expected: Collection[Channel] = ESSENTIAL,
        mattress_ran: Callable[[float], bool] | None = None,
    ) -> None:
        """`mattress_ran` says whether the infant was really stimulated in the tick that ends at a
        time. A replay gives it, since its policy's runs reach nobody and hide no outcome."""
        self.forecasts = Forecasts(config, bundle, refitter)
        self.policy = Policy(config.mode, config.alarms, config.mattress, config.study)
        self._mattress_ran = mattress_ran or (lambda _: self.policy.stimulating)
        self.t_s = 0.0  # the end of the last tick
        self._front_end = FrontEnd(bundle.artifact, config.breathing)
        self._detector = EventDetector(config.events, expected)
        self._equipment = Equipment()
        self._forecast_conditions: frozenset[Condition] = frozenset()
        self._step_events: list[Event] = []
        self._step_care = self._step_stimulated = False

    def push(self, block: Block) -> Results:
        signals = self._front_end.push(block)
        if signals is None:
            return Results()
        results = Results(signals)
        events = results.events
        faults = frozenset(map(Condition, block.faults))
        # What may be another infant is, like care, neither learned from nor scored.
        in_doubt = Condition.INFANT_UNCONFIRMED in faults
        first_s = tick_end_s(signals.first_tick)
        events += self._equipment.follow(first_s, faults | self._forecast_conditions, block.alerts)
        reported = self.forecasts.observe(
            replace(signals, care=signals.care | True) if in_doubt else signals
        )
        ticks = zip(self._detector.ticks(signals), signals.care.tolist(), strict=True)
        for (t_s, measured, conditions), care in ticks:
            events += measured
            self._step_events += measured
            self._step_care |= care or in_doubt
            self._step_stimulated |= self._mattress_ran(t_s)
            if t_s % STEP_S == 0:
                events += self._step_forecasts(int(t_s))
                held = faults | self._forecast_conditions
                events += self._equipment.follow(t_s, held, block.alerts)
                if t_s % RISK_ROW_S == 0:
                    results.risks.append((t_s, *map(self.forecasts.risk, RISKS)))
            events += self.policy.step(t_s, conditions | faults | self._forecast_conditions, care)
            self.t_s = t_s
        events += reported
        events.sort(key=lambda event: event.t_s)
        return results

    def adopt(self, bundle: Bundle) -> list[str]:
        """Go on with another bundle, as `Forecasts.adopt` describes."""
        lost = self.forecasts.adopt(bundle)
        self._front_end.adopt(bundle.artifact)
        return lost

    def describe(self) -> dict[str, Any]:
        """What a stay's summary says of the mode, the bundle and each forecast's record."""
        return {
            "mode": self.policy.mode,
            "model": self.forecasts.bundle.describe(),
            "forecasts": self.forecasts.status(),
        }

    def _step_forecasts(self, t_s: int) -> list[Event]:
        allocation = self.policy.allocator.current(t_s)
        moment = Moment(t_s, self._step_events, self._step_care, self._step_stimulated, allocation)
        self._step_events, self._step_care, self._step_stimulated = [], False, False
        events = self.forecasts.step(moment)
        self._forecast_conditions = self.forecasts.conditions
        self.policy.allocator.rests_on_trust = self.forecasts.rests_on_trust
        return events
