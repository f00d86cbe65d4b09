"""The event: the one record that every part of the pipeline writes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

State = Literal["start", "end"]


class Kind(StrEnum):
    PAUSE = "pause"
    BRADYCARDIA = "bradycardia"
    DESATURATION = "desaturation"
    ABH = "abh"
    EARLY_BRADYCARDIA = "early_bradycardia"
    MOVEMENT = "movement"
    PERIODIC_BREATHING = "periodic_breathing"
    FORECAST = "forecast"
    OUTLOOK = "outlook"
    VARIABILITY = "breathing_variability"
    ALARM = "alarm"
    SILENCE = "silence"
    TECHNICAL = "technical"
    MONITOR_ALERT = "monitor_alert"
    MATTRESS = "mattress"
    CARE = "care"
    MODEL = "model"


@dataclass(frozen=True)
class Event:
    """`t_s` is when the box knew, and `onset_s` is when the thing began.

    `details` are plain JSON values. They hold durations, never times, because a restarted
    service shifts `t_s` and `onset_s` alone to continue the stay.
    """

    t_s: float
    kind: Kind
    state: State
    onset_s: float
    details: Mapping[str, Any] = field(default_factory=dict)
