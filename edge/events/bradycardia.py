"""A slow heart, followed from its onset to its offset."""

import math
from collections.abc import Sequence

from edge.events.settings import EventSettings
from edge.events.vitals import Episode, Mark, Nadir
from edge.records import Event, Kind

# A rate that hovers at its threshold is one event, not many.
RECOVERY_BEATS = 3


class Bradycardia(Episode):
    """Begins with the first of a run of slow intervals, and ends with the last slow one."""

    def __init__(self, settings: EventSettings) -> None:
        super().__init__(Kind.BRADYCARDIA, settings)
        self._slow_run = self._normal_run = 0
        self._run_start_s = self._last_slow_s = 0.0

    def step(self, t_s: float, beats: Sequence[Mark], signal_lost: bool) -> list[Event]:
        events = []
        for beat_s, interval_s in beats:
            self._count(beat_s, interval_s)
            if self.active:
                if self._normal_run >= RECOVERY_BEATS:
                    events.append(self._close(t_s, interrupted=False))
            elif self._slow_run >= self._settings.bradycardia_beats:
                events.append(self.start(t_s, self._run_start_s))
        if self.active and signal_lost and not beats:
            self._slow_run = 0
            events.append(self._close(t_s, interrupted=True))
        return events

    def _count(self, beat_s: float, interval_s: float) -> None:
        if math.isnan(interval_s):
            self._slow_run = self._normal_run = 0
        elif 60 / interval_s < self._settings.bradycardia_bpm:
            if self._slow_run == 0 and not self.active:
                self._run_start_s, self.nadir = beat_s - interval_s, Nadir()
            self._slow_run, self._normal_run = self._slow_run + 1, 0
            self._last_slow_s = beat_s
            self.nadir.see(60 / interval_s, math.nan)
        else:
            self._slow_run, self._normal_run = 0, self._normal_run + 1

    def _close(self, t_s: float, interrupted: bool) -> Event:
        severity = self._settings.bradycardia_severity(self.nadir.bpm)
        return self.finish(t_s, self._last_slow_s, interrupted, severity=severity)
