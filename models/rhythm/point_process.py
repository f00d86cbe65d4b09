"""Heartbeats as a lognormal point process (Gee, Barbieri, Paydarfar and Indic 2017, equations 1-4).

The log of each interval is normal, with a mean that is linear in the intervals before it. The
parameters at time t maximise a likelihood in which a beat at u weighs `weight_per_s ** (t - u)`
and the interval still open at t counts as right-censored.

The paper searches for that maximum at every step. We reach the same maximum without a search.
Without the open interval it is a weighted least-squares fit, whose sums follow the recursion
S(k) = weight * S(k-1) + z(k) z(k)', and change only when a beat enters or leaves the window.
The open interval then moves the fit along one line (see `censoring`).

Departures, all for data that the paper cleaned by eye:
- An unknown (NaN) interval is neither fitted nor used as history.
- There is no estimate until the window holds three intervals for each coefficient.
- A tiny ridge and a floor on sigma keep a perfectly regular rhythm solvable.
- The expected interval is held to 0.1-10 s, because a sudden pause lies far outside the fit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from models.arrays import Floats
from models.rhythm.censoring import censor

Indices = NDArray[np.intp]

# Intervals are summed as differences from this, which keeps rounding out of their small variance.
TYPICAL_INTERVAL_S = 0.4
RIDGE_S2 = 1e-13
MIN_SIGMA = 1e-4
MU_LIMITS = (math.log(0.1), math.log(10.0))
INTERVALS_PER_COEFFICIENT = 3
# The recursion restarts this often, which bounds its memory and the range of its weights.
RUN_S = 300.0


@dataclass(frozen=True)
class Estimate:
    """The mean and standard deviation of the log of the next interval. NaN where unknown."""

    mu: Floats
    sigma: Floats

    @property
    def mean_s(self) -> Floats:
        return np.exp(self.mu + self.sigma**2 / 2)

    @property
    def variance_s2(self) -> Floats:
        return np.expm1(self.sigma**2) * self.mean_s**2

    def of_rate(self) -> "Estimate":
        """The same for the reciprocal of the interval, in beats a second."""
        return Estimate(-self.mu, self.sigma)


class _Fits(NamedTuple):
    """Least-squares fits, one for each window. Weights are relative to the window's last beat."""

    mu: Floats
    squared_error: Floats
    weight: Floats
    leverage: Floats  # of the history that predicts the next interval


@dataclass(frozen=True)
class PointProcess:
    order: int = 8
    window_s: float = 60.0
    weight_per_s: float = 0.98

    def __post_init__(self) -> None:
        if self.order < 0 or not 0 < self.window_s <= 600 or not 0.8 <= self.weight_per_s <= 1:
            raise ValueError(
                "a point process needs an order of 0 or more, a window of up to 600 s "
                "and a weight of 0.8 to 1 a second"
            )

    def estimate(
        self,
        beat_s: Floats,
        interval_s: Floats,
        at_s: Floats,
        *,
        last: Indices | None = None,
        open_s: Floats | None = None,
    ) -> Estimate:
        """The estimate at each of the rising times `at_s`.

        `interval_s[k]` ends at `beat_s[k]`. For each time, `last` is the newest beat that may be
        used, and `open_s` is how long no further beat is known to have come: 0 for no censoring,
        NaN if unknown. By default every beat is known as it happens.
        """
        estimate = Estimate(np.full(len(at_s), np.nan), np.full(len(at_s), np.nan))
        if len(beat_s) <= self.order + 1 or not len(at_s):
            return estimate
        if last is None:
            last = beat_s.searchsorted(at_s, "right") - 1
        if open_s is None:
            open_s = at_s - beat_s[last]
        # The first interval that begins inside the window and has a history.
        first = np.maximum(beat_s.searchsorted(at_s - self.window_s, "right") + 1, self.order)
        usable = np.flatnonzero(self._supported(interval_s, first, last) & (open_s >= 0))
        breaks = np.flatnonzero(np.diff(np.floor(at_s[usable] / RUN_S))) + 1
        for run in np.split(usable, breaks) if len(usable) else []:
            changed = (np.diff(first[run], prepend=-1) != 0) | (np.diff(last[run], prepend=-1) != 0)
            fits = self._fit(beat_s, interval_s, first[run[changed]], last[run[changed]])
            window = np.cumsum(changed) - 1
            mu, sigma = censor(*(column[window] for column in fits), open_s=open_s[run])
            estimate.mu[run], estimate.sigma[run] = mu.clip(*MU_LIMITS), sigma
        return estimate

    def _supported(self, interval_s: Floats, first: Indices, last: Indices) -> NDArray[np.bool_]:
        """Which windows hold enough intervals, and end in a history that is wholly known."""
        index = np.arange(len(interval_s))
        known_run = index - np.maximum.accumulate(np.where(interval_s > 0, -1, index))
        fitted_before = np.concatenate([[0], np.cumsum(known_run > self.order)])
        fitted = fitted_before[last + 1] - fitted_before[np.minimum(first, len(interval_s))]
        enough = fitted >= INTERVALS_PER_COEFFICIENT * (self.order + 1)
        return enough & (known_run[last] >= self.order)

    def _fit(self, beat_s: Floats, interval_s: Floats, first: Indices, last: Indices) -> _Fits:
        low, high = first.min(), last.max() + 1
        recent_s = sliding_window_view(interval_s[low - self.order : high], self.order + 1)
        known = (recent_s > 0).all(axis=1)
        # Each column is 1, the history with the oldest first, and the log of the interval.
        terms = np.ones((self.order + 2, high - low))
        terms[1:-1] = recent_s.T[:-1] - TYPICAL_INTERVAL_S
        terms[-1] = np.log(np.where(known, recent_s[:, -1], 1.0) / TYPICAL_INTERVAL_S)
        terms[:, ~known] = 0.0
        sums = self._window_sums(terms, beat_s[low:high], first - low, last - low)
        weight, slopes = sums[0, 0], np.arange(1, self.order + 1)

        # The normal equations, bordered by the history that predicts the next interval.
        table = np.zeros((self.order + 3, self.order + 3, len(last)))
        table[:-1, :-1] = sums
        table[0, -1] = 1.0
        table[1:-2, -1] = recent_s[last - low, 1:].T - TYPICAL_INTERVAL_S
        table[slopes, slopes] += RIDGE_S2 * weight
        # Eliminating the coefficients leaves the three results in the corner. The table is
        # symmetric, so only its upper half is kept up.
        for pivot in range(self.order + 1):
            shares = table[pivot] / table[pivot, pivot]
            for row in range(pivot + 1, len(table)):
                table[row, row:] -= table[pivot, row] * shares[row:]
        return _Fits(
            mu=math.log(TYPICAL_INTERVAL_S) - table[-2, -1],
            squared_error=np.maximum(table[-2, -2], MIN_SIGMA**2 * weight),
            weight=weight,
            leverage=-table[-1, -1],
        )

    def _window_sums(self, terms: Floats, beat_s: Floats, first: Indices, last: Indices) -> Floats:
        """The weighted sum of z z' over columns `first` to `last`; such pairs are the last axis."""
        # Letting new columns grow, instead of old ones fade, makes the recursion a running sum.
        growth = self.weight_per_s ** (beat_s[0] - beat_s)
        running = np.zeros((len(terms), len(terms), len(growth) + 1))
        np.cumsum((terms * growth)[:, None] * terms, axis=-1, out=running[..., 1:])
        return (running.take(last + 1, axis=-1) - running.take(first, axis=-1)) / growth[last]
