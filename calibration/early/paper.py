"""The protocol of Montazeri 2021, sections 2.6 and 2.7.2.

Models learn from 30 windows that begin with a bradycardia and 30 that hold none. A score is dated
at its window's start, and the threshold is chosen on the test data. The paper's onsets were marked
by a clinician; here an onset is the last calm beat before the rate falls under the limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.cohort import Infant
from calibration.early.records import Record, spread
from calibration.early.training import RECIPE, Structure
from calibration.intervals import auc
from edge.forecast.early.detector import SLOWING, WINDOWS_AT_ONCE
from edge.forecast.early.windows import Rows
from models.arrays import Floats
from models.early import learning
from models.early.chsmm import Chsmm
from models.early.model import WINDOW_S

TRAINING_WINDOWS = 30
# Specificity is estimated from this many of each infant's windows.
TESTED_WINDOWS = 1000


@dataclass(frozen=True)
class Scores:
    """Log-likelihood ratios of one record."""

    events: Sequence[Floats]  # for each, rows of (date from the onset in seconds, score)
    others: Floats


@dataclass(frozen=True)
class PaperScore:
    events: int
    sensitivity: float
    specificity: float
    auc: float
    delay_s: float  # the mean, from the onset to the start of the first positive window
    delay_sd_s: float


def best_point(events: Sequence[Floats], others: Floats) -> PaperScore:
    """The result at the threshold with the highest sensitivity x specificity."""
    peaks = np.array([each[:, 1].max() for each in events])
    levels = np.sort(peaks)
    sensitivities = 1 - levels.searchsorted(levels) / len(levels)
    specificities = np.sort(others).searchsorted(levels) / len(others)
    best = int(np.argmax(sensitivities * specificities))
    # Any threshold down to the next lower score does as well here. Take the middle of them.
    both = np.append(peaks, others)
    threshold = (levels[best] + max(both[both < levels[best]], default=levels[best])) / 2
    found = [each[each[:, 1] >= threshold, 0] for each in events]
    delays_s = np.array([dates_s[0] for dates_s in found if len(dates_s)])
    return PaperScore(
        events=len(events),
        sensitivity=float(sensitivities[best]),
        specificity=float(specificities[best]),
        auc=auc(both, np.arange(len(both)) < len(peaks)),
        delay_s=float(delays_s.mean()),
        delay_sd_s=float(delays_s.std()),
    )


def _onsets_s(record: Record) -> Floats:
    calm = np.append(0, np.flatnonzero(record.course.slowing < SLOWING))
    return record.beat_s[calm[calm.searchsorted(record.onset_rows()) - 1]]


def _other_rows(record: Record, most: int) -> Rows:
    rows = record.other_rows(-math.inf)
    return record.readable(rows[spread(len(rows), most)])


def training_windows(shift_s: float, infant: Infant) -> tuple[Floats, Floats]:
    record = Record.of(infant)
    ends = record.beat_s.searchsorted(_onsets_s(record) + WINDOW_S)
    onsets = record.readable(ends[ends < len(record.beat_s)])
    others = _other_rows(record, TRAINING_WINDOWS)
    return record.course.windows(onsets, shift_s), record.course.windows(others, shift_s)


def score_fold(
    structure: Structure, fold: tuple[Sequence[tuple[Floats, Floats]], Sequence[Infant]]
) -> list[Scores]:
    """A fold is other infants' `training_windows`, and the infants to be scored."""
    training, tested = fold
    pooled = [np.concatenate(kind) for kind in zip(*training, strict=True)]
    if not all(len(windows) for windows in pooled):
        return [Scores([], np.empty(0)) for _ in tested]
    onset, other = (
        learning.fit(windows[spread(len(windows), TRAINING_WINDOWS)], states, RECIPE)
        for windows, states in zip(
            pooled, (structure.onset_states, structure.other_states), strict=True
        )
    )
    return [_score(onset, other, structure.amplitude_shift_s, Record.of(each)) for each in tested]


def _score(onset: Chsmm, other: Chsmm, shift_s: float, record: Record) -> Scores:
    """By equation 14."""

    def score(rows: Rows) -> Floats:
        windows = record.course.windows(rows, shift_s)
        return (onset.log_likelihoods(windows) - other.log_likelihoods(windows)).sum(axis=1)

    dates_s, onsets_s = record.beat_s - WINDOW_S, _onsets_s(record)
    ends = dates_s.searchsorted(onsets_s[:, None] + [-WINDOW_S / 2, WINDOW_S / 2])
    by_event = [record.readable(np.arange(*each)) for each in ends]
    rows = np.concatenate([*by_event, _other_rows(record, TESTED_WINDOWS)])
    batches = np.array_split(rows, len(rows) // WINDOWS_AT_ONCE + 1)
    stops = np.cumsum([len(each) for each in by_event], dtype=np.intp)
    *scores, others = np.split(np.concatenate(list(map(score, batches))), stops)
    events = [
        np.column_stack([dates_s[at] - onset_s, found]) if len(at) else np.array([[0.0, -np.inf]])
        for onset_s, at, found in zip(onsets_s, by_event, scores, strict=True)
    ]
    return Scores(events, others)
