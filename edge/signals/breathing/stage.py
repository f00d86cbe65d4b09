"""Joins the breathing filters and detectors, and puts their answers on the grid of ticks.

Navarro et al. 2015 reject every excerpt that the classifier flags. An excerpt that holds an apnea
is unusual too, and no alarm may depend on fitted weights. So the classifier marks `artifact` and
withholds the phases of a breath, and no more. Quality, peaks and silence owe nothing to it.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edge.ring import Ring
from edge.signals.breathing.artifact import ExcerptCutter, Excerpts
from edge.signals.breathing.cardiac import PER_TICK, CardiacFilter
from edge.signals.breathing.cycles import Cycle, CycleTracker
from edge.signals.breathing.noise import NoiseCheck
from edge.signals.breathing.periodic import PeriodicIndex
from edge.signals.breathing.smoothing import DELAY, Smoother
from edge.signals.breathing.windows import held, usable
from edge.signals.filters import RunLength
from edge.signals.types import (
    BREATH,
    RESP_HZ,
    TICK_HZ,
    WAVE_DELAY_S,
    Breathing,
    Heart,
    Quality,
    Table,
    Waves,
)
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
        self._cutter = ExcerptCutter()
        self._cardiac = CardiacFilter()
        self._smoother = Smoother()
        self._tracker = CycleTracker(settings.threshold_iqr)
        self._periodic = PeriodicIndex()
        self._flagged = 0.0
        self._noise = NoiseCheck()
        self._readable = RunLength()
        self._readable_from = Ring(MEMORY_TICKS, np.int64)
        self._searched = 0
        self._latest = np.array([[math.nan], [math.nan], [0.0]])
        self._last_peak = -math.inf

    def push(self, waves: Waves, heart: Heart) -> Breathing:
        ticks = waves.first_tick + np.arange(waves.ticks)
        excerpts = self._cutter.push(waves.resp)
        quality = self._noise.push(waves.resp, heart.quality, excerpts)
        readable = quality == Quality.GOOD
        artifact = (quality == Quality.NOISY) | self._classify(excerpts)
        readable_from = (ticks + 1 - self._readable.push(readable)) * PER_TICK
        by_tick = self._readable_from.preceded(readable_from)

        def readable_from_at(positions: NDArray[np.int64]) -> NDArray[np.int64]:
            return by_tick[np.maximum(positions, 0) // PER_TICK - ticks[-1] - 1]

        released = self._cardiac.push(usable(waves.resp), heart)
        cycles: list[Cycle] = []
        states = self._latest
        if len(released.wave):
            positions = self._searched + np.arange(len(released.wave))
            disturbed = positions - readable_from_at(positions) < 2 * RESP_HZ
            wave, gain = self._smoother.push(released.wave, released.gain)
            tracked = self._tracker.push(wave, gain, disturbed)
            index = self._periodic.push(wave, tracked.iqr)
            states = np.hstack([states, [tracked.silent_from, tracked.silent_to, index]])
            cycles = tracked.cycles
        silent_from, silent_to, index = states[:, released.totals - self._searched]
        self._latest, self._searched = states[:, -1:].copy(), int(released.totals[-1])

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
            periodic=(waves.resp.quality == Quality.GOOD)
            & (index >= self._settings.periodic_threshold),
        )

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
        rows = []
        for cycle, tick, start in zip(cycles, ticks.tolist(), readable_from.tolist(), strict=True):
            trough, peak = cycle.trough - DELAY, cycle.peak - DELAY
            last = self._last_peak if self._last_peak >= start else math.nan
            rise = peak - trough if trough >= start else math.nan
            lengths_s = [length / RESP_HZ for length in (peak - last, rise, trough - last)]
            rows.append((peak / RESP_HZ - WAVE_DELAY_S, tick, *lengths_s))
            self._last_peak = peak
        return np.array(rows, BREATH)
