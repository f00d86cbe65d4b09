"""Estimates with 95% confidence intervals that allow for data coming in clusters.

Neighbouring moments of one infant are far from independent, so variances are taken between
clusters (infants, frames or hours), with Student's t for how few clusters there are.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from models.arrays import Floats

TAIL = 0.025


@dataclass(frozen=True)
class Estimate:
    """NaN where the data cannot say."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def covers(self, value: float) -> bool:
        return self.low <= value <= self.high

    def widened(self, other: "Estimate") -> "Estimate":
        """This estimate, with an interval that holds the other's too."""
        low, high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        return Estimate(self.value, float(low), float(high))

    def text(self, spec: str = ".2f") -> str:
        if math.isnan(self.low):
            return shown(self.value, spec)
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"

    def metrics(self, name: str) -> dict[str, object]:
        return {name: plain(self.value), f"{name}_interval": [plain(self.low), plain(self.high)]}


def plain(value: float) -> float | None:
    """A number for JSON, which has no NaN."""
    return round(float(value), 4) if math.isfinite(value) else None


def shown(value: float, spec: str = ".2f") -> str:
    return format(value, spec) if math.isfinite(value) else "unknown"


def _share_below(values: Floats, others: Floats) -> Floats:
    """For each value, the share of `others` below it, ties counting half."""
    ordered = np.sort(others)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2 / len(others)


def auc(scores: ArrayLike, labels: ArrayLike) -> float:
    """The area under the ROC curve. NaN scores are left out."""
    values, positive = np.asarray(scores, float), np.asarray(labels, bool)
    known = ~np.isnan(values)
    high, low = values[known & positive], values[known & ~positive]
    return float(_share_below(high, low).mean()) if len(high) and len(low) else math.nan


def auc_interval(
    scores: ArrayLike, labels: ArrayLike, clusters: ArrayLike | None = None
) -> Estimate:
    """DeLong's interval in Obuchowski's (1997) form for clusters, on the logit scale.

    `clusters` names each score's cluster; without it each score stands alone.
    """
    area = auc(scores, labels)
    values = np.asarray(scores, float)
    influences, count = _influences(values, labels, clusters, ~np.isnan(values))
    if count < 2:
        return Estimate(area)
    if area in (0.0, 1.0):
        return Estimate(area, area, area).widened(proportion(round(area * count), count))
    reach = _half_width(influences, count) / (area * (1 - area))
    ends = special.expit(special.logit(area) + np.array([-reach, reach]))
    return Estimate(area, float(ends[0]), float(ends[1]))


def auc_gain(
    scores: ArrayLike, baseline: ArrayLike, labels: ArrayLike, clusters: ArrayLike | None = None
) -> Estimate:
    """How much higher the AUC of `scores` is, on the cases that both scored. DeLong's again."""
    pair = np.array([scores, baseline], float)
    known = ~np.isnan(pair).any(axis=0)
    pair[:, ~known] = np.nan
    gain = auc(pair[0], labels) - auc(pair[1], labels)
    (ours, count), (theirs, _) = (_influences(each, labels, clusters, known) for each in pair)
    if count < 2:
        return Estimate(gain)
    reach = _half_width(ours - theirs, count)
    return Estimate(gain, gain - reach, gain + reach)


def _influences(
    scores: Floats, labels: ArrayLike, clusters: ArrayLike | None, known: NDArray[np.bool_]
) -> tuple[Floats, int]:
    """Each cluster's pull on the AUC, and how many clusters the scarcer class has."""
    values, positive = scores[known], np.asarray(labels, bool)[known]
    groups = np.arange(len(scores)) if clusters is None else np.asarray(clusters)
    groups = np.unique(groups[known], return_inverse=True)[1]
    count = min(len(np.unique(groups[positive])), len(np.unique(groups[~positive])))
    if not count:
        return np.empty(0), 0
    area, high, low = auc(values, positive), values[positive], values[~positive]
    influence = np.empty(len(values))
    influence[positive] = (_share_below(high, low) - area) / len(high)
    influence[~positive] = (1 - _share_below(low, high) - area) / len(low)
    return np.bincount(groups, influence).astype(float), count


def proportion(hits: int, total: int) -> Estimate:
    """The exact interval of Clopper and Pearson."""
    if total == 0:
        return Estimate()
    low = special.betaincinv(hits, total - hits + 1, TAIL) if hits else 0.0
    high = special.betaincinv(hits + 1, total - hits, 1 - TAIL) if hits < total else 1.0
    return Estimate(hits / total, float(low), float(high))


def rate(count: int, exposure: float) -> Estimate:
    """The exact interval of a Poisson count."""
    if exposure <= 0:
        return Estimate()
    low = special.gammaincinv(count, TAIL) if count else 0.0
    high = special.gammaincinv(count + 1, 1 - TAIL)
    return Estimate(count / exposure, float(low) / exposure, float(high) / exposure)


def ratio(amounts: ArrayLike, totals: ArrayLike, most: float = math.inf) -> Estimate:
    """The sum of `amounts` over the sum of `totals`, given one of each for every cluster."""
    tops, bottoms = np.asarray(amounts, float), np.asarray(totals, float)
    count = np.count_nonzero(bottoms)
    if count == 0:
        return Estimate()
    value = float(tops.sum() / bottoms.sum())
    if count < 2:
        return Estimate(value)
    reach = _half_width((tops - value * bottoms) / bottoms.sum(), count)
    return Estimate(value, max(value - reach, 0.0), min(value + reach, most))


def _half_width(influences: Floats, count: int) -> float:
    variance = influences @ influences * count / (count - 1)
    return float(special.stdtrit(count - 1, 1 - TAIL) * np.sqrt(variance))
