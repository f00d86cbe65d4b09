"""Warning signs: the build-ups before episodes, and where each kind of infant shows them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.spans import plateau


class Gains(NamedTuple):
    """What a full build-up adds to each, as a share of its usual level. Negative is calmer."""

    heart: float = 0.0  # variability
    breathing: float = 0.0  # irregularity
    movement: float = 0.0
    coupling: float = 0.0  # of the heart to the earlier breathing, which changes no size


SIGNS = {
    "all": Gains(heart=0.9, breathing=1.0, movement=1.0),
    "heart": Gains(heart=4.0),
    "breathing": Gains(breathing=2.3),
    "movement": Gains(movement=2.5),
    "coupling": Gains(coupling=2.5),
    "reversed": Gains(heart=-2.0, breathing=-1.8, movement=-1.0),
    "absent": Gains(),
}


@dataclass(frozen=True)
class BuildUp:
    """Minutes of growing instability that end at `end_s`, with or without an episode."""

    onset_s: float  # the earliest that any could begin, which keeps them in order of onset
    end_s: float
    lead_s: float
    strength: float
    restless: bool  # movement and breathing take part, if they are among the infant's signs

    def level(self, times_s: Samples) -> Samples:
        start_s = self.end_s - self.lead_s
        return self.strength * plateau(times_s, start_s, self.lead_s / 2, self.end_s, 20.0)


def highest_level(build_ups: list[BuildUp], times_s: Samples) -> Samples:
    level = np.zeros(len(times_s))
    for build_up in build_ups:
        level = np.maximum(level, build_up.level(times_s))
    return level


def change(gain: float, level: Samples) -> Samples:
    """A calming divides by as much as a rise would multiply, so it never reaches nothing."""
    return gain * level if gain >= 0 else 1 / (1 - gain * level) - 1
