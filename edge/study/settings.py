"""The [study] table."""

from dataclasses import dataclass, field
from typing import Literal

Design = Literal["none", "warnings", "crossover"]
Arm = Literal["continuous", "forecast", "off"]
Outcome = Literal["abh_or_bradycardia", "abh", "pause", "bradycardia", "desaturation"]


@dataclass(frozen=True)
class StudySettings:
    design: Design = "none"
    seed: int | None = None
    blind: bool = False
    arms: tuple[Arm, ...] = ("continuous", "off")
    # With these defaults a period is one whole run, and no order of arms breaks the hourly limit.
    period_s: float = field(default=600.0, metadata={"range": (10, 86400)})
    washout_s: float = field(default=300.0, metadata={"range": (0, 86400)})
    lag_s: float = field(default=60.0, metadata={"range": (0, 3600)})
    outcome: Outcome = "abh_or_bradycardia"
    untreated_share: float = field(default=0.5, metadata={"range": (0.1, 0.9)})
    audit_share: float = field(default=0.25, metadata={"range": (0.1, 0.9)})

    def __post_init__(self) -> None:
        if self.design != "none" and self.seed is None:
            raise ValueError(f'design "{self.design}" needs a seed, such as seed = 11')
        if self.blind and self.design == "none":
            raise ValueError('blind = true needs a design: "warnings" or "crossover"')
        if "off" not in self.arms or not 2 <= len(set(self.arms)) == len(self.arms):
            raise ValueError('arms must name "off" and at least one other arm, each once')
        if self.lag_s >= self.period_s:
            raise ValueError(
                f"lag_s is {self.lag_s:g}, which leaves nothing of a period of {self.period_s:g} s "
                "to count; lower lag_s"
            )

    @property
    def cycle_s(self) -> float:
        return self.period_s + self.washout_s
