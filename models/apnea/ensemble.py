"""Voters that each turn the likelihoods of inter-apnea and pre-apnea mixtures into a vote.

Zuzarte et al. (2021), sections 2.6 and 2.10. A voter averages the log-likelihood over its
mixtures of each class, and a logistic regression on those two numbers is cut at the prior share
of pre-apnea data. Our departures:

- Covariances carry a ridge. A window with no movement makes ten features constant, and a few
  pre-apnea frames cannot fill 31 dimensions.
- EM stops after `max_iterations`. Letting it settle costs three times as much for no better AUC.
- Each mixture leaves out a share of the frames, and the regression sees only likelihoods of
  frames that were left out. On its own training frames a mixture is far too sure.
- The prior threshold is raised if it would call more than `false_share` of inter-apnea time
  positive. Weak evidence would otherwise warn half of the time.
- The regression also takes three trends (edge/forecast/apnea/trends.py), unless they are off.
- Likelihoods are held to the range seen in training, so that input unlike any donor's cannot
  carry the vote by its strangeness alone.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.apnea.mixtures import Mixtures, Sample, Singles
from models.apnea.projection import FRAME_ROWS, TRENDS, TRENDS_KEY, Features, Form, Trends
from models.arrays import Arrays, Floats, take
from models.errors import ModelError
from models.logistic import fit_logistic

MIN_CLASS_FRAMES = 2
MIN_FRAME_ROWS = FRAME_ROWS // 2
BATCH_MIXTURES = 12  # a step of EM costs little more for this many than for one
LOGISTIC_RIDGE = 1.0
# Turns the two classes' log-likelihoods into the inter-apnea one, and pre-apnea's lead over it.
CONTRASTS = np.array([[1.0, 0.0], [-1.0, 1.0]])
USUAL_RANGE = (0.01, 0.99)  # quantiles
# Margins are scaled so that the median inter-apnea moment has this risk, and the threshold 0.5.
RESTING_RISK = 0.1
TREND_SLOPES_KEY = "level_slopes"  # as stored since version 0.1


@dataclass(frozen=True)
class EnsembleSettings:
    """The paper's size is 50 voters with 10 mixtures for each class."""

    voters: int = field(default=3, metadata={"range": (1, 50)})
    mixtures_per_class: int = field(default=4, metadata={"range": (2, 10)})
    components: int = field(default=2, metadata={"range": (1, 3)})
    max_iterations: int = field(default=10, metadata={"range": (1, 100)})
    ridge: float = field(default=0.3, metadata={"range": (0.001, 10.0)})
    false_share: float = field(default=0.1, metadata={"range": (0.01, 1.0)})
    # Off, a voter has the paper's inputs alone.
    trends: bool = field(default=True, metadata={"formerly": TRENDS_KEY})

    @property
    def levels(self) -> bool:
        """Version 0.1's name for `trends`."""
        return self.trends


@dataclass(frozen=True)
class Frames:
    """Features by frame and row, NaN where unknown; trends likewise, 0 where unknown."""

    features: Features
    trends: Trends
    pre: NDArray[np.bool_]

    def __getitem__(self, chosen: NDArray[Any]) -> "Frames":
        return Frames(self.features[chosen], self.trends[chosen], self.pre[chosen])

    def known(self, form: Form) -> NDArray[np.bool_]:
        """The rows that have all of a form's features, in frames that have enough such rows."""
        rows = ~np.isnan(self.features[..., :form]).any(axis=-1)
        return rows & (rows.sum(axis=1, keepdims=True) >= MIN_FRAME_ROWS)

    def can_fit(self, form: Form) -> bool:
        usable = self.pre[self.known(form).any(axis=1)]
        return bool(min(usable.sum(), (~usable).sum()) >= MIN_CLASS_FRAMES)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            "features": np.nan_to_num(self.features).astype(np.float16),
            "known": (~np.isnan(self.features)).sum(axis=-1).astype(np.uint8),
            TRENDS_KEY: self.trends.astype(np.float16),
            "pre": self.pre,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Frames":
        features = take(arrays, "features", (None, FRAME_ROWS, max(Form))).astype(np.float32)
        known = take(arrays, "known", features.shape[:2])
        features[np.arange(max(Form)) >= known[..., None]] = np.nan
        trends = take(arrays, TRENDS_KEY, (*known.shape, TRENDS)).astype(np.float32)
        return cls(features, trends, take(arrays, "pre", (len(features),)).astype(bool))


