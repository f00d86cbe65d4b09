"""An infant's labelled frames, cut by the same code that cuts them on the box."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.cohort import Infant
from edge.forecast.apnea.features import Series, correlations, heart_rates_bpm
from edge.forecast.apnea.frames import FRAME, Labeller
from edge.signals.types import Table
from models.apnea.projection import (
    COMPONENTS,
    FEATURE_DEFINITION,
    FRAME_ROWS,
    SET_SIZE,
    Correlations,
)
from models.arrays import Floats

CACHE_NAME = "apnea-frames-" + FEATURE_DEFINITION.replace("/", "-")


@dataclass(frozen=True)
class InfantFrames:
    """Arrays are by frame, in time order."""

    name: str
    content: Table  # of FRAME
    pre: NDArray[np.bool_]
    end_s: Floats  # the time of the last row
    onset_s: Floats  # of the event that follows a pre-apnea frame; NaN for the others

    @property
    def events(self) -> int:
        return int(self.pre.sum())

    @property
    def heart_rate_bpm(self) -> float:
        return float(heart_rates_bpm(self.content["series"]).mean()) if len(self.pre) else math.nan


def frames_of(infant: Infant) -> InfantFrames:
    return InfantFrames(infant.name, **infant.cached(CACHE_NAME, lambda: _cut(infant)))


def _cut(infant: Infant) -> dict[str, NDArray[Any]]:
    labeller = Labeller()
    frames, onsets_s = [], []
    for moment in infant.steps(labeller.observe):
        labels = labeller.step(moment)
        frames += labels.frames
        onsets_s += [labels.onset_s if frame.pre else math.nan for frame in labels.frames]
    return {
        "content": np.array([frame.content for frame in frames], FRAME),
        "pre": np.array([frame.pre for frame in frames], bool),
        "end_s": np.array([frame.end_s for frame in frames], float),
        "onset_s": np.array(onsets_s, float),
    }


def frame_correlations(series: Series) -> Correlations:
    found = np.empty((len(series), FRAME_ROWS, len(COMPONENTS), SET_SIZE), np.float32)
    for index, one in enumerate(series):
        found[index] = correlations(one)
    return found
