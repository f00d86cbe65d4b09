"""High or low risk for the coming hours, from an hour of heart rate (Amperayani 2018, chapter 4).

Departures:
- Equation 4.2 is misprinted, so the density is Gee 2017's, and so is the weight of 0.98 a second.
- High risk is over 3 s an hour below 100 bpm at every horizon; the thesis's 12 for 3 h should be 9.
- That limit is arbitrary, and about halves the thesis's own cohort. A model carries its limit, so
  that a cohort which is almost always above 3 can be split at a higher one.
- The three variances go to the classifier as logarithms, because they span orders of magnitude.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays, Floats, check_version, nest, take, unnest
from models.errors import ModelError
from models.rhythm.point_process import Estimate, PointProcess
from models.rhythm.quadratic_svm import QuadraticSvm

VERSION = 1
PROCESS = PointProcess(order=4, window_s=120.0, weight_per_s=0.98)
HORIZONS_H = (3, 6, 9)
SLOW_BPM = 100
HIGH_RISK_SLOW_S_PER_H = 3
# Means and variances alternate.
INDICES = ("mu", "sigma2", "rr_mean_s", "rr_variance_s2", "hr_mean_hz", "hr_variance_hz2")


def instant_indices(estimate: Estimate) -> Floats:
    """A row of INDICES for each estimate (equations 4.3 to 4.7). An hour's are their means."""
    rate = estimate.of_rate()
    of_interval = [estimate.mu, estimate.sigma**2, estimate.mean_s, estimate.variance_s2]
    return np.stack([*of_interval, rate.mean_s, rate.variance_s2], axis=-1)


def features(indices: Floats) -> Floats:
    """What the classifier sees of each row of INDICES."""
    return np.concatenate([indices[..., 0::2], np.log(indices[..., 1::2])], axis=-1)


@dataclass(frozen=True)
class OutlookModel:
    """A classifier for each horizon, in hours, that training had enough data for."""

    classifiers: Mapping[int, QuadraticSvm]
    limit_s_per_h: float = HIGH_RISK_SLOW_S_PER_H  # more time below SLOW_BPM is high risk

    def score(self, indices: Floats, horizon_h: int) -> Floats:
        """Above 0 means high risk. NaN for unknown indices, or a horizon with no classifier."""
        if horizon_h not in self.classifiers:
            return np.full(indices.shape[:-1], np.nan)
        return self.classifiers[horizon_h].score(features(indices))

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {
            "version": np.array(VERSION),
            "limit_s_per_h": np.array(self.limit_s_per_h),
            "horizons_h": np.array(list(self.classifiers), dtype=np.int64),
        }
        for horizon_h, classifier in self.classifiers.items():
            arrays |= nest(f"{horizon_h}h", classifier.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "OutlookModel":
        check_version(arrays, VERSION, "the outlook")
        horizons_h = take(arrays, "horizons_h", (None,)).tolist()
        if not set(horizons_h) <= set(HORIZONS_H):
            raise ModelError(f"the outlook's horizons {horizons_h} are not among {HORIZONS_H}")
        size = len(INDICES)
        return cls(
            {h: QuadraticSvm.from_arrays(unnest(f"{h}h", arrays), size) for h in horizons_h},
            float(take(arrays, "limit_s_per_h", ())),
        )
