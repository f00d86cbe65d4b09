"""Measured events: what happened to the infant and to the signals. No model is involved."""

from edge.events.detector import EventDetector
from edge.events.settings import EventSettings

__all__ = ["EventDetector", "EventSettings"]
