"""Beats from the ECG, checked against the pulse in the PPG."""

from edge.signals.heart.stage import HeartStage

__all__ = ["HeartStage"]
