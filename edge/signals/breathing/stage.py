"""Joins the breathing filters and detectors, and puts their answers on the grid of ticks.

Navarro et al. 2015 reject every excerpt that the classifier flags. An excerpt that holds an apnea
is unusual too, and no alarm may depend on fitted weights. So the classifier marks `artifact` and
withholds the phases of a breath, and no more. Quality, peaks and silence owe nothing to it.
"""

import math
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from edge.ring import Ring
from edge.signals.breathing.artifact import ExcerptCutter, Excerpts
from edge.signals.breathing.cardiac import PER_TICK, CardiacFilter, Released
from edge.signals.breathing.cycles import Cycle, CycleTracker
from edge.signals.breathing.noise import NoiseCheck
from edge.signals.breathing.periodic import PeriodicIndex
from edge.signals.breathing.ripple import FirstBreath, RecentWave
from edge.signals.breathing.smoothing import DELAY, Smoother
from edge.signals.breathing.windows import held
from edge.signals.filters import Lookback, RunLength
from edge.signals.holes import Holes
from edge.signals.types import (
    BREATH,
    RESP_HZ,
    TICK_HZ,
    WAVE_DELAY_S,
    Breathing,
    Heart,
    Qualities,
    Quality,
    Table,
    Trace,
    Waves,
)
from hal.blocks import Samples
from models.artifact import ArtifactModel, features

# A wave that swung less in the last second, in usual heights, is no longer disturbed.
STILL_SWING = 0.5
# No sample is searched, and no breath found, this long after it came.
MEMORY_TICKS = 20 * TICK_HZ


@dataclass(frozen=True)
class BreathSettings:
    """The [breathing] table."""

    # The probability above which an excerpt is artifact. At 1, none is.
    artifact_cutoff: float = field(default=0.5, metadata={"range": (0.01, 1.0)})
    # Navarro's kappa: the least rise and fall of a breath, in interquartile ranges.
    threshold_iqr: float = field(default=0.35, metadata={"range": (0.1, 1.0)})
    periodic_threshold: float = field(default=0.6, metadata={"range": (0.2, 1.0)})
    # What the hourly variability counts as an apnea. It has no bearing on events or alarms.
    trend_apnea_s: float = field(default=15.0, metadata={"range": (3, 30)})