@dataclass(frozen=True)
class Ensemble:
    """The Gaussians' arrays start with the axes (voter, class, mixture, component)."""

    whiteners: Singles
    shifts: Singles  # a Gaussian's whitened row is whitener @ features + shift
    log_scales: Singles
    lows: Singles  # these three are by voter and contrast
    highs: Singles
    slopes: Singles
    trend_slopes: Singles  # by voter and trend
    intercepts: Singles  # by voter, with the threshold taken off

    @property
    def form(self) -> Form:
        return Form(self.shifts.shape[-1])

    def margins(self, features: Features, trends: Trends) -> Floats:
        """By row and voter; a voter votes pre-apnea above zero. The reference for the graph."""
        rows = features[:, : self.form].astype(float)
        margins = trends[:, : self.form.trends].astype(float) @ self.trend_slopes.T
        for voter, intercept in enumerate(self.intercepts):
            whitened = np.tensordot(rows, self.whiteners[voter], (1, -1)) + self.shifts[voter]
            joint = self.log_scales[voter] - (whitened**2).sum(axis=-1) / 2
            likelihoods = np.logaddexp.reduce(joint, axis=-1).mean(axis=-1)
            contrasts = (likelihoods @ CONTRASTS.T).clip(self.lows[voter], self.highs[voter])
            margins[:, voter] += contrasts @ self.slopes[voter] + intercept
        return margins

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            TREND_SLOPES_KEY if name == "trend_slopes" else name: array
            for name, array in vars(self).items()
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Ensemble":
        shifts = take(arrays, "shifts", (None, 2, None, None, None))
        if shifts.shape[-1] not in list(Form) or not shifts.size:
            raise ModelError(f"an apnea ensemble cannot have the shape {shifts.shape}")
        parts = (
            take(arrays, "whiteners", (*shifts.shape, shifts.shape[-1])),
            shifts,
            take(arrays, "log_scales", shifts.shape[:-1]),
            *(take(arrays, name, shifts.shape[:2]) for name in ("lows", "highs", "slopes")),
            take(arrays, TREND_SLOPES_KEY, (len(shifts), Form(shifts.shape[-1]).trends)),
            take(arrays, "intercepts", shifts.shape[:1]),
        )
        return cls(*(part.astype(np.float32, copy=False) for part in parts))


def support(margins: Sequence[float]) -> float:
    """The voters' mean confidence, 0 to 1."""
    return sum([1 + math.tanh(margin / 2) for margin in margins]) / len(margins) / 2


