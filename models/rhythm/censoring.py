"""What an interval that is still open does to a lognormal least-squares fit.

Let the fit have mean m, squared error R, total weight W and leverage h, and let c be the log of
the open interval. Moving the mean by e costs e^2 / h of squared error, so the likelihood is

    -W log(sigma) - (R + e^2 / h) / (2 sigma^2) + log Q(z),    z = (c - m - e) / sigma,

where Q is the normal survival function. With L the normal hazard at z, d = (c - m) / sqrt(R) and
u = sqrt(R) / sigma, its derivatives vanish where

    e = h sigma L,    u^2 + d L u = W,    z + h L = d u.

The second gives u from L, which leaves one rising function of z to bring to zero.
"""

import math

import numpy as np
from scipy.special import erfcx

from models.arrays import Floats

# This many sigmas before a beat is due, its absence says nothing.
NEGLIGIBLE_Z = -7.0
LOWEST_Z = -12.0
TOLERANCE_Z = 1e-10
MAX_ITERATIONS = 100


def censor(
    mu: Floats, squared_error: Floats, weight: Floats, leverage: Floats, *, open_s: Floats
) -> tuple[Floats, Floats]:
    """The most likely mu and sigma, given that the next interval is longer than `open_s`."""
    mu, sigma = mu.copy(), np.sqrt(squared_error / weight)
    with np.errstate(divide="ignore"):
        overdue = np.log(open_s) - mu
    due = np.flatnonzero(overdue > NEGLIGIBLE_Z * sigma)
    root_error = np.sqrt(squared_error[due])
    d, w, h = overdue[due] / root_error, weight[due], leverage[due]
    hazard = _hazard(_solve(d, w, h))
    sigma[due] = root_error / _precision(d * hazard, w)
    mu[due] += h * sigma[due] * hazard
    return mu, sigma


def _hazard(z: Floats) -> Floats:
    return math.sqrt(2 / math.pi) / erfcx(z / math.sqrt(2))


def _precision(pull: Floats, w: Floats) -> Floats:
    """The positive root u of u^2 + pull u = w, in the form that is exact for a large pull."""
    return 2 * w / (pull + np.sqrt(pull**2 + 4 * w))


def _solve(d: Floats, w: Floats, h: Floats) -> Floats:
    """Newton's method for z, falling back on bisection when a step leaves the bracket."""
    found = np.empty(len(d))
    left = np.arange(len(d))
    low, high = np.full(len(d), LOWEST_Z), np.minimum(d, 1) * np.sqrt(w)
    z = high / np.sqrt(1 + np.maximum(d, 0).clip(max=1) ** 2)
    for _ in range(MAX_ITERATIONS):
        hazard = _hazard(z)
        u = _precision(d * hazard, w)
        excess = z + h * hazard - d * u
        slope = 1 + hazard * (hazard - z) * (h + d**2 * u / (2 * u + d * hazard))
        low, high = np.where(excess < 0, z, low), np.where(excess > 0, z, high)
        step = excess / slope
        going = np.abs(step) > TOLERANCE_Z
        found[left] = z = z - step
        if not going.any():
            break
        z = np.where((low < z) & (z < high), z, (low + high) / 2)
        left, z, low, high, d, w, h = (each[going] for each in (left, z, low, high, d, w, h))
    return found
