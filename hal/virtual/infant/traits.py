"""How one infant differs from the next."""

from dataclasses import dataclass, field, fields
from typing import Any

from hal.virtual.infant.plan.mixes import MIXES
from hal.virtual.infant.plan.signs import SIGNS

MOST_COUPLING_LAG_S = 30.0


def _within(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def _among(default: object, *choices: object) -> Any:
    return field(default=default, metadata={"choices": choices})


@dataclass(frozen=True)
class Traits:
    """The defaults are the typical plain infant. Scales are multiples of that infant's value."""

    heart_rate_bpm: float = _within(147.0, 115, 200)
    heart_variability_scale: float = _within(1.0, 0.1, 4)
    breath_rate_per_min: float = _within(56.0, 25, 90)
    breath_variability_scale: float = _within(1.0, 0, 3)
    periodic_share: float = _within(0.04, 0, 0.5)
    periodic_cycle_s: float = _within(15.0, 10, 20)
    spo2_percent: float = _within(96.0, 92, 100)
    episodes_per_h: float = _within(2.3, 0, 60)
    movement_scale: float = _within(1.0, 0, 4)
    cares_per_day: float = _within(8.0, 0, 12)
    lead_offs_per_h: float = _within(0.25, 0, 10)
    r_wave_mv: float = _within(0.8, -5, 5)  # negative: inverted lead
    s_wave_share: float = _within(0.3, 0, 0.8)
    t_wave_share: float = _within(0.18, -0.5, 0.5)
    qrs_width_s: float = _within(0.05, 0.03, 0.08)
    ecg_noise_mv: float = _within(0.012, 0, 0.5)
    breath_ohm: float = _within(0.5, 0.05, 1)
    cardiac_ripple_share: float = _within(0.12, 0, 0.6)
    pulse_height_share: float = _within(0.35, 0.02, 0.6)

    # The heart's background, and ordinary breathing.
    jitter_scale: float = _within(1.0, 0, 4)
    burstiness: float = _within(0.0, 0, 1)  # log SD of the variability itself
    drift_scale: float = _within(0.0, 0, 3)
    dips_per_h: float = _within(0.0, 0, 200)
    sway_share: float = _within(0.0, 0, 1)  # of the heart's fast variance, which breathing can lead
    escape_share: float = _within(0.0, 0, 0.5)  # of the beats in a bradycardia
    halt_s: float = _within(3.2, 0, 6)  # what an ordinary halt adds to a breath, at the median
    periodic_pause_share: float = _within(0.4, 0.1, 0.5)
    shallow_spells_per_h: float = _within(0.0, 0, 20)

    # Episodes, their warning signs, and their response to the mattress.
    episode_mix: str = _among("long", *MIXES)
    follower_chance: float = _within(0.3, 0, 0.8)  # at full precursor
    weekly_fall: float = _within(0.0, 0, 0.9)  # the share of its burden outgrown in a week
    sign: str = _among("all", *SIGNS)
    sign_scale: float = _within(1.0, 0, 3)
    build_up_s: float = _within(330.0, 200, 1200)  # the mean
    look_alikes_per_h: float = _within(0.7, 0, 10)
    coupling_lag_s: float = _within(5.0, 0, MOST_COUPLING_LAG_S)
    response_lag_s: float = _within(45.0, 30, 1800)
    carry_over_s: float = _within(60.0, 30, 7200)

    # The bedside.
    handlings_per_h: float = _within(0.0, 0, 10)
    loose_leads_per_h: float = _within(0.0, 0, 20)
    dropouts_per_h: float = _within(0.0, 0, 600)
    false_desaturation_share: float = _within(0.0, 0, 1)  # of the bouts of movement
    hum_mv: float = _within(0.0, 0, 1)
    mains_hz: int = _among(50, 50, 60)

    def __deepcopy__(self, _: object) -> "Traits":
        return self

    def __post_init__(self) -> None:
        for trait in fields(self):
            name, value = trait.name, getattr(self, trait.name)
            if choices := trait.metadata.get("choices"):
                if value not in choices:
                    raise ValueError(f"{name} is {value!r}; give one of {choices}")
                continue
            low, high = trait.metadata["range"]
            if not low <= value <= high:
                raise ValueError(f"{name} is {value}; give a value from {low} to {high}")
        if self.carry_over_s < self.response_lag_s:
            raise ValueError(f"carry_over_s is {self.carry_over_s}; give response_lag_s or more")
