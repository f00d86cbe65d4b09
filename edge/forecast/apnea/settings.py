"""How the apnea forecast learns from the infant in the cot."""

from dataclasses import dataclass, field
from typing import Literal

from models.apnea.ensemble import EnsembleSettings


@dataclass(frozen=True)
class LearningSettings:
    enabled: bool = True
    # "unwarned" is the paper's rule: missed events and true negatives. "all" adds the frames of
    # caught events and of false warnings, so long as the mattress stayed off.
    frames: Literal["unwarned", "all"] = "all"
    refit_every_h: float = field(default=4.0, metadata={"range": (0.1, 48.0)})
    timeout_s: float = field(default=450.0, metadata={"range": (1.0, 3600.0)})
    max_inter_frames: int = field(default=260, metadata={"range": (10, 400)})
    max_pre_frames: int = field(default=40, metadata={"range": (2, 100)})
    # Of any two hours that are scored. Past it the threshold rises; 1 leaves the threshold alone.
    max_warning_share: float = field(default=0.2, metadata={"range": (0.01, 1.0)})
    seed: int = field(default=0, metadata={"range": (0, 2**31)})
    ensemble: EnsembleSettings = field(default_factory=EnsembleSettings)
