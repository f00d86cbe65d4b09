"""Scores for the outlook: by the thesis's protocol, with infants held out, and on its own table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calibration.intervals import Estimate, auc, auc_interval, proportion
from calibration.rhythm.training import OutlookRows
from hal.recordings import read_table
from models.arrays import Floats
from models.errors import ModelError
from models.rhythm.outlook import HIGH_RISK_SLOW_S_PER_H, instant_indices
from models.rhythm.point_process import Estimate as Lognormal

THESIS_HOURS = 10
THESIS_HOLD_OUT = 0.4
THESIS_REPEATS = 10
SHIFTS = 499
TABLE_COLUMNS = ("mu_mean", "sigma2_mean_e3", "seconds_below_100_next_23h")
TABLE_HORIZON_H = 23
MIN_TABLE_INFANTS_OF_A_CLASS = 3


@dataclass(frozen=True)
class HeldOut:
    auc: Estimate
    accuracy: float
    shifted_auc: float  # of the same scores moved round each infant's record
    p_value: float  # of doing as well by that shifting


def thesis_protocol(rows: OutlookRows) -> tuple[float, float]:
    """Mean AUC and accuracy on rows held out at random, so that infants are on both sides."""
    rows = rows.where(rows.hour < THESIS_HOURS)
    if rows.shortfall():
        return np.nan, np.nan
    rng = np.random.default_rng(0)
    results = []
    for _ in range(THESIS_REPEATS):
        tested = np.zeros(len(rows.high), bool)
        for members in (np.flatnonzero(rows.high), np.flatnonzero(~rows.high)):
            tested[rng.choice(members, round(THESIS_HOLD_OUT * len(members)), replace=False)] = True
        scores, high = rows.predict(tested), rows.high[tested]
        results.append([auc(scores, high), np.mean((scores > 0) == high)])
    mean_auc, accuracy = np.mean(results, axis=0)
    return mean_auc, accuracy


def held_out_scores(rows: OutlookRows) -> Floats:
    """Each row's score from a classifier that never saw its infant."""
    scores = np.empty(len(rows.high))
    for infant in np.unique(rows.infant):
        scores[rows.infant == infant] = rows.predict(rows.infant == infant)
    return scores


def shifted_aucs(rows: OutlookRows, scores: Floats, horizon_h: int) -> Floats:
    """With each infant's scores moved round its record, SHIFTS times over.

    No row gets a score from inside its own horizon: that score has seen the row's bradycardias.
    """
    rng = np.random.default_rng(0)
    by_infant = np.split(scores, np.flatnonzero(np.diff(rows.infant)) + 1)
    shifts = rng.integers(
        [max(len(own) - horizon_h, 1) for own in by_infant], size=(SHIFTS, len(by_infant))
    )
    return np.array(
        [auc(np.hstack(list(map(np.roll, by_infant, row))), rows.high) for row in shifts]
    )


def fair_protocol(rows: OutlookRows, horizon_h: int) -> HeldOut:
    scores = held_out_scores(rows)
    shifted = shifted_aucs(rows, scores, horizon_h)
    area = auc_interval(scores, rows.high, rows.infant)
    return HeldOut(
        auc=area,
        accuracy=float(np.mean((scores > 0) == rows.high)),
        shifted_auc=float(shifted.mean()),
        p_value=(1 + int((shifted >= area.value).sum())) / (1 + SHIFTS),
    )


@dataclass(frozen=True)
class TableScore:
    high: NDArray[np.bool_]
    auc: Estimate
    accuracy: Estimate
    variance_auc: Estimate  # of sigma squared alone, with nothing fitted
    correlation: float  # of sigma squared with the seconds below 100 bpm


def score_table(path: Path) -> TableScore:
    """A table like the thesis's figure 5.1: an infant a row, with two of its first hour's indices.

    The other four are taken from those two by equations 4.4 to 4.7, so they add no information.
    """
    table = read_table(path, TABLE_COLUMNS)
    mu, sigma2_e3, slow_s = (table.numbers(column) for column in TABLE_COLUMNS)
    usable = (np.abs(mu) < 3) & (sigma2_e3 > 0) & (sigma2_e3 < 1000) & (slow_s >= 0)
    if not usable.all():
        line = table.lines[int(usable.argmin())]
        raise ModelError(
            f"{path}, line {line}: {', '.join(TABLE_COLUMNS)} must hold "
            "the log of an interval in seconds, a variance above 0 and a count; correct that row"
        )
    high = slow_s > HIGH_RISK_SLOW_S_PER_H * TABLE_HORIZON_H
    if min(high.sum(), (~high).sum()) < MIN_TABLE_INFANTS_OF_A_CLASS:
        raise ModelError(
            f"{path} has {high.sum()} infants at high risk and {(~high).sum()} at low risk; "
            f"give at least {MIN_TABLE_INFANTS_OF_A_CLASS} of each"
        )
    infant = np.arange(len(mu))
    indices = instant_indices(Lognormal(mu, np.sqrt(sigma2_e3 / 1000)))
    scores = held_out_scores(OutlookRows(infant, 0 * infant, indices, np.nan * mu, high))
    return TableScore(
        high=high,
        auc=auc_interval(scores, high),
        accuracy=proportion(int(((scores > 0) == high).sum()), len(high)),
        variance_auc=auc_interval(sigma2_e3, high),
        correlation=float(np.corrcoef(sigma2_e3, slow_s)[0, 1]),
    )
