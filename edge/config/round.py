"""The unit's own definitions, for the ward round. None of them bears on an alarm."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any


@dataclass(frozen=True)
class RoundSettings:
    # An event is significant if it holds an asystole, or meets any one of these three.
    significant_pause_s: float = field(default=20.0, metadata={"range": (5, 120)})
    significant_bradycardia_bpm: float = field(default=80.0, metadata={"range": (30, 140)})
    significant_bradycardia_s: float = field(default=0.0, metadata={"range": (0, 120)})
    significant_desaturation_pct: float = field(default=80.0, metadata={"range": (50, 96)})
    significant_desaturation_s: float = field(default=0.0, metadata={"range": (0, 120)})
    significant_during_care: bool = True
    event_free_days: int = field(default=5, metadata={"range": (1, 14)})
    least_usable_h: float = field(default=18.0, metadata={"range": (1, 23)})
    day_starts_h: int = field(default=0, metadata={"range": (0, 23)})
    spo2_target_low_pct: int = field(default=90, metadata={"range": (70, 100)})
    spo2_target_high_pct: int = field(default=95, metadata={"range": (70, 100)})
    hypoxaemia_pct: int = field(default=80, metadata={"range": (50, 96)})
    hypoxaemia_s: int = field(default=10, metadata={"range": (1, 120)})

    def __post_init__(self) -> None:
        if self.spo2_target_low_pct > self.spo2_target_high_pct:
            raise ValueError("spo2_target_low_pct must not be above spo2_target_high_pct")

    @staticmethod
    def as_logged(logged: Mapping[str, Any]) -> "RoundSettings":
        """From a stay's `settings` event. What is missing or damaged there takes its default."""
        kept: dict[str, Any] = {}
        for entry in fields(RoundSettings):
            value = logged.get(entry.name)
            low, high = entry.metadata.get("range", (False, True))
            if isinstance(value, int | float) and low <= value <= high:
                kept[entry.name] = type(getattr(RoundSettings, entry.name))(value)
        try:
            return RoundSettings(**kept)
        except ValueError:
            return RoundSettings()