class BreathStage:
    """`artifact_model` may be replaced between blocks. With None, nothing is called artifact."""

    def __init__(self, artifact_model: ArtifactModel | None, settings: BreathSettings) -> None:
        self.artifact_model = artifact_model
        self._settings = settings
        self._holes, self._raw_holes, self._clean_holes = (Holes(RESP_HZ) for _ in range(3))
        self._cardiac = CardiacFilter()
        self._recent = RecentWave()
        self._first = FirstBreath()
        self._cutter = ExcerptCutter()
        self._noise = NoiseCheck()
        self._smoother = Smoother()
        self._tracker = CycleTracker(settings.threshold_iqr, self._recent)
        self._periodic = PeriodicIndex()
        self._flagged = 0.0
        self._readable = RunLength()
        self._readable_from = Ring(MEMORY_TICKS, np.int64)
        self._latest = np.array([[math.nan], [math.nan], [0.0]])
        self._peaks = Lookback(1)

    def breathing(self, waves: Waves, heart: Heart, rate_bpm: Samples | None = None) -> Breathing:
        """`rate_bpm` is the heart's by any witness, which helps where there is no ECG."""
        rate_bpm = np.full(waves.ticks, np.nan) if rate_bpm is None else rate_bpm
        ticks = waves.first_tick + np.arange(waves.ticks)
        # Breaths still show in a clipped wave.
        frozen = np.repeat(waves.resp.quality == Quality.FROZEN, PER_TICK)
        samples = np.where(frozen, np.nan, waves.resp.samples)
        resp = self._without_short_holes(samples, waves.resp.quality)
        released = self._cardiac.remove_ripple(samples, heart)
        self._recent.extend(self._raw_holes.bridged(released.raw), released, rate_bpm)
        self._first.look(self._recent)
        quality, excerpts = self._check(resp, heart, released.totals)
        readable = quality == Quality.GOOD
        readable_from = (ticks + 1 - self._readable.lengths(readable)) * PER_TICK
        cycles, (silent_from, silent_to, index) = self._search(released, ticks, readable_from)

        artifact = (quality == Quality.NOISY) | self._classify(excerpts)
        silent = np.maximum(silent_to - np.maximum(silent_from, readable_from + DELAY), 0)
        known_at = released.totals.searchsorted([cycle.known for cycle in cycles], side="right")
        breaths = self._table(cycles, ticks[known_at], readable_from[known_at])
        for phase in ("inspiration_s", "expiration_s"):
            breaths[phase][artifact[known_at]] = np.nan
        return Breathing(
            breaths=breaths,
            quality=quality,
            silent_s=np.where(readable, silent / RESP_HZ, np.nan),
            artifact=artifact,
            periodic=(resp.quality == Quality.GOOD) & (index >= self._settings.periodic_threshold),
        )

    def _without_short_holes(self, samples: Samples, quality: Qualities) -> Trace:
        samples = self._holes.bridged(samples)
        whole = np.isfinite(samples).reshape(-1, PER_TICK).all(axis=1)
        quality = quality.copy()
        quality[whole & (quality == Quality.GAP)] = Quality.GOOD
        return Trace(samples, quality)

    def _check(
        self, resp: Trace, heart: Heart, totals: NDArray[np.int64]
    ) -> tuple[Qualities, Excerpts]:
        """Noise is measured against breaths. Before the first, a wave needs ripple to be read."""
        first, judged = self._first, totals - 2  # the latest position that has been looked at
        waiting = judged < first.breathing_at
        excerpts = self._cutter.cut(np.where(np.repeat(waiting, PER_TICK), np.nan, resp.samples))
        quality = self._noise.quality(resp, heart.quality, excerpts)
        only_hiss = waiting & (judged >= first.judged_at) & (judged < first.ripple_at)
        quality[only_hiss & (quality == Quality.GOOD)] = Quality.NOISY
        return quality, excerpts

    def _search(
        self, released: Released, ticks: NDArray[np.int64], readable_from: NDArray[np.int64]
    ) -> tuple[list[Cycle], Samples]:
        """The breaths, and by tick: where the silence begins and ends, and the periodic index."""
        by_tick = self._readable_from.preceded(readable_from)
        cycles: list[Cycle] = []
        states = self._latest
        if len(released.wave):
            positions = np.arange(self._recent.first, self._recent.stop)
            disturbed = positions - by_tick[positions // PER_TICK - ticks[-1] - 1] < 2 * RESP_HZ
            bridged = self._clean_holes.bridged(released.wave)
            wave, gain = self._smoother.smooth(bridged, released.gain)
            tracked = self._tracker.track(wave, gain, disturbed, self._first.breathing_at)
            index = self._periodic.index(wave, tracked.iqr)
            states = np.hstack([states, [tracked.silent_from, tracked.silent_to, index]])
            cycles = tracked.cycles
        self._latest = states[:, -1:].copy()
        return cycles, states[:, released.totals - self._recent.first]

    def _classify(self, excerpts: Excerpts) -> NDArray[np.bool_]:
        verdicts = np.zeros(len(excerpts.waves))
        if self.artifact_model is not None and len(verdicts):
            probability = self.artifact_model.probability(features(excerpts.waves))
            verdicts[probability > self._settings.artifact_cutoff] = 1
        flagged = held(self._flagged, verdicts, excerpts.end_ticks, len(excerpts.swing))
        self._flagged = flagged[-1]
        return flagged * excerpts.swing > STILL_SWING

    def _table(
        self, cycles: list[Cycle], ticks: NDArray[np.int64], readable_from: NDArray[np.int64]
    ) -> Table:
        trough, peak, _ = np.fromiter(chain.from_iterable(cycles), float).reshape(-1, 3).T - DELAY
        peaks = self._peaks.with_history(peak)
        last = np.where(peaks[:-1] >= readable_from, peaks[:-1], np.nan)
        breaths = np.empty(len(cycles), BREATH)
        breaths["t_s"], breaths["tick"] = peak / RESP_HZ - WAVE_DELAY_S, ticks
        breaths["interval_s"] = (peak - last) / RESP_HZ
        breaths["inspiration_s"] = (
            np.where(trough >= readable_from, peak - trough, np.nan) / RESP_HZ
        )
        breaths["expiration_s"] = (trough - last) / RESP_HZ
        return breaths
