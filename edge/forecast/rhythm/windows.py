"""From beats as they become known to the features of the last three minutes."""

from typing import NamedTuple

import numpy as np

from edge.forecast.rhythm.batches import Batcher
from edge.forecast.types import STEP_S
from edge.ring import Ring
from edge.signals.types import BEAT, TICK_HZ, TICK_MS, Signals, Table
from models.arrays import Floats
from models.rhythm.bradycardia import FEATURES, PROCESS, WINDOW_S, density_curves
from models.rhythm.point_process import Estimate

# The estimate runs this far behind the clock, so that the detector has reported the beats in it.
LAG_MS = 1000
KEPT_BEATS = 512  # the fit's window at any heart rate
LONGEST_RUN_S = 300
# The rise compares the variance of the last RISE_S with its median over the last USUAL_MINUTES.
RISE_S = 30
USUAL_MINUTES = 120


class Window(NamedTuple):
    t_s: int
    features: Floats  # NaN if too little of the window is known
    watched: bool  # whether the ECG could be read at t_s itself


class WindowStream:
    """Gives a Window every STEP_S. Beats during care count as unknown."""

    def __init__(self, step_ms: int) -> None:
        self._step_ms = step_ms
        self._batcher = Batcher(STEP_S, LONGEST_RUN_S)
        self._beats = Ring(KEPT_BEATS, BEAT)
        self._cloud = np.full((2, WINDOW_S * 1000 // step_ms), np.nan)
        self._levels = Ring(USUAL_MINUTES)
        self._usual_level = 0.0

    def windows(self, signals: Signals) -> list[Window]:
        return [window for run in self._batcher.runs(signals) for window in self._windows(run)]

    def _windows(self, run: Signals) -> list[Window]:
        beats = run.beats.copy()
        beats["interval_s"][run.care[beats["tick"].astype(np.intp) - run.first_tick]] = np.nan
        estimate = self._estimate(self._beats.preceded(beats), run)
        length = self._cloud.shape[1]
        cloud = np.hstack([self._cloud, [estimate.mean_s, estimate.variance_s2]])
        self._cloud = cloud[:, -length:].copy()
        times_s = range(run.first_tick // TICK_HZ, run.stop_tick // TICK_HZ + 1, STEP_S)[1:]
        step = STEP_S * 1000 // self._step_ms
        features = self._features(cloud[:, step:], times_s, length, step)
        watched = np.isfinite(run.heart_silent_s[STEP_S * TICK_HZ - 1 :: STEP_S * TICK_HZ])
        return list(map(Window, times_s, features, watched.tolist()))

    def _features(self, cloud: Floats, times_s: range, length: int, step: int) -> Floats:
        features = np.full((len(times_s), FEATURES), np.nan)
        features[:, :-1] = density_curves(cloud, length, step)
        known = np.isfinite(cloud[1])
        logs, stops = np.log(cloud[1][known]), known.cumsum()[length - 1 :: step].tolist()
        points = RISE_S * 1000 // self._step_ms
        for window in np.flatnonzero(np.isfinite(features[:, 0])).tolist():
            level = logs[stops[window] - points : stops[window]].sum() / points
            if times_s[window] % 60 == 0 or not len(self._levels):
                self._levels.append(level)
                self._usual_level = float(np.median(self._levels.latest()))
            features[window, -1] = level - self._usual_level
        return features

    def _estimate(self, beats: Table, run: Signals) -> Estimate:
        """The point process at each step of `run`, from what was known in that step's tick."""
        per_tick = TICK_MS // self._step_ms
        steps = np.arange(run.first_tick * per_tick, run.stop_tick * per_tick)
        at_s = ((steps + 1) * self._step_ms - LAG_MS) / 1000
        beat_s, interval_s = beats["t_s"].astype(float), beats["interval_s"].astype(float)
        if not len(beats):
            return PROCESS.estimate(beat_s, interval_s, at_s)
        newest = beats["tick"].searchsorted(steps // per_tick, "right") - 1
        last = np.minimum(beat_s.searchsorted(at_s, "right") - 1, newest)
        # An interval is open no longer than its end shows or, until that is known, the ECG does.
        limit_s = np.where(
            last < newest,
            interval_s[np.minimum(last + 1, newest)],
            run.heart_silent_s.repeat(per_tick).clip(min=0),
        )
        open_s = np.minimum(at_s - beat_s[last], limit_s)
        open_s[run.care.repeat(per_tick)] = np.nan
        return PROCESS.estimate(beat_s, interval_s, at_s, last=last, open_s=open_s)