def majority(margins: Sequence[float]) -> float:
    """The margin of the deciding voter: above zero if more than half vote pre-apnea."""
    return sorted(margins)[(len(margins) - 1) // 2]


def persistent(margins: Floats) -> Floats:
    """Above zero where a point is positive and so is at least one of the two before it.

    Time runs along the last axis, whose first two points only lead in. NaN is never positive.
    """
    known = np.where(np.isnan(margins), -np.inf, margins)
    return np.minimum(known[..., 2:], np.maximum(known[..., 1:-1], known[..., :-2]))


# One voter's mixtures of a class, and for each row the mixture that did not see it.
_Fitted = tuple[Mixtures, NDArray[np.intp]]


class _Class:
    """The rows of one class, and the frame that each belongs to."""

    def __init__(self, frames: Frames, form: Form) -> None:
        known = frames.known(form)
        self.sample = Sample(frames.features[known][:, :form])
        self.trends = frames.trends[known][:, : form.trends]
        self.frame = np.unique(np.nonzero(known)[0], return_inverse=True)[1]

    def fit(self, settings: EnsembleSettings, rng: np.random.Generator) -> Iterator[_Fitted]:
        """For each voter in turn. Voters with few mixtures are fitted several at a time."""
        each, ridge, frames = settings.mixtures_per_class, settings.ridge, self.frame[-1] + 1
        count, together = min(each, frames), BATCH_MIXTURES // each
        for first in range(0, settings.voters, together):
            voters = min(together, settings.voters - first)
            folds = [(rng.permutation(frames) % count)[self.frame] for _ in range(voters)]
            used = np.vstack([fold != np.arange(each)[:, None] % count for fold in folds])
            start = self.sample.start(used, settings.components, ridge, rng)
            batch = self.sample.fit(start, used, ridge, settings.max_iterations)
            for index, fold in enumerate(folds):
                yield batch[index * each : (index + 1) * each], fold


def fit_ensemble(
    frames: Frames, form: Form, settings: EnsembleSettings, rng: np.random.Generator
) -> Ensemble:
    if not frames.can_fit(form):
        raise ModelError(
            f"the apnea model needs {MIN_CLASS_FRAMES} frames of each class, pre-apnea and "
            f"inter-apnea, with its {form:d} features; give longer records with more events"
        )
    classes = [_Class(frames[frames.pre == pre], form) for pre in (False, True)]
    fits = zip(*(each.fit(settings, rng) for each in classes), strict=True)
    voters = [_fit_voter(classes, fitted, settings) for fitted in fits]
    # Read back through the checks that a stored ensemble gets, so a degenerate fit goes no further.
    return Ensemble.from_arrays(
        {name: np.array([voter[name] for voter in voters], np.float32) for name in voters[0]}
    )


def _fit_voter(
    classes: list[_Class], fitted: Sequence[_Fitted], settings: EnsembleSettings
) -> dict[str, Floats]:
    mixtures, folds = zip(*fitted, strict=True)
    inter, pre = (
        np.column_stack([fold.choose(each.sample.log_likelihood(one)) for one in mixtures])
        for each, fold in zip(classes, folds, strict=True)
    )
    contrasts = np.vstack([inter, pre]) @ CONTRASTS.T
    lows, highs = np.quantile(contrasts, USUAL_RANGE, axis=0)
    trends = np.vstack([each.trends for each in classes]) * settings.trends
    rows = np.hstack([contrasts.clip(lows, highs), trends])
    logistic = fit_logistic(rows, np.arange(len(rows)) >= len(inter), LOGISTIC_RIDGE).model
    calm = logistic.logit(rows[: len(inter)])
    resting, ceiling = np.quantile(calm, [0.5, 1 - settings.false_share])
    threshold = max(np.log(len(pre) / len(inter)), ceiling)
    if not np.ptp(calm) > 1e-6:
        raise ModelError("the apnea fit is degenerate: it gives every frame the same score")
    scale = np.log(1 / RESTING_RISK - 1) / max(threshold - resting, calm.std())
    return {
        "whiteners": np.array([one.whiteners for one in mixtures]),
        "shifts": np.array([-(one.whiteners @ one.means[..., None])[..., 0] for one in mixtures]),
        "log_scales": np.array([one.log_scales for one in mixtures]),
        "lows": lows,
        "highs": highs,
        "slopes": scale * logistic.weights[: len(CONTRASTS)],
        TREND_SLOPES_KEY: scale * logistic.weights[len(CONTRASTS) :],
        "intercepts": scale * (logistic.intercept - threshold),
    }


def fit_forms(
    frames: Frames, settings: EnsembleSettings, rng: np.random.Generator
) -> dict[Form, Ensemble]:
    """The 21-feature ensemble, and the 31-feature one if enough frames show movement."""
    forms = [form for form in Form if form == Form.CARDIORESPIRATORY or frames.can_fit(form)]
    return {form: fit_ensemble(frames, form, settings, rng) for form in forms}
