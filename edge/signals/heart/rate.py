"""The heart's rate, from the best witness at each tick.

The witnesses are, in order, the ECG, the PPG, and the monitor's heart rate and pulse. Each takes
over once those before it have been unable to tell for a while.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Latest, RunLength
from edge.signals.heart.holes import HoleTimer
from edge.signals.types import HEARTBEAT, TICK_HZ, Heart, Quality, RateSource, Table, Waves
from hal.blocks import Samples

Ticks = NDArray[np.int64]

STOPPED_S = 4.0
PULSE_STALE_S = 2.5  # a pulse that stops may be a loose probe, so it is never a rate of 0
PPG_AFTER_S = 1.0
# The numerics lag the waves by seconds. Taking them sooner would end an event in a brief doubt.
MONITOR_AFTER_S = 4.0
# Both numerics outvote a wave that shows half or a third of their rate for this long.
OUTVOTED_S = 15.0
AGREEMENT = 0.15
SLOWEST_COUNT_BPM = 60  # a slower numeric is still counted once a second


class Rate(NamedTuple):
    bpm: Samples  # by tick
    source: NDArray[np.uint8]  # by tick
    heartbeats: Table


class Witness:
    """A wave's beats or pulses, and what they say at each tick."""

    def __init__(self) -> None:
        self._holes = HoleTimer()
        self._timed, self._interval_s = Latest(0.0), Latest(np.nan)
        self._timed_tick, self._able_tick = Latest(-np.inf), Latest(-np.inf)

    def read(self, marks: Table, quality: NDArray[np.uint8], ticks: Ticks, pulses: Table) -> None:
        self.heartbeats = marks = self._holes.heartbeats(marks, quality, int(ticks[0]), pulses)
        known = np.isfinite(marks["interval_s"])
        stamps = marks["tick"][known]
        self.timed = self._timed.at_ticks(marks["tick"], known, ticks) > 0
        self.interval_s = self._interval_s.at_ticks(stamps, marks["interval_s"][known], ticks)
        self.age_s = (ticks - self._timed_tick.at_ticks(stamps, stamps, ticks)) / TICK_HZ

    def unable_s(self, able: NDArray[np.bool_], ticks: Ticks) -> Samples:
        return (ticks - self._able_tick.at_ticks(ticks[able], ticks[able], ticks)) / TICK_HZ


class RateStage:
    def __init__(self) -> None:
        self._ecg, self._ppg = Witness(), Witness()
        self._disputed = RunLength()
        self._count = 0  # of the numerics' beats, in units of a beat a minute for one tick

    def rate(self, waves: Waves, heart: Heart) -> Rate:
        ticks, ecg, ppg = waves.first_tick + np.arange(waves.ticks), self._ecg, self._ppg
        ecg.read(heart.beats, heart.quality, ticks, heart.pulses)
        ppg.read(heart.pulses, waves.ppg.quality, ticks, heart.pulses[:0])
        stopped = heart.silent_s >= STOPPED_S
        readable = heart.quality == Quality.GOOD
        ecg_unable_s = ecg.unable_s(readable & ecg.timed | stopped, ticks)
        ppg_unable_s = ppg.unable_s(ppg.timed & (ppg.age_s < PULSE_STALE_S), ticks)
        # Silence is halved, because one beat may have been missed.
        ecg_bpm = np.where(stopped, 0, 60 / np.maximum(ecg.interval_s, heart.silent_s / 2))

        by_ppg = (ecg_unable_s > PPG_AFTER_S) & (ppg_unable_s <= PPG_AFTER_S)
        by_ecg = ~by_ppg & (ecg_unable_s <= MONITOR_AFTER_S)
        bpm = np.where(by_ppg, 60 / ppg.interval_s, np.where(by_ecg, ecg_bpm, np.nan))
        source = np.where(by_ppg, RateSource.PPG, RateSource.ECG).astype(np.uint8)
        by_monitor = np.minimum(ecg_unable_s, ppg_unable_s) > MONITOR_AFTER_S
        by_monitor |= self._outvoted(bpm, waves)
        heartbeats = ecg.heartbeats
        if by_ppg.any() or by_monitor.any():
            has_rate = np.isfinite(waves.heart_rate_bpm)
            bpm[by_monitor] = np.where(has_rate, waves.heart_rate_bpm, waves.pulse_bpm)[by_monitor]
            monitor = np.where(has_rate, RateSource.MONITOR_HR, RateSource.MONITOR_PULSE)
            source[by_monitor] = monitor[by_monitor]
            by_monitor &= np.isfinite(bpm)
            parts = [
                heartbeats[~(by_ppg | by_monitor)[heartbeats["tick"] - ticks[0]]],
                ppg.heartbeats[(by_ppg & ~by_monitor)[ppg.heartbeats["tick"] - ticks[0]]],
                self._counted(bpm[by_monitor], ticks[by_monitor]),
            ]
            heartbeats = np.concatenate(parts)
            heartbeats = heartbeats[heartbeats["tick"].argsort(kind="stable")]
        source[np.isnan(bpm)] = RateSource.NONE
        return Rate(bpm, source, heartbeats)

    def _outvoted(self, bpm: Samples, waves: Waves) -> NDArray[np.bool_]:
        """Where the wave has long shown what it would if beats were regularly missed."""
        share = bpm / waves.heart_rate_bpm
        missing = (np.abs(2 * share - 1) < AGREEMENT) | (np.abs(3 * share - 1) < AGREEMENT)
        agreed = np.abs(waves.pulse_bpm / waves.heart_rate_bpm - 1) < AGREEMENT
        return self._disputed.lengths(missing & agreed) > OUTVOTED_S * TICK_HZ

    def _counted(self, bpm: Samples, ticks: Ticks) -> Table:
        """The beats that a numeric implies, so that one rule serves every witness."""
        steps = np.rint(np.maximum(bpm, SLOWEST_COUNT_BPM)).astype(int)
        counts = np.cumsum(np.append(self._count, steps))
        self._count = int(counts[-1])
        due = np.diff(counts // (60 * TICK_HZ)) > 0
        heartbeats = np.empty(due.sum(), HEARTBEAT)
        heartbeats["tick"], heartbeats["t_s"] = ticks[due], (ticks[due] + 1) / TICK_HZ
        heartbeats["interval_s"] = 60 / bpm[due]
        return heartbeats
