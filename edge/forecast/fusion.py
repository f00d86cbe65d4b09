"""One warning of any apnea or bradycardia, from the two forecasts and the recent events."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from edge.forecast.types import STEP_S, Moment
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ, Signals
from models.fusion import INPUTS, FusionModel

TARGETS = (Kind.ABH, Kind.BRADYCARDIA)
RECOVERY_S = 450
HOLD_S = 60  # a warning lasts at least this long, so that it does not flicker at the threshold
RATE_MEMORY_S = 6 * 3600
RECENCY_S = 900
# Until the infant has shown its own rate, it is taken to have had one spell in one hour.
PRIOR_SPELLS = 1.0
PRIOR_S = 3600.0

Row = tuple[float, ...]
UNKNOWN: Row = (math.nan,) * len(INPUTS)


class Inputs:
    """Makes the model's row for each step, on the box and in training alike.

    A spell is an event with any others that come before its recovery ends. The row is unknown
    during a spell, in care, and while neither the heart nor the breathing can be read.
    """

    def __init__(self) -> None:
        self._watched: deque[bool] = deque()
        self._under_way: set[Kind] = set()
        self._recovered_s = -math.inf
        self._spells = self._at_risk_s = 0.0  # both fade over RATE_MEMORY_S

    def observe(self, signals: Signals) -> None:
        step_ticks = STEP_S * TICK_HZ
        ends = slice((-signals.first_tick - 1) % step_ticks, None, step_ticks)
        silent_s = np.fmin(signals.heart_silent_s[ends], signals.breath_silent_s[ends])
        self._watched.extend(np.isfinite(silent_s).tolist())

    def step(self, moment: Moment, apnea_risk: float, bradycardia_risk: float) -> Row:
        counts = self._watched.popleft() and not moment.care
        for event in moment.events:
            if event.kind in TARGETS:
                self._note(event, counts)
        if not counts or self._in_spell(moment.t_s):
            return UNKNOWN
        fading = math.exp(-STEP_S / RATE_MEMORY_S)
        self._spells *= fading
        self._at_risk_s = self._at_risk_s * fading + STEP_S
        spells_per_h = 3600 * (self._spells + PRIOR_SPELLS) / (self._at_risk_s + PRIOR_S)
        recency = math.exp((self._recovered_s - moment.t_s) / RECENCY_S)
        return apnea_risk, bradycardia_risk, spells_per_h, recency

    def _in_spell(self, t_s: float) -> bool:
        return bool(self._under_way) or t_s <= self._recovered_s

    def _note(self, event: Event, counts: bool) -> None:
        if event.state == "start":
            self._spells += counts and not self._in_spell(event.onset_s)
            self._under_way.add(event.kind)
        else:
            self._under_way.discard(event.kind)
        self._recovered_s = event.t_s + RECOVERY_S


class FusionForecaster:
    """Step it after the two forecasts; `risks` gives their apnea and bradycardia risk just then.

    `risk` is the probability of one of TARGETS within the model's horizon. With a model that has
    not won, it stays unknown and nothing ever warns.
    """

    def __init__(self, model: FusionModel, risks: Callable[[], tuple[float, float]]) -> None:
        self.risk = math.nan
        self.warning = False
        self._risks = risks
        self._inputs = Inputs()
        self.adopt(model)

    def adopt(self, model: FusionModel) -> None:
        """Take a new bundle's model. The history of events carries over."""
        self._model = model
        self._warn_until_s = 0

    def observe(self, signals: Signals) -> None:
        self._inputs.observe(signals)

    def step(self, moment: Moment) -> list[Event]:
        row = self._inputs.step(moment, *self._risks())
        self.risk = math.nan
        if self._model.won and row is not UNKNOWN:
            self.risk = float(self._model.probability(np.array(row)))
        if self.risk > self._model.threshold:
            self._warn_until_s = moment.t_s + HOLD_S
        self.warning = moment.t_s < self._warn_until_s and not math.isnan(self.risk)
        return []
