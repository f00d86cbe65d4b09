"""vitals.csv: heart rate, SpO2 and breathing rate each second, whether or not waves are kept.

A cell is filled only while its signal could show an event, so the rows also give usable time.
"""

import math
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.signals.types import TICK_HZ, Signals
from edge.stay import files
from edge.stay.rows import read_rows
from models.arrays import Floats

COLUMNS = ("heart_rate_bpm", "spo2_pct", "breaths_per_min")
BREATHS_AVERAGED = 8
NO_BREATH_S = 10.0  # after this the rate is 0
# Rows with nothing in them stop after this long, so that an empty cot costs no disk.
LONGEST_BLANK_S = 3600


class VitalsRows:
    """Takes a run's signals in blocks of any size."""

    def __init__(self) -> None:
        self._intervals_s = np.full(BREATHS_AVERAGED, np.nan)
        self._blank_rows = 0  # since a cell was last filled

    def rows(self, signals: Signals) -> Floats:
        """`t` and COLUMNS at the end of each whole second."""
        picked = np.arange(-(signals.first_tick + 1) % TICK_HZ, signals.ticks, TICK_HZ)
        ticks = signals.first_tick + picked
        t_s = (ticks + 1) // TICK_HZ
        breaths_per_min = self._breathing(signals, ticks, signals.breath_silent_s[picked])
        rates = np.rint(signals.rate_bpm[picked]), np.rint(breaths_per_min)
        rows = np.column_stack([t_s, rates[0], signals.spo2_pct[picked].round(1), rates[1]])
        numbers = np.arange(1, len(rows) + 1)
        filled = np.where(np.isfinite(rows[:, 1:]).any(axis=1), numbers, -self._blank_rows)
        blank_rows = numbers - np.maximum.accumulate(filled)
        self._blank_rows = blank_rows[-1] if len(rows) else self._blank_rows
        return rows[blank_rows <= LONGEST_BLANK_S]

    def _breathing(self, signals: Signals, ticks: Floats, silent_s: Floats) -> Floats:
        timed = signals.breaths[np.isfinite(signals.breaths["interval_s"])]
        intervals_s = np.append(self._intervals_s, timed["interval_s"])
        self._intervals_s = intervals_s[-BREATHS_AVERAGED:]
        windows_s = sliding_window_view(intervals_s, BREATHS_AVERAGED)
        latest_s = windows_s[timed["tick"].searchsorted(ticks, "right")]
        # An overdue breath slows the rate now, and not only once it has come.
        span_s = np.nansum(latest_s, axis=1) + np.maximum(silent_s - latest_s[:, -1], 0.0)
        return np.where(silent_s >= NO_BREATH_S, 0.0, 60 * np.isfinite(latest_s).sum(1) / span_s)


def read_vitals(folder: Path, start_s: float = 0.0, end_s: float = math.inf) -> Floats:
    """Rows of `t` and COLUMNS. A stay from before vitals.csv has none."""
    return read_rows(folder / files.VITALS, COLUMNS, start_s, end_s)
