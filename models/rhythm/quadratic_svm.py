"""A kernel-free quadratic support vector machine (Dagher 2008, as used by Amperayani 2018).

The surface is f(x) = x'Wx / 2 + b'x + c. A point's distance from it is about |f| over the length
of the gradient Wx + b, so a wide margin means small gradients at the training points:

    minimise  mean |W x + b|^2 / 2  +  ridge  +  sum of cost * max(0, 1 - y f(x)).

That is a quadratic form in the coefficients. Whitening by it leaves a linear SVM, whose dual we
solve by sequential minimal optimisation.

The thesis gives no settings. We standardise the inputs, give both classes the same total cost,
and add the ridge because its six indices are nearly collinear.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays, Floats, take
from models.errors import ModelError

RIDGE = 0.1  # times half the squares of b and of W's upper triangle
TOLERANCE = 1e-5
MAX_ITERATIONS = 500_000


@dataclass(frozen=True)
class QuadraticSvm:
    centre: Floats
    scale: Floats
    quadratic: Floats
    linear: Floats
    offset: float

    @classmethod
    def fit(cls, points: Floats, positive: NDArray[np.bool_], cost: float = 1.0) -> "QuadraticSvm":
        if positive.all() or not positive.any():
            raise ModelError("a classifier needs examples of both classes")
        centre, spread = points.mean(axis=0), points.std(axis=0)
        scale = np.where(spread > 1e-9, spread, 1.0)
        x = (points - centre) / scale
        size = x.shape[1]
        basis = _symmetric_basis(size)
        bent = np.einsum("kij,nj->nki", basis, x)
        terms = np.hstack([np.einsum("nki,ni->nk", bent, x) / 2, x])
        gradients = np.hstack([bent, np.broadcast_to(np.eye(size), (len(x), size, size))])
        penalty = np.einsum("nki,nli->kl", gradients, gradients) / len(x)
        whiten = np.linalg.inv(np.linalg.cholesky(penalty + RIDGE * np.eye(len(penalty)))).T
        costs = cost / (2 * np.where(positive, positive.mean(), 1 - positive.mean()))
        normal, offset = _linear_svm(terms @ whiten, positive, costs)
        coefficients = whiten @ normal
        quadratic = np.tensordot(coefficients[:-size], basis, axes=1)
        return cls(centre, scale, quadratic, coefficients[-size:], offset)

    def score(self, points: Floats) -> Floats:
        """f for each point: above 0 on the positive side, and 1 at that side's margin."""
        x = (points - self.centre) / self.scale
        return ((x @ self.quadratic / 2 + self.linear) * x).sum(axis=-1) + self.offset

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays, size: int) -> "QuadraticSvm":
        scale = take(arrays, "scale", (size,))
        if (scale <= 0).any():
            raise ModelError("the parameter scale must be above zero")
        return cls(
            take(arrays, "centre", (size,)),
            scale,
            take(arrays, "quadratic", (size, size)),
            take(arrays, "linear", (size,)),
            float(take(arrays, "offset", ())),
        )


def _symmetric_basis(size: int) -> Floats:
    """One symmetric matrix of ones and zeros for each entry of an upper triangle."""
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
    return basis


def _linear_svm(x: Floats, positive: NDArray[np.bool_], costs: Floats) -> tuple[Floats, float]:
    """The plane's normal and offset. Each turn trades weight between the best pair of points."""
    lower, upper = np.where(positive, 0, -costs), np.where(positive, costs, 0)
    weights = np.zeros(len(x))  # the dual variables, signed by class
    wanted = np.where(positive, 1.0, -1.0)  # the offset that would put each point on its margin
    lengths = (x * x).sum(axis=1)
    for _ in range(MAX_ITERATIONS):
        rise = np.where(weights < upper, wanted, -np.inf).argmax()
        gaps = np.where(weights > lower, wanted[rise] - wanted, -np.inf)
        if gaps.max() < TOLERANCE:
            return weights @ x, float(wanted[rise] - gaps.max() / 2)
        products = x @ x[rise]
        curvature = np.maximum(lengths[rise] + lengths - 2 * products, 1e-12)
        fall = (np.maximum(gaps, 0) ** 2 / curvature).argmax()
        room = min(upper[rise] - weights[rise], weights[fall] - lower[fall])
        step = min(gaps[fall] / curvature[fall], room)
        weights[rise] += step
        weights[fall] -= step
        wanted -= step * (products - x @ x[fall])
    raise ModelError("the quadratic SVM did not converge; look for hours with wild heart rates")
