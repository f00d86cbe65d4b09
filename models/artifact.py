"""Tells gross movement from breathing in 10 s of a respiration wave.

The logistic classifier of Navarro, Poree, Beuchee and Carrault 2015, sections 2.2.1 and 3.1.

Departures from the paper:
- Its weights belong to one sensor's units. Here an excerpt is first divided by the wave's usual
  spread and measured from its usual level, so neither gain nor offset matters.
- Features with long tails enter as logarithms, and band powers as shares of the whole.
- The Wald test drops one feature at a time and refits, because related features mask each other.
- The fit has a ridge. Without one, related features get large opposing weights that describe one
  sensor's wave shape, and clean breathing from another sensor is called artifact.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from models.arrays import Arrays, Floats, take
from models.errors import ModelError
from models.logistic import Logistic, fit_logistic

FORMAT = 1
EXCERPT_S = 10
EXCERPT_HZ = 10
FEATURES = (
    *("Mm", "mean/max", "Sd", "Kt", "D1", "KD1", "RMS"),
    *("KPSD", "PB0", "PB1", "PB2", "PB3", "Mf", "SEnt"),
)
BAND_EDGES_HZ = (0.0, 0.25, 0.7, 1.2, 2.0)
WALD_Z = 1.96  # p = 0.05
RIDGE_PER_ROW = 0.02
FLOOR = 1e-3  # keeps the logarithm of a flat excerpt finite

_WINDOW = np.hanning(EXCERPT_S * EXCERPT_HZ)
_BAND_STARTS = np.ceil(np.array(BAND_EDGES_HZ) * EXCERPT_S).astype(int)


def features(excerpts: Floats) -> Floats:
    """A row of FEATURES for each excerpt, given in usual spreads from the usual level."""
    mean = excerpts.mean(axis=1)
    centred = excerpts - mean[:, None]
    energy = centred**2
    variance = energy.mean(axis=1)
    lowest = centred.min(axis=1)
    span = centred.max(axis=1) - lowest + FLOOR
    slope = np.diff(excerpts, axis=1)
    steepness = np.abs(slope)
    power = np.abs(np.fft.rfft(centred * _WINDOW, axis=1)) ** 2
    power /= power.sum(axis=1, keepdims=True) + FLOOR**2
    share = energy / (energy.sum(axis=1, keepdims=True) + FLOOR**2)
    positive = np.column_stack(
        [
            span,
            -lowest / span,
            np.sqrt(variance),
            _kurtosis(centred),
            steepness.max(axis=1),
            _kurtosis(slope),
            np.sqrt(variance + mean**2),
            _kurtosis(power),
            np.add.reduceat(power, _BAND_STARTS, axis=1)[:, :-1],
            steepness.mean(axis=1),
        ]
    )
    return np.column_stack([np.log(positive + FLOOR), -xlogy(share, share).sum(axis=1)])


def _kurtosis(rows: Floats) -> Floats:
    squares = (rows - rows.mean(axis=1, keepdims=True)) ** 2
    return (squares**2).mean(axis=1) / (squares.mean(axis=1) ** 2 + FLOOR**8)


@dataclass(frozen=True)
class ArtifactModel:
    """A feature that the Wald test dropped has a weight of zero."""

    logistic: Logistic

    def probability(self, rows: Floats) -> Floats:
        return self.logistic.probability(rows)

    @classmethod
    def fit(cls, rows: Floats, labels: NDArray[np.bool_]) -> "ArtifactModel":
        """The Wald test takes rows as independent, so their excerpts should not overlap."""
        kept = list(range(len(FEATURES)))
        while True:
            fitted = fit_logistic(rows[:, kept], labels, RIDGE_PER_ROW * len(rows))
            weakest = int(np.argmin(np.abs(fitted.wald_z)))
            if len(kept) == 1 or abs(fitted.wald_z[weakest]) >= WALD_Z:
                break
            del kept[weakest]
        weights = np.zeros(len(FEATURES))
        weights[kept] = fitted.model.weights
        return cls(Logistic(weights, fitted.model.intercept))

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"format": np.array(FORMAT), **self.logistic.to_arrays()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ArtifactModel":
        found = int(take(arrays, "format", ()))
        if found != FORMAT:
            raise ModelError(f"the artifact model has format {found}, not {FORMAT}; train it again")
        take(arrays, "weights", (len(FEATURES),))
        return cls(Logistic.from_arrays(arrays))
