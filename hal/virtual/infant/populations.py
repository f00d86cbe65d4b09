"""A population is a distribution of traits. Both are fixed: no model is to be helped from here."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hal.virtual.infant.chance import lognormal, stream
from hal.virtual.infant.traits import Traits

# Amperayani 2018 found r = 0.84 between heart-rate variance and later bradycardia. This is the
# correlation of the two traits at full precursor; chance in the counts lowers what is measured.
_VARIANCE_RATE_CORRELATION = 0.95
# Dealt in turn from seed 1, so that even a small cohort holds every kind.
_VARIED_SIGNS = (
    *("heart", "breathing", "movement", "coupling", "reversed", "absent"),
    *("heart", "breathing", "movement", "coupling", "heart", "breathing"),
)


def _inequality(precursor: float) -> float:
    """Were rates to differ at precursor 0, who and how old an infant is would foretell events."""
    return min(1.0, 2 * precursor)


def _variability_and_proneness(rng: np.random.Generator, precursor: float) -> tuple[float, float]:
    variability, own = np.clip(rng.standard_normal(2), -2.5, 2.5).tolist()
    tie = _VARIANCE_RATE_CORRELATION * precursor
    return variability, tie * variability + math.sqrt(1 - tie**2) * own


def _plain(seed: int, precursor: float) -> Traits:
    rng = stream(seed, "traits")
    typical = Traits()
    variability, proneness = _variability_and_proneness(rng, precursor)
    polarity = -1 if rng.random() < 0.25 else 1
    return Traits(
        heart_rate_bpm=lognormal(rng, typical.heart_rate_bpm, 0.08, 125, 175),
        heart_variability_scale=math.exp(0.35 * variability),
        breath_rate_per_min=lognormal(rng, typical.breath_rate_per_min, 0.15, 38, 75),
        breath_variability_scale=lognormal(rng, 1, 0.2, 0.6, 1.6),
        periodic_share=lognormal(rng, typical.periodic_share, 0.6, 0.005, 0.15),
        periodic_cycle_s=rng.uniform(12, 18),
        spo2_percent=rng.uniform(94, 98.5),
        episodes_per_h=typical.episodes_per_h * math.exp(0.45 * _inequality(precursor) * proneness),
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


def _varied(seed: int, precursor: float) -> Traits:
    """The plain infant of this seed lends its rates of heart and breath, and its waves' shapes."""
    plain, rng = _plain(seed, precursor), stream(seed, "varied traits")
    variability, proneness = _variability_and_proneness(rng, precursor)
    inequality = _inequality(precursor)
    burden = math.exp(0.7 * inequality * min(max(proneness, -2), 2))
    lag_s = rng.uniform(35, 75)
    return replace(
        plain,
        heart_variability_scale=0.6 * math.exp(0.25 * variability),
        jitter_scale=lognormal(rng, 1.7, 0.25, 0.9, 3.2),
        burstiness=rng.uniform(0.35, 0.65),
        drift_scale=lognormal(rng, 1, 0.2, 0.6, 1.6),
        dips_per_h=lognormal(rng, 20, 0.4, 5, 60),
        sway_share=0.85,
        escape_share=rng.uniform(0.1, 0.35),
        breath_variability_scale=0.85 * plain.breath_variability_scale,
        halt_s=1.9,
        periodic_share=0.6 * plain.periodic_share,
        periodic_pause_share=0.32,
        episode_mix="graded",
        episodes_per_h=9.6 * burden,
        follower_chance=0.75,
        weekly_fall=inequality * rng.uniform(0.15, 0.4),
        sign=_VARIED_SIGNS[(seed - 1) % len(_VARIED_SIGNS)],
        sign_scale=lognormal(rng, 1, 0.15, 0.7, 1.4),
        build_up_s=rng.uniform(450, 600),
        look_alikes_per_h=0.35 * burden,
        coupling_lag_s=rng.uniform(4, 9),
        response_lag_s=lag_s,
        carry_over_s=lag_s + rng.uniform(0, 75),
        shallow_spells_per_h=lognormal(rng, 1, 0.5, 0.2, 4),
        handlings_per_h=lognormal(rng, 0.35, 0.4, 0.1, 1),
        loose_leads_per_h=lognormal(rng, 0.4, 0.6, 0.05, 2),
        dropouts_per_h=lognormal(rng, 5, 0.8, 0.5, 30),
        false_desaturation_share=rng.uniform(0.02, 0.12),
        hum_mv=lognormal(rng, 0.015, 0.8, 0.002, 0.08),
        mains_hz=50 if rng.random() < 0.5 else 60,
    )


POPULATIONS: dict[str, Callable[[int, float], Traits]] = {"plain": _plain, "varied": _varied}


def check_population(population: str) -> None:
    if population not in POPULATIONS:
        raise ValueError(f"the population is {population!r}; give {' or '.join(POPULATIONS)}")


def draw_traits(seed: int, precursor: float, population: str = "plain") -> Traits:
    """One infant. Only its burden of episodes, and the fall in that, depend on `precursor`."""
    check_population(population)
    return POPULATIONS[population](seed, precursor)
