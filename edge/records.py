"""The event: the one record that every part of the pipeline writes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

State = Literal["start", "end"]


class Kind(StrEnum):
    PAUSE = "pause"
    BRADYCARDIA = "bradycardia"
    ASYSTOLE = "asystole"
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
    STUDY = "study"
    CLOCK = "clock"
    SETTINGS = "settings"
    NOTE = "note"
    CONTROL = "control"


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

    def to_record(self, offset_s: float = 0.0) -> dict[str, Any]:
        """A line of events.jsonl, for a run that began `offset_s` into the stay."""
        return {
            "t": round(self.t_s + offset_s, 3),
            "kind": self.kind.value,
            "state": self.state,
            "onset": round(self.onset_s + offset_s, 3),
            **self.details,
        }

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> "Event":
        details = dict(record)
        t_s, kind, state, onset_s = (details.pop(key) for key in ("t", "kind", "state", "onset"))
        return Event(t_s, Kind(kind), state, onset_s, details)


class Span:
    """Pairs the `start` and `end` events of one kind of thing that is either on or off."""

    def __init__(self, kind: Kind, **identity: Any) -> None:
        self.active = False
        self.onset_s = 0.0
        self._kind = kind
        self._identity = identity  # details that both events carry

    def start(self, t_s: float, onset_s: float, **details: Any) -> Event:
        self.active, self.onset_s = True, onset_s
        return Event(t_s, self._kind, "start", onset_s, {**self._identity, **details})

    def end(self, t_s: float, offset_s: float, **details: Any) -> Event:
        self.active = False
        duration_s = round(max(offset_s - self.onset_s, 0.0), 3)
        details = {**self._identity, "duration_s": duration_s, **details}
        return Event(t_s, self._kind, "end", self.onset_s, details)

    def follow(self, t_s: float, on: bool, **details: Any) -> list[Event]:
        """The event, if any, for a thing whose changes are known the moment they happen."""
        if on == self.active:
            return []
        return [self.start(t_s, t_s, **details) if on else self.end(t_s, t_s)]
