"""Every table of the configuration. The pipeline's are defined beside the code they steer."""

from dataclasses import dataclass, field
from pathlib import Path

from edge.config.page import PageSettings
from edge.config.round import RoundSettings
from edge.events import EventSettings
from edge.forecast.apnea.settings import LearningSettings
from edge.forecast.hazard.warning import WarningSettings
from edge.forecast.rhythm.bradycardia import BradycardiaSettings
from edge.policy import AlarmSettings, MattressSettings, Mode
from edge.signals.breathing import BreathSettings
from edge.study import StudySettings
from hal.intellivue import MonitorSettings
from hal.outputs import OutputSettings


@dataclass(frozen=True)
class RecordingSettings:
    enabled: bool = False
    quota_mb: float = field(default=4000.0, metadata={"range": (1, 10_000_000)})
    rows_quota_mb: float = field(default=8000.0, metadata={"range": (1, 10_000_000)})


@dataclass(frozen=True)
class UpdateSettings:
    trusted_keys: tuple[Path, ...] = ()


@dataclass(frozen=True)
class StripSettings:
    enabled: bool = True
    quota_mb: float = field(default=1000.0, metadata={"range": (1, 1_000_000)})


@dataclass(frozen=True)
class WardSettings:
    broker: str | None = None
    ca_file: Path | None = None
    password_file: Path | None = None


@dataclass(frozen=True)
class Config:
    mode: Mode = "shadow"
    state_dir: Path = Path("/var/lib/cotside")
    allow_unproven_model: bool = False
    monitor: MonitorSettings = field(default_factory=MonitorSettings)
    outputs: OutputSettings = field(default_factory=OutputSettings)
    alarms: AlarmSettings = field(default_factory=AlarmSettings)
    mattress: MattressSettings = field(default_factory=MattressSettings)
    events: EventSettings = field(default_factory=EventSettings)
    breathing: BreathSettings = field(default_factory=BreathSettings)
    warning: WarningSettings = field(default_factory=WarningSettings)
    learning: LearningSettings = field(default_factory=LearningSettings)
    bradycardia: BradycardiaSettings = field(default_factory=BradycardiaSettings)
    page: PageSettings = field(default_factory=PageSettings)
    recording: RecordingSettings = field(default_factory=RecordingSettings)
    updates: UpdateSettings = field(default_factory=UpdateSettings)
    study: StudySettings = field(default_factory=StudySettings)
    cot: str | None = None  # its name, for the page and the ward
    ward: WardSettings = field(default_factory=WardSettings)
    round: RoundSettings = field(default_factory=RoundSettings)
    strips: StripSettings = field(default_factory=StripSettings)
