"""The hazard model's inputs: how each measure differs from this infant's usual, and past events.

A measure is standardised by its last two hours, so that build, age and sensor drop out. It is
then averaged over two spans. Whatever is missing fades to 0, which is the usual.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.forecast.episodes import Episodes
from edge.forecast.hazard.measures import MEASURES, Measure
from edge.forecast.types import STEP_S, Moment
from edge.records import Kind
from models.arrays import Arrays, Floats, take
from models.hazard.model import INTERCEPT

TARGETS = (Kind.ABH, Kind.BRADYCARDIA)
USUAL_S = 7200
SPANS_S = (30, 120)
LARGEST_DEVIATION = 3.0
# Until a measure has been seen for about this long, its deviations count for less.
SETTLING_S = 60
RECENCY_S = 300
RATE_MEMORY_S = 3 * 3600
# Until the infant has shown its own rate, it is taken to have had one episode in one hour.
PRIOR_EPISODES, PRIOR_S = 1.0, 3600.0
HISTORY = (
    Measure("last_event", 0.0, "an event a few minutes ago", "no event in the last minutes"),
    Measure("event_rate", 0.0, "frequent events in the last hours", "few events lately"),
)
# One of these shows that the box could see an event.
WITNESSES = [[m.name for m in MEASURES].index(name) for name in ("heart_rate", "pause_burden")]
_RATES = STEP_S / np.array(SPANS_S)[:, None]


class Seen(NamedTuple):
    """What a step shows of how earlier forecasts turned out."""

    t_s: float
    watched: bool  # an episode could have been seen
    stimulated: bool
    began: bool  # a new episode became known
    onset_s: float  # of the latest episode


class Inputs:
    """`scores` describes the other forecasts' risks, which are treated as further measures."""

    def __init__(self, scores: Sequence[Measure]) -> None:
        measures = (*MEASURES, *scores)
        self.sources = (*measures * len(SPANS_S), *HISTORY)  # of each input but the intercept
        spanned = (f"{each.name}/{span_s}s" for span_s in SPANS_S for each in measures)
        self.names = (*spanned, *(each.name for each in HISTORY), INTERCEPT)
        self.episodes = Episodes(TARGETS)
        self._least_variance = np.array([each.least_spread for each in measures]) ** 2
        self._usual = np.zeros((3, len(measures)))  # steps seen, mean and variance
        self._deviations = np.zeros((len(SPANS_S), len(measures)))
        self._episodes = self._at_risk_s = 0.0  # both fade over RATE_MEMORY_S

    def step(self, moment: Moment, values: Floats) -> tuple[Floats | None, Seen]:
        """From the step's measures and scores. No row in care, in an episode, or with no signal."""
        began = self.episodes.follow(moment.events)
        watched = not (moment.care or all(math.isnan(values[at]) for at in WITNESSES))
        self._episodes += began and watched
        seen = Seen(moment.t_s, watched, moment.stimulated, began, self.episodes.onset_s)
        return self._row(moment, values, watched), seen

    def _row(self, moment: Moment, values: Floats, watched: bool) -> Floats | None:
        episodes = self.episodes
        if episodes.under_way or moment.care:
            # What led up to an episode, or to handling, says nothing of the next one.
            self._deviations[:] = 0.0
            return None
        self._deviations += _RATES * (self._standardised(values) - self._deviations)
        if not (watched and episodes.recovered(moment.t_s)):
            return None
        fading = 1 - STEP_S / RATE_MEMORY_S
        self._episodes *= fading
        self._at_risk_s = self._at_risk_s * fading + STEP_S
        per_h = 3600 * (self._episodes + PRIOR_EPISODES) / (self._at_risk_s + PRIOR_S)
        recency = math.exp((episodes.offset_s - moment.t_s) / RECENCY_S)
        return np.concatenate([self._deviations.ravel(), (recency, math.log(per_h), 1.0)])

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {"usual": self._usual.copy(), "rate": np.array([self._episodes, self._at_risk_s])}

    def restore(self, arrays: Arrays) -> None:
        usual, rate = take(arrays, "usual", self._usual.shape), take(arrays, "rate", (2,))
        self._usual = usual.astype(float)
        self._episodes, self._at_risk_s = np.abs(rate).tolist()

    def _standardised(self, values: Floats) -> Floats:
        seen, mean, variance = self._usual
        known = values == values
        seen += known
        change = np.where(known, values - mean, 0.0)
        rate = known / np.minimum(np.maximum(seen, 1.0), USUAL_S / STEP_S)
        mean += rate * change
        change *= 1 - rate
        variance += rate * (change * change - variance)
        deviation = change / np.sqrt(np.maximum(variance, self._least_variance))
        deviation *= seen / (seen + SETTLING_S / STEP_S)
        return np.minimum(np.maximum(deviation, -LARGEST_DEVIATION), LARGEST_DEVIATION)
