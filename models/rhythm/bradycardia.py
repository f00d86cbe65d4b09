"""Cumulative density curves that tell the minutes before a bradycardia (Gee 2017, equations 5-7).

A window's instantaneous means and variances are each standardised, which makes a cloud of points.
Its curve is the share of those points within each distance of the centre. Each distance votes
for whichever is nearer there: the curve from before bradycardias, or the control curve.

Departures:
- Equation 5 divides by the variance where the text asks for unit variance; we follow the text.
- The paper gives neither its k nor its distances. With k = 1 the centroid is the origin.
- A threshold on votes suits only the curves it was set for. So votes become a rank among quiet
  windows, and one threshold gives the same false-positive rate with any pair of curves.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays, Floats, take
from models.errors import ModelError
from models.rhythm.point_process import PointProcess

# Raise this when anything that shapes a curve changes: stored curves would no longer compare.
CURVE_VERSION = 1
PROCESS = PointProcess(order=8, window_s=60.0, weight_per_s=0.98)
WINDOW_S = 180
RADII = 50
RADIUS_STEP = 0.08
MIN_KNOWN_SHARE = 0.8
# A spread below this share of the mean is rounding error, which must not be standardised.
FLAT = 1e-6


def density_curve(cloud: Floats) -> Floats:
    """The curve of one window, given as a row of means and a row of variances. NaN if unknown."""
    known = np.isfinite(cloud[0])
    count = np.count_nonzero(known)
    if count < MIN_KNOWN_SHARE * len(known):
        return np.full(RADII, np.nan)
    if count < len(known):
        cloud = cloud.compress(known, axis=1)
    centre = cloud.sum(axis=1) / count
    squares = (cloud - centre[:, None]) ** 2
    variance = squares.sum(axis=1) / count
    if (variance <= (FLAT * centre) ** 2).any():
        return np.full(RADII, np.nan)
    rings = np.sqrt((1 / (variance * RADIUS_STEP**2)) @ squares).astype(np.intp)
    return np.bincount(rings, minlength=RADII)[:RADII].cumsum() / count


def take_curves(arrays: Arrays, name: str, shape: tuple[int | None, ...]) -> Floats:
    """Stored values that must rise from 0 to 1 along their last axis."""
    curves = take(arrays, name, shape).astype(np.float64)
    if (np.diff(curves, prepend=0.0, append=1.0) < -1e-9).any():
        raise ModelError(f"the parameter {name} does not rise from 0 to 1, so it is damaged")
    return curves


def check_curve_version(arrays: Arrays) -> None:
    version = take(arrays, "version", ())
    if version != CURVE_VERSION:
        raise ModelError(
            f"the bradycardia curves have version {version}, but this software reads "
            f"version {CURVE_VERSION}; train them again"
        )


@dataclass(frozen=True)
class BradycardiaModel:
    before: Floats  # the mean curve of the WINDOW_S before isolated bradycardias
    control: Floats  # the mean curve of the WINDOW_S before those
    quiet_below: Floats  # for each count of votes, the share of quiet windows that got fewer
    events: int

    @classmethod
    def fit(cls, before: Floats, control: Floats, quiet: Floats) -> "BradycardiaModel":
        """From one curve a row. `quiet` windows lie far from any bradycardia."""
        if not len(before) or not len(quiet):
            raise ModelError("bradycardia curves need an isolated event and some quiet time")
        pair = before.mean(axis=0), control.mean(axis=0)
        counts = np.bincount(votes(quiet, *pair), minlength=RADII + 1)
        return cls(*pair, (counts.cumsum() - counts) / len(quiet), len(before))

    def risk(self, curves: Floats) -> Floats:
        """For each curve, the share of quiet windows that look less like a coming bradycardia."""
        rank = self.quiet_below[votes(curves, self.before, self.control)]
        return np.where(np.isnan(curves[..., 0]), np.nan, rank)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            "version": np.array(CURVE_VERSION),
            "before": self.before,
            "control": self.control,
            "quiet_below": self.quiet_below,
            "events": np.array(self.events),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "BradycardiaModel":
        check_curve_version(arrays)
        return cls(
            take_curves(arrays, "before", (RADII,)),
            take_curves(arrays, "control", (RADII,)),
            take_curves(arrays, "quiet_below", (RADII + 1,)),
            int(take(arrays, "events", ())),
        )


def votes(curves: Floats, before: Floats, control: Floats) -> NDArray[np.intp]:
    """For each curve, at how many distances it is nearer to `before` (equations 6 and 7)."""
    return (np.abs(curves - before) < np.abs(curves - control)).sum(axis=-1)
