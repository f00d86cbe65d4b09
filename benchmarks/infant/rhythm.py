"""The heart's background beside real RR intervals, on the features that the forecasts use."""

import numpy as np
from scipy import stats

from benchmarks.support import DATA_DIR

FITTED, HELD_OUT = (1, 2, 4, 5), (7, 8, 10)
STEP_S = 5
MINUTE, USUAL_MINUTES = 12, 120  # steps, and the time that an infant's usual level is taken over
ORDER = 8  # of Gee's point process


def real_rr_ms(number: int) -> np.ndarray:
    path = DATA_DIR / "pics" / "rr_censored_whole" / f"infant{number}.npz"
    return np.load(path)["rr_ms"].astype(float)


def censored_rr_ms(beats_s: np.ndarray) -> np.ndarray:
    """Treated as the real intervals were: in 2 ms steps, and within 20% of the median."""
    rr_ms = np.diff(2 * np.round(500 * beats_s))
    return rr_ms[np.abs(rr_ms / np.median(rr_ms) - 1) <= 0.2]


def in_runs(values: np.ndarray, run: int) -> np.ndarray:
    return values[: len(values) // run * run].reshape(-1, run)


def above_usual(minutes: np.ndarray) -> np.ndarray:
    """Each minute less the mean of the two hours before it."""
    usual = np.convolve(minutes, np.ones(USUAL_MINUTES) / USUAL_MINUTES, "valid")
    return minutes[USUAL_MINUTES:] - usual[:-1]


def persistence(values: np.ndarray, lag: int) -> float:
    return np.corrcoef(values[:-lag], values[lag:])[0, 1]


def describe(rr_ms: np.ndarray) -> dict[str, float]:
    log_rr = np.log(rr_ms)
    step = (np.cumsum(rr_ms) // (1000 * STEP_S)).astype(int)

    def by_step(values: np.ndarray) -> np.ndarray:
        own = step[-len(values) :]
        return (np.bincount(own, values) / np.maximum(np.bincount(own), 1))[1:-1]

    def log_by_minute(steps: np.ndarray) -> np.ndarray:
        return np.log(in_runs(steps, MINUTE).mean(axis=1))

    levels, changes = by_step(log_rr), np.diff(log_rr)
    lagged = np.lib.stride_tricks.sliding_window_view(log_rr - log_rr.mean(), ORDER + 1)
    weights = np.linalg.lstsq(lagged[::7, :-1], lagged[::7, -1], rcond=None)[0]
    beat = log_by_minute(by_step(np.abs(changes)))
    swing = log_by_minute(np.abs(np.diff(levels)))
    unforeseen = log_by_minute(by_step((lagged[:, -1] - lagged[:, :-1] @ weights) ** 2)) / 2
    minutes = in_runs(levels, MINUTE)
    within = minutes - minutes.mean(axis=1, keepdims=True)
    return {
        "Change of RR from beat to beat, %": 100 * np.exp(np.median(beat)),
        "  SD of its log about the last 2 h": above_usual(beat).std(),
        "  Time over 1.3 times that level, %": 100 * np.mean(above_usual(beat) > np.log(1.3)),
        "  Correlation 3 min apart": persistence(beat, 3),
        "  Correlation 30 min apart": persistence(beat, 30),
        "Change of RR from 5 s to 5 s, %": 100 * np.exp(np.median(swing)),
        "  SD of its log about the last 2 h ": above_usual(swing).std(),
        "  Correlation 3 min apart ": persistence(swing, 3),
        "  Correlation with the beat's": np.corrcoef(swing, beat[: len(swing)])[0, 1],
        "Unforeseen SD of RR (Gee), %": 100 * np.exp(np.median(unforeseen)),
        "  SD of its log about the last 2 h  ": above_usual(unforeseen).std(),
        "RR's correlation 5 s apart, in a minute (Zuzarte)": np.median(
            np.sum(within[:, 1:] * within[:, :-1], axis=1) / np.sum(within**2, axis=1)
        ),
        "SD of a minute's RR about the last 2 h, %": 100 * above_usual(minutes.mean(axis=1)).std(),
        "SD of RR over the record, %": 100 * log_rr.std(),
        "Skew of RR in a minute": stats.skew(within, axis=None),
        "Change from beat to beat: 99th centile over mean": np.percentile(np.abs(changes), 99)
        / np.abs(changes).mean(),
    }
