"""The best forecast there could be, from what the simulator hides: the ceiling for any other.

The oracle reads the infant's rates, sleep, periodic breathing and earlier episodes without error.
It sees a build-up from its first instant and knows when it will end, but not whether an episode
will come of it. Its risk is the number of events that it expects from 30 to 330 s ahead.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hal.blocks import Samples
from hal.virtual.infant.plan.schedule import (
    FOLLOWER_MEAN_WAIT_S,
    FOLLOWER_REST_S,
    HERALDED_SHARE,
    Schedule,
)
from hal.virtual.infant.plan.signs import BuildUp
from hal.virtual.infant.spans import Span

STEP_S = 5
NEAREST_S, FURTHEST_S = 30, 330
_SETTLING_S = 60  # after an event, before a forecast is asked for again
_TARGETS = ("abh", "bradycardia")
_AHEAD_S = np.arange(NEAREST_S, FURTHEST_S, STEP_S) + STEP_S / 2
_HOUR_STEPS = 3600 // STEP_S


def oracle_risk(schedule: Schedule, duration_s: float) -> Samples:
    """One for each step from time 0, untreated. It uses up the schedule."""
    count = int(duration_s // STEP_S)
    times_s = np.arange(count + FURTHEST_S // STEP_S + 1) * float(STEP_S)
    leaders_per_s, followers_per_s, build_ups = _hidden_rates(schedule, times_s)
    traits, mix = schedule.traits, schedule.mix
    event_share, built_up_share = mix.shares
    visible = schedule.precursor * traits.sign_scale > 0 and any(schedule.gains)
    heralded_share = HERALDED_SHARE * visible

    # An episode is news only if it has no build-up, or one that has yet to begin.
    begun = np.interp(_AHEAD_S, schedule.lead_range_s, (1, 0))
    weights = event_share * STEP_S * (1 - heralded_share * begun)
    ahead = leaders_per_s[NEAREST_S // STEP_S :]
    risk = np.lib.stride_tricks.sliding_window_view(ahead, len(weights))[:count] @ weights
    risk += followers_per_s[:count] * (np.exp(-_AHEAD_S / FOLLOWER_MEAN_WAIT_S) @ weights)
    for build_up in build_ups if visible else ():
        step = min(int(build_up.end_s // STEP_S), len(times_s) - 1)
        real_per_s = heralded_share * (leaders_per_s[step] + followers_per_s[step])
        false_per_s = traits.look_alikes_per_h * schedule.immaturity(build_up.end_s) / 3600
        chance = real_per_s * event_share / (real_per_s * built_up_share + false_per_s + 1e-12)
        seen_s = build_up.end_s - min(build_up.lead_s, FURTHEST_S)
        risk[slice(*times_s.searchsorted((seen_s, build_up.end_s - NEAREST_S)))] += chance
    # Rounding error must not break ties, as at precursor 0 where every step is alike.
    return np.asarray(risk.round(9), np.float64)


def _hidden_rates(schedule: Schedule, times_s: Samples) -> tuple[Samples, Samples, set[BuildUp]]:
    leaders, followers = np.zeros((2, len(times_s)))
    ends_s: set[float] = set()
    build_ups: set[BuildUp] = set()
    for first in range(0, len(times_s), _HOUR_STEPS):
        hour_s = times_s[first : first + _HOUR_STEPS].tolist()
        leaders[first : first + _HOUR_STEPS] = [schedule.hazard(time_s) for time_s in hour_s]
        bounds_s = hour_s[0], hour_s[-1] + STEP_S
        ends_s.update(each.end_s for each in schedule.candidates.between(*bounds_s))
        build_ups.update(schedule.build_ups.between(*bounds_s))
        schedule.forget(hour_s[0])
    for end_s in sorted(ends_s):
        after = slice(*times_s.searchsorted((end_s, end_s + 12 * FOLLOWER_MEAN_WAIT_S)))
        followers[after] += np.exp(
            (end_s + FOLLOWER_REST_S - times_s[after]) / FOLLOWER_MEAN_WAIT_S
        )
    followers *= schedule.follower_chance / FOLLOWER_MEAN_WAIT_S
    return leaders * schedule.leaders_per_h / 3600, followers, build_ups


def outcomes(events: Iterable[Span], count: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """By step: whether it is scored, and whether an event begins from 30 to 330 s after it.

    Steps in care are not scored, nor those from 30 s before an event until a minute after it.
    """
    times_s = np.arange(count) * STEP_S
    scored, coming = times_s < count * STEP_S - FURTHEST_S, np.zeros(count, dtype=bool)
    for event in events:
        if event.kind == "care":
            scored[slice(*times_s.searchsorted((event.onset_s, event.end_s)))] = False
        elif event.kind in _TARGETS:
            edges_s = (
                event.onset_s - FURTHEST_S,
                event.onset_s - NEAREST_S,
                event.end_s + _SETTLING_S,
            )
            first, near, settled = times_s.searchsorted(edges_s)
            coming[first:near], scored[near:settled] = True, False
    return scored, coming


def area_under_curve(risk: Samples, events: Iterable[Span]) -> float | None:
    """None unless some scored steps have an event coming and others do not."""
    scored, coming = outcomes(events, len(risk))
    before, calm = risk[scored & coming], np.sort(risk[scored & ~coming])
    if not len(before) or not len(calm):
        return None
    below = calm.searchsorted(before, "left") + calm.searchsorted(before, "right")
    return float(below.mean() / (2 * len(calm)))
