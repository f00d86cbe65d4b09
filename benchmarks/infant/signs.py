"""How much the warning signs give away, by a plain logistic regression on the true marks.

It shares no code with the box's forecast, so it can set the signs' strength without favouring it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from hal.virtual.infant import Truth
from hal.virtual.infant.oracle import STEP_S, outcomes

WINDOW_S, USUAL_S = 120, 7200
COUPLING_LAGS_S = (2, 4, 6, 8)
EVERY = 6  # neighbouring steps are so alike that one in six will do


class Steps(NamedTuple):
    """An infant's scored steps."""

    sign: str
    oracle_auc: float
    features: np.ndarray
    coming: np.ndarray
    later: np.ndarray  # in the second half of the record


def trailing(values: np.ndarray, length_s: int = WINDOW_S) -> np.ndarray:
    totals = np.cumsum(values)
    totals[length_s:] -= totals[:-length_s].copy()
    return totals / np.minimum(np.arange(1, len(values) + 1), length_s)


def by_second(marks_s: np.ndarray, seconds: int, largest: float) -> tuple[np.ndarray, np.ndarray]:
    """The latest log interval, and the recent mean size of its changes."""
    logs = np.log(np.diff(marks_s))
    second = np.ceil(marks_s[2:]).astype(int)
    sizes = np.bincount(second, np.abs(np.diff(logs)).clip(max=largest), seconds)[:seconds]
    counts = np.bincount(second, minlength=seconds)[:seconds]
    latest = (np.searchsorted(marks_s[1:], np.arange(seconds)) - 1).clip(0)
    return logs[latest], trailing(sizes) / (trailing(counts) + 1e-3)


def quick_part(logs: np.ndarray, largest: float) -> np.ndarray:
    return trailing((logs - trailing(logs, 20)).clip(-largest, largest), 2)


def features(truth: Truth) -> np.ndarray:
    """A row for each second, from the past alone, as a change from the last 2 h."""
    seconds = int(truth.duration_s)
    rr, beat_change = by_second(truth.beats_s, seconds, 0.1)
    ibi, breath_change = by_second(truth.breaths_s, seconds, 0.7)
    moving = np.zeros(seconds)
    for bout in truth.of("movement"):
        moving[int(bout.onset_s) + 1 : int(bout.end_s) + 1] = 1
    pause_ends_s = truth.breaths_s[1:][np.diff(truth.breaths_s) >= 5]
    paused = np.bincount(np.ceil(pause_ends_s).astype(int), minlength=seconds)[:seconds]
    heart, breath = quick_part(rr, 0.05), quick_part(ibi, 0.4)
    size = np.sqrt(trailing(heart**2) * trailing(breath**2)) + 1e-4
    columns = [
        np.log(beat_change + 1e-3),
        np.log(trailing(np.abs(heart)) + 1e-3),
        trailing(rr),
        np.log(breath_change + 0.03),
        np.sqrt(trailing(moving).clip(0)),
        trailing(paused, 300),
        *(
            trailing(heart * np.pad(breath[:-lag_s], (lag_s, 0))) / size
            for lag_s in COUPLING_LAGS_S
        ),
    ]
    return np.column_stack([column - trailing(column, USUAL_S) for column in columns])


def steps_of(truth: Truth) -> Steps:
    rows = features(truth)[::STEP_S]
    scored, coming = outcomes(truth.events, len(rows))
    kept = np.flatnonzero(scored)[WINDOW_S // STEP_S :: EVERY]
    return Steps(
        truth.traits.sign, truth.oracle_auc, rows[kept], coming[kept], kept > len(rows) / 2
    )


def fitted(rows: np.ndarray, coming: np.ndarray):
    return make_pipeline(StandardScaler(), LogisticRegression(C=0.01)).fit(rows, coming)


def aucs(cohort: list[Steps]) -> Iterator[tuple[float, float, float, float]]:
    """For each infant: the oracle's; then on its second half, the change of RR from beat to beat
    alone, a model of the other infants, and a model of its own first half."""
    for infant in cohort:
        others = [other for other in cohort if other is not infant]
        rows, coming = infant.features[infant.later], infant.coming[infant.later]
        models = (
            fitted(np.vstack([o.features for o in others]), np.hstack([o.coming for o in others])),
            fitted(infant.features[~infant.later], infant.coming[~infant.later]),
        )
        risks = rows[:, 0], *(model.decision_function(rows) for model in models)
        yield infant.oracle_auc, *(roc_auc_score(coming, risk) for risk in risks)


def rows_by_sign(name: str, cohort: list[Steps]) -> Iterator[list[str]]:
    table, signs = np.array(list(aucs(cohort))), np.array([infant.sign for infant in cohort])
    yield [name, str(len(table)), *(f"{auc:.2f}" for auc in table.mean(axis=0))]
    for sign in dict.fromkeys(signs) if len(set(signs)) > 1 else ():
        alike = table[signs == sign]
        yield [f"- {sign}", str(len(alike)), *(f"{auc:.2f}" for auc in alike.mean(axis=0))]
