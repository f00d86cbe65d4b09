"""Fits the bundle's bradycardia curves and outlook classifiers on a cohort."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.cohort import Infant, map_parallel
from calibration.rhythm.records import hours_of, labelled_moments, windows_of
from edge.forecast.rhythm.bradycardia import BradycardiaSettings
from edge.forecast.rhythm.examples import ISOLATION_S, MIN_QUIET_WINDOWS, Examples
from edge.forecast.rhythm.hours import HOUR_S
from edge.signals.types import TICK_HZ
from models.arrays import Arrays, Floats
from models.errors import ModelError
from models.rhythm.bradycardia import BradycardiaModel
from models.rhythm.outlook import (
    HIGH_RISK_SLOW_S_PER_H,
    HORIZONS_H,
    INDICES,
    OutlookModel,
    features,
)
from models.rhythm.quadratic_svm import QuadraticSvm

DEFAULTS = BradycardiaSettings()
MIN_HOURS_OF_A_CLASS = 10
MIN_INFANTS_OF_A_CLASS = 2
MAX_SHARE_HIGH = 0.85
MIN_FOLLOWED_SHARE = 0.7  # of a horizon must have a known heart rate for it to be labelled


def examples_of(infant: Infant) -> Arrays:
    def make() -> Arrays:
        windows = windows_of(infant, DEFAULTS.step_ms)
        room = len(windows) // 10 + 1  # neither kind of example comes as often as this
        examples = Examples(room, room)
        for window, moment in zip(windows, labelled_moments(infant), strict=True):
            examples.step(window.features, moment)
        return examples.to_arrays()

    return infant.cached("rhythm-examples", make)


def pool_examples(examples: Sequence[Arrays]) -> BradycardiaModel:
    events, quiet = (sum(len(each[name]) for each in examples) for name in ("before", "quiet"))
    if events < DEFAULTS.own_curves_after_events or quiet < MIN_QUIET_WINDOWS:
        raise ModelError(
            f"the bradycardia forecast needs {DEFAULTS.own_curves_after_events} bradycardias that "
            f"follow {ISOLATION_S // 60} clean minutes without one, and {MIN_QUIET_WINDOWS} quiet "
            f"minutes, but there are {events} and {quiet}; give more or longer records with ECG"
        )
    names = ("before", "control", "quiet")
    return BradycardiaModel.fit(*(np.vstack([each[name] for each in examples]) for name in names))


def fit_bradycardia(infants: Sequence[Infant]) -> BradycardiaModel:
    return pool_examples(map_parallel(examples_of, infants, "Heart rhythm"))


@dataclass(frozen=True)
class OutlookRows:
    """A row for each hour whose indices are known, and whose next hours can be labelled."""

    infant: NDArray[np.intp]
    hour: NDArray[np.intp]
    indices: Floats
    slow_s: Floats  # in that hour itself
    high: NDArray[np.bool_]

    def where(self, chosen: NDArray[np.bool_]) -> "OutlookRows":
        return OutlookRows(*(column[chosen] for column in vars(self).values()))

    def fit(self) -> QuadraticSvm:
        return QuadraticSvm.fit(features(self.indices), self.high)

    def predict(self, tested: NDArray[np.bool_]) -> Floats:
        """Scores for the `tested` rows, from a classifier fitted on the rest."""
        return self.where(~tested).fit().score(features(self.indices[tested]))

    def shortfall(self) -> str:
        """Why these rows cannot support a classifier; empty if they can."""
        classes = self.infant[self.high], self.infant[~self.high]
        hours, infants = [len(each) for each in classes], [len(set(each)) for each in classes]
        if min(hours) >= MIN_HOURS_OF_A_CLASS and min(infants) >= MIN_INFANTS_OF_A_CLASS:
            return ""
        return (
            f"{hours[0]} hours from {infants[0]} infants lead to high risk and {hours[1]} from "
            f"{infants[1]} to low risk, where each class needs {MIN_HOURS_OF_A_CLASS} "
            f"from {MIN_INFANTS_OF_A_CLASS}"
        )


def hourly_table(infant: Infant) -> Floats:
    """For each hour: its known seconds, slow seconds and INDICES. NaN if the mattress ran."""
    rows = []
    for hour in hours_of(infant):
        ran = infant.stimulated[(hour.end_s - HOUR_S) * TICK_HZ : hour.end_s * TICK_HZ].any()
        rows.append(np.where(ran, np.nan, [hour.known_s, hour.slow_s, *hour.indices]))
    return np.reshape(rows, (-1, 2 + len(INDICES)))


def outlook_rows(tables: Sequence[Floats], horizon_h: int, limit_s_per_h: float) -> OutlookRows:
    rows = []
    for infant, table in enumerate(tables):
        for hour in range(len(table) - horizon_h):
            known_s, slow_s = table[hour + 1 : hour + 1 + horizon_h, :2].sum(axis=0)
            followed = known_s >= MIN_FOLLOWED_SHARE * horizon_h * HOUR_S
            if followed and np.isfinite(table[hour]).all():
                rows.append([infant, hour, slow_s * HOUR_S / known_s, *table[hour, 1:]])
    found = np.reshape(rows, (-1, 4 + len(INDICES)))
    infants, hours = found[:, :2].T.astype(np.intp)
    return OutlookRows(infants, hours, found[:, 4:], found[:, 3], found[:, 2] > limit_s_per_h)


def choose_limit(tables: Sequence[Floats]) -> float:
    """The thesis's limit or, if nearly every hour would be high risk, the one that halves them."""

    def share_high(limit_s_per_h: float) -> float:
        high = outlook_rows(tables, HORIZONS_H[0], limit_s_per_h).high
        return high.sum() / max(len(high), 1)

    if share_high(HIGH_RISK_SLOW_S_PER_H) <= MAX_SHARE_HIGH:
        return HIGH_RISK_SLOW_S_PER_H
    return bisect_left(range(HOUR_S), True, key=lambda limit: share_high(limit) <= 0.5)


def fit_outlook(infants: Sequence[Infant]) -> OutlookModel:
    """A horizon with too little data is left out, and the box reports it as unknown."""
    tables = map_parallel(hourly_table, infants, "Outlook")
    limit_s_per_h = choose_limit(tables)
    rows = {h: outlook_rows(tables, h, limit_s_per_h) for h in HORIZONS_H}
    classifiers = {h: each.fit() for h, each in rows.items() if not each.shortfall()}
    if not classifiers:
        raise ModelError(
            f"the outlook cannot be fitted: looking {HORIZONS_H[0]} h ahead, "
            f"{rows[HORIZONS_H[0]].shortfall()}; give more or longer records"
        )
    return OutlookModel(classifiers, limit_s_per_h)
