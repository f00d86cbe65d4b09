"""Gee 2017's own score for one infant (sections II-D, II-E and III-B), with what chance gives.

The votes stand alone, as in the paper, and curves come from the first third of the record.
An event counts as caught if any window in the 3 min before it fires, while false alarms count
window by window, so chance lies well above 0.5. The same votes, shifted in time, show where.

The paper had 7 to 10 training events for each infant. We accept 3, so that short records score.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.cohort import Infant
from calibration.intervals import auc
from calibration.rhythm.records import bradycardia_spans, labelled_moments, windows_of
from edge.forecast.rhythm.examples import AFTERMATH_S, Examples
from models.arrays import Floats
from models.errors import ModelError
from models.rhythm.bradycardia import FEATURES, WINDOW_S, votes

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

MIN_TRAINING_EVENTS = 3
MAX_TRAINING_EVENTS = 10
FALSE_POSITIVE_RATE = 0.15
SHIFTS = 50


@dataclass(frozen=True)
class GeeScore:
    events: int
    auc: float
    shifted_auc: float
    refractory_auc: float  # with a refractory period of WINDOW_S
    sensitivity: float  # at FALSE_POSITIVE_RATE or just below, as is the lead
    mean_lead_s: float


def score_infant(infant: Infant, step_ms: int) -> GeeScore:
    """Raises ModelError, with the reason, if this record cannot be scored."""
    windows = windows_of(infant, step_ms)
    examples = Examples(MAX_TRAINING_EVENTS, 1, lead_s=0)
    moments = list(labelled_moments(infant))
    trained = 0
    for index in range(len(windows) // 3):
        kept = len(examples.before)
        examples.step(windows[index].features, moments[index])
        trained = index if len(examples.before) > kept else trained
        if len(examples.before) == MAX_TRAINING_EVENTS:
            break
    if len(examples.before) < MIN_TRAINING_EVENTS:
        raise ModelError(
            f"its first third holds {len(examples.before)} isolated bradycardias "
            f"and {MIN_TRAINING_EVENTS} are needed"
        )
    tested = [
        window
        for window, moment in zip(windows[trained:], moments[trained:], strict=True)
        if window.watched and np.isfinite(window.features[0])
        if not (moment.care or moment.stimulated)
    ]
    features = np.reshape([window.features for window in tested], (-1, FEATURES))
    counts = votes(features, examples.before.latest().mean(0), examples.control.latest().mean(0))
    onsets_s = infant.marked_bradycardias_s
    if onsets_s is None:
        onsets_s = bradycardia_spans(infant)[:, 0]
    return score_votes(np.array([window.t_s for window in tested]), counts, np.sort(onsets_s))


def score_votes(t_s: Floats, counts: Indices, onsets_s: Floats) -> GeeScore:
    negative = np.ones(len(t_s), bool)
    for first, stop in t_s.searchsorted(onsets_s[:, None] + [-WINDOW_S, AFTERMATH_S], "right"):
        negative[first:stop] = False
    # A bradycardia in the aftermath of another belongs to it.
    onsets_s = onsets_s[np.diff(onsets_s, prepend=-np.inf) > AFTERMATH_S]
    bounds = t_s.searchsorted(onsets_s[:, None] + [-WINDOW_S, 0], "right")
    seen = bounds[:, 1] > bounds[:, 0]
    onsets_s, before = onsets_s[seen], [slice(*pair) for pair in bounds[seen]]
    if not before or not negative.any():
        raise ModelError("after training it has no bradycardia, or no time without one, to score")

    def event_auc(series: Indices) -> float:
        scores = np.append([series[steps].max() for steps in before], series[negative])
        return auc(scores, np.arange(len(scores)) < len(before))

    fires = counts > np.quantile(counts[negative], 1 - FALSE_POSITIVE_RATE, method="higher")
    leads_s = [
        onset_s - t_s[steps][fires[steps]][0]
        for onset_s, steps in zip(onsets_s, before, strict=True)
        if fires[steps].any()
    ]
    shifts = np.random.default_rng(0).integers(len(counts), size=SHIFTS)
    return GeeScore(
        events=len(before),
        auc=event_auc(counts),
        shifted_auc=float(np.mean([event_auc(np.roll(counts, shift)) for shift in shifts])),
        refractory_auc=_refractory_auc(t_s, counts, before, negative),
        sensitivity=len(leads_s) / len(before),
        mean_lead_s=float(np.mean(leads_s)) if leads_s else np.nan,
    )


def _refractory_auc(t_s: Floats, counts: Indices, before: list[slice], negative: Flags) -> float:
    """Each prediction silences the next WINDOW_S, all of which is false if no event comes."""
    points = [(0.0, 0.0)]
    for threshold in np.unique(counts)[::-1]:
        fired, held = np.zeros((2, len(t_s)), bool)
        passing = np.flatnonzero(counts >= threshold)
        place = 0
        while place < len(passing):
            start = passing[place]
            stop = t_s.searchsorted(t_s[start] + WINDOW_S)
            fired[start], held[start:stop] = True, True
            place = int(passing.searchsorted(stop))
        points.append((held[negative].mean(), np.mean([fired[steps].any() for steps in before])))
    false_rate, sensitivity = np.transpose(sorted(points))
    return float(np.diff(false_rate) @ (sensitivity[1:] + sensitivity[:-1]) / 2)
