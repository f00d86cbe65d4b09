"""What the pipeline asks of anything that looks ahead."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from edge.records import Event
from edge.signals.types import Signals
from models.arrays import Arrays

STEP_S = 5
# A review reaches this far before the onset that it names, since a restart blurs earlier times.
REVIEW_MARGIN_S = 10


@dataclass(frozen=True)
class Moment:
    """The end of one step, with what happened during it."""

    t_s: int  # a multiple of STEP_S
    events: Sequence[Event]  # measured events that became known
    care: bool  # at any time in the step
    stimulated: bool  # the mattress ran at any time in the step


class Review(NamedTuple):
    """A person's word on the events that began in a period."""

    first_s: float
    last_s: float
    artifact: bool

    @staticmethod
    def of(onset_s: float, offset_s: float, artifact: bool) -> "Review":
        return Review(onset_s - REVIEW_MARGIN_S, offset_s, artifact)

    def covers(self, onset_s: float) -> bool:
        return self.first_s <= onset_s <= self.last_s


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

    @property
    def revision(self) -> int:
        """Changes when a snapshot is worth saving."""

    def observe(self, signals: Signals) -> None: ...

    def step(self, moment: Moment) -> list[Event]: ...

    def review(self, review: Review) -> None:
        """Unlearn an event that was an artifact."""

    def status(self) -> dict[str, Any]:
        """Its own fields of the box's status."""

    def adopt(self, model: Any) -> None:
        """Take a new bundle's part. Raises ModelError if that cannot run here."""

    def snapshot(self) -> dict[str, NDArray[Any]]:
        """What it has learned of this infant. Times in it count back from the last step."""

    def restore(self, arrays: Arrays) -> None: ...


class Reporter(Protocol):
    """Writes events from the signals alone, and drives no output."""

    def report(self, signals: Signals) -> list[Event]: ...

    def adopt(self, model: Any) -> None: ...
