"""Takes the heartbeat out of impedance respiration, after Lee et al. 2012.

The wave is resampled at 30 points a beat, where the heart's ripple has a fixed period however the
rate changes, and the part that repeats from beat to beat is subtracted.

Departures from Lee, whose filters run both ways over a whole record:
- The notches are one causal comb: a running mean of past beats, which covers every harmonic.
- A ripple changes shape when the heart slows, faster than any notch can follow. So a beat of
  unusual length is left as it is, and each sample also gets a `gain`: how far the wave stands
  above the same phase of the beat before. Ripple of any shape gains nothing, and a breath does.
- The ripple grows as the heart slows, so nothing gains during beats much longer than usual.
- A sample waits for the beat that closes its cycle, but never for longer than WAIT_S.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from edge.signals.breathing.windows import marks_passed
from edge.signals.types import RESP_HZ, TICK_HZ, WAVE_DELAY_S, Heart, Quality, Table
from hal.blocks import Samples

PER_TICK = RESP_HZ // TICK_HZ
POINTS_PER_BEAT = 30
MEMORY_BEATS = 30
LASTING_BEATS = 300
WAIT_S = 2.0
LONGEST_BEAT_S = 2.0
SIMILAR_RATIO = 1.25  # beats whose lengths differ by more are not compared
HISTORY = round((WAIT_S + 2 * LONGEST_BEAT_S + 1) * RESP_HZ)

_PHASES = np.linspace(0, 1, POINTS_PER_BEAT + 1)


@dataclass(frozen=True)
class Released:
    """The samples that a run of ticks let go, which lag behind those that it brought."""

    raw: Samples
    wave: Samples  # less the ripple
    phase: Samples  # from 0 at one beat to 1 at the next; NaN where the beats are unknown
    gain: Samples  # 0 where beats cannot be compared, and NaN where there is no ECG
    totals: NDArray[np.int64]  # by tick: samples released since the stay began


class CardiacFilter:
    def __init__(self) -> None:
        self._history = np.full(HISTORY, np.nan)
        self._received = 0
        self._released = 0
        self._last_beats = np.full(2, -np.inf)  # as positions in samples
        self._template = np.zeros((1, POINTS_PER_BEAT + 1))
        self._usual_length = np.array([0.4 * RESP_HZ])
        # A running mean beside its total weight, so that it holds from the first beats.
        self._lasting_length = np.array([[0.4 * RESP_HZ, 1]]) / LASTING_BEATS

    def remove_ripple(self, samples: Samples, heart: Heart) -> Released:
        origin = self._received - HISTORY
        raw = np.concatenate([self._history, samples])
        self._history = raw[-HISTORY:].copy()
        first_tick = self._received // PER_TICK
        received = self._received + PER_TICK * np.arange(1, len(heart.quality) + 1)
        self._received += len(samples)

        beat_ticks = heart.beats["tick"].astype(np.int64) - first_tick
        beats_s: Samples = heart.beats["t_s"].astype(float)
        beats = np.minimum((beats_s + WAVE_DELAY_S) * RESP_HZ, received[beat_ticks] - 1)
        has_ecg = heart.quality == Quality.GOOD
        totals = np.maximum(received - has_ecg * round(WAIT_S * RESP_HZ), self._released)
        np.maximum.at(totals, beat_ticks, np.ceil(beats).astype(np.int64))
        totals = np.maximum.accumulate(totals)
        first, self._released = self._released, int(totals[-1])
        index = np.arange(first, self._released)

        release_ticks = marks_passed(totals - first, len(index))
        wave, phase = raw[index - origin], np.full(len(index), np.nan)
        gain = np.where(has_ecg[release_ticks], 0.0, np.nan)
        if len(beats):
            edges = np.concatenate([self._last_beats, beats])
            self._last_beats = edges[-2:]
            closing = marks_passed(np.ceil(beats).astype(np.intp) - first, len(index))
            closed = np.append(beat_ticks, len(totals))[closing] <= release_ticks
            oldest = received[beat_ticks] - HISTORY
            cycles = _Cycles(raw, origin, edges, oldest)
            ripple, phase[closed], gain[closed] = self._separate(
                cycles, heart.beats, index[closed], closing[closed]
            )
            wave[closed] -= ripple
        return Released(raw[index - origin], wave, phase, gain, totals)

    def _separate(
        self, cycles: "_Cycles", beats: Table, index: NDArray[np.int64], cycle: NDArray[np.intp]
    ) -> tuple[Samples, Samples, Samples]:
        """The ripple, phase and gain at each sample `index`, which lies in the given `cycle`."""
        unbroken = np.isfinite(beats["interval_s"])
        templates = self._learn(cycles, unbroken)
        comparable = cycles.comparable & ~self._slowed(cycles, unbroken)
        phase = np.clip((index - cycles.starts[cycle]) / cycles.lengths[cycle], 0, 1)
        point = np.minimum((phase * POINTS_PER_BEAT).astype(np.intp), POINTS_PER_BEAT - 1)
        left, right = templates[cycle, point], templates[cycle, point + 1]
        ripple = left + (phase * POINTS_PER_BEAT - point) * (right - left)

        earlier = cycles.starts[cycle] - (1 - phase) * cycles.earlier_lengths[cycle]
        gain = cycles.at(index) - cycles.at(earlier)
        gain = np.where(comparable[cycle] & np.isfinite(gain), gain, 0.0)
        return ripple, np.where((cycles.whole & unbroken)[cycle], phase, np.nan), gain

    def _learn(self, cycles: "_Cycles", unbroken: NDArray[np.bool_]) -> Samples:
        """The ripple expected in each cycle, from the cycles before it."""
        shapes = cycles.at(cycles.starts[:, None] + cycles.lengths[:, None] * _PHASES)
        shapes -= shapes[:, :1] + (shapes[:, -1:] - shapes[:, :1]) * _PHASES
        taught = cycles.whole & unbroken & np.isfinite(shapes).all(axis=1)
        templates = _running_mean(self._template, shapes[taught], MEMORY_BEATS)
        usual_lengths = _running_mean(self._usual_length, cycles.lengths[taught], MEMORY_BEATS)
        self._template, self._usual_length = templates[-1:].copy(), usual_lengths[-1:].copy()
        before = np.cumsum(taught) - taught
        fits = cycles.whole & _similar(cycles.lengths, usual_lengths[before])
        return templates[before] * fits[:, None]

    def _slowed(self, cycles: "_Cycles", unbroken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        taught = cycles.whole & unbroken
        items = np.ones((np.count_nonzero(taught), 2))
        items[:, 0] = cycles.lengths[taught]
        means = _running_mean(self._lasting_length, items, LASTING_BEATS)
        self._lasting_length = means[-1:].copy()
        length, weight = means[np.cumsum(taught) - taught].T
        return cycles.lengths * weight > SIMILAR_RATIO * length


class _Cycles:
    """The heart cycles that one run of ticks closed, measured in samples."""

    def __init__(self, raw: Samples, origin: int, edges: Samples, oldest: NDArray[np.int64]):
        self._raw = raw
        self._index = np.arange(origin, origin + len(raw), dtype=float)
        longest = LONGEST_BEAT_S * RESP_HZ
        lengths = np.clip(edges[1:] - np.maximum(edges[:-1], -2 * longest), 1, longest)
        self.lengths, self.earlier_lengths = lengths[1:], lengths[:-1]
        self.starts = edges[2:] - self.lengths
        # A beat found very late would reach past the history that a short block has.
        self.whole = (self.lengths < longest) & (self.starts - longest >= oldest)
        self.comparable = self.whole & _similar(self.lengths, self.earlier_lengths)

    def at(self, positions: Samples | NDArray[np.int64]) -> Samples:
        return np.interp(positions, self._index, self._raw)


def _similar(lengths: Samples, others: Samples) -> NDArray[np.bool_]:
    return (lengths < SIMILAR_RATIO * others) & (others < SIMILAR_RATIO * lengths)


def _running_mean(start: Samples, items: Samples, memory: int) -> Samples:
    """`start`, then the exponential mean after each item."""
    if not len(items):
        return start
    keep = 1 - 1 / memory
    means, _ = lfilter([1 - keep], [1, -keep], items, axis=0, zi=keep * start)
    return np.concatenate([start, means])
