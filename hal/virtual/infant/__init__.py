"""A seeded, simulated preterm infant with known beats, breaths and events.

docs/virtual-infant.md describes the model and compares it with published and recorded figures.
"""

from hal.virtual.infant.channels import RATES_HZ
from hal.virtual.infant.plan.episodes import Episode
from hal.virtual.infant.populations import POPULATIONS, draw_traits
from hal.virtual.infant.source import DEFAULT_PRECURSOR, VirtualInfant
from hal.virtual.infant.spans import Span
from hal.virtual.infant.traits import Traits
from hal.virtual.infant.truth import Truth, read_truth, write_truth

__all__ = [
    "DEFAULT_PRECURSOR",
    "POPULATIONS",
    "RATES_HZ",
    "Episode",
    "Span",
    "Traits",
    "Truth",
    "VirtualInfant",
    "draw_traits",
    "read_truth",
    "write_truth",
]
