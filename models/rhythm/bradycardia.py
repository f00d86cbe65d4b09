"""Cumulative density curves that tell the minutes before a bradycardia (Gee 2017, equations 5-7).

A window's instantaneous means and variances are each standardised, which makes a cloud of points.
Its curve is the share of those points within each distance of the centre. Each distance votes
for whichever is nearer there: the curve from before bradycardias, or the control curve.

Departures:
- Equation 5 divides by the variance where the text asks for unit variance; we follow the text.
- The paper gives neither its k nor its distances. With k = 1 the centroid is the origin.
- Standardising hides the paper's main finding, that variance rises before a bradycardia. So the
  rise above the infant's usual variance is added to the votes, weighted by how well each of the
  two marks out the training events.
- A threshold on that score suits only the curves it was set for. So the score becomes a rank among
  quiet windows, and one threshold gives the same false-positive rate with any curves.

A window's features are its curve, followed by the rise in the log of its variance.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from models.arrays import Arrays, Floats, check_version, take
from models.errors import ModelError
from models.rhythm.point_process import PointProcess

# Raise this when anything that shapes the features changes: stored ones would no longer compare.
CURVE_VERSION = 1
PROCESS = PointProcess(order=8, window_s=60.0, weight_per_s=0.98)
WINDOW_S = 180
RADII = 50
RADIUS_STEP = 0.08
FEATURES = RADII + 1
QUANTILES = 1000
# However little the votes seem to tell, they count as this many standard deviations of evidence.
MIN_VOTE_EFFECT = 0.1
MIN_KNOWN_SHARE = 0.8
# A spread below this share of the mean is rounding error, which must not be standardised.
FLAT = 1e-6


def density_curves(cloud: Floats, length: int, step: int) -> Floats:
    """A curve for each window of `length` points, `step` apart. NaN if it is unknown.

    `cloud` is a row of means and a row of variances, and `step` divides both lengths.
    """
    known = np.isfinite(cloud[0])
    values = np.where(known, cloud, 0.0)
    terms = np.vstack([values * values, values, known])
    by_step = terms.reshape(len(terms), -1, step).sum(axis=2)
    sums = sliding_window_view(by_step, length // step, axis=1).copy().sum(axis=2)
    count = sums[-1]
    squares, centre = (sums[:-1] / np.maximum(count, 1)).reshape(2, 2, -1)
    variance = squares - centre**2
    usable = (count >= MIN_KNOWN_SHARE * length) & (variance > (FLAT * centre) ** 2).all(axis=0)
    # A point's squared distance from the centre, in steps of radius, is linear in its terms.
    scale = 1 / (np.where(usable, variance, 1) * RADIUS_STEP**2)
    weights = np.vstack([scale, -2 * scale * centre, (scale * centre**2).sum(axis=0)]).T.copy()
    within = np.full((len(count), RADII), np.nan)
    for window in np.flatnonzero(usable).tolist():
        squared = weights[window] @ terms[:, window * step : window * step + length]
        rings = np.sqrt(np.abs(squared, out=squared), out=squared).astype(np.intp)
        within[window] = np.bincount(rings, minlength=RADII)[:RADII]
    within[:, 0] -= length - count  # unknown points have no terms, which puts them at the centre
    return within.cumsum(axis=1) / count[:, None]


def votes(features: Floats, before: Floats, control: Floats) -> NDArray[np.intp]:
    """For each window, at how many distances it is nearer to `before` (equations 6 and 7)."""
    nearer = np.abs(features - before) < np.abs(features - control)
    return nearer[..., :RADII].sum(axis=-1)


def take_features(arrays: Arrays, name: str, shape: tuple[int | None, ...] = ()) -> Floats:
    features = take(arrays, name, (*shape, FEATURES)).astype(np.float64)
    if (np.diff(features[..., :RADII], prepend=0.0, append=1.0) < -1e-9).any():
        raise ModelError(f"the curves in {name} do not rise from 0 to 1, so they are damaged")
    return features


def check_curve_version(arrays: Arrays) -> None:
    check_version(arrays, CURVE_VERSION, "the bradycardia forecast")


@dataclass(frozen=True)
class BradycardiaModel:
    before: Floats  # the mean features of the WINDOW_S before isolated bradycardias
    control: Floats  # those of the WINDOW_S before that
    votes_per_rise: float
    quiet_votes: Floats  # QUANTILES over quiet windows
    quiet_scores: Floats  # likewise, with the rise added
    events: int

    @classmethod
    def fit(cls, before: Floats, control: Floats, quiet: Floats) -> "BradycardiaModel":
        """From the features of one window a row. `quiet` ones lie far from any bradycardia."""
        if len(before) < 2 or not len(quiet):
            raise ModelError("bradycardia curves need two isolated events and some quiet time")
        means = before.mean(axis=0), control.mean(axis=0)
        quiet_votes = votes(quiet, *means).astype(np.float64)
        # An event would vote for curves that it helped to make, so each meets the others' curves.
        others = [(each.sum(axis=0) - each) / (len(each) - 1) for each in (before, control)]
        vote_weight = _weight(votes(before, *others).mean(), quiet_votes, MIN_VOTE_EFFECT)
        votes_per_rise = _weight(before[:, -1].mean(), quiet[:, -1], 0.0) / vote_weight
        unranked = np.zeros(QUANTILES)
        return cls(*means, votes_per_rise, unranked, unranked, len(before)).ranked_among(quiet)

    def ranked_among(self, quiet: Floats) -> "BradycardiaModel":
        """The same curves, with the risk as a rank among these quiet windows."""
        count = votes(quiet, self.before, self.control).astype(np.float64)
        scores = count + self.votes_per_rise * quiet[:, -1]
        return replace(self, quiet_votes=_quantiles(count), quiet_scores=_quantiles(scores))

    def risk(self, features: Floats, with_rise: bool = True) -> Floats:
        """For each window, the share of quiet ones that look less like a coming bradycardia."""
        count = votes(features, self.before, self.control)
        if with_rise:
            below = self.quiet_scores.searchsorted(count + self.votes_per_rise * features[..., -1])
        else:
            below = self.quiet_votes.searchsorted(count)
        return np.where(np.isnan(features[..., 0]), np.nan, below / QUANTILES)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {name: np.asarray(value) for name, value in vars(self).items()}
        return {"version": np.array(CURVE_VERSION), **arrays}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "BradycardiaModel":
        check_curve_version(arrays)
        return cls(
            take_features(arrays, "before"),
            take_features(arrays, "control"),
            float(take(arrays, "votes_per_rise", ())),
            np.sort(take(arrays, "quiet_votes", (QUANTILES,))),
            np.sort(take(arrays, "quiet_scores", (QUANTILES,))),
            int(take(arrays, "events", ())),
        )


def _weight(mean_before: float, quiet: Floats, min_effect: float) -> float:
    """A measure's weight in a linear discriminant: its effect size over its spread."""
    spread = max(float(quiet.std()), 1e-3)
    return max(float(mean_before - quiet.mean()) / spread, min_effect) / spread


def _quantiles(values: Floats) -> Floats:
    return np.sort(values)[(np.arange(1, QUANTILES + 1) * len(values) - 1) // QUANTILES]
