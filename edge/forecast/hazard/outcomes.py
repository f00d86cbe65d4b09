"""What followed each step. The box learns from this, and the workbench trains on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.forecast.types import STEP_S
from models.arrays import Floats
from models.hazard.model import HORIZON_S, LEAD_S

Flags = NDArray[np.bool_]
Steps = NDArray[np.intp]

LEAD, HORIZON = LEAD_S // STEP_S, HORIZON_S // STEP_S
# An onset can be dated this long before the box learns of it.
SETTLE = 90 // STEP_S
# So soon after an onset, a step is part of the episode, whether or not the box knew yet.
EPISODE = 60 // STEP_S


@dataclass(frozen=True)
class Course:
    """A run of steps, oldest first."""

    probability: Floats  # as forecast; NaN where there was none
    onset: Flags  # of an episode
    unwatched: Flags  # in care, without signal, or in an episode that was reviewed as artifact
    stimulated: Flags

    def outcomes(self, steps: Steps) -> Floats:
        """For each of these steps, 1 if an episode followed and 0 if none did. NaN is no outcome.

        The mattress starts when the risk is high, so to leave out the steps that it cuts short
        would teach that a rising risk comes to nothing. Instead the part of their horizon that
        went unseen is given the last probability. Nothing that happens under treatment is used.
        """
        onsets = np.flatnonzero(self.onset)
        stops = np.flatnonzero(self.unwatched | self.stimulated)
        stop = first_from(stops, steps)
        followed = first_from(onsets, steps + LEAD + 1) < np.minimum(stop, steps + HORIZON + 1)
        unseen = (steps + HORIZON + 1 - stop).clip(0, HORIZON - LEAD) / (HORIZON - LEAD)
        last = self.probability[(stop - 1).clip(0, len(self.probability) - 1).astype(np.intp)]
        found = np.where(followed, 1.0, np.where(unseen > 0, unseen * last, 0.0))
        usable = (
            np.isfinite(self.probability[steps])
            & (stop > steps)
            & (steps + HORIZON + SETTLE < len(self.onset))
            & (first_from(onsets, steps - EPISODE) > steps + LEAD)
            & (first_from(np.flatnonzero(self.stimulated), steps - HORIZON) > steps)
        )
        return np.where(usable, found, np.nan)


def first_from(marked: Steps, steps: Steps) -> Floats:
    """The first marked step at or after each of `steps`; infinity if there is none."""
    return np.append(marked, np.inf)[marked.searchsorted(steps)]
