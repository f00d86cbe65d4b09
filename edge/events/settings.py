"""The thresholds of measured events. The defaults are those of Zuzarte et al. 2021."""

from dataclasses import dataclass, field
from typing import Literal

Severity = Literal["mild", "moderate", "severe"]


@dataclass(frozen=True)
class EventSettings:
    pause_s: float = field(default=10.0, metadata={"range": (5, 30)})
    apnea_s: float = field(default=20.0, metadata={"range": (10, 40)})
    severe_apnea_s: float = field(default=30.0, metadata={"range": (10, 60)})
    bradycardia_bpm: float = field(default=100.0, metadata={"range": (40, 140)})
    bradycardia_beats: int = field(default=3, metadata={"range": (2, 10)})
    moderate_bradycardia_bpm: float = field(default=80.0, metadata={"range": (30, 140)})
    severe_bradycardia_bpm: float = field(default=60.0, metadata={"range": (30, 140)})
    asystole_s: float = field(default=4.0, metadata={"range": (2.5, 10)})
    desaturation_pct: float = field(default=88.0, metadata={"range": (60, 96)})
    moderate_desaturation_pct: float = field(default=85.0, metadata={"range": (50, 96)})
    severe_desaturation_pct: float = field(default=80.0, metadata={"range": (50, 96)})
    doubted_desaturation_s: float = field(default=30.0, metadata={"range": (0, 60)})
    cluster_s: float = field(default=450.0, metadata={"range": (60, 1800)})

    def __post_init__(self) -> None:
        for rising in (
            ("pause_s", "apnea_s", "severe_apnea_s"),
            ("severe_bradycardia_bpm", "moderate_bradycardia_bpm", "bradycardia_bpm"),
            ("severe_desaturation_pct", "moderate_desaturation_pct", "desaturation_pct"),
        ):
            values = [getattr(self, name) for name in rising]
            if values != sorted(values):
                found = ", ".join(f"{value:g}" for value in values)
                raise ValueError(f"{' <= '.join(rising)} must hold, but they are {found}")

    def pause_severity(self, duration_s: float) -> Severity:
        return _grade(duration_s >= self.apnea_s, duration_s >= self.severe_apnea_s)

    def bradycardia_severity(self, bpm: float) -> Severity:
        return _grade(bpm < self.moderate_bradycardia_bpm, bpm < self.severe_bradycardia_bpm)

    def desaturation_severity(self, pct: float) -> Severity:
        return _grade(pct < self.moderate_desaturation_pct, pct < self.severe_desaturation_pct)


def worst(*severities: Severity) -> Severity:
    return _grade("moderate" in severities, "severe" in severities)


def _grade(moderate: bool, severe: bool) -> Severity:
    return "severe" if severe else "moderate" if moderate else "mild"
