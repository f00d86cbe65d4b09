"""The bradycardia forecast of Gee 2017, from the ECG alone.

It starts on the bundle's curves and moves to the infant's own. Departures from the paper:
- Whichever curves are in use, the risk is soon a rank among this infant's own quiet windows.
- The infant's curves are refitted at each further isolated event, from the newest ones.
- The paper forecasts through the 6 min after a bradycardia and leaves them out of its score.
  Here the risk is unknown then, because the window shows the last event and not the next.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from edge.forecast.rhythm.examples import MIN_QUIET_WINDOWS, Examples
from edge.forecast.rhythm.windows import Window, WindowStream
from edge.forecast.types import STEP_S, Moment, Review
from edge.records import Event, Kind
from edge.signals.types import TICK_MS, Signals
from models.arrays import Arrays
from models.rhythm.bradycardia import BradycardiaModel

KEPT_EVENTS = 50
KEPT_QUIET_WINDOWS = 720
QUIET_WINDOWS_PER_SAVE = 60


@dataclass(frozen=True)
class BradycardiaSettings:
    step_ms: int = field(default=50, metadata={"range": (5, TICK_MS)})
    false_positive_share: float = field(default=0.05, metadata={"range": (0.001, 0.5)})
    refractory_s: int = field(default=180, metadata={"range": (STEP_S, 600)})
    use_variance_rise: bool = True
    learn: bool = True
    own_curves_after_events: int = field(default=7, metadata={"range": (2, KEPT_EVENTS)})

    def __post_init__(self) -> None:
        if self.step_ms < 1 or TICK_MS % self.step_ms:
            raise ValueError("step_ms must be one of 5, 8, 10, 20, 25, 40, 50, 100 or 200")


class BradycardiaForecaster:
    """A window that passes the threshold warns for `refractory_s`, in which none other can."""

    def __init__(
        self, model: BradycardiaModel, settings: BradycardiaSettings | None = None
    ) -> None:
        self.risk = math.nan
        self.warning = False
        self.revision = 0  # changes when `snapshot` is worth saving
        self._settings = settings or BradycardiaSettings()
        self._bundled = self._in_use = model
        self._own: BradycardiaModel | None = None
        self._stream = WindowStream(self._settings.step_ms)
        self._windows: deque[Window] = deque()
        self._examples = Examples(KEPT_EVENTS, KEPT_QUIET_WINDOWS)
        self._warn_until_s = 0

    @property
    def personal(self) -> bool:
        """Whether the infant's own curves are in use."""
        return self._own is not None

    def observe(self, signals: Signals) -> None:
        self._windows.extend(self._stream.windows(signals))

    def step(self, moment: Moment) -> list[Event]:
        if not self._windows or self._windows[0].t_s != moment.t_s:
            raise ValueError(f"the step at {moment.t_s} s is not the next one that was observed")
        window = self._windows.popleft()
        events = self._learn(window, moment)
        suspended = moment.care or self._examples.in_aftermath
        if suspended:
            self._warn_until_s = 0
        self.risk = math.nan
        if window.watched and not suspended:
            self.risk = float(self._in_use.risk(window.features, self._settings.use_variance_rise))
        passes = self.risk >= 1 - self._settings.false_positive_share
        if passes and moment.t_s >= self._warn_until_s:
            self._warn_until_s = moment.t_s + self._settings.refractory_s
        self.warning = moment.t_s < self._warn_until_s and not math.isnan(self.risk)
        return events

    def review(self, review: Review) -> None:
        if self._examples.onsets.withdraw(review):
            self._own = self._fit()
            self._rank()
            self.revision += 1

    def status(self) -> dict[str, Any]:
        return {"learning": {"own_curves": self.personal}}

    def snapshot(self) -> dict[str, NDArray[Any]]:
        """What has been learned of this infant."""
        return self._examples.to_arrays()

    def restore(self, arrays: Arrays) -> None:
        self._examples.restore(arrays)
        self._own = self._fit()
        self._rank()

    def adopt(self, model: BradycardiaModel) -> None:
        """Take a new bundle's curves. The infant's examples owe nothing to them, so all stay."""
        self._bundled = model
        self._rank()

    def _rank(self) -> None:
        self._in_use, quiet = self._own or self._bundled, self._examples.quiet
        if self._settings.learn and len(quiet) >= MIN_QUIET_WINDOWS:
            self._in_use = self._in_use.ranked_among(quiet.latest())

    def _fit(self) -> BradycardiaModel | None:
        settings = self._settings
        return self._examples.fit(settings.own_curves_after_events) if settings.learn else None

    def _learn(self, window: Window, moment: Moment) -> list[Event]:
        examples = self._examples
        events_before, quiet_before = examples.before.total, examples.quiet.total
        examples.step(window.features, moment)
        new_event = examples.before.total > events_before
        new_quiet = examples.quiet.total > quiet_before
        if new_event or (new_quiet and examples.quiet.total % QUIET_WINDOWS_PER_SAVE == 0):
            self.revision += 1
        due = new_event or (new_quiet and self._own is None)
        fitted = self._fit() if due else None
        if fitted is None:
            if new_quiet:
                self._rank()
            return []
        change = "own_curves" if self._own is None else "refit"
        self._own = self._in_use = fitted
        self.revision += 1
        details = {"model": "bradycardia", "change": change, "events": fitted.events}
        return [Event(moment.t_s, Kind.MODEL, "start", moment.t_s, details)]
