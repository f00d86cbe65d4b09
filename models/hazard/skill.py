"""What a hazard model showed on infants that it was not fitted to, and whether that is useful."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays, take

MIN_INFANTS = 3
MIN_EVENTS = 20
USEFUL_AUC = 0.6


@dataclass(frozen=True)
class Skill:
    """By step, as the box runs. Intervals are 95%. With no arguments, nothing was shown."""

    infants: int = 0
    events: int = 0
    auc: float = 0.5
    auc_low: float = 0.0
    auc_high: float = 1.0
    sensitivity: float = 0.0
    sensitivity_low: float = 0.0
    chance_sensitivity: float = 0.0  # of the same warnings, shifted in time
    false_warnings_per_h: float = 0.0

    @property
    def shortfall(self) -> str:
        """Why this is not evidence of useful skill; empty if it is."""
        if self.infants < MIN_INFANTS or self.events < MIN_EVENTS:
            return f"that takes {MIN_EVENTS} events in {MIN_INFANTS} held-out infants"
        if self.auc_low < USEFUL_AUC:
            return f"the AUC may be under {USEFUL_AUC}"
        # Infants' differing rates of events can raise the AUC with no skill in timing.
        if self.sensitivity_low <= self.chance_sensitivity:
            return "its warnings may catch no more events than chance"
        return ""

    def text(self) -> str:
        return (
            f"AUC {self.auc:.2f} ({self.auc_low:.2f} to {self.auc_high:.2f}), warned of "
            f"{self.sensitivity:.0%} of {self.events} events ({self.chance_sensitivity:.0%} by "
            f"chance) with {self.false_warnings_per_h:.1f} false warnings an hour"
        )

    @classmethod
    def of(cls, **figures: float) -> "Skill":
        """A figure that could not be computed takes its default, which claims nothing."""
        known: dict[str, Any] = {name: x for name, x in figures.items() if math.isfinite(x)}
        return cls(**known)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {name: np.array(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Skill":
        return cls(**{each.name: take(arrays, each.name, ()).item() for each in fields(cls)})
