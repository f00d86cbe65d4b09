"""The virtual infant beside published tables and real recordings: python -m benchmarks.infant.

Where the real figure comes from a file, one function measures both the real and the simulated.
"""

import argparse
import resource
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import wfdb

from benchmarks.support import DATA_DIR, print_table
from hal.virtual.infant import DEFAULT_PRECURSOR, Truth, VirtualInfant
from hal.virtual.infant.sensors import displayed_rate_bpm

PICS = DATA_DIR / "pics"
Row = tuple[str, str, str, str]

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
BEFORE_S = 180


def spread(values: Iterable[float], spec: str = ".2f") -> str:
    low, middle, high = np.nanpercentile(list(values), [10, 50, 90])
    return f"{middle:{spec}} ({low:{spec}} to {high:{spec}})"


def shares(counts: Iterable[int]) -> str:
    counts = list(counts)
    return " / ".join(f"{100 * count / sum(counts):.0f}" for count in counts)


def both(name: str, source: str, measure: Callable, real: list, made: list, spec: str) -> Row:
    return name, source, spread(map(measure, real), spec), spread(map(measure, made), spec)


def apart(onsets_s: np.ndarray, gap_s: float) -> np.ndarray:
    """Onsets with those left out that come within `gap_s` of the last one kept."""
    kept: list[float] = []
    for onset_s in onsets_s:
        if not kept or onset_s - kept[-1] >= gap_s:
            kept.append(onset_s)
    return np.array(kept)


def marks_s(path) -> np.ndarray:
    record = str(path.with_suffix(""))
    return wfdb.rdann(record, path.suffix[1:]).sample / wfdb.rdheader(record).fs


def censored_log_rr(truth: Truth) -> np.ndarray:
    """Treated as the real intervals were: the first 20,000, in 2 ms steps, near the median."""
    rr_ms = np.diff(2 * np.round(500 * truth.beats_s[:20001]))
    return np.log(rr_ms[np.abs(rr_ms / np.median(rr_ms) - 1) <= 0.2])


