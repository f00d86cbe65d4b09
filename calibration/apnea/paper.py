"""The paper's protocol: stratified k-fold cross-validation within one infant (sections 2.5-2.9).

It flatters the forecast: a test frame's neighbours and its future are among the training frames,
and the threshold is picked on the test frames. Where the paper is silent:

- Standardisation and PCA are fitted inside each training fold.
- A frame's score is the highest threshold at which the persistence rule would warn within it.
- Labels are permuted within folds, which keeps the folds stratified and their PCA valid.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from calibration.apnea.frames import InfantFrames, frame_correlations
from calibration.intervals import auc
from edge.forecast.apnea.features import ROW_S
from models.apnea.ensemble import (
    MIN_CLASS_FRAMES,
    EnsembleSettings,
    Frames,
    fit_ensemble,
    persistent,
)
from models.apnea.projection import (
    FRAME_ROWS,
    TRENDS_KEY,
    Correlations,
    Form,
    Trends,
    fit_projection,
)
from models.arrays import Floats
from models.errors import ModelError

MAX_FOLDS = 10
MIN_FRAMES = MIN_CLASS_FRAMES + 1  # of each class: enough to train on, and one to test


@dataclass(frozen=True)
class PaperOptions:
    """The paper repeats 50 times and permutes 1000 times."""

    repeats: int = field(default=2, metadata={"range": (1, 1000)})
    permutations: int = field(default=19, metadata={"range": (0, 10000)})


@dataclass(frozen=True)
class Run:
    """One repeat, at the threshold nearest the top left corner of its ROC curve."""

    auc: float
    true_positive_rate: float
    false_positive_rate: float
    false_alarm_min_per_h: float
    leads_s: Floats  # for each pre-apnea frame; NaN if it was missed


@dataclass(frozen=True)
class PaperResult:
    name: str
    inter_frames: int
    onsets_s: Floats  # of the pre-apnea frames' events
    runs: list[Run]  # with the configured components, and with movement if there is any
    other_components: list[Run]  # with 3 if 2 are configured, and otherwise with 2
    without_movement: list[Run]  # empty if there is no movement to leave out
    without_trends: list[Run]  # the paper's inputs alone; empty if trends are off anyway
    permuted_aucs: Floats

    @property
    def p_value(self) -> float:
        """For the first repeat, whose folds the permutations share."""
        if not len(self.permuted_aucs):
            return math.nan
        as_good = int((self.permuted_aucs >= self.runs[0].auc).sum())
        return (1 + as_good) / (1 + len(self.permuted_aucs))


def other_components(settings: EnsembleSettings) -> int:
    return 3 if settings.components == 2 else 2


def can_cross_validate(frames: InfantFrames) -> bool:
    return min(frames.events, len(frames.pre) - frames.events) >= MIN_FRAMES


def cross_validate(
    frames: InfantFrames, options: PaperOptions, settings: EnsembleSettings, seed: int
) -> PaperResult:
    rng = np.random.default_rng(seed)
    correlations = frame_correlations(frames.content["series"])
    one_voter = replace(settings, voters=1)
    other = replace(one_voter, components=other_components(settings))
    runs, others, stills, plains, permuted = [], [], [], [], []
    for repeat in range(options.repeats):
        folds = _Folds(correlations, frames.content[TRENDS_KEY], frames.pre, rng)
        runs.append(_run(frames, folds.heights(frames.pre, folds.form, one_voter)))
        others.append(_run(frames, folds.heights(frames.pre, folds.form, other)))
        if folds.form == Form.WITH_MOVEMENT:
            stills.append(
                _run(frames, folds.heights(frames.pre, Form.CARDIORESPIRATORY, one_voter))
            )
        if settings.trends:
            plain = replace(one_voter, trends=False)
            plains.append(_run(frames, folds.heights(frames.pre, folds.form, plain)))
        for _ in range(0 if repeat else options.permutations):
            labels = folds.permuted(frames.pre)
            permuted.append(auc(_peaks(folds.heights(labels, folds.form, one_voter)), labels))
    inter_frames, onsets_s = len(frames.pre) - frames.events, frames.onset_s[frames.pre]
    return PaperResult(
        frames.name, inter_frames, onsets_s, runs, others, stills, plains, np.array(permuted)
    )


class _Folds:
    def __init__(
        self,
        correlations: Correlations,
        trends: Trends,
        pre: NDArray[np.bool_],
        rng: np.random.Generator,
    ) -> None:
        self._trends, self._rng = trends, rng
        count = min(MAX_FOLDS, pre.sum(), (~pre).sum())
        fold = np.empty(len(pre), int)
        for members in (pre, ~pre):
            fold[members] = rng.permutation(members.sum()) % count
        self._tests = [fold == index for index in range(count)]
        self._features = [fit_projection(correlations[~t]).apply(correlations) for t in self._tests]
        moving = all(
            Frames(features, trends, pre)[~test].can_fit(Form.WITH_MOVEMENT)
            for features, test in zip(self._features, self._tests, strict=True)
        )
        self.form = Form.WITH_MOVEMENT if moving else Form.CARDIORESPIRATORY

    def permuted(self, pre: NDArray[np.bool_]) -> NDArray[np.bool_]:
        labels = pre.copy()
        for test in self._tests:
            labels[test] = self._rng.permutation(pre[test])
        return labels

    def heights(self, pre: NDArray[np.bool_], form: Form, settings: EnsembleSettings) -> Floats:
        """By frame and row, the out-of-fold threshold below which the row is under warning."""
        margins = np.full((len(pre), FRAME_ROWS), np.nan)
        for features, test in zip(self._features, self._tests, strict=True):
            frames = Frames(features, self._trends, pre)
            try:
                ensemble = fit_ensemble(frames[~test], form, settings, self._rng)
            except ModelError:  # these frames go unscored
                continue
            scored = test[:, None] & frames.known(form)
            margins[scored] = ensemble.margins(features[scored], self._trends[scored])[:, 0]
        return persistent(margins)


def _peaks(heights: Floats) -> Floats:
    peaks = heights.max(axis=1)
    return np.where(np.isfinite(peaks), peaks, np.nan)


def _run(frames: InfantFrames, heights: Floats) -> Run:
    pre, peaks = frames.pre, _peaks(heights)
    area = auc(peaks, pre)
    if math.isnan(area):
        return Run(area, area, area, area, np.full(frames.events, np.nan))
    scored = ~np.isnan(peaks)
    thresholds = np.unique(peaks[scored])
    called = peaks >= thresholds[:, None]
    hits, false = called[:, pre & scored].mean(axis=1), called[:, ~pre & scored].mean(axis=1)
    best = np.hypot(1 - hits, false).argmin()
    warned = heights >= thresholds[best]
    first_s = frames.end_s - ROW_S * (warned.shape[1] - 1 - warned.argmax(axis=1))
    leads_s = np.where(warned.any(axis=1), frames.onset_s - first_s, np.nan)
    false_share = warned[~pre].sum() / np.isfinite(heights[~pre]).sum()
    return Run(area, float(hits[best]), float(false[best]), 60 * float(false_share), leads_s[pre])
