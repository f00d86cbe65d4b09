"""From 1800 lagged correlations to 31 features: standardisation and PCA for each of five sets.

Zuzarte et al. (2021), section 2.4, with its numbers of components. We also scale each component
to unit variance, so that one covariance ridge suits them all.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from models.arrays import Arrays, Floats, take
from models.errors import ModelError

# Names what the inputs are. Change it with features.py or trends.py in edge/forecast/apnea, so that
# a model is never given features that it was not fitted to.
FEATURE_DEFINITION = "lagged-correlations/1"

# RR with past RR; breath interval with its past; breath interval with past RR; RR with past
# breath interval; breath interval with past movement.
COMPONENTS = (3, 10, 3, 5, 10)
BOUNDS = tuple(sum(COMPONENTS[:index]) for index in range(len(COMPONENTS) + 1))
SET_SIZE = 360
TRENDS = 3  # scatter of RR, scatter of the breath interval, movement
TRENDS_KEY = "levels"  # their name in every stored file, since version 0.1
FRAME_ROWS = 33
MIN_ROWS = 2 * FRAME_ROWS
# A correlation at lag 0 is nearly always 1; dividing by its true spread would magnify rounding.
MIN_SPREAD = 0.05
MIN_VARIANCE = 1e-3

# The last two axes are the five sets and their correlations. A set that is unknown is all NaN.
Correlations = NDArray[np.float32]
Features = NDArray[np.float32]
Trends = NDArray[np.float32]


class Form(IntEnum):
    """The value is the number of features."""

    CARDIORESPIRATORY = 21
    WITH_MOVEMENT = 31

    @property
    def sets(self) -> int:
        return BOUNDS.index(self)

    @property
    def trends(self) -> int:
        return TRENDS if self == Form.WITH_MOVEMENT else TRENDS - 1


@dataclass(frozen=True)
class Projection:
    """Feature `j` is `weights[j]` times the correlations of its set, plus `offsets[j]`."""

    weights: NDArray[np.float32]
    offsets: NDArray[np.float32]

    @property
    def forms(self) -> list[Form]:
        """Fitted with no movement in sight, it has only the smaller form."""
        return [form for form in Form if form <= len(self.offsets)]

    def apply(self, correlations: Correlations) -> Features:
        """All 31 features, NaN where they cannot be had."""
        features = np.full((*correlations.shape[:-2], max(Form)), np.nan, np.float32)
        for index in range(self.forms[-1].sets):
            part = slice(BOUNDS[index], BOUNDS[index + 1])
            features[..., part] = correlations[..., index, :] @ self.weights[part].T
            features[..., part] += self.offsets[part]
        return features

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"weights": self.weights, "offsets": self.offsets}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Projection":
        weights = take(arrays, "weights", (None, SET_SIZE))
        if len(weights) not in list(Form):
            raise ModelError(f"the apnea projection has {len(weights)} features, not 21 or 31")
        offsets = take(arrays, "offsets", (len(weights),))
        return cls(weights.astype(np.float32), offsets.astype(np.float32))


def fit_projection(correlations: Correlations) -> Projection:
    rows = correlations.reshape(-1, len(COMPONENTS), SET_SIZE)
    parts = []
    for index, count in enumerate(COMPONENTS):
        known = rows[~np.isnan(rows[:, index, 0]), index]
        if len(known) >= MIN_ROWS:
            parts.append(_principal_components(known, count))
        elif index < Form.CARDIORESPIRATORY.sets:
            raise ModelError(
                f"only {len(known)} moments have both heart beats and breaths, and the apnea model "
                f"needs {MIN_ROWS}; give longer records with ECG and respiration"
            )
    weights, offsets = (
        np.concatenate(each).astype(np.float32) for each in zip(*parts, strict=True)
    )
    return Projection(weights, offsets)


def _principal_components(rows: Correlations, count: int) -> tuple[Floats, Floats]:
    mean = rows.mean(axis=0)
    centred = rows - mean
    covariance = (centred.T @ centred).astype(float) / len(rows)
    spread = np.maximum(np.sqrt(covariance.diagonal()), MIN_SPREAD)
    largest = SET_SIZE - count, SET_SIZE - 1
    variances, vectors = eigh(covariance / np.outer(spread, spread), subset_by_index=largest)
    variances, vectors = variances[::-1], vectors.T[::-1]
    # LAPACK may return either sign; fix it so that a seed gives the same model everywhere.
    vectors *= np.sign(vectors[np.arange(count), np.abs(vectors).argmax(axis=1)])[:, None]
    weights = vectors / spread / np.sqrt(np.maximum(variances, MIN_VARIANCE))[:, None]
    return weights, -weights @ mean