def local_sd(values: np.ndarray, run: int) -> float:
    return float(np.median(values[: len(values) // run * run].reshape(-1, run).std(axis=1)))


def heart_rows(cohort: list[Truth]) -> Iterator[Row]:
    rates = [60 / np.diff(truth.beats_s) for truth in cohort]
    for name, real, measure in (("Mean", GEE_MEAN_BPM, np.mean), ("SD of", GEE_SD_BPM, np.std)):
        made = spread(map(measure, rates), ".0f")
        yield f"{name} heart rate, bpm", "Gee", spread(real, ".0f"), made
    real = [np.log(np.loadtxt(path, skiprows=1)) for path in (PICS / "rr_censored").glob("*.csv")]
    made = [censored_log_rr(truth) for truth in cohort]
    for name, measure in (
        ("Change of RR from beat to beat, %", lambda x: 100 * np.mean(np.abs(np.diff(x)))),
        ("SD of RR over 20 beats, %", lambda x: 100 * local_sd(x, 20)),
        ("SD of RR over 200 beats, %", lambda x: 100 * local_sd(x, 200)),
        ("SD of RR over 20,000 beats, %", lambda x: 100 * np.std(x)),
    ):
        yield both(name, "PICS intervals", measure, real, made, ".1f")


def bradycardia_rows(cohort: list[Truth]) -> Iterator[Row]:
    real = [marks_s(path) for path in (PICS / "onsets").glob("*.atr")]
    made = [apart(truth.onsets_s("bradycardia"), PICS_CLOSEST_ONSETS_S) for truth in cohort]
    counts = [len(marks_s(PICS / "onsets" / f"infant{n}_ecg.atr")) for n in range(1, 11)]
    yield (
        "Bradycardias an hour, 369 s or more apart",
        "PICS onsets",
        spread(np.divide(counts, GEE_HOURS)),
        spread(len(onsets_s) / 24 for onsets_s in made),
    )
    real_min, made_min = (np.concatenate([np.diff(x) / 60 for x in xs]) for xs in (real, made))
    yield "Time between them, min", "PICS onsets", spread(real_min, ".0f"), spread(made_min, ".0f")
    nadirs = [event.nadir for truth in cohort for event in truth.of("bradycardia")]
    severities = np.histogram(nadirs, [0, 60, 80, 100])[0][::-1]
    yield "Mild / moderate / severe, %", "Gee", shares(GEE_SEVERITY_COUNTS), shares(severities)
    whole_s = [e.length_s for t in cohort for e in t.of("episode") if e.label == "bradycardia"]
    made_s = f"{np.mean(whole_s):.1f} ± {np.std(whole_s):.1f}"
    yield "Slowing and recovery without apnea, s", "Montazeri (all kinds)", "21.5 ± 6.1", made_s


def variance_and_burden(truth: Truth) -> tuple[float, float, float]:
    """From the displayed rate: the first hour's variance of log RR, its unforeseen part, and
    the seconds under 100 bpm in the other 23. One order-8 fit stands in for the point process."""
    rate_bpm = displayed_rate_bpm(truth.beats_s, np.arange(20.0, DAY_S))
    log_rr = np.log(60 / rate_bpm[:3600])
    lagged = np.lib.stride_tricks.sliding_window_view(log_rr - log_rr.mean(), 9)
    weights = np.linalg.lstsq(lagged[:, :-1], lagged[:, -1], rcond=None)[0]
    unforeseen = np.var(lagged[:, -1] - lagged[:, :-1] @ weights)
    return 1e3 * log_rr.var(), 1e3 * unforeseen, np.sum(rate_bpm[3600:] < 100)


def outlook_rows(cohort: list[Truth]) -> Iterator[Row]:
    table = np.genfromtxt(DATA_DIR / "amperayani_18_infants.csv", delimiter=",", skip_header=1)
    real, made = table[:, [6, 4, 7]].T, np.array([variance_and_burden(t) for t in cohort]).T
    names = (
        ("Variance of log RR from the numeric, x 1000", ".1f"),
        ("Its one-step residual variance, x 1000", ".3f"),
        ("Seconds under 100 bpm in the next 23 h", ".0f"),
    )
    for (name, spec), real_values, made_values in zip(names, real, made, strict=True):
        yield name, "Amperayani", spread(real_values, spec), spread(made_values, spec)
    real_r, made_r = (f"{np.corrcoef(x[1], x[2])[0, 1]:.2f}" for x in (real, made))
    yield "Correlation of the last two", "Amperayani", real_r, made_r


def breathing_rows(cohort: list[Truth]) -> Iterator[Row]:
    gaps = [np.diff(truth.breaths_s) for truth in cohort]
    real = [np.diff(marks_s(path)) for path in (PICS / "excerpts").glob("*_resp.auto")]
    for name, measure in (
        ("Breaths a minute, from the median interval", lambda x: 60 / np.median(x)),
        ("SD of the interval over 50 breaths, %", lambda x: 100 * local_sd(np.log(x), 50)),
    ):
        yield both(name, "PICS excerpts", measure, real, gaps, ".0f")
    for name, published, measure in (
        ("Mean breath interval, s", "1.37 ± 0.26", np.mean),
        ("SD of the breath interval, s", "0.84 ± 0.24", np.std),
        ("Halts of 3 s or more an hour", "41 ± 34", lambda x: np.sum(x >= 3) / 24),
        ("Their mean length, s", "5.9 ± 1.2", lambda x: np.mean(x[x >= 3])),
    ):
        values = [measure(x) for x in gaps]
        yield name, "Navarro", published, f"{np.mean(values):.2f} ± {np.std(values):.2f}"
    periodic = [sum(e.length_s for e in t.of("periodic_breathing")) / DAY_S for t in cohort]
    yield "Time in periodic breathing, %", "Mohr", "mean under 6", f"{100 * np.mean(periodic):.1f}"


def long_pauses(cohort: list[Truth]) -> np.ndarray:
    """For each pause of 15 s or more: its length, and the lag and nadir of any bradycardia."""
    rows = []
    for truth in cohort:
        slow = truth.of("bradycardia")
        for pause in truth.of("pause"):
            met = [e for e in slow if pause.onset_s <= e.onset_s <= pause.end_s + 10]
            signs = (met[0].onset_s - pause.onset_s, met[0].nadir) if met else (np.nan, np.nan)
            rows.append((pause.length_s, *signs))
    table = np.array(rows)
    return table[table[:, 0] >= 15]


def apnea_rows(cohort: list[Truth]) -> Iterator[Row]:
    path = PICS / "breath_pauses_algorithmic.csv"
    real = np.genfromtxt(path, delimiter=",", skip_header=1)[:, [3, 5, 6]]
    real[np.isnan(real[:, 1]), 2] = np.nan
    made, source = long_pauses(cohort), "PICS pauses"
    per_h = f"{len(real) / sum(GEE_HOURS):.2f}", f"{len(made) / 24 / len(cohort):.2f}"
    yield "Pauses of 15 s or more an hour", source, *per_h
    met = (f"{100 * np.mean(np.isfinite(x[:, 1])):.0f}" for x in (real, made))
    yield "With a bradycardia, %", source, *met
    for column, name in enumerate(("Their length, s", "Lag of the bradycardia, s", "Nadir, bpm")):
        yield name, source, spread(real[:, column], ".0f"), spread(made[:, column], ".0f")
    yield (
        "Clusters of ABH events an hour",
        "Zuzarte",
        spread(np.divide(ZUZARTE_CLUSTERS, ZUZARTE_HOURS)),
        spread(len(first_onsets_s(truth, "abh")) / 24 for truth in cohort),
    )
    excluded = [sum(e.length_s for e in t.of("care") + t.of("lead_off")) / DAY_S for t in cohort]
    yield "Time in care or with a lead off, %", "Zuzarte", "43", f"{100 * np.mean(excluded):.0f}"
    low = [event for truth in cohort for event in truth.of("desaturation")]
    yield "Nadir of a desaturation, %", "none", "", spread((e.nadir for e in low), ".0f")
    lags_s = [
        event.onset_s - pause.onset_s
        for truth in cohort
        for event in truth.of("desaturation")
        for pause in truth.of("pause")
        if 0 < event.onset_s - pause.onset_s <= 55
    ]
    yield "Its lag behind a pause's onset, s", "Lee", "at most 55", spread(lags_s, ".0f")


def first_onsets_s(truth: Truth, kind: str) -> np.ndarray:
    events = truth.of(kind)
    free_s = [-np.inf] + [event.end_s + CLUSTER_S for event in events]
    return np.array([e.onset_s for e, s in zip(events, free_s, strict=False) if e.onset_s >= s])


def signs_before(truth: Truth, ends_s: np.ndarray) -> np.ndarray:
    """Mean movement, breath scatter and RR variance over the windows that end at these times."""
    moving = np.zeros(DAY_S + 1)
    for bout in truth.of("movement"):
        moving[round(bout.onset_s) : round(bout.end_s)] = 1
    rows = []
    for end_s in ends_s[ends_s > BEFORE_S]:
        bounds = (end_s - BEFORE_S, end_s - 1)
        breaths_s = truth.breaths_s[slice(*np.searchsorted(truth.breaths_s, bounds))]
        beats_s = truth.beats_s[slice(*np.searchsorted(truth.beats_s, bounds))]
        scatter, sd = local_sd(np.log(np.diff(breaths_s)), 20), local_sd(np.diff(beats_s), 20)
        rows.append((moving[int(bounds[0]) : int(bounds[1])].mean(), scatter, sd**2))
    return np.mean(rows, axis=0)


def precursor_row(precursor: float, cohort: list[Truth]) -> list[str]:
    usual = np.array([signs_before(t, np.arange(600.0, DAY_S, 600)) for t in cohort])
    ratios = {}
    for kind in ("abh", "bradycardia"):
        seen = [i for i, truth in enumerate(cohort) if len(truth.of(kind)) > 1]
        before = [signs_before(cohort[i], first_onsets_s(cohort[i], kind)) for i in seen]
        ratio = before / usual[seen]
        errors = 1.96 * ratio.std(axis=0, ddof=1) / np.sqrt(len(seen))
        ratios[kind] = [f"{m:.2f} ± {e:.2f}" for m, e in zip(ratio.mean(0), errors, strict=True)]
    _, unforeseen, burden = np.array([variance_and_burden(truth) for truth in cohort]).T
    tie = np.corrcoef(unforeseen, burden)[0, 1]
    return [f"{precursor:g}", *ratios["abh"][:2], ratios["bradycardia"][2], f"{tie:.2f}"]


def cost_row(hours: int) -> list[str]:
    started_s = time.process_time()
    for _ in VirtualInfant(0, hours * 3600).blocks(60_000):
        pass
    speed = hours * 3600 / (time.process_time() - started_s)
    peak_kib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [str(hours), f"{speed:,.0f}", f"{peak_kib / 1024:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--infants", type=int, default=30, help="each is followed for 24 h")
    count = parser.parse_args().infants

    def cohort_at(precursor: float) -> list[Truth]:
        return [VirtualInfant(seed, DAY_S, precursor).truth for seed in range(count)]

    # First, because the cohorts would raise the process's peak memory.
    print_table(("Hours", "Times real time", "Peak memory, MB"), map(cost_row, (1, 70)))
    cohort = cohort_at(DEFAULT_PRECURSOR)
    parts = (heart_rows, bradycardia_rows, outlook_rows, breathing_rows, apnea_rows)
    rows = (row for part in parts for row in part(cohort))
    print_table(("Quantity", "Source", "Real", "Simulated"), rows)
    print_table(
        ("Precursor", "Movement", "Breath scatter", "RR variance", "Variance against burden, r"),
        (
            precursor_row(level, cohort if level == DEFAULT_PRECURSOR else cohort_at(level))
            for level in (0.0, DEFAULT_PRECURSOR, 1.0)
        ),
    )


if __name__ == "__main__":
    main()
