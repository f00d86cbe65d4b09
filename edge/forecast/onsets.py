"""When the events behind a learner's examples began, so that a review can find them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.forecast.types import Review
from edge.ring import Ring
from models.arrays import Arrays, take

UNDATED_S = -1e12  # version 0.1 saved its examples without times


class Onsets:
    """One for each item of some rings that are filled together."""

    def __init__(self, *examples: Ring) -> None:
        self._examples = examples
        self._times_s = Ring(examples[0].capacity)

    def append(self, onset_s: float) -> None:
        self._times_s.append(onset_s)

    def withdraw(self, review: Review) -> bool:
        """Drop the examples of an artifact, and say whether there were any."""
        kept = np.array([not review.covers(each) for each in self._times_s.latest()], bool)
        if not review.artifact or kept.all():
            return False
        for ring in (self._times_s, *self._examples):
            ring.keep(kept)
        return True

    def to_arrays(self, now_s: float) -> dict[str, NDArray[Any]]:
        return {"onsets_s": self._times_s.latest() - now_s}

    @staticmethod
    def read(arrays: Arrays, count: int) -> NDArray[Any]:
        if "onsets_s" not in arrays:
            return np.full(count, UNDATED_S)
        return take(arrays, "onsets_s", (count,))

    def restore(self, times_s: NDArray[Any]) -> None:
        self._times_s.clear()
        self._times_s.extend(times_s)
