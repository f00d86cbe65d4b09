"""Fits the bundle's early detector on a cohort.

Departures from Montazeri 2021:
- Its event windows begin at the onset, so the box would know 7 s later. These end as the rate falls
  under the limit.
- Most other windows end in a slowing that came to nothing, which is what must be told apart.
- The threshold holds false detections to a rate. Its best sensitivity x specificity leaves 3.5% of
  all windows positive.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibration.cohort import Infant, map_parallel
from calibration.early.records import Record, near, spread
from calibration.intervals import auc
from edge.forecast.early.detector import SLOWING, score_rows
from models.arrays import Floats
from models.early import learning
from models.early.chsmm import Chsmm
from models.early.model import AMPLITUDE_SHIFTS_S, LONGEST_REST, STATES, WINDOW_S, EarlyModel
from models.errors import ModelError

# Without floors, states fit the repeats of one beat, and whichever model happens to have the wider
# top state claims every deep slowing.
LEAST_VARIANCES = (0.2**2, 0.5**2, 0.5**2)
RECIPE = learning.Recipe(LONGEST_REST, least_variance=LEAST_VARIANCES, rounds=12)
MIN_WINDOWS = 10
MOST_WINDOWS = 160  # for each model; the paper has 30
# The other windows come in equal shares from the beats with at least these slowings.
OTHER_SLOWINGS = (-math.inf, SLOWING, 0.3)
# One bradycardia that went unmeasured, in noise or at a record's end, would give the other model a
# state for bradycardias. So no window this slow is among its examples.
MOST_OTHER_SLOWING = 0.7
FALSE_DETECTIONS_PER_H = 0.25
# The threshold is set on this many hours at most, shared among the infants.
THRESHOLD_HOURS = 60


@dataclass(frozen=True)
class Structure:
    """What the paper chooses once, and keeps for every fold."""

    amplitude_shift_s: float
    onset_states: int
    other_states: int

    @staticmethod
    def of(model: EarlyModel) -> "Structure":
        return Structure(model.amplitude_shift_s, model.onset.states, model.other.states)


@dataclass(frozen=True)
class Examples:
    """Windows of both kinds: (AMPLITUDE_SHIFTS_S, window, time, channel)."""

    onset: Floats
    other: Floats

    @staticmethod
    def pool(parts: Sequence["Examples"]) -> "Examples":
        onset, other = (
            np.concatenate([getattr(each, kind) for each in parts], axis=1)
            for kind in ("onset", "other")
        )
        if min(onset.shape[1], other.shape[1]) < MIN_WINDOWS:
            raise ModelError(
                f"the early detector needs {MIN_WINDOWS} bradycardias with a readable ECG before "
                f"them and {MIN_WINDOWS} stretches without one, but there are {onset.shape[1]} and "
                f"{other.shape[1]}; give more or longer records with ECG"
            )
        return Examples(*(each[:, spread(each.shape[1], MOST_WINDOWS)] for each in (onset, other)))

    def at(self, shift_s: float) -> tuple[Floats, Floats]:
        index = AMPLITUDE_SHIFTS_S.index(shift_s)
        return self.onset[index], self.other[index]


def examples_of(infant: Infant) -> Examples:
    record = Record.of(infant)
    onsets = record.onset_rows()
    pools = [record.other_rows(least) for least in OTHER_SLOWINGS]
    others = record.readable(np.hstack([p[spread(len(p), MOST_WINDOWS // 3)] for p in pools]))
    deep = (record.course.windows(others, 0.0)[..., 0] > MOST_OTHER_SLOWING).any(axis=1)
    chosen = onsets[spread(len(onsets), MOST_WINDOWS)], others[~deep]
    return Examples(
        *(np.stack([record.course.windows(rows, s) for s in AMPLITUDE_SHIFTS_S]) for rows in chosen)
    )


def choose_shift(examples: Examples) -> float:
    """The shift at which R amplitude best parts the classes, in two-state models with RR."""
    merits = map_parallel(_parting, map(examples.at, AMPLITUDE_SHIFTS_S))
    return AMPLITUDE_SHIFTS_S[merits.index(max(merits))]


def _parting(windows: tuple[Floats, Floats]) -> float:
    recipe = replace(RECIPE, least_variance=LEAST_VARIANCES[:2])
    onset, other = (each[..., :2] for each in windows)
    both = np.concatenate([onset, other])
    first, second = (learning.fit(w, 2, recipe).log_likelihoods(both) for w in (onset, other))
    return auc((first - second)[:, 1], np.arange(len(both)) < len(onset))


def _fit_one(job: tuple[Floats, Sequence[int]]) -> Chsmm:
    return learning.fit_best(*job, RECIPE)


def fit_models(examples: Examples, structure: Structure | None = None) -> EarlyModel:
    """Both models, with a threshold of 0."""
    choices: list[Sequence[int]] = [STATES, STATES]
    if structure:
        choices = [[structure.onset_states], [structure.other_states]]
    shift_s = structure.amplitude_shift_s if structure else choose_shift(examples)
    onset, other = map_parallel(_fit_one, zip(examples.at(shift_s), choices, strict=True))
    return EarlyModel(onset, other, shift_s, 0.0)


def false_peaks(model: EarlyModel, most_h: float, infant: Infant) -> tuple[Floats, float]:
    """The top score of each slowing that came to nothing, and the hours that were searched."""
    record = Record.of(infant)
    hour = (record.beat_s // 3600).astype(np.intp)
    hours = np.unique(hour)
    searched = np.isin(hour, hours[spread(len(hours), math.ceil(most_h))])
    rows = np.flatnonzero(searched & (record.course.slowing >= SLOWING))
    rows = rows[~near(record.beat_s[rows], record.spans_s, WINDOW_S)]
    starts = np.flatnonzero(np.diff(record.beat_s[rows], prepend=-np.inf) >= WINDOW_S)
    peaks = np.fmax.reduceat(score_rows(model, record.course, rows), starts)
    return peaks[np.isfinite(peaks)], np.nansum(record.course.beats["interval_s"][searched]) / 3600


def with_threshold(
    model: EarlyModel, infants: Sequence[Infant], false_per_h: float = FALSE_DETECTIONS_PER_H
) -> EarlyModel:
    found = map_parallel(partial(false_peaks, model, THRESHOLD_HOURS / len(infants)), infants)
    peaks = np.sort(np.hstack([each for each, _ in found]))[::-1]
    allowed = int(false_per_h * sum(hours for _, hours in found))
    above_the_rest = np.nextafter(peaks[allowed : allowed + 1], np.inf)
    return replace(model, threshold=float(max([*above_the_rest, model.LEAST_THRESHOLD])))


def fit(infants: Sequence[Infant], false_per_h: float = FALSE_DETECTIONS_PER_H) -> EarlyModel:
    """`false_per_h` is the most detections an hour that may lead to no bradycardia here."""
    if not infants:
        raise ModelError("the early detector has no infants to learn from; give records with ECG")
    examples = Examples.pool(map_parallel(examples_of, infants, "Early detection"))
    return with_threshold(fit_models(examples), infants, false_per_h)
