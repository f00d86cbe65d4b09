"""The one pipeline: blocks in; events, risks and output commands out. It does no I/O.

The signal stages are vectorised over a block. Forecasts and the policy then step through its ticks
in order, because each tick's outputs bear on the next. They skip those at which nothing can change.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edge.conditions import Condition
from edge.config import Config
from edge.events import EventDetector
from edge.events.equipment import Equipment
from edge.events.signal_loss import LOST_TICKS
from edge.forecast.apnea.refitters import Refitter
from edge.forecast.suite import Forecasts
from edge.forecast.types import STEP_S, Moment
from edge.observer import Observed, Observer
from edge.policy import Policy
from edge.records import Event
from edge.signals.types import TICK_HZ, Signals, tick_end_s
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
        mattress_ran: Callable[[float, float], bool] | None = None,
    ) -> None:
        """`mattress_ran` says whether the infant was really stimulated in the ticks that end from
        one time to another. A replay gives it, since its own runs reach nobody."""
        self.forecasts = Forecasts(config, bundle, refitter)
        # Until then a sensor that is missing from the start has raised no condition.
        ready_s = LOST_TICKS / TICK_HZ
        self.policy = Policy(config.mode, config.alarms, config.mattress, config.study, ready_s)
        self._mattress_ran = mattress_ran or (lambda *_: self.policy.stimulating)
        self.t_s = 0.0  # the end of the last tick
        self._observer = Observer(config, bundle)
        self._detector = EventDetector(config.events, expected)
        self._equipment = Equipment()
        self._measured: frozenset[Condition] = frozenset()
        self._forecast_conditions: frozenset[Condition] = frozenset()
        self._step_events: list[Event] = []
        self._step_care = self._step_stimulated = False

    def process(self, block: Block) -> Results:
        return self.respond(block, self._observer.observe(block))

    def respond(self, block: Block, observed: Observed | None) -> Results:
        """The second half, for a caller that has an observer of its own."""
        if observed is None:
            return Results()
        signals = observed.signals
        results = Results(signals)
        events = results.events
        faults = frozenset(map(Condition, block.faults))
        first_s = tick_end_s(signals.first_tick)
        events += self._equipment.follow(first_s, faults | self._forecast_conditions, block.alerts)
        self.forecasts.failed |= observed.failed_reporters
        self.forecasts.observe(observed.for_forecasts)
        changes = self._detector.changes(signals)
        for tick in self._ticks_to_step(signals, changes):
            place = tick - signals.first_tick
            t_s, care = tick_end_s(tick), bool(signals.care[place])
            if found := changes.get(tick):
                events += found.events
                self._step_events += found.events
                self._measured = found.conditions
                self.policy.cannot_rule_out(found.unseen)
            self._step_care |= bool(observed.for_forecasts.care[place])
            self._step_stimulated |= self._mattress_ran(self.t_s + 1 / TICK_HZ, t_s)
            if t_s % STEP_S == 0:
                events += self._step_forecasts(int(t_s))
                held = faults | self._forecast_conditions
                events += self._equipment.follow(t_s, held, block.alerts)
                if t_s % RISK_ROW_S == 0:
                    results.risks.append((t_s, *map(self.forecasts.risk, RISKS)))
            conditions = self._measured | faults | self._forecast_conditions
            events += self.policy.step(t_s, conditions, care)
            self.t_s = t_s
        events += observed.reported
        events.sort(key=lambda event: event.t_s)
        return results

    def adopt(self, bundle: Bundle) -> list[str]:
        """Go on with another bundle, as `Forecasts.adopt` describes."""
        lost = self.forecasts.adopt(bundle)
        self._observer.adopt(bundle)
        return lost

    def describe(self) -> dict[str, Any]:
        """What a stay's summary says of the mode, the bundle and each forecast's record."""
        return {
            "mode": self.policy.mode,
            "model": self.forecasts.bundle.describe(),
            "forecasts": self.forecasts.status(),
        }

    def _ticks_to_step(self, signals: Signals, changed: Iterable[int]) -> Iterator[int]:
        """The block's ends, the forecasts' steps, each change, and the policy's own deadlines."""
        first, stop, per_step = signals.first_tick, signals.stop_tick, STEP_S * TICK_HZ
        before_care_turns = first + np.flatnonzero(np.diff(signals.care))
        fixed = {first, stop - 1, *changed, *range(first + (-first - 1) % per_step, stop, per_step)}
        fixed.update(before_care_turns.tolist(), (before_care_turns + 1).tolist())
        tick = first
        for next_fixed in sorted(fixed):
            while tick < next_fixed and self.policy.due_s < tick_end_s(next_fixed):
                tick = max(tick, math.floor(self.policy.due_s * TICK_HZ) - 1)
                if tick < next_fixed:
                    yield tick
                    tick += 1
            yield next_fixed
            tick = next_fixed + 1

    def _step_forecasts(self, t_s: int) -> list[Event]:
        moment = Moment(t_s, self._step_events, self._step_care, self._step_stimulated)
        self._step_events, self._step_care, self._step_stimulated = [], False, False
        events = self.forecasts.step(moment)
        self._forecast_conditions = self.forecasts.conditions
        self.policy.allocator.rests_on_trust = self.forecasts.rests_on_trust
        return events
