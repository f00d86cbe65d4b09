"""Pauses by length, with their consequences, beside 2,265 real ones."""

from collections.abc import Iterator

import numpy as np
from sklearn.metrics import roc_auc_score

from hal.virtual.infant import Truth

EDGES_S = (5, 10, 15, 20, np.inf)
# 23 recordings of 141 h, from the table in github.com/Yiru-C/apnoea_bradycardia_desaturation.
REAL = {
    "Pauses an hour": (14, 1.3, 0.38, 0.16),
    "With a bradycardia, %": (0.4, 4, 8, 14),
    "With SpO2 under 80%, %": (5, 21, 23, 32),
    "Median fall in SpO2, points": (2, 5, 6, 9),
    "Median fall in heart rate, bpm": (6, 6, 9, 12),
}
BEFORE_S, HEART_AFTER_S, SPO2_AFTER_S = 5, 5, 25


def consequences(truth: Truth) -> np.ndarray:
    """A row for each pause of 5 s or more: its length, then REAL's other four quantities."""
    spo2 = truth.spo2_pct
    seconds = np.arange(len(spo2))
    counted = np.interp(seconds, truth.beats_s, np.arange(len(truth.beats_s)))
    rate_bpm = 60 * (counted - np.roll(counted, 3)) / 3
    slow_s, rows = truth.onsets_s("bradycardia"), []
    for index in np.flatnonzero(np.diff(truth.breaths_s) >= EDGES_S[0]):
        onset_s, end_s = truth.breaths_s[index : index + 2]
        first, stop = int(onset_s), int(end_s) + 1
        if first < 2 * BEFORE_S or stop + SPO2_AFTER_S > len(spo2):
            continue
        before = slice(first - BEFORE_S, first)
        lowest = spo2[first : stop + SPO2_AFTER_S].min()
        slowest_bpm = rate_bpm[first : stop + HEART_AFTER_S].min()
        slow = np.any((slow_s > onset_s) & (slow_s < end_s + 2 * HEART_AFTER_S))
        falls = spo2[before].mean() - lowest, rate_bpm[before].mean() - slowest_bpm
        rows.append((end_s - onset_s, slow, lowest < 80, *falls))
    return np.reshape(rows, (-1, 5))


def by_length(pauses: np.ndarray, hours: float) -> np.ndarray:
    """In the shape of REAL."""
    band = np.digitize(pauses[:, 0], EDGES_S) - 1
    parts = [pauses[band == each] for each in range(len(EDGES_S) - 1)]
    return np.transpose(
        [[len(p) / hours, *100 * p[:, 1:3].mean(0), *np.median(p[:, 3:], axis=0)] for p in parts]
    )


def pause_rows(tables: list[np.ndarray]) -> Iterator[list[str]]:
    for row, (name, real) in enumerate(REAL.items()):
        sets = (real, *(table[row] for table in tables))
        cells = (" / ".join(f"{float(f'{value:.2g}'):g}" for value in values) for values in sets)
        yield [name, *cells]


def recent_pauses_auc(truth: Truth) -> float:
    """How well the pauses of the last 5 min foretell one of 10 s or more, 30 to 330 s ahead."""
    times_s = np.arange(300, truth.duration_s - 330, 30)
    ends_s = truth.breaths_s[1:][np.diff(truth.breaths_s) >= EDGES_S[0]]
    recent = ends_s.searchsorted(times_s) - ends_s.searchsorted(times_s - 300)
    long_s = truth.onsets_s("pause")
    coming = long_s.searchsorted(times_s + 330) > long_s.searchsorted(times_s + 30)
    return roc_auc_score(coming, recent) if coming.any() else np.nan
