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
_USUAL_STEPS, _SETTLING_STEPS = USUAL_S / STEP_S, SETTLING_S / STEP_S


class Seen(NamedTuple):
    """What a step shows of how earlier forecasts turned out."""

    t_s: float
    watched: bool  # an episode could have been seen
    stimulated: bool
    began: bool  # a new episode became known
    onset_s: float  # of the latest episode


class _Usual:
    """One measure's running mean and variance."""

    def __init__(self, least_spread: float) -> None:
        self.seen = self.mean = self.variance = 0.0  # the first counts steps
        self._least_variance = least_spread**2

    def deviation(self, value: float) -> float:
        """Take in a value, and give how many standard deviations it lies from the mean."""
        if value != value:
            return 0.0
        self.seen = seen = self.seen + 1
        rate = 1 / min(max(seen, 1.0), _USUAL_STEPS)
        change = value - self.mean
        self.mean += rate * change
        change *= 1 - rate
        self.variance = variance = self.variance + rate * (change * change - self.variance)
        spread = math.sqrt(max(variance, self._least_variance))
        deviation = change / spread * (seen / (seen + _SETTLING_STEPS))
        return min(max(deviation, -LARGEST_DEVIATION), LARGEST_DEVIATION)


class Inputs:
    """`scores` describes the other forecasts' risks, which are treated as further measures."""

    def __init__(self, scores: Sequence[Measure]) -> None:
        measures = (*MEASURES, *scores)
        self.sources = (*measures * len(SPANS_S), *HISTORY)  # of each input but the intercept
        spanned = (f"{each.name}/{span_s}s" for span_s in SPANS_S for each in measures)
        self.names = (*spanned, *(each.name for each in HISTORY), INTERCEPT)
        self.episodes = Episodes(TARGETS)
        self._usual = [_Usual(each.least_spread) for each in measures]
        self._deviations = np.zeros((len(SPANS_S), len(measures)))
        self._episodes = self._at_risk_s = 0.0  # both fade over RATE_MEMORY_S

    def step(self, moment: Moment, values: Sequence[float]) -> tuple[Floats | None, Seen]:
        """From the step's measures and scores. No row in care, in an episode, or with no signal."""
        began = self.episodes.follow(moment.events)
        watched = not (moment.care or all(math.isnan(values[at]) for at in WITNESSES))
        self._episodes += began and watched
        seen = Seen(moment.t_s, watched, moment.stimulated, began, self.episodes.onset_s)
        return self._row(moment, values, watched), seen

    def _row(self, moment: Moment, values: Sequence[float], watched: bool) -> Floats | None:
        episodes = self.episodes
        if episodes.under_way or moment.care:
            # What led up to an episode, or to handling, says nothing of the next one.
            self._deviations[:] = 0.0
            return None
        latest = np.array(list(map(_Usual.deviation, self._usual, values)))
        self._deviations += _RATES * (latest - self._deviations)
        if not (watched and episodes.recovered(moment.t_s)):
            return None
        fading = 1 - STEP_S / RATE_MEMORY_S
        self._episodes *= fading
        self._at_risk_s = self._at_risk_s * fading + STEP_S
        per_h = 3600 * (self._episodes + PRIOR_EPISODES) / (self._at_risk_s + PRIOR_S)
        recency = math.exp((episodes.offset_s - moment.t_s) / RECENCY_S)
        return np.concatenate([self._deviations.ravel(), (recency, math.log(per_h), 1.0)])

    def snapshot(self) -> dict[str, NDArray[Any]]:
        usual = np.transpose([(each.seen, each.mean, each.variance) for each in self._usual])
        return {"usual": usual, "rate": np.array([self._episodes, self._at_risk_s])}

    def restore(self, arrays: Arrays) -> None:
        usual, rate = take(arrays, "usual", (3, len(self._usual))), take(arrays, "rate", (2,))
        for each, stored in zip(self._usual, usual.T.tolist(), strict=True):
            each.seen, each.mean, each.variance = stored
        self._episodes, self._at_risk_s = np.abs(rate).tolist()
