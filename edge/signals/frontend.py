"""The signal stages in their order: intake, heart, breathing, movement."""

from edge.signals.breathing import BreathSettings, BreathStage
from edge.signals.heart import HeartStage
from edge.signals.heart.rate import RateStage
from edge.signals.intake import Intake
from edge.signals.movement import MovementStage
from edge.signals.types import Signals
from hal.blocks import Block
from models.artifact import ArtifactModel


class FrontEnd:
    def __init__(
        self, artifact_model: ArtifactModel | None, settings: BreathSettings | None = None
    ) -> None:
        self._intake = Intake()
        self._heart = HeartStage()
        self._rate = RateStage()
        self._breathing = BreathStage(artifact_model, settings or BreathSettings())
        self._movement = MovementStage()

    def adopt(self, artifact_model: ArtifactModel) -> None:
        self._breathing.artifact_model = artifact_model

    def signals(self, block: Block) -> Signals | None:
        """What became known in the ticks that this block completes; None if it completes none."""
        waves = self._intake.waves(block)
        if waves is None:
            return None
        heart = self._heart.heart(waves)
        rate = self._rate.rate(waves, heart)
        breathing = self._breathing.breathing(waves, heart, rate.bpm)
        movement = self._movement.movement(waves, heart, breathing)
        return Signals(
            first_tick=waves.first_tick,
            beats=heart.beats,
            heartbeats=rate.heartbeats,
            breaths=breathing.breaths,
            movement=movement.marker,
            movement_source=movement.source,
            ecg_quality=heart.quality,
            ppg_quality=waves.ppg.quality,
            resp_quality=breathing.quality,
            heart_silent_s=heart.silent_s,
            rate_bpm=rate.bpm,
            rate_source=rate.source,
            breath_silent_s=breathing.silent_s,
            periodic=breathing.periodic,
            heart_rate_bpm=waves.heart_rate_bpm,
            pulse_bpm=waves.pulse_bpm,
            spo2_pct=waves.spo2_pct,
            care=waves.care,
        )
