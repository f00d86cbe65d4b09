"""What the hazard model measures in each step of the signals, and how a nurse would say it."""

from typing import NamedTuple

import numpy as np

from edge.forecast.rhythm.batches import Batcher
from edge.forecast.types import STEP_S
from edge.signals.types import TICK_HZ, Signals, Table
from models.arrays import Floats

STEP_TICKS = STEP_S * TICK_HZ
LONGEST_RUN_S = 600
SHORT_PAUSE_S = 3.0
# A change of a log interval counts up to this, so that one missed beat or breath says little.
LARGEST_BEAT_CHANGE = 0.1
LARGEST_BREATH_CHANGE = 0.7
# From one step to the next, a log rate changes by about this much. A larger change adds little.
HEART_CHANGE, BREATH_CHANGE = 0.02, 0.15


class Measure(NamedTuple):
    name: str
    least_spread: float  # an infant who varies less than this is taken to vary this much
    higher: str
    lower: str


MEASURES = (
    Measure("beat_variability", 0.1, "heartbeat less regular", "heartbeat unusually even"),
    Measure("heart_swings", 0.1, "heart rate swinging", "heart rate unusually flat"),
    Measure("heart_rate", 0.01, "heart rate higher", "heart rate lower"),
    Measure("breath_variability", 0.1, "breathing less regular", "breathing unusually even"),
    Measure("breath_rate", 0.03, "breathing faster", "breathing slower"),
    Measure("pause_burden", 0.1, "more short pauses in breathing", "fewer short pauses"),
    Measure("periodic_breathing", 0.3, "periodic breathing", "less periodic breathing"),
    Measure("coupling", 0.1, "heart rate following the breathing", "heart rate ignoring breathing"),
    Measure("movement", 0.2, "more restless", "unusually still"),
    Measure("spo2_level", 1.0, "SpO2 higher", "SpO2 lower"),
    Measure("spo2_trend", 0.3, "SpO2 rising", "SpO2 falling"),
)


class _Intervals:
    """Sums up beats or breaths by step."""

    def __init__(self, largest_change: float) -> None:
        self._largest_change = largest_change
        self._last_log = np.nan

    def by_step(self, marks: Table, run: Signals) -> tuple[Floats, Floats]:
        """The mean log interval, and the mean size of its change from one to the next."""
        logs = np.append(self._last_log, np.log(marks["interval_s"]))
        self._last_log = logs[-1]
        changes = np.abs(np.diff(logs)).clip(max=self._largest_change)
        step, steps = (marks["tick"] - run.first_tick) // STEP_TICKS, run.ticks // STEP_TICKS
        return _means(logs[1:], step, steps), _means(changes, step, steps)


class MeasureStream:
    def __init__(self) -> None:
        self._batcher = Batcher(STEP_S, LONGEST_RUN_S)
        self._beats = _Intervals(LARGEST_BEAT_CHANGE)
        self._breaths = _Intervals(LARGEST_BREATH_CHANGE)
        self._last_levels = np.full((2, 1), np.nan)
        self._last_log_breaths = np.full(3, np.nan)

    def measure(self, signals: Signals) -> Floats:
        """A row of MEASURES for each step that these signals complete. NaN is unknown."""
        rows = [self._rows(run) for run in self._batcher.runs(signals)]
        return np.vstack(rows) if rows else np.empty((0, len(MEASURES)))

    def _rows(self, run: Signals) -> Floats:
        steps = run.ticks // STEP_TICKS

        def mean(values: Floats) -> Floats:
            return _means(values, np.arange(len(values)) * steps // len(values), steps)

        log_rr, beat_change = self._beats.by_step(run.beats, run)
        log_breath, breath_change = self._breaths.by_step(run.breaths, run)
        # The ECG is the finest witness, and any other will do in its absence.
        log_rate = np.log(mean(np.where(run.rate_bpm > 0, run.rate_bpm, np.nan)))
        log_rate = np.where(np.isnan(log_rr), log_rate, np.log(60) - log_rr)
        levels = np.hstack([self._last_levels, [log_rate, mean(run.spo2_pct)]])
        self._last_levels = levels[:, -1:]
        rate_change, spo2_change = np.diff(levels)
        unread = np.where(np.isnan(run.breath_silent_s), np.nan, 0.0)
        columns = {
            "beat_variability": np.log(beat_change + 0.001),
            "heart_swings": np.log(np.abs(rate_change) + 0.01),
            "heart_rate": log_rate,
            "breath_variability": np.log(breath_change + 0.03),
            "breath_rate": -log_breath,
            "pause_burden": mean(unread + (run.breath_silent_s >= SHORT_PAUSE_S)),
            "periodic_breathing": mean(unread + run.periodic),
            "coupling": self._coupling(rate_change, log_breath),
            "movement": mean(np.where(run.movement < 0, np.nan, run.movement)),
            "spo2_level": levels[1, 1:],
            "spo2_trend": spo2_change,
        }
        return np.column_stack([columns[measure.name] for measure in MEASURES])

    def _coupling(self, rate_change: Floats, log_breath: Floats) -> Floats:
        """Above 0 if the heart slowed just after the breathing did, or quickened after it did."""
        logs = np.append(self._last_log_breaths, log_breath)
        self._last_log_breaths = logs[-3:]
        earlier_change = logs[2:-1] - (logs[1:-2] + logs[:-3]) / 2
        return -np.tanh(rate_change / HEART_CHANGE) * np.tanh(earlier_change / BREATH_CHANGE)


def _means(values: Floats, step: Table, steps: int) -> Floats:
    known = ~np.isnan(values)
    counts = np.bincount(step[known], minlength=steps)
    return np.bincount(step[known], values[known], steps) / np.where(counts, counts, np.nan)
