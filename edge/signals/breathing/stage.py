"""Joins the breathing filters and detectors, and puts their answers on the grid of ticks.

Navarro et al. 2015 reject every excerpt that the classifier flags. An excerpt that holds an apnea
is unusual too, and rejecting it would hide the apnea. So a flagged wave is rejected, as NOISY, only
while it also swings further than breathing does.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edge.ring import Ring
from edge.signals.breathing.artifact import SWING_TICKS, ExcerptCutter
from edge.signals.breathing.cardiac import PER_TICK, CardiacFilter
from edge.signals.breathing.cycles import Cycle, CycleTracker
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
    Trace,
    Waves,
)
from models.artifact import ArtifactModel

# Swings of the last second, in usual heights of the wave.
STILL_SWING = 0.5
VIOLENT_SWING = 1.6
NOISY_HOLD_TICKS = TICK_HZ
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
        self._calm = RunLength()
        self._readable = RunLength()
        self._readable_from = Ring(MEMORY_TICKS, np.int64)
        self._searched = 0
        self._latest = np.array([[math.nan], [math.nan], [0.0]])
        self._last_peak = -math.inf

    def push(self, waves: Waves, heart: Heart) -> Breathing:
        present = waves.resp.quality == Quality.GOOD
        ticks = waves.first_tick + np.arange(waves.ticks)
        artifact, violent = self._classify(waves.resp)
        calm_ticks = self._calm.push(~violent)
        noisy = (calm_ticks <= NOISY_HOLD_TICKS) & (calm_ticks <= ticks)
        quality = np.where(present & noisy, Quality.NOISY, waves.resp.quality).astype(np.uint8)
        # A swing stays in view for SWING_TICKS after the wave has settled.
        settled_ticks = np.minimum(self._readable.push(present), calm_ticks + SWING_TICKS)
        readable_from = (ticks + 1 - settled_ticks) * PER_TICK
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
        return Breathing(
            breaths=self._table(cycles, ticks[known_at], readable_from[known_at]),
            quality=quality,
            silent_s=np.where(quality == Quality.GOOD, silent / RESP_HZ, np.nan),
            artifact=artifact | (quality == Quality.NOISY),
            periodic=present & (index >= self._settings.periodic_threshold),
        )

    def _classify(self, resp: Trace) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """By tick: artifact, and artifact too large for breaths to be read through it."""
        excerpts = self._cutter.push(resp)
        verdicts = np.zeros(len(excerpts.rows))
        if self.artifact_model is not None:
            probability = self.artifact_model.probability(excerpts.rows)
            verdicts[probability > self._settings.artifact_cutoff] = 1
        flagged = held(self._flagged, verdicts, excerpts.end_ticks, len(excerpts.swing))
        self._flagged = flagged[-1]
        swing = flagged * excerpts.swing
        return swing > STILL_SWING, swing > VIOLENT_SWING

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
