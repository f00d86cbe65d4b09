"""Goodness of fit by time rescaling (Gee 2017's reference 29: Brown and others 2002).

If the model is right, its hazard integrated over each interval is exponential with mean 1, and
independent of the others. The estimate at the start of each step is held through that step, so
the integral is exact and no interval is judged by a fit that has seen its end.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from models.arrays import Floats
from models.errors import ModelError
from models.rhythm.point_process import PointProcess

BEATS_AT_ONCE = 2000
LAGS = 60


@dataclass(frozen=True)
class Goodness:
    intervals: int
    ks_distance: float  # from the uniform distribution
    ks_limit: float  # a true model stays below this 95 times in 100
    lags_correlated: float  # share of LAGS autocorrelations outside their 95% band


def rescale(
    process: PointProcess, beat_s: Floats, interval_s: Floats, step_s: float = 0.005
) -> Floats:
    """Each interval as a value that a true model makes uniform on 0 to 1. NaN where unknown."""
    uniform = np.full(len(beat_s), np.nan)
    known = np.flatnonzero(interval_s[1:] > 0) + 1
    for start in range(0, len(known), BEATS_AT_ONCE):
        beats = known[start : start + BEATS_AT_ONCE]
        steps = np.ceil(interval_s[beats] / step_s).astype(np.intp)
        offsets = np.cumsum(steps) - steps
        last = np.repeat(beats - 1, steps)
        from_s = (np.arange(len(last)) - np.repeat(offsets, steps)) * step_s
        to_s = np.minimum(from_s + step_s, interval_s[last + 1])
        fit = process.estimate(beat_s, interval_s, beat_s[last] + from_s, last=last, open_s=from_s)
        with np.errstate(divide="ignore"):
            log_survival = log_ndtr((fit.mu - np.log([from_s, to_s])) / fit.sigma)
        uniform[beats] = -np.expm1(np.add.reduceat(log_survival[1] - log_survival[0], offsets))
    return uniform


def judge(uniform: Floats) -> Goodness:
    """How far the values of `rescale` are from uniform and independent."""
    uniform = uniform[np.isfinite(uniform)]
    count = len(uniform)
    if count <= 2 * LAGS:
        raise ModelError(f"{count} intervals are too few to judge a fit; give a longer recording")
    above = np.arange(1, count + 1) / count - np.sort(uniform)
    normal = ndtri(uniform.clip(0.5 / count, 1 - 0.5 / count))
    normal -= normal.mean()
    products = np.array([normal[lag:] @ normal[:-lag] for lag in range(1, LAGS + 1)])
    band = 1.96 / math.sqrt(count) * (normal @ normal)
    return Goodness(
        intervals=count,
        ks_distance=float(max(above.max(), 1 / count - above.min())),
        ks_limit=1.36 / math.sqrt(count),
        lags_correlated=float(np.mean(np.abs(products) > band)),
    )
