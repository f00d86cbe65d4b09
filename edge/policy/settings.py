"""The [alarms] and [mattress] tables."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal

from hal.outputs.paced import LONGEST_RUN_S

Mode = Literal["shadow", "advise", "treat"]


@dataclass(frozen=True)
class AlarmSettings:
    silence_s: float = field(default=120.0, metadata={"range": (10, 300)})
    care_s: float = field(default=1200.0, metadata={"range": (10, 3600)})
    confirm_after_s: float = field(default=600.0, metadata={"range": (30, 3600)})


@dataclass(frozen=True)
class MattressSettings:
    """The upper ends are the most that published trials used, not proven limits of safety.

    None of those trials lasted a day, so `hours_per_day` rests on no evidence.
    """

    drive: Literal["amplifier", "line"] = "amplifier"
    device: str = "plughw:CARD=Mattress"
    calibration: Path | None = None
    displacement_um: float = field(default=12.0, metadata={"range": (1, 21)})
    run_s: float = field(default=600.0, metadata={"range": (10, LONGEST_RUN_S)})
    rest_s: float = field(default=60.0, metadata={"range": (10, 3600)})
    share_of_hour: float = field(default=0.5, metadata={"range": (0.05, 0.5)})
    hours_per_day: float = field(default=9.0, metadata={"range": (0.25, 12)})

    def __post_init__(self) -> None:
        # These ranges are the safety limits, so they hold however the settings were made.
        for entry in fields(self):
            if "range" in entry.metadata:
                low, high = entry.metadata["range"]
                if not low <= getattr(self, entry.name) <= high:
                    raise ValueError(f"{entry.name} must be from {low:g} to {high:g}")
