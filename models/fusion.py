"""One probability of an event, from the two forecasts and the infant's recent events.

There is a logistic regression for each set of forecasts that can be present, so an unknown risk
is never filled in. A row of inputs holds INPUTS, with NaN for what is unknown.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays, Floats, check_version, nest, take, unnest
from models.errors import ModelError
from models.logistic import Logistic, fit_logistic

# Raise this when the meaning of an input changes.
VERSION = 1
HORIZON_S = 330
INPUTS = ("apnea_risk", "bradycardia_risk", "spells_per_h", "recency")
# The columns that each regression reads. The first whose columns are all known is used.
FORMS = {"both": [0, 1, 2, 3], "apnea": [0, 2, 3], "bradycardia": [1, 2, 3], "history": [2, 3]}
# Rows overlap in time, so about ten of them are worth one independent observation.
RIDGE = 10.0
MIN_ROWS_OF_A_CLASS = 50
# Keeps a bradycardia risk of 1, which is past every quiet window, from counting without limit.
TAIL_FLOOR = 0.005


@dataclass(frozen=True)
class FusionModel:
    """With no arguments, a model that knows nothing and has not won."""

    regressions: Mapping[str, Logistic] = field(default_factory=dict)
    threshold: float = 1.0  # a higher probability warns
    won: bool = False  # against the forecasts that it would replace, on held-out infants

    @classmethod
    def fit(cls, inputs: Floats, followed: NDArray[np.bool_]) -> "FusionModel":
        """`followed` marks the rows that an event followed within HORIZON_S."""
        terms, regressions = _terms(inputs), {}
        for name, columns in FORMS.items():
            known = np.isfinite(terms[:, columns]).all(axis=1)
            if np.bincount(followed[known], minlength=2).min() >= MIN_ROWS_OF_A_CLASS:
                rows = terms[known][:, columns]
                regressions[name] = fit_logistic(rows, followed[known], RIDGE).model
        return cls(regressions)

    def probability(self, inputs: Floats) -> Floats:
        """For each row, of an event within HORIZON_S. NaN where no regression applies."""
        terms = _terms(inputs)
        found = np.full(terms.shape[:-1], np.nan)
        for name, columns in FORMS.items():
            missing = np.isnan(found)
            if name in self.regressions and missing.any():
                answer = self.regressions[name].probability(terms[..., columns])
                found = np.where(missing, answer, found)
        return found

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {
            "version": np.array(VERSION),
            "threshold": np.array(self.threshold),
            "won": np.array(self.won),
        }
        for name, regression in self.regressions.items():
            arrays |= nest(name, regression.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FusionModel":
        check_version(arrays, VERSION, "the fused warning")
        regressions = {}
        for name, columns in FORMS.items():
            if stored := unnest(name, arrays):
                take(stored, "weights", (len(columns),))
                regressions[name] = Logistic.from_arrays(stored)
        threshold = float(take(arrays, "threshold", ()))
        if not 0 < threshold <= 1:
            raise ModelError(f"the fused warning's threshold of {threshold} is not a probability")
        return cls(regressions, threshold, bool(take(arrays, "won", ())))


def _terms(inputs: Floats) -> Floats:
    """The inputs on scales where the log odds of an event are near to straight lines."""
    terms = np.array(inputs, np.float64)
    # The bradycardia risk is a rank among quiet windows, and what it tells lies in its top tail.
    terms[..., 1] = -np.log(1 + TAIL_FLOOR - terms[..., 1])
    terms[..., 2] = np.log(terms[..., 2])
    return terms
