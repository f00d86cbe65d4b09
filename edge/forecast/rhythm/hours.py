"""Each hour's point-process indices, from a heart rate sampled once a second (Amperayani 2018).

The thesis reads the monitor's numeric, which is averaged and so varies far less than the beats do.
Where that is missing we imitate it: the rate of the last few intervals, in whole beats a minute.
A sampled rate has no open interval, so nothing is censored. Time in care counts as unknown.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.forecast.rhythm.batches import Batcher
from edge.ring import Ring
from edge.signals.types import BEAT, TICK_HZ, Signals
from models.arrays import Floats
from models.rhythm.outlook import INDICES, PROCESS, SLOW_BPM, instant_indices

HOUR_S = 3600
RUN_S = 300
AVERAGED_BEATS = 12
MIN_KNOWN_S = HOUR_S // 2
PLAUSIBLE_BPM = (15, 350)


@dataclass
class Hour:
    """Counts are seconds."""

    end_s: int
    index_sums: Floats
    fitted_s: int = 0
    known_s: int = 0
    monitor_s: int = 0  # known from the monitor's numeric
    slow_s: int = 0

    @property
    def indices(self) -> Floats:
        """The means of INDICES; NaN if the hour had too little signal."""
        return self.index_sums / (self.fitted_s if self.fitted_s >= MIN_KNOWN_S else np.nan)


class HourStream:
    def __init__(self) -> None:
        self._batcher = Batcher(RUN_S, RUN_S)
        self._beats = Ring(AVERAGED_BEATS, BEAT)
        self._beats.extend(np.array([(0, -1, np.nan, 0, 0)] * AVERAGED_BEATS, BEAT))
        self._intervals_s = Ring(int(PROCESS.window_s) + PROCESS.order + 1)
        self._was_monitor = False
        self._hour = Hour(HOUR_S, np.zeros(len(INDICES)))

    def finished_hours(self, signals: Signals) -> list[Hour]:
        """The hours that these signals complete."""
        done = []
        for run in self._batcher.runs(signals):
            self._add(run)
            if run.stop_tick % (HOUR_S * TICK_HZ) == 0:
                self._hour.end_s = run.stop_tick // TICK_HZ
                done.append(self._hour)
                self._hour = Hour(self._hour.end_s + HOUR_S, np.zeros(len(INDICES)))
        return done

    def _add(self, run: Signals) -> None:
        seconds = slice(TICK_HZ - 1, None, TICK_HZ)
        monitor = np.isfinite(run.heart_rate_bpm[seconds])
        bpm = np.where(monitor, run.heart_rate_bpm[seconds], self._ecg_rate_bpm(run)[seconds])
        bpm[run.care[seconds]] = np.nan
        known = np.isfinite(bpm)
        # The step from one source to the other is not the heart's doing.
        switched = np.diff(monitor, prepend=self._was_monitor)
        self._was_monitor = bool(monitor[-1])
        usable = ~switched & (bpm >= PLAUSIBLE_BPM[0]) & (bpm <= PLAUSIBLE_BPM[1])
        interval_s = self._intervals_s.preceded(60 / np.where(usable, bpm, np.nan))
        sample_s = np.arange(len(interval_s), dtype=np.float64)
        estimate = PROCESS.estimate(sample_s, interval_s, sample_s[-RUN_S:], open_s=np.zeros(RUN_S))
        fitted = np.isfinite(estimate.mu)

        hour = self._hour
        hour.index_sums += instant_indices(estimate)[fitted].sum(axis=0)
        hour.fitted_s += int(fitted.sum())
        hour.known_s += int(known.sum())
        hour.monitor_s += int((known & monitor).sum())
        hour.slow_s += int((bpm < SLOW_BPM).sum())

    def _ecg_rate_bpm(self, run: Signals) -> Floats:
        """For each tick, the averaged rate of the beats known by then."""
        beats = self._beats.preceded(run.beats)
        recent_s = sliding_window_view(beats["interval_s"], AVERAGED_BEATS)
        ticks = np.arange(run.first_tick, run.stop_tick)
        recent_s = recent_s[run.beats["tick"].searchsorted(ticks, "right")]
        # A pause counts as soon as it outlasts the interval that it will push out of the average.
        total_s = recent_s[:, 1:].sum(axis=1) + np.maximum(recent_s[:, 0], run.heart_silent_s)
        return np.round(60 * AVERAGED_BEATS / total_s)
