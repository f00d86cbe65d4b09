"""The bradycardia forecast and the outlook: on simulated cohorts, and on the real 18-infant table.

Cohorts are kept in the folder that COTSIDE_COHORTS names (see benchmarks.cohorts).
"""

import argparse
import time
from dataclasses import replace
from itertools import islice

import numpy as np

from benchmarks.cohorts import cohort
from benchmarks.point_process import real_beats
from benchmarks.support import DATA_DIR, print_table
from calibration.cohort import Infant
from calibration.rhythm import (
    evaluate_bradycardia,
    evaluate_outlook,
    evaluate_outlook_table,
    fit_bradycardia,
)
from calibration.rhythm.bradycardia_report import FORECASTS, GEE_HEADER, gee_row
from edge.forecast.rhythm.bradycardia import BradycardiaForecaster, BradycardiaSettings
from edge.forecast.rhythm.hours import HOUR_S
from edge.forecast.rhythm.outlook import OutlookReporter
from edge.forecast.types import STEP_S, Moment
from edge.signals.types import BEAT, TICK_HZ
from models.rhythm.bradycardia import BradycardiaModel
from models.rhythm.outlook import HORIZONS_H, OutlookModel

SETTLED_S = 2400  # by when the forecaster has enough quiet windows to rank among

# For each table: its headings, and the metric and format under each.
FAIR = {
    "Events": ("events", "d"),
    "Caught": ("sensitivity", ".0%"),
    "Time-shifted": ("shifted_sensitivity", ".0%"),
    "p": ("p_value", ".3f"),
    "Time under warning": ("warning_share", ".0%"),
    "False warnings an hour": ("false_warnings_per_h", ".1f"),
    "AUC by step": ("step_auc", ".2f"),
}
OUTLOOK = {
    "Hours": ("hours", "d"),
    "Thesis's protocol: AUC": ("paper_auc", ".2f"),
    "Infants held out: AUC": ("auc", ".2f"),
    "Time-shifted": ("shifted_auc", ".2f"),
    "p": ("p_value", ".3f"),
    "AUC of the hour's own slow seconds": ("persistence_auc", ".2f"),
}
PRECURSOR = {"Before": ("before", ".2f"), "Quiet": ("quiet", ".2f"), "AUC": ("auc", ".2f")}
TABLE = {
    "Infants": ("infants", "d"),
    "SVM: AUC": ("auc", ".2f"),
    "SVM: accuracy": ("accuracy", ".0%"),
    "Commoner class": ("commoner_class_accuracy", ".0%"),
    "Sigma squared alone: AUC": ("sigma2_auc", ".2f"),
    "Its r with slow seconds": ("sigma2_correlation", ".2f"),
}


def cells(metrics: dict | None, columns: dict[str, tuple[str, str]]) -> list[str]:
    def cell(name: str, spec: str) -> str:
        if not metrics or metrics[name] is None:
            return "not scored"
        low, high = metrics.get(f"{name}_interval", (None, None))
        interval = "" if low is None else f" ({low:{spec}} to {high:{spec}})"
        return f"{metrics[name]:{spec}}{interval}"

    return [cell(*column) for column in columns.values()]


def cpu_ms_per_s(infant: Infant, model: BradycardiaModel, step_ms: int, block_s: int) -> float:
    """Both stages together, over the infant's first hour."""
    forecaster = BradycardiaForecaster(model, BradycardiaSettings(step_ms=step_ms))
    reporter = OutlookReporter(OutlookModel({}))
    edges = np.arange(0, HOUR_S + 1, block_s) * TICK_HZ
    blocks = list(map(infant.signals.between, edges[:-1].tolist(), edges[1:].tolist()))
    waiting = list(islice(infant.moments(), HOUR_S // STEP_S))[::-1]
    started = time.process_time()
    for block in blocks:
        forecaster.observe(block)
        reporter.report(block)
        while waiting and waiting[-1].t_s * TICK_HZ <= block.stop_tick:
            forecaster.step(waiting.pop())
    return 1000 * (time.process_time() - started) / HOUR_S


def real_warning_share(infant: Infant, model: BradycardiaModel, number: int, learn: bool) -> float:
    """Time under warning after SETTLED_S, when real quiet intervals replace this infant's."""
    beat_s, interval_s = real_beats(number)
    beats = np.zeros(len(beat_s), BEAT)
    beats["t_s"], beats["interval_s"], beats["tick"] = beat_s, interval_s, beat_s * TICK_HZ
    signals = infant.signals.between(0, beats["tick"][-1] + 1)
    silent_s = np.arange(signals.ticks) / TICK_HZ
    silent_s -= beat_s[beat_s.searchsorted(silent_s, "right") - 1]
    forecaster = BradycardiaForecaster(model, BradycardiaSettings(learn=learn))
    forecaster.observe(replace(signals, beats=beats, heart_silent_s=silent_s, care=silent_s < 0))
    warnings = []
    for t_s in range(STEP_S, signals.ticks // TICK_HZ + 1, STEP_S):
        forecaster.step(Moment(t_s, (), care=False, stimulated=False))
        if t_s > SETTLED_S:
            warnings.append(forecaster.warning)
    return float(np.mean(warnings))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--precursor", type=float, nargs="+", default=[0, 0.7])
    fair, paper, precursors, outlook = [], [], [], []
    for strength in parser.parse_args().precursor:
        infants = cohort(strength)
        found, hourly = evaluate_bradycardia(infants).metrics, evaluate_outlook(infants).metrics
        for key, (name, _) in FORECASTS.items():
            fair.append([strength, name, *cells((found["fair"] or {}).get(key), FAIR)])
        if found["paper"]:
            paper.append([strength, *gee_row(found["paper"])])
        for key, name in [("lf_power_ms2", "Low-frequency power (ms²)"), ("entropy", "Entropy")]:
            measure = (found["precursors"] or {}).get(key)
            precursors.append([strength, name, *cells(measure, PRECURSOR)])
        limit = hourly["high_above_s_per_h"]
        outlook += [[strength, h, limit, *cells(hourly[f"{h}h"], OUTLOOK)] for h in HORIZONS_H]
    print_table(["Precursor", "Forecast", *FAIR], fair)
    print_table(["Precursor", *GEE_HEADER], paper)
    print_table(["Precursor", "Measure", *PRECURSOR], precursors)
    print_table(["Precursor", "Horizon (h)", "Limit (s/h)", *OUTLOOK], outlook)

    model = fit_bradycardia(infants)
    print_table(
        ["Step (ms)", "CPU ms a second, 10 min blocks", "1 s blocks"],
        [
            [step_ms, *(f"{cpu_ms_per_s(infants[0], model, step_ms, s):.2f}" for s in (600, 1))]
            for step_ms in (50, 5)
        ],
    )
    if DATA_DIR.is_dir():
        numbers = range(1, 11)
        print_table(
            ["Time under warning, PICS infant", *map(str, numbers)],
            [
                [name, *(f"{real_warning_share(infants[0], model, n, learn):.0%}" for n in numbers)]
                for name, learn in [("As on the box", True), ("Without learning", False)]
            ],
        )
        table = DATA_DIR / "amperayani_18_infants.csv"
        print_table(list(TABLE), [cells(evaluate_outlook_table(table).metrics, TABLE)])


if __name__ == "__main__":
    main()
