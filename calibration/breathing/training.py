"""Fits the artifact classifier on excerpts cut by the box's own code.

A simulated infant is labelled by its true movement. A recorded one is labelled by the movement
marker of its PPG, which owes nothing to the respiration wave; with no PPG it gives no labels.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge.signals.breathing import BreathSettings, BreathStage
from edge.signals.breathing.artifact import ExcerptCutter
from edge.signals.heart import HeartStage
from edge.signals.intake import Intake
from edge.signals.movement import MovementStage
from edge.signals.types import TICK_HZ, MovementSource, Waves
from hal.blocks import Channel, Recording, Samples
from hal.virtual.infant import Truth
from models.artifact import EXCERPT_HZ, EXCERPT_S, FEATURES, ArtifactModel, features

STRETCH_S = 3 * 3600
BLOCK_MS = 600_000
EXCERPT_TICKS = EXCERPT_S * TICK_HZ
# An excerpt with some movement, but less than this, is neither clean nor artifact.
LEAST_MOVING_SHARE = 0.2
LEAST_EXAMPLES = 30  # of each class

Labelled = tuple[Samples, NDArray[np.bool_]]


def fit_excerpts(parts: Sequence[Labelled]) -> ArtifactModel | None:
    """None if they hold too few labels."""
    labels = np.concatenate([np.empty(0, bool), *(labels for _, labels in parts)])
    if min(labels.sum(), (~labels).sum()) < LEAST_EXAMPLES:
        return None
    return ArtifactModel.fit(np.concatenate([rows for rows, _ in parts]), labels)


def labelled_excerpts(
    recording: Recording, truth: Truth | None, stretch_s: int = STRETCH_S
) -> Labelled:
    """The features of excerpts that do not overlap, and whether each is artifact."""
    needed = {Channel.RESP} if truth else {Channel.RESP, Channel.PPG}
    if not needed <= recording.channels:
        return np.empty((0, len(FEATURES))), np.empty(0, bool)
    intake, cutter = Intake(), ExcerptCutter()
    labeller = _TrueMovement(truth) if truth else _PpgMovement()
    by_second, by_tick = [np.empty((0, EXCERPT_S * EXCERPT_HZ))], [np.empty(0)]
    for block in recording.blocks(BLOCK_MS):
        waves = intake.waves(block.between(0, stretch_s * 1000))
        if waves is not None:
            by_second.append(cutter.cut(waves.resp.samples).waves)
            by_tick.append(labeller.moving(waves))
        if block.end_ms >= stretch_s * 1000:
            break
    excerpts = np.concatenate(by_second)[EXCERPT_S - 1 :: EXCERPT_S]
    # Whether a wave rests low or high belongs to the sensor. Left as it is, the fit learns the
    # resting shape of these infants, and calls clean breathing from another sensor artifact.
    excerpts[::2] *= -1
    rows = features(excerpts)
    moving = np.concatenate(by_tick)[: len(rows) * EXCERPT_TICKS]
    share = moving.reshape(-1, EXCERPT_TICKS).mean(axis=1)
    clear = np.isfinite(rows).all(axis=1) & ((share == 0) | (share >= LEAST_MOVING_SHARE))
    return rows[clear], share[clear] > 0


class _TrueMovement:
    def __init__(self, truth: Truth) -> None:
        spans = truth.of("movement")
        self._onsets_s = np.sort([span.onset_s for span in spans])
        self._ends_s = np.sort([span.end_s for span in spans])

    def moving(self, waves: Waves) -> Samples:
        t_s = (waves.first_tick + np.arange(waves.ticks) + 0.5) / TICK_HZ
        return (self._onsets_s.searchsorted(t_s) > self._ends_s.searchsorted(t_s)).astype(float)


class _PpgMovement:
    def __init__(self) -> None:
        self._heart = HeartStage()
        self._breathing = BreathStage(None, BreathSettings())
        self._movement = MovementStage()

    def moving(self, waves: Waves) -> Samples:
        """The share of each tick spent moving; NaN where the PPG cannot tell."""
        heart = self._heart.heart(waves)
        movement = self._movement.movement(waves, heart, self._breathing.breathing(waves, heart))
        marker = movement.marker.reshape(waves.ticks, -1)
        known = (movement.source == MovementSource.PPG) & (marker.min(axis=1) >= 0)
        return np.where(known, marker.mean(axis=1), np.nan)
