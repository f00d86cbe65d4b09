"""Simulated infants beside published tables and the PICS database's own marks."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import wfdb

from benchmarks.infant.pauses import recent_pauses_auc
from benchmarks.support import DATA_DIR
from hal.virtual.infant import Truth
from hal.virtual.infant.sensors import displayed_rate_bpm

PICS = DATA_DIR / "pics"
Row = tuple[str, str, str]  # the quantity with its source, the real figure, and the simulated

# Gee 2017 table I.
GEE_HOURS = (45.6, 43.8, 43.7, 46.8, 48.8, 48.6, 20.3, 24.6, 70.3, 45.1)
GEE_MEAN_BPM = (155, 131, 131, 167, 143, 137, 162, 141, 150, 156)
GEE_SD_BPM = (10, 14, 13, 9, 16, 8, 13, 13, 13, 16)
GEE_SEVERITY_COUNTS = (314, 188, 120)
# Zuzarte 2021 table 1.
ZUZARTE_CLUSTERS = (10, 5, 12, 6, 4, 19, 10, 26, 12, 3)
ZUZARTE_HOURS = (21.38, 36.0, 27.63, 31.38, 12.88, 43.38, 11.13, 17.69, 18.79, 21.08)

PICS_CLOSEST_ONSETS_S = 369
CLUSTER_S = 450
DAY_S = 86400


def median(values: Iterable[float], spec: str = ".2f") -> str:
    return f"{np.nanmedian(list(values)):{spec}}"


def shares(counts: Iterable[int]) -> str:
    counts = list(counts)
    return "/".join(f"{100 * count / sum(counts):.0f}" for count in counts)


def count_apart(onsets_s: np.ndarray, gap_s: float) -> int:
    """Those are left out that come within `gap_s` of the last one counted."""
    count, free_s = 0, -np.inf
    for onset_s in onsets_s:
        if onset_s >= free_s:
            count, free_s = count + 1, onset_s + gap_s
    return count


def count_clusters(truth: Truth) -> int:
    events = truth.of("abh")
    free_s = [-np.inf] + [event.end_s + CLUSTER_S for event in events]
    return sum(event.onset_s >= t_s for event, t_s in zip(events, free_s, strict=False))


def count_marks(path: Path) -> int:
    return len(wfdb.rdann(str(path.with_suffix("")), path.suffix[1:]).sample)


def variance_and_burden(truth: Truth) -> tuple[float, float]:
    """From the displayed rate: the unforeseen variance of log RR in the first hour, and the
    seconds under 100 bpm in the other 23. One order-8 fit stands in for the point process."""
    rate_bpm = displayed_rate_bpm(truth.beats_s, np.arange(20.0, DAY_S))
    log_rr = np.log(60 / rate_bpm[:3600])
    lagged = np.lib.stride_tricks.sliding_window_view(log_rr - log_rr.mean(), 9)
    weights = np.linalg.lstsq(lagged[:, :-1], lagged[:, -1], rcond=None)[0]
    return np.var(lagged[:, -1] - lagged[:, :-1] @ weights), np.sum(rate_bpm[3600:] < 100)


def heart_rows(cohort: list[Truth]) -> Iterator[Row]:
    rates = [60 / np.diff(truth.beats_s) for truth in cohort]
    for name, real, measure in (("Mean", GEE_MEAN_BPM, np.mean), ("SD of", GEE_SD_BPM, np.std)):
        yield (
            f"{name} heart rate, bpm (Gee)",
            median(real, ".0f"),
            median(map(measure, rates), ".0f"),
        )
    counts = [count_marks(PICS / "onsets" / f"infant{n}_ecg.atr") for n in range(1, 11)]
    made = (count_apart(t.onsets_s("bradycardia"), PICS_CLOSEST_ONSETS_S) / 24 for t in cohort)
    yield "Bradycardias an hour (PICS)", median(np.divide(counts, GEE_HOURS)), median(made)
    nadirs = [event.nadir for truth in cohort for event in truth.of("bradycardia")]
    severities = np.histogram(nadirs, [0, 60, 80, 100])[0][::-1]
    yield "Mild/moderate/severe, % (Gee)", shares(GEE_SEVERITY_COUNTS), shares(severities)
    table = np.genfromtxt(DATA_DIR / "amperayani_18_infants.csv", delimiter=",", skip_header=1)
    both = table[:, [4, 7]].T, np.array([variance_and_burden(truth) for truth in cohort]).T
    yield "Seconds under 100 bpm in 23 h (Amperayani)", *(median(x[1], ".0f") for x in both)
    yield "Their correlation with earlier variance", *(f"{np.corrcoef(x)[0, 1]:.2f}" for x in both)


def breathing_rows(cohort: list[Truth]) -> Iterator[Row]:
    gaps_s = [np.diff(truth.breaths_s) for truth in cohort]
    for name, published, measure in (
        ("Mean breath interval, s (Navarro)", "1.37", np.mean),
        ("Its SD, s", "0.84", np.std),
    ):
        yield name, published, f"{np.mean([measure(each_s) for each_s in gaps_s]):.2f}"
    periodic = [sum(e.length_s for e in t.of("periodic_breathing")) / DAY_S for t in cohort]
    yield "Periodic breathing, % (Mohr)", "under 6", f"{100 * np.mean(periodic):.1f}"
    real, made = np.divide(ZUZARTE_CLUSTERS, ZUZARTE_HOURS), map(count_clusters, cohort)
    yield "ABH clusters an hour (Zuzarte)", median(real), median(n / 24 for n in made)
    yield "AUC of recent pauses for the next", "0.60", median(map(recent_pauses_auc, cohort))
