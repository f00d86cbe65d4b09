"""The likelihood ratio between a model of a bradycardia's first seconds and one of other times.

Departure: equation 14 adds the three channels' ratios as they are. Here R amplitude and QRS
duration count for SHAPE_LIMIT at most, because they also change with posture, electrodes and gain.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays, Floats, check_version, nest, take, unnest
from models.early.chsmm import Chsmm
from models.errors import ModelError

VERSION = 1
CHANNELS = ("rr", "amplitude", "qrs")
SAMPLE_HZ = 10
WINDOW_S = 7
AMPLITUDE_SHIFTS_S = (3.0, 3.5, 4.0, 4.5)
STATES = range(2, 8)
LONGEST_REST = 10
SHAPE_LIMIT = 5.0


@dataclass(frozen=True)
class EarlyModel:
    onset: Chsmm
    other: Chsmm
    amplitude_shift_s: float  # R amplitude is read this much earlier than the other channels
    threshold: float  # kappa in equation 15

    # Calm windows score up to about twice SHAPE_LIMIT. However steady the infants in training were,
    # the threshold stays clear of that, or the gate would be what detects.
    LEAST_THRESHOLD: ClassVar[float] = 3 * SHAPE_LIMIT

    def score(self, windows: Floats) -> Floats:
        """The log-likelihood ratio of each window: (window, time, CHANNELS)."""
        ratios = self.onset.log_likelihoods(windows) - self.other.log_likelihoods(windows)
        return ratios[:, 0] + ratios[:, 1:].sum(axis=1).clip(-SHAPE_LIMIT, SHAPE_LIMIT)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            "version": np.array(VERSION),
            "amplitude_shift_s": np.array(self.amplitude_shift_s),
            "threshold": np.array(self.threshold),
            **nest("onset", self.onset.to_arrays()),
            **nest("other", self.other.to_arrays()),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "EarlyModel":
        check_version(arrays, VERSION, "the early detector")
        shift_s = float(take(arrays, "amplitude_shift_s", ()))
        if not 0 <= shift_s <= max(AMPLITUDE_SHIFTS_S):
            raise ModelError(
                f"the early detector's amplitude shift is {shift_s:g} s, "
                f"outside 0 to {max(AMPLITUDE_SHIFTS_S)} s; train it again"
            )
        onset, other = (_bounded(unnest(name, arrays)) for name in ("onset", "other"))
        return cls(onset, other, shift_s, float(take(arrays, "threshold", ())))


def _bounded(arrays: Arrays) -> Chsmm:
    """A model that is small enough to score within the loop's time."""
    model = Chsmm.from_arrays(arrays, len(CHANNELS))
    if model.states > max(STATES) or model.rests.shape[-1] > LONGEST_REST:
        raise ModelError(
            f"the early detector has {model.states} states and rests of {model.rests.shape[-1]} "
            f"samples, where {max(STATES)} and {LONGEST_REST} are the most; train it again"
        )
    return model
