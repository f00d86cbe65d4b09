"""When a probability warns, and the threshold that keeps false warnings within a budget."""

from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from edge.forecast.hazard.outcomes import HORIZON, SETTLE, Course, Steps, first_from
from edge.forecast.types import STEP_S
from models.arrays import Floats
from models.hazard.model import THRESHOLDS

HOLD = 120 // STEP_S  # the shortest warning, unless an event or care ends it
RELEASE = 0.5  # after that it lasts until the probability is under this share of the threshold
STEPS_AN_HOUR = 3600 // STEP_S
BUDGET_STEPS = 24 * STEPS_AN_HOUR  # of this infant's past, from which the threshold is set
POPULATION_H = 12.0  # the training infants count as this many hours of it at first, and then less
# Or a warning that never ended would be within any budget.
MOST_FALSE_SHARE = 0.08
# The lowest threshold that fitted the past gives more false warnings in the hours that follow, and
# learning sharpens the probabilities meanwhile. So only this share of the budget is planned for.
PLANNED_SHARE = 0.7


@dataclass(frozen=True)
class WarningSettings:
    false_per_h: float = field(default=0.9, metadata={"range": (0.05, 6.0)})
    learn: bool = True


class Latch:
    """Turns probabilities into a warning that does not flicker."""

    def __init__(self) -> None:
        self._steps = 0  # for which it has been on

    def follow(self, probability: float, threshold: float) -> bool:
        if not self._steps:
            on = probability > threshold
        else:
            on = probability >= (RELEASE * threshold if self._steps >= HOLD else 0.0)
        self._steps = self._steps + 1 if on else 0
        return on


def warnings_at(probability: Floats, threshold: float) -> Steps:
    """The first and stop step of each warning that a Latch would give."""
    count = len(probability)
    above = np.flatnonzero(probability > threshold)
    unknown = np.append(np.flatnonzero(np.isnan(probability)), count)
    released = np.append(np.flatnonzero(probability < RELEASE * threshold), count)
    stops = np.minimum(
        unknown[unknown.searchsorted(above)],
        released[released.searchsorted(np.minimum(above + HOLD, count))],
    )
    following, chosen, at = above.searchsorted(stops), [], 0
    while at < len(above):
        chosen.append(at)
        at = following[at]
    return np.column_stack([above[chosen], stops[chosen]])


def false_warnings(course: Course, threshold: float) -> Floats:
    """How many warnings at this threshold came to nothing, and the hours that they lasted.

    One whose outcome is hidden, or still to come, counts by its chance of being false.
    """
    first, stop = warnings_at(course.probability, threshold).T
    if not len(first):
        return np.zeros(2)
    onset = first_from(np.flatnonzero(course.onset), first - SETTLE)
    hidden = first_from(np.flatnonzero(course.unwatched | course.stimulated), first)
    hidden = np.minimum(hidden, len(course.onset))
    ends = np.column_stack([first, stop]).ravel()
    peaks = np.maximum.reduceat(np.append(course.probability, 0), ends)[::2]
    false = np.where(hidden < stop + HORIZON, 1 - peaks, 1.0)
    false[onset < np.minimum(hidden, stop + HORIZON)] = 0.0
    return np.array([false.sum(), false @ (stop - first) / STEPS_AN_HOUR])


def forecast_h(course: Course) -> float:
    return np.count_nonzero(~np.isnan(course.probability)) / STEPS_AN_HOUR


def budgeted_threshold(course: Course, population: Floats, false_per_h: float) -> float:
    """The lowest threshold within the budget, on this course and the training infants together."""
    population_h = POPULATION_H * max(1 - len(course.onset) / BUDGET_STEPS, 1 / POPULATION_H)
    planned = np.array([PLANNED_SHARE * false_per_h, MOST_FALSE_SHARE])
    allowed = (forecast_h(course) + population_h) * planned

    def within(index: int) -> bool:
        own = false_warnings(course, THRESHOLDS[index])
        return bool((own + population_h * population[index] <= allowed).all())

    return float(THRESHOLDS[bisect_left(range(len(THRESHOLDS) - 1), True, key=within)])
