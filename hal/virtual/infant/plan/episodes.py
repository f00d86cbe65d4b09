"""Apneas and bradycardias: how often each kind comes, how deep it goes, and its course in time.

Depths follow Gee 2017 table I, the length of a slowing Montazeri 2021, and the lengths of pauses
and the lag of the heart the PICS database. No source gave depths or lags of desaturation.
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.chance import lognormal
from hal.virtual.infant.spans import plateau

EpisodeKind = Literal["central", "obstructive", "bradycardia"]

LONGEST_S = 120.0
_KIND_SHARES = (0.39, 0.08, 0.53)
# Mild, moderate and severe. The heart slows further in a central apnea than otherwise.
_CENTRAL_SEVERITY_SHARES = (0.3, 0.38, 0.32)
_OTHER_SEVERITY_SHARES = (0.54, 0.29, 0.17)
_SEVERITY_BPM = ((80, 96), (60, 80), (42, 60))
_DESATURATION_FALL_S = 10.0


@dataclass(frozen=True)
class Episode:
    """A cause. The events that it gives rise to are measured from the beats, breaths and SpO2.

    `length_s` is the time without a breath (central), the time of effort without air
    (obstructive), or the whole slowing and recovery of the heart (bradycardia). Where a nadir is
    None, an apnea brings only a dip that stays clear of the threshold.
    """

    onset_s: float
    kind: EpisodeKind = "central"
    length_s: float = 20.0
    nadir_bpm: float | None = None
    nadir_spo2: float | None = None
    slowing_lag_s: float = 4.5  # from an apnea's onset until the heart begins to slow
    desaturation_lag_s: float = 8.0  # from the onset until SpO2 begins to fall

    def __post_init__(self) -> None:
        if self.kind not in get_args(EpisodeKind):
            raise ValueError(f"kind is {self.kind!r}; give one of {get_args(EpisodeKind)}")
        if self.kind == "bradycardia" and self.nadir_bpm is None:
            raise ValueError("a bradycardia needs a depth; give nadir_bpm")
        for name, low, high in (
            ("onset_s", 0, math.inf),
            ("length_s", 3, LONGEST_S),
            ("nadir_bpm", 30, 140),
            ("nadir_spo2", 30, 100),
            ("slowing_lag_s", 0, 30),
            ("desaturation_lag_s", 0, 30),
        ):
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise ValueError(f"{name} is {value}; give a value from {low} to {high}")

    @property
    def end_s(self) -> float:
        return self.onset_s + self.length_s

    @property
    def is_apnea(self) -> bool:
        return self.kind != "bradycardia"

    def slowing(self, times_s: Samples) -> Samples:
        """How far the heart rate has gone towards its nadir, 0 to 1."""
        start_s, whole_s = self.onset_s, self.length_s
        if self.is_apnea:
            start_s += self.slowing_lag_s
            whole_s = max(18.0, self.length_s - self.slowing_lag_s + 8)
        fall_s, recovery_s = min(7.0, whole_s / 3), min(14.0, 0.55 * whole_s)
        return plateau(times_s, start_s, fall_s, start_s + whole_s - recovery_s, recovery_s)

    def desaturating(self, times_s: Samples) -> Samples:
        """How far SpO2 has gone towards its nadir, 0 to 1."""
        start_s = self.onset_s + self.desaturation_lag_s
        turn_s = start_s + max(_DESATURATION_FALL_S + 2, 0.8 * self.length_s)
        return plateau(times_s, start_s, _DESATURATION_FALL_S, turn_s, 20.0)


def draw_episode(rng: np.random.Generator, onset_s: float) -> Episode:
    kind = get_args(EpisodeKind)[rng.choice(3, p=_KIND_SHARES)]
    slowing_lag_s = lognormal(rng, 4.5, 0.8, 0.5, 10 if kind == "obstructive" else 20)
    # Without a pause, Zuzarte dates an event 20 s before heart rate and SpO2 are both low. Short
    # lags keep that date ahead of the episode's first trace, which would otherwise foretell it.
    desaturation_lag_s = rng.uniform(7, 15) if kind == "central" else rng.uniform(4, 8)
    if kind == "central":
        length_s = min(10.5 + rng.exponential(7.5), 60.0)
        slows = float(np.interp(length_s, (10, 20, 40), (0.08, 0.27, 0.55)))
        desaturates = float(np.interp(length_s, (10, 20, 40), (0.03, 0.45, 0.95)))
    elif kind == "obstructive":
        length_s, slows, desaturates = lognormal(rng, 20, 0.3, 12, 45), 0.7, 0.8
    else:
        length_s, slows, desaturates = lognormal(rng, 20.7, 0.28, 12, 45), 1.0, 0.03
    shares = _CENTRAL_SEVERITY_SHARES if kind == "central" else _OTHER_SEVERITY_SHARES
    nadir_bpm = rng.uniform(*_SEVERITY_BPM[rng.choice(3, p=shares)])
    nadir_spo2 = max(86 - rng.exponential(0.25 * length_s), 55.0)
    return Episode(
        onset_s,
        kind,
        length_s,
        nadir_bpm if rng.random() < slows else None,
        nadir_spo2 if rng.random() < desaturates else None,
        slowing_lag_s,
        desaturation_lag_s,
    )
