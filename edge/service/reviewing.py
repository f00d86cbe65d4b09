"""Finds a reviewed event in the forecasts' own time, which is not the stay's after a restart.

What the forecasts have learned is dated back from their last saved step. It therefore lies just
before 0 in the next run, however long the outage was.
"""

import math

import numpy as np

from edge.forecast.types import STEP_S
from models.arrays import Arrays, Floats

RUNS = "runs_s"
KEPT_RUNS = 64


class ForecastTimes:
    def __init__(self, learned: Arrays | None = None) -> None:
        runs_s = (learned or {}).get(RUNS, np.empty(0))
        whole = runs_s.dtype == float and runs_s.shape[1:] == (3,)
        # Each run's start and end in the stay, and where the forecasts' 0 lies for it.
        self._earlier_s: Floats = runs_s if whole else np.empty((0, 3))
        self._start_s = math.inf

    def begin(self, start_s: float) -> None:
        """This run's first sample lies there in the stay."""
        self._start_s = start_s

    def period_s(self, onset_s: float, offset_s: float) -> tuple[float, float] | None:
        """None for a time of which the forecasts remember nothing."""
        for start_s, end_s, zero_s in reversed(self._runs_s(math.inf).tolist()):
            if start_s <= offset_s and onset_s <= end_s:
                return onset_s - zero_s, min(offset_s, end_s) - zero_s
        return None

    def snapshot(self, t_s: float) -> Arrays:
        """To be saved with what was learned by `t_s` of this run."""
        return {RUNS: self._runs_s(t_s)[-KEPT_RUNS:] + np.array([0, 0, t_s - t_s % STEP_S])}

    def _runs_s(self, t_s: float) -> Floats:
        if self._start_s == math.inf:
            return self._earlier_s
        return np.vstack([self._earlier_s, [self._start_s, self._start_s + t_s, self._start_s]])
