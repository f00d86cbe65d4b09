"""Logistic regression by iteratively reweighted least squares (Newton's method).

The columns are standardised inside the fit, so `ridge` means the same whatever their units, and
the answer is given back in the caller's units. The intercept is never penalised.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit

from models.arrays import Arrays, Floats, take
from models.errors import ModelError

MAX_ITERATIONS = 100
MAX_HALVINGS = 30
STEP_TOLERANCE = 1e-8
# Keeps the Hessian invertible when a column is constant or repeats another.
JITTER = 1e-9


@dataclass(frozen=True)
class Logistic:
    weights: Floats
    intercept: float

    def logit(self, rows: ArrayLike) -> Floats:
        return np.asarray(rows, float) @ self.weights + self.intercept

    def probability(self, rows: ArrayLike) -> Floats:
        return expit(self.logit(rows))

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"weights": self.weights, "intercept": np.array(self.intercept)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Logistic":
        weights = take(arrays, "weights", (None,)).astype(float)
        return cls(weights, float(take(arrays, "intercept", ())))


@dataclass(frozen=True)
class LogisticFit:
    """Standard errors come from the penalised Hessian, and treat the rows as independent."""

    model: Logistic
    standard_errors: Floats
    log_likelihood: float
    converged: bool  # False when the classes separate and there is no ridge

    @property
    def wald_z(self) -> Floats:
        return self.model.weights / self.standard_errors


def fit_logistic(
    rows: ArrayLike, labels: ArrayLike, ridge: float = 0.0, row_weights: ArrayLike | None = None
) -> LogisticFit:
    """Maximise the weighted log-likelihood less `ridge` / 2 times the squared standard weights."""
    x, y = np.asarray(rows, float), np.asarray(labels, bool)
    counts = np.ones(y.shape) if row_weights is None else np.asarray(row_weights, float)
    _check(x, y, counts)
    centre = np.average(x, axis=0, weights=counts)
    spread = np.sqrt(np.average((x - centre) ** 2, axis=0, weights=counts))
    spread[spread <= 1e-12 * np.abs(centre)] = 1.0
    design = np.column_stack([(x - centre) / spread, np.ones(len(x))])
    penalty = np.append(np.full(x.shape[1], ridge), 0.0)
    beta, hessian, converged = _newton(design, y, counts, penalty)

    to_units = np.diag(np.append(1 / spread, 1.0))
    to_units[-1, :-1] = -centre / spread
    coefficients = to_units @ beta
    errors = np.sqrt(np.abs(np.diag(to_units @ np.linalg.inv(hessian) @ to_units.T)))
    return LogisticFit(
        model=Logistic(coefficients[:-1], float(coefficients[-1])),
        standard_errors=errors[:-1],
        log_likelihood=_log_likelihood(design @ beta, y, counts),
        converged=converged,
    )


def _check(x: Floats, y: NDArray[np.bool_], counts: Floats) -> None:
    if x.ndim != 2 or y.shape != (len(x),) or counts.shape != y.shape:
        raise ValueError("logistic regression takes a matrix, with a label and weight for each row")
    if not (np.isfinite(x).all() and np.isfinite(counts).all() and (counts >= 0).all()):
        raise ModelError("logistic regression needs finite values, and weights of zero or more")
    if not (counts[y].any() and counts[~y].any()):
        raise ModelError("logistic regression needs examples of both classes")


def _log_likelihood(logits: Floats, y: NDArray[np.bool_], counts: Floats) -> float:
    return float(counts @ log_expit(np.where(y, logits, -logits)))


def _newton(
    design: Floats, y: NDArray[np.bool_], counts: Floats, penalty: Floats
) -> tuple[Floats, Floats, bool]:
    def objective(beta: Floats) -> float:
        return _log_likelihood(design @ beta, y, counts) - float(penalty @ beta**2) / 2

    beta = np.zeros(design.shape[1])
    best = objective(beta)
    for _ in range(MAX_ITERATIONS):
        p = expit(design @ beta)
        hessian = (design.T * (counts * p * (1 - p))) @ design + np.diag(penalty + JITTER)
        step = np.linalg.solve(hessian, design.T @ (counts * (y - p)) - penalty * beta)
        if step @ hessian @ step < STEP_TOLERANCE**2 * counts.sum():
            return beta + step, hessian, True
        # A full Newton step can overshoot when the classes nearly separate.
        for _ in range(MAX_HALVINGS):
            reached = objective(beta + step)
            if reached >= best - 1e-12 * abs(best):
                break
            step /= 2
        beta, best = beta + step, reached
        if best > -1e-6:  # every row is classed with certainty, and the weights grow for ever
            break
    return beta, hessian, False
