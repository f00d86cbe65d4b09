"""What the pipeline asks of anything that looks ahead."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from edge.records import Event
from edge.signals.types import Signals
from edge.study import Allocation

STEP_S = 5


@dataclass(frozen=True)
class Moment:
    """The end of one step, with what happened during it."""

    t_s: int  # a multiple of STEP_S
    events: Sequence[Event]  # measured events that became known
    care: bool  # at any time in the step
    stimulated: bool  # the mattress ran at any time in the step
    allocation: Allocation | None = None  # the randomised period under way, in signal time


class Forecaster(Protocol):
    """Works in two halves, because the mattress that it starts changes what it may learn from.

    `observe` does the vectorised work for a run of ticks. `step` is then called for each multiple
    of STEP_S that ends one of those ticks, in order, and uses nothing observed after that time.
    """

    @property
    def risk(self) -> float:
        """0 to 1 as of the last step; NaN while unknown."""

    @property
    def warning(self) -> bool:
        """Whether an event is forecast as of the last step; never while the risk is unknown."""

    def observe(self, signals: Signals) -> None: ...

    def step(self, moment: Moment) -> list[Event]: ...


class Reporter(Protocol):
    """Writes events from the signals alone, and drives no output."""

    def push(self, signals: Signals) -> list[Event]: ...
