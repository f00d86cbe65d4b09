"""Joins the ECG's beats and the PPG's pulses into beats, a quality and the length of silence."""

import math

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Latest, Lookback, RunLength
from edge.signals.heart.evidence import LONGEST_INTERVAL_S
from edge.signals.heart.holes import HOLE_TICKS
from edge.signals.heart.hum import HumCheck
from edge.signals.heart.intervals import IntervalCheck
from edge.signals.heart.peaks import PEAK_DELAY_S, PeakFinder
from edge.signals.heart.pulses import PULSE_LAG_S, PulseFinder
from edge.signals.heart.tracker import BeatTracker
from edge.signals.types import BEAT, TICK_HZ, Heart, Quality, Table, Waves
from hal.blocks import Samples

# A pulse vouches for the heart only near the heart's last rate: a ventilator is steady too.
PULSE_RATE_RATIO = 1.5
# Noise in a PPG with no pulse is steady now and then, but seldom for long, and it is small.
STEADY_PULSES = 4
LEAST_PULSE = 0.25  # share of the pulse's size when it was last in step with the ECG
DISTURBED_PULSE = 0.5  # share of the last steady pulse's size
IN_STEP = 0.15
# A steady pulse this long after the last QRS shows that the ECG, not the heart, has failed.
UNSEEN_S = 2.5


