"""An apnea or a bradycardia, and its course in time."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from hal.blocks import Samples
from hal.virtual.infant.definitions import APNEA_S, LOW_SPO2, PAUSE_S, SLOW_BPM
from hal.virtual.infant.spans import Span, plateau

EpisodeKind = Literal["central", "obstructive", "mixed", "bradycardia"]

LONGEST_S = 120.0
CENTRAL_SHARE_OF_MIXED = 0.6
_DESATURATION_FALL_S = 10.0


@dataclass(frozen=True)
class Episode:
    """A cause. The events that it gives rise to are measured from the beats, breaths and SpO2.

    `length_s` is the time without a breath (central), the time of effort without air
    (obstructive), the one and then the other (mixed), or the whole slowing and recovery of the
    heart (bradycardia). Where a nadir is None, there is only a dip that stays clear of the
    threshold: by default a tenth of the rate, and in an apnea 3 points of SpO2.
    """

    onset_s: float
    kind: EpisodeKind = "central"
    length_s: float = 20.0
    nadir_bpm: float | None = None
    nadir_spo2: float | None = None
    slowing_lag_s: float = 4.5  # from an apnea's onset until the heart begins to slow
    desaturation_lag_s: float = 8.0  # from the onset until SpO2 begins to fall
    slowing_s: float | None = None  # with its recovery; by default until 8 s after the apnea
    dip_bpm: float | None = None
    dip_spo2: float | None = None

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
            ("slowing_s", 3, LONGEST_S),
            ("dip_bpm", 0, 100),
            ("dip_spo2", 0, 100),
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

    @property
    def pause(self) -> tuple[float, float] | None:
        """The start and end of the time without a breath."""
        share = {"central": 1.0, "mixed": CENTRAL_SHARE_OF_MIXED}.get(self.kind)
        return (self.onset_s, self.onset_s + share * self.length_s) if share else None

    @property
    def obstruction(self) -> Span | None:
        if self.kind not in ("obstructive", "mixed"):
            return None
        return Span("obstruction", self.pause[1] if self.pause else self.onset_s, self.end_s)

    @property
    def is_event(self) -> bool:
        """Whether it is set to give an ABH event or a bradycardia. The truth has the last word."""
        paused_s = self.pause[1] - self.onset_s if self.pause else 0.0
        low = self.nadir_spo2 is not None and self.nadir_spo2 < LOW_SPO2
        slow = self.nadir_bpm is not None and self.nadir_bpm < SLOW_BPM
        return slow or paused_s >= (PAUSE_S if low else APNEA_S)

    def slowing(self, times_s: Samples) -> Samples:
        """How far the heart rate has gone towards its nadir, 0 to 1."""
        start_s, whole_s = self.onset_s, self.length_s
        if self.is_apnea:
            start_s += self.slowing_lag_s
            whole_s = self.slowing_s or max(18.0, self.length_s - self.slowing_lag_s + 8)
        fall_s, recovery_s = min(7.0, whole_s / 3), min(14.0, 0.55 * whole_s)
        return plateau(times_s, start_s, fall_s, start_s + whole_s - recovery_s, recovery_s)

    def desaturating(self, times_s: Samples) -> Samples:
        """How far SpO2 has gone towards its nadir, 0 to 1."""
        start_s = self.onset_s + self.desaturation_lag_s
        turn_s = start_s + max(_DESATURATION_FALL_S + 2, 0.8 * self.length_s)
        return plateau(times_s, start_s, _DESATURATION_FALL_S, turn_s, 20.0)
