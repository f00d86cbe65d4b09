"""A slow heart, followed from its onset to its offset.

With N for `bradycardia_beats`, a bradycardia begins with any of these:

- N slow intervals in a row;
- N slow intervals among 2N or fewer whose mean rate is slow, as when escape beats break a run;
- N intervals whose mean rate is a moderate bradycardia's, as is the rate of all but one of them.

One missed beat makes one slow interval, which is never enough.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.events.settings import EventSettings
from edge.events.vitals import Episode, Nadir
from edge.records import Event, Kind
from edge.signals.types import HEARTBEAT, Table

# A rate that hovers at its threshold is one event, not many.
RECOVERY_BEATS = 3
CLEARLY = 1.05  # a mean interval must pass the limit by this, or a hovering rate would count
UNTIMED_S = 3.0  # intervals with this much unknown time between them belong to no one stretch


class Stretch(NamedTuple):
    """Heartbeats that amount to a bradycardia."""

    onset_s: float
    last_slow_s: float
    lowest_bpm: float


class Beat(NamedTuple):
    t_s: float
    interval_s: float
    ends: Stretch | None


class SlowStretches:
    def __init__(self, settings: EventSettings) -> None:
        self._needed, self._limit_s = settings.bradycardia_beats, 60 / settings.bradycardia_bpm
        self._moderate_s = 60 / settings.moderate_bradycardia_bpm
        self._kept = np.zeros(2 * self._needed, HEARTBEAT)

    def ending(self, heartbeats: Table) -> dict[int, Stretch]:
        """By the index of the heartbeat that completes each."""
        kept, joined = len(self._kept), np.concatenate([self._kept, heartbeats])
        self._kept = joined[-kept:].copy()
        slow = joined["interval_s"] > self._limit_s
        found = {}
        for index in np.flatnonzero(slow[kept:] | slow[kept - 1 : -1]).tolist():
            if stretch := self._look_back(joined[index + 1 : index + 1 + kept].tolist()):
                found[index] = stretch
        return found

    def _look_back(self, recent: list[tuple[float, int, float]]) -> Stretch | None:
        intervals_s: list[float] = []
        normal_run, last_slow_s, start_s = 0, 0.0, recent[-1][0]
        for t_s, _, interval_s in reversed(recent):
            if math.isnan(interval_s):
                continue
            normal_run = 0 if interval_s > self._limit_s else normal_run + 1
            if normal_run >= RECOVERY_BEATS or start_s - t_s > UNTIMED_S:
                return None
            intervals_s.append(interval_s)
            start_s = t_s - interval_s
            if not normal_run:
                last_slow_s = max(last_slow_s, t_s)
                if self._is_bradycardia(sorted(intervals_s, reverse=True)):
                    return Stretch(max(start_s, 0.0), last_slow_s, 60 / max(intervals_s))
        return None

    def _is_bradycardia(self, longest_first_s: list[float]) -> bool:
        count, needed = len(longest_first_s), self._needed
        if count < needed:
            return False
        mean_s = sum(longest_first_s) / count
        if longest_first_s[needed - 1] > self._limit_s:
            # The longest alone may be a missed beat, so the next must be clearly slow too.
            return count == needed or min(mean_s, longest_first_s[1]) > CLEARLY * self._limit_s
        all_but_one_s = longest_first_s[max(needed - 2, 1)]
        return count == needed and min(mean_s, all_but_one_s) > self._moderate_s


class Bradycardia(Episode):
    """Begins with the first slow interval of a stretch, and ends with the last slow one."""

    def __init__(self, settings: EventSettings) -> None:
        super().__init__(Kind.BRADYCARDIA, settings)
        self._normal_run = 0
        self._last_slow_s = 0.0
        self._source = ""

    def step(self, t_s: float, beats: Sequence[Beat], source: str, lost: bool) -> list[Event]:
        events = []
        for beat_s, interval_s, stretch in beats:
            if stretch and not self.active:
                self.nadir, self._source = Nadir(), source
                self._normal_run, self._last_slow_s = 0, stretch.last_slow_s
                self.nadir.see(stretch.lowest_bpm, math.nan)
                events.append(self.start(t_s, max(stretch.onset_s, self.offset_s), source=source))
            if not self.active or math.isnan(interval_s):
                continue
            if interval_s > 60 / self._settings.bradycardia_bpm:
                self._normal_run, self._last_slow_s = 0, beat_s
                self.nadir.see(60 / interval_s, math.nan)
            else:
                self._normal_run += 1
                if self._normal_run >= RECOVERY_BEATS:
                    events.append(self._close(t_s, interrupted=False))
        if self.active and lost and not beats:
            events.append(self._close(t_s, interrupted=True))
        return events

    def _close(self, t_s: float, interrupted: bool) -> Event:
        severity = self._settings.bradycardia_severity(self.nadir.bpm)
        return self.finish(
            t_s, self._last_slow_s, interrupted, severity=severity, source=self._source
        )
