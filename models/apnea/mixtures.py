"""Gaussian mixtures with full covariances, many at once, by expectation-maximisation.

A Gaussian's log-density is linear in a row's products x_i x_j, its values x_i and 1, and the
M step needs only weighted sums of those same terms. So the terms are formed once, and each step
for a whole batch of mixtures is one matrix product. The iteration and its stopping rule are
scikit-learn's. The terms are single precision, which suits standardised rows only.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri

from models.arrays import Floats
from models.errors import ModelError

TOLERANCE = 1e-3  # in mean log-likelihood
MAX_ITERATIONS = 100
MIN_COUNT = 1e-6  # of rows in a component; keeps an empty one finite
# Smaller responsibilities count as this, since subnormal numbers slow the products many times.
MIN_LOG_RESPONSIBILITY = -30.0

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Mixtures:
    """Every array starts with the axes (mixture, component)."""

    weights: Floats
    means: Floats
    whiteners: Floats  # W such that W (x - mean) has unit covariance; lower triangular

    def __getitem__(self, chosen: slice | NDArray[np.intp]) -> "Mixtures":
        return Mixtures(self.weights[chosen], self.means[chosen], self.whiteners[chosen])

    @property
    def log_scales(self) -> Floats:
        """The log of each component's weighted density at its mean."""
        log_determinants = np.log(self.whiteners.diagonal(axis1=-2, axis2=-1)).sum(axis=-1)
        size = self.means.shape[-1]
        return np.log(self.weights) + log_determinants - size / 2 * np.log(2 * np.pi)


class Sample:
    """Rows made ready for fitting and scoring."""

    def __init__(self, rows: Singles | Floats) -> None:
        count, size = rows.shape
        self._size = size
        self._pairs = first_of, second_of = np.triu_indices(size)
        self._pair_at = np.zeros((size, size), np.intp)  # each product's place among the terms
        self._pair_at[first_of, second_of] = np.arange(len(first_of))
        self._pair_at[second_of, first_of] = np.arange(len(first_of))
        self._terms = np.ones((len(self._pairs[0]) + size + 1, count), np.float32)
        self._columns = self._terms[-size - 1 : -1]
        self._columns[:] = rows.T
        first = 0
        for index, column in enumerate(self._columns):
            np.multiply(
                column, self._columns[index:], out=self._terms[first : first + size - index]
            )
            first += size - index

    def log_likelihood(self, mixtures: Mixtures) -> Singles:
        """By mixture and row."""
        return self._expect(mixtures)[0]

    def start(
        self, used: NDArray[np.bool_], components: int, ridge: float, rng: np.random.Generator
    ) -> Mixtures:
        """A mixture for each row of `used`, which marks the rows that it may see.

        Each component starts from the rows that lie nearest to one drawn at random.
        """
        drawn = np.array([rng.choice(np.flatnonzero(mask), components, False) for mask in used])
        centres = self._columns.T[drawn]
        nearness = centres @ self._columns - (centres**2).sum(axis=-1, keepdims=True) / 2
        belongs = nearness.argmax(axis=1)[:, None] == np.arange(components)[:, None]
        return self._maximise((belongs & used[:, None]).astype(np.float32), ridge)

    def fit(
        self,
        start: Mixtures,
        used: NDArray[np.bool_],
        ridge: float,
        iterations: int = MAX_ITERATIONS,
    ) -> Mixtures:
        """Improve each mixture until it settles. `ridge` is added to every variance."""
        weights, means, whiteners = start.weights.copy(), start.means.copy(), start.whiteners.copy()
        reached = np.full(len(used), -np.inf)
        active = np.arange(len(used))
        for _ in range(iterations):
            seen = used[active]
            current = Mixtures(weights, means, whiteners)[active]
            log_likelihood, responsibilities = self._expect(current)
            responsibilities *= seen[:, None]
            better = self._maximise(responsibilities, ridge)
            weights[active], means[active] = better.weights, better.means
            whiteners[active] = better.whiteners
            mean = (log_likelihood * seen).sum(axis=1, dtype=float) / seen.sum(axis=1)
            moving = np.abs(mean - reached[active]) >= TOLERANCE
            reached[active] = mean
            active = active[moving]
            if not len(active):
                break
        return Mixtures(weights, means, whiteners)

    def _expect(self, mixtures: Mixtures) -> tuple[Singles, Singles]:
        first, second = self._pairs
        precisions = mixtures.whiteners.swapaxes(-1, -2) @ mixtures.whiteners
        linear = (precisions @ mixtures.means[..., None])[..., 0]
        constant = mixtures.log_scales - (linear * mixtures.means).sum(axis=-1) / 2
        quadratic = precisions[..., first, second] * np.where(first == second, -0.5, -1.0)
        factors = np.concatenate([quadratic, linear, constant[..., None]], -1, dtype=np.float32)
        joint = (factors.reshape(constant.size, -1) @ self._terms).reshape(*constant.shape, -1)
        peak = joint.max(axis=1, keepdims=True)
        joint -= peak
        np.exp(np.maximum(joint, MIN_LOG_RESPONSIBILITY, out=joint), out=joint)
        total = joint.sum(axis=1, keepdims=True)
        joint /= total
        return (peak + np.log(total))[:, 0], joint

    def _maximise(self, responsibilities: Singles, ridge: float) -> Mixtures:
        *batch, count = responsibilities.shape
        sums = (self._terms @ responsibilities.reshape(-1, count).T).T.reshape(*batch, -1)
        counts = sums[..., -1:].astype(float) + MIN_COUNT
        moments = sums / counts
        means = moments[..., -self._size - 1 : -1]
        covariances = moments.take(self._pair_at, axis=-1)
        covariances += ridge * np.eye(self._size) - means[..., :, None] * means[..., None, :]
        try:
            whiteners = np.linalg.cholesky(covariances)
        except np.linalg.LinAlgError:
            raise ModelError("a mixture collapsed on to too few rows; raise the ridge") from None
        for factor in whiteners.reshape(-1, self._size, self._size):
            factor[:] = dtrtri(factor, lower=True)[0]
        return Mixtures(counts[..., 0] / counts.sum(axis=1), means, whiteners)
