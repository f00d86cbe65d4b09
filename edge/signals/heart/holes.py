"""Times the interval across a hole in a wave, so that a lost packet changes no event."""

import math

import numpy as np

from edge.signals.filters import Lookback
from edge.signals.heart.evidence import LONGEST_INTERVAL_S, REFRACTORY_S
from edge.signals.heart.pulses import PULSE_LAG_S
from edge.signals.types import HEARTBEAT, PULSE, TICK_HZ, Qualities, Quality, Table
from hal.blocks import Samples

HOLE_TICKS = 3  # as many as 0.3 s can touch
MARGIN_S = 0.2  # the filters spread a hole this far
KEPT_TICKS = 8 * TICK_HZ
FAST_S = 0.5
FIT = 0.1
PULSES_KEPT = 16


class HoleTimer:
    """The interval is shared among the beats that the pulse, or else the rhythm, puts in a hole."""

    def __init__(self) -> None:
        self._quality = Lookback(KEPT_TICKS)
        self._kept = np.array([(math.nan, 0, math.nan)] * 2, HEARTBEAT)
        self._pulses = np.empty(0, PULSE)

    def heartbeats(self, marks: Table, quality: Qualities, first_tick: int, pulses: Table) -> Table:
        """`marks` are beats or pulses, whose interval across any gap is unknown.

        `pulses` are another wave's, which may show the beats that a hole has hidden.
        """
        self._pulses = np.concatenate([self._pulses[-PULSES_KEPT:], pulses])
        history = self._quality.with_history(quality.astype(float))
        timed = np.concatenate([self._kept, marks[["t_s", "tick", "interval_s"]].astype(HEARTBEAT)])
        intervals_s, places, hidden = timed["interval_s"], [], []
        unknown = 2 + np.flatnonzero(np.isnan(intervals_s[2:]))
        if len(unknown):
            gaps = np.flatnonzero(history == Quality.GAP) + first_tick - KEPT_TICKS
            at = timed["tick"][unknown]
            unknown = unknown[gaps.searchsorted(at - KEPT_TICKS) < gaps.searchsorted(at + 1)]
        for index in unknown.tolist():
            three = timed[index - 2 : index + 1].tolist()
            (_, _, earlier_s), (last_s, _, usual_s), (t_s, tick, _) = three
            if not (tick - KEPT_TICKS) / TICK_HZ < last_s - MARGIN_S:
                continue
            ticks = np.arange(math.floor((last_s - MARGIN_S) * TICK_HZ), tick + 1)
            seen = history[ticks - first_tick + KEPT_TICKS]
            hole_s = ticks[seen != Quality.GOOD] / TICK_HZ
            if t_s - last_s < usual_s / 2:  # the last interval was a pause, and sets no pace
                usual_s = earlier_s
            if t_s - last_s > max(LONGEST_INTERVAL_S, 2.5 * usual_s):
                continue  # so long a wait has more causes than the hole
            if 0 < len(hole_s) == np.sum(seen == Quality.GAP) <= HOLE_TICKS and usual_s > 0:
                beats_s = self._felt_s(last_s, t_s, tick)
                if usual_s < PULSE_LAG_S or len(beats_s) == 2 or not _in_hole(beats_s, hole_s):
                    beats_s = _beats_across(last_s, t_s, usual_s, hole_s)
                *shares_s, intervals_s[index] = np.diff(beats_s)
                for beat_s, share_s in zip(beats_s[1:-1], shares_s, strict=True):
                    places.append(index - 2)
                    hidden.append((beat_s, tick, share_s))
        self._kept, timed = timed[-2:].copy(), timed[2:]
        return np.insert(timed, places, np.array(hidden, HEARTBEAT)) if hidden else timed

    def _felt_s(self, last_s: float, t_s: float, tick: int) -> Samples:
        """The beats on either side, with those that the pulses known at `tick` put between them.

        Only in a slow rhythm is it sure which pulse is the last beat's.
        """
        known = self._pulses[: self._pulses["tick"].searchsorted(tick, side="right")][-PULSES_KEPT:]
        later = known[known["t_s"] > last_s]
        own = len(later) and later["t_s"][0] < last_s + PULSE_LAG_S
        felt_s = last_s + np.cumsum(later["interval_s"][1:] if own else [])
        return np.array([last_s, *felt_s[felt_s < t_s - REFRACTORY_S], t_s])


def _in_hole(beats_s: Samples, hole_s: Samples) -> bool:
    """Whether the hole can have hidden all but the first and the last."""
    due_s = beats_s[1:-1]
    return bool(np.all((due_s > hole_s[0] - MARGIN_S) & (due_s < hole_s[-1] + 2 * MARGIN_S)))


def _beats_across(last_s: float, t_s: float, usual_s: float, hole_s: Samples) -> Samples:
    """The beats on either side, with those that the hole has hidden between them."""
    ratio = (t_s - last_s) / usual_s
    count = max(round(ratio), 1)
    old_pace_s = last_s + usual_s * np.arange(count)
    guesses = []
    # Where a bradycardia begins or ends, the hidden beats may be the last at the old pace.
    if usual_s < FAST_S and count > 2 and FIT < count - ratio < 4 * FIT:
        guesses.append(np.append(old_pace_s[:-1], t_s))
    elif usual_s >= FAST_S and count == 2 and ratio < 2:
        guesses.append(np.append(old_pace_s, t_s))
    # A fast rhythm is regular. If it does not fit, the heart has slowed, and hid one beat at most.
    if usual_s < FAST_S and abs(ratio / count - 1) > FIT:
        count = 2 if ratio > 2.5 else 1
    guesses.append(np.linspace(last_s, t_s, count + 1))
    for beats_s in guesses:
        if _in_hole(beats_s, hole_s):
            return beats_s
    return np.array([last_s, t_s])
