"""Tones, lights, buttons, the mattress and the heartbeat line."""

from hal.outputs.settings import OutputSettings, Pins
from hal.outputs.types import ALL_OFF, Button, Commands, OutputFault, Outputs, Priority

__all__ = [
    "ALL_OFF",
    "Button",
    "Commands",
    "OutputFault",
    "OutputSettings",
    "Outputs",
    "Pins",
    "Priority",
]
