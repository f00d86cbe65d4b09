"""Breaths, silence, artifact and periodic breathing from the respiration wave."""

from edge.signals.breathing.stage import BreathSettings, BreathStage

__all__ = ["BreathSettings", "BreathStage"]