class HeartStage:
    def __init__(self) -> None:
        self._peaks = PeakFinder()
        self._tracker = BeatTracker()
        self._pulses = PulseFinder()
        self._intervals = IntervalCheck()
        self._hum = HumCheck()
        self._gap = RunLength()
        self._noisy, self._erratic = Latest(0.0), Latest(0.0)
        self._beat_s = Latest(0.0)
        self._undecided_s = Latest(0.0)
        self._period_s = Latest(math.nan)
        self._pulse_s, self._stirred_s = Latest(0.0), Latest(0.0)
        self._steady = RunLength()
        self._rise, self._last_rise = Latest(math.nan), Latest(math.nan)
        self._interval_s, self._beat_tick = Latest(math.nan), Latest(math.nan)
        self._blind_s, self._unwatched_s = Latest(0.0), Latest(0.0)
        self._gaps = Lookback(2 * TICK_HZ, 0.0)
        self._beat_times = Lookback(1)

    def heart(self, waves: Waves) -> Heart:
        ticks = waves.first_tick + np.arange(waves.ticks)
        ends_s = (ticks + 1) / TICK_HZ
        gap = waves.ecg.quality == Quality.GAP
        gap_ticks = self._gap.lengths(gap)
        breaks_s = ends_s[gap_ticks == 1] - 1 / TICK_HZ
        verdicts = self._tracker.judge(self._peaks.peaks(waves.ecg.samples), breaks_s.tolist())
        found = np.array(verdicts.beats, float).reshape(-1, 5).T
        beat_s = self._beat_s.at_ticks(found[1], found[0], ticks)
        pulses = self._pulses.pulses(waves.ppg.samples)

        quality = waves.ecg.quality.copy()
        changes = np.array(verdicts.noisy, float).reshape(-1, 2)
        noisy = self._noisy.at_ticks(changes[:, 0], changes[:, 1], ticks) > 0
        noisy |= self._hum.lead_off(waves.ecg.samples, found[1], ends_s - beat_s, ticks)
        quality[noisy & (quality == Quality.GOOD)] = Quality.NOISY
        blind = quality != Quality.GOOD
        blind_s = self._blind_s.at_ticks(ticks[blind], ends_s[blind], ticks)

        seen = self._sightings(found, blind_s, waves.first_tick)
        pulse_s = self._vouched_s(pulses, seen, beat_s, ticks)
        # Silence counts on through a hole, unless holes make up much of the time.
        lately = np.convolve(
            self._gaps.with_history(gap.astype(float))[1:], np.ones(2 * TICK_HZ), "valid"
        )
        unwatched = blind & ~(gap & (gap_ticks <= HOLE_TICKS) & (lately <= 2 * HOLE_TICKS))
        unwatched_s = self._unwatched_s.at_ticks(ticks[unwatched], ends_s[unwatched], ticks)
        unseen = pulse_s - np.maximum(beat_s, unwatched_s) > UNSEEN_S
        # Once that pulse stops too, the silence counts again.
        quality[unseen & ~blind & (ends_s - pulse_s < UNSEEN_S)] = Quality.NOISY
        undecided = np.array(verdicts.undecided, float).reshape(-1, 2)
        undecided_s = self._undecided_s.at_ticks(undecided[:, 0], undecided[:, 1], ticks)
        alive_s = np.maximum.reduce([beat_s, pulse_s, unwatched_s, undecided_s])
        silent_s = np.maximum(ends_s - PEAK_DELAY_S - alive_s, 0)
        silent_s[quality != Quality.GOOD] = np.nan
        # Stray beats can hide a slow heart but make none, so intervals and silence still count.
        changes = np.array(verdicts.erratic, float).reshape(-1, 2)
        erratic = self._erratic.at_ticks(changes[:, 0], changes[:, 1], ticks) > 0
        quality[erratic & (silent_s < LONGEST_INTERVAL_S)] = Quality.NOISY

        # Against an erratic ECG, a pulse need only be steady.
        trusted = pulses["believed"] | erratic[pulses["tick"] - waves.first_tick]
        beats = self._intervals.checked_beats(seen, pulses[trusted], waves.first_tick + waves.ticks)
        return Heart(beats, quality, silent_s, pulses)

    def _sightings(self, found: Samples, blind_s: Samples, first_tick: int) -> Table:
        """The beats as the ECG alone shows them, with no interval across a blind stretch."""
        t_s, tick, hidden, amplitude, qrs_s = found
        seen = np.empty(len(t_s), BEAT)
        seen["t_s"], seen["tick"], seen["amplitude"], seen["qrs_s"] = t_s, tick, amplitude, qrs_s
        earlier_s = self._beat_times.with_history(t_s)[:-1]
        unbroken = (blind_s[tick.astype(int) - first_tick] <= earlier_s) & (hidden == 0)
        seen["interval_s"] = np.where(unbroken, t_s - earlier_s, np.nan)
        return seen

    def _vouched_s(
        self, pulses: Table, seen: Table, beat_s: Samples, ticks: NDArray[np.int64]
    ) -> Samples:
        """For each tick, the latest time at which the PPG shows that the heart was beating."""
        timed = seen[np.isfinite(seen["interval_s"])]
        interval_s = self._interval_s.at_ticks(timed["tick"], timed["interval_s"], pulses["tick"])
        in_step = np.abs(pulses["period_s"] / interval_s - 1) < IN_STEP
        beat_tick = self._beat_tick.at_ticks(timed["tick"], timed["tick"], pulses["tick"])
        proven = pulses[in_step & pulses["believed"] & (pulses["tick"] - beat_tick <= TICK_HZ)]
        period_s = self._period_s.at_ticks(proven["tick"], proven["period_s"], pulses["tick"])
        rise = self._rise.at_ticks(proven["tick"], proven["rise"], pulses["tick"])
        vouching = pulses[
            (pulses["believed"] | (np.abs(pulses["period_s"] / period_s - 1) < IN_STEP))
            & (self._steady.lengths(np.isfinite(pulses["period_s"])) >= STEADY_PULSES)
            & ~(pulses["period_s"] > PULSE_RATE_RATIO * period_s)
            & ~(pulses["rise"] < LEAST_PULSE * rise)
        ]
        steady_s = self._pulse_s.at_ticks(vouching["tick"], vouching["t_s"] - PULSE_LAG_S, ticks)
        # An ECG that a steady pulse has outlived is no witness. The pulse must then stop, and not
        # merely be disturbed, before the silence counts.
        last_rise = self._last_rise.at_ticks(vouching["tick"], vouching["rise"], pulses["tick"])
        full = pulses[pulses["rise"] > DISTURBED_PULSE * last_rise]
        stirred_s = self._stirred_s.at_ticks(full["tick"], full["t_s"] - PULSE_LAG_S, ticks)
        return np.where(steady_s - beat_s > UNSEEN_S, np.maximum(steady_s, stirred_s), steady_s)
