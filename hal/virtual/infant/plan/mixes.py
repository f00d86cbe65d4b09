"""Which episodes an infant has: how often each kind comes, how long it lasts, how deep it goes.

Depths of bradycardia follow Gee 2017 table I. In the mix `long`, the length of a slowing follows
Montazeri 2021, and pauses and the heart's lag the PICS database. In `graded`, pauses and their
consequences follow 2,265 real ones, and the time under 100 bpm Amperayani 2018.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hal.virtual.infant.chance import lognormal, stream
from hal.virtual.infant.plan.episodes import CENTRAL_SHARE_OF_MIXED, Episode, EpisodeKind

_KINDS: tuple[EpisodeKind, ...] = ("central", "obstructive", "bradycardia")
# Shares are cumulative: a draw below the first picks the first, and so on.
_LONG_KINDS = (0.39, 0.47)
_GRADED_KINDS = (0.895, 0.905)
# Mild, moderate and severe. The heart slows further in a central apnea than otherwise.
_CENTRAL_SEVERITIES = (0.3, 0.68)
_OTHER_SEVERITIES = (0.54, 0.83)
_SEVERITY_BPM = ((80, 96), (60, 80), (42, 60))

# The share of graded pauses that outlast each length, a power law from one length to the next.
_LOG_LENGTHS_S = np.log([60, 20, 15, 10, 5])
_LOG_OUTLASTING = np.log([0.0003, 0.0152, 0.052, 0.178, 1])
_MIXED_SHARE_OF_LONG_PAUSES = 0.25
# By the length of a pause: the chance of a bradycardia, and the median falls of rate and SpO2.
_AT_LENGTHS_S = (6, 12, 17, 25, 60)
_SLOWS = (0.001, 0.035, 0.07, 0.12, 0.25)
_FALL_BPM = (4, 2, 4, 5, 12)
_FALL_SPO2 = (2.0, 5.3, 6, 8.5, 14)
_FALL_SPO2_SPREAD = 1.3
_USUAL_SPO2, _LOW_SPO2 = 96.0, 87.4


def _nadir_bpm(rng: np.random.Generator, kind: EpisodeKind) -> float:
    severities = _CENTRAL_SEVERITIES if kind == "central" else _OTHER_SEVERITIES
    return rng.uniform(*_SEVERITY_BPM[bisect_right(severities, rng.random())])


def _lags_s(rng: np.random.Generator, kind: EpisodeKind) -> tuple[float, float]:
    """Of the heart's slowing, and of the fall in SpO2."""
    slowing_lag_s = lognormal(rng, 4.5, 0.8, 0.5, 10 if kind == "obstructive" else 20)
    # Without a pause, Zuzarte dates an event 20 s before heart rate and SpO2 are both low. Short
    # lags keep that date ahead of the episode's first trace, which would otherwise foretell it.
    return slowing_lag_s, rng.uniform(7, 15) if kind == "central" else rng.uniform(4, 8)


def draw_long_episode(rng: np.random.Generator, onset_s: float) -> Episode:
    kind = _KINDS[bisect_right(_LONG_KINDS, rng.random())]
    lags_s = _lags_s(rng, kind)
    if kind == "central":
        length_s = min(10.5 + rng.exponential(7.5), 60.0)
        slows = float(np.interp(length_s, (10, 20, 40), (0.08, 0.27, 0.55)))
        desaturates = float(np.interp(length_s, (10, 20, 40), (0.03, 0.45, 0.95)))
    elif kind == "obstructive":
        length_s, slows, desaturates = lognormal(rng, 20, 0.3, 12, 45), 0.7, 0.8
    else:
        length_s, slows, desaturates = lognormal(rng, 20.7, 0.28, 12, 45), 1.0, 0.03
    nadir_bpm = _nadir_bpm(rng, kind)
    nadir_spo2 = max(86 - rng.exponential(0.25 * length_s), 55.0)
    return Episode(
        onset_s,
        kind,
        length_s,
        nadir_bpm if rng.random() < slows else None,
        nadir_spo2 if rng.random() < desaturates else None,
        *lags_s,
    )


def draw_graded_episode(rng: np.random.Generator, onset_s: float) -> Episode:
    kind = _KINDS[bisect_right(_GRADED_KINDS, rng.random())]
    slowing_lag_s, desaturation_lag_s = _lags_s(rng, kind)
    nadir_bpm = _nadir_bpm(rng, kind)
    # Slow intervals are long, so a deeper slowing needs longer to hold three of them.
    slowing_s = lognormal(rng, 4.2, 0.7, 1, 35) + 300 / nadir_bpm
    if kind == "central":
        length_s = math.exp(np.interp(-rng.exponential(), _LOG_OUTLASTING, _LOG_LENGTHS_S))
        slows, fall_bpm, fall_spo2 = (
            float(np.interp(length_s, _AT_LENGTHS_S, each))
            for each in (_SLOWS, _FALL_BPM, _FALL_SPO2)
        )
        slowing_lag_s = min(slowing_lag_s, 0.7 * length_s)
        if length_s >= 10 and rng.random() < _MIXED_SHARE_OF_LONG_PAUSES:
            kind, length_s = "mixed", length_s / CENTRAL_SHARE_OF_MIXED
    elif kind == "obstructive":
        length_s, slows, fall_bpm, fall_spo2 = lognormal(rng, 15, 0.4, 6, 45), 0.3, 10, 9
    else:
        length_s, slows, fall_bpm, fall_spo2 = slowing_s, 1.0, 0, 1
    is_slow = rng.random() < slows
    fall_spo2 = lognormal(rng, fall_spo2, _FALL_SPO2_SPREAD, 0, math.inf)
    if fall_spo2 > 20:  # the tail is bent, or SpO2 would reach 0
        fall_spo2 = 20 + 25 * (1 - 20 / fall_spo2)
    return Episode(
        onset_s,
        kind,
        length_s,
        nadir_bpm if is_slow else None,
        _USUAL_SPO2 - fall_spo2 if _USUAL_SPO2 - fall_spo2 < _LOW_SPO2 else None,
        slowing_lag_s,
        desaturation_lag_s,
        slowing_s=slowing_s + 0.2 * length_s if is_slow else length_s + 4,
        dip_bpm=lognormal(rng, fall_bpm, 0.7, 0, 45),
        dip_spo2=fall_spo2,
    )


@dataclass(frozen=True)
class Mix:
    draw: Callable[[np.random.Generator, float], Episode]
    has_build_up: Callable[[Episode], bool]

    @cached_property
    def shares(self) -> tuple[float, float]:
        """Of episodes: those that are events, and those that may have a build-up."""
        rng = stream(0, "shares")
        sample = [self.draw(rng, 0.0) for _ in range(2000)]
        events = sum(episode.is_event for episode in sample)
        return events / len(sample), sum(map(self.has_build_up, sample)) / len(sample)


MIXES = {
    "long": Mix(draw_long_episode, lambda _: True),
    # Short pauses are so common that build-ups before them all would fill the day.
    "graded": Mix(draw_graded_episode, lambda episode: episode.is_event),
}
