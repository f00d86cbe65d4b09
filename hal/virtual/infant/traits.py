"""How one infant differs from the next."""

import math
from dataclasses import dataclass, field, fields

import numpy as np

from hal.virtual.infant.chance import lognormal, stream

# Amperayani 2018 found r = 0.84 between heart-rate variance and later bradycardia. This is the
# correlation of the two traits at full precursor; chance in the counts lowers what is measured.
_VARIANCE_RATE_CORRELATION = 0.95


@dataclass(frozen=True)
class Traits:
    """The defaults are the typical infant. Scales are multiples of that infant's value."""

    heart_rate_bpm: float = field(default=147.0, metadata={"range": (115, 200)})
    heart_variability_scale: float = field(default=1.0, metadata={"range": (0.1, 4)})
    breath_rate_per_min: float = field(default=56.0, metadata={"range": (25, 90)})
    breath_variability_scale: float = field(default=1.0, metadata={"range": (0, 3)})
    periodic_share: float = field(default=0.04, metadata={"range": (0, 0.5)})
    periodic_cycle_s: float = field(default=15.0, metadata={"range": (10, 20)})
    spo2_percent: float = field(default=96.0, metadata={"range": (92, 100)})
    episodes_per_h: float = field(default=2.3, metadata={"range": (0, 30)})
    movement_scale: float = field(default=1.0, metadata={"range": (0, 4)})
    cares_per_day: float = field(default=8.0, metadata={"range": (0, 12)})
    lead_offs_per_h: float = field(default=0.25, metadata={"range": (0, 10)})
    r_wave_mv: float = field(default=0.8, metadata={"range": (-5, 5)})  # negative: inverted lead
    s_wave_share: float = field(default=0.3, metadata={"range": (0, 0.8)})
    t_wave_share: float = field(default=0.18, metadata={"range": (-0.5, 0.5)})
    qrs_width_s: float = field(default=0.05, metadata={"range": (0.03, 0.08)})
    ecg_noise_mv: float = field(default=0.012, metadata={"range": (0, 0.5)})
    breath_ohm: float = field(default=0.5, metadata={"range": (0.05, 1)})
    cardiac_ripple_share: float = field(default=0.12, metadata={"range": (0, 0.6)})
    pulse_height_share: float = field(default=0.35, metadata={"range": (0.02, 0.6)})

    def __post_init__(self) -> None:
        for trait in fields(self):
            low, high = trait.metadata["range"]
            value = getattr(self, trait.name)
            if not low <= value <= high:
                raise ValueError(f"{trait.name} is {value}; give a value from {low} to {high}")


def draw_traits(seed: int, precursor: float) -> Traits:
    """One infant. Only `episodes_per_h` depends on `precursor`, which ties it to variability."""
    rng = stream(seed, "traits")
    typical = Traits()
    variability, own = np.clip(rng.standard_normal(2), -2.5, 2.5).tolist()
    tie = _VARIANCE_RATE_CORRELATION * precursor
    proneness = tie * variability + math.sqrt(1 - tie**2) * own
    # Were rates to differ at precursor 0, an infant's earlier events would foretell its later ones.
    rate_spread = 0.45 * min(1.0, 2 * precursor)
    polarity = -1 if rng.random() < 0.25 else 1
    return Traits(
        heart_rate_bpm=lognormal(rng, typical.heart_rate_bpm, 0.08, 125, 175),
        heart_variability_scale=math.exp(0.35 * variability),
        breath_rate_per_min=lognormal(rng, typical.breath_rate_per_min, 0.15, 38, 75),
        breath_variability_scale=lognormal(rng, 1, 0.2, 0.6, 1.6),
        periodic_share=lognormal(rng, typical.periodic_share, 0.6, 0.005, 0.15),
        periodic_cycle_s=rng.uniform(12, 18),
        spo2_percent=rng.uniform(94, 98.5),
        episodes_per_h=typical.episodes_per_h * math.exp(rate_spread * proneness),
        movement_scale=lognormal(rng, 1, 0.3, 0.5, 2),
        r_wave_mv=polarity * lognormal(rng, typical.r_wave_mv, 0.4, 0.3, 2),
        s_wave_share=rng.uniform(0.1, 0.6),
        t_wave_share=rng.uniform(0.08, 0.3),
        qrs_width_s=rng.uniform(0.04, 0.06),
        ecg_noise_mv=lognormal(rng, typical.ecg_noise_mv, 0.3, 0.005, 0.025),
        breath_ohm=rng.uniform(0.3, 0.7),
        cardiac_ripple_share=lognormal(rng, typical.cardiac_ripple_share, 0.4, 0.04, 0.3),
        pulse_height_share=rng.uniform(0.25, 0.45),
    )
