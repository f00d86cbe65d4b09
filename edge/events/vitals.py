"""Pauses and desaturations, each followed from its onset to its offset.

An event whose signal is lost ends as `interrupted`: what followed is unknown.
"""

import math
from collections.abc import Sequence
from typing import Any

from edge.events.settings import EventSettings
from edge.records import Event, Kind, Span

# A beat or breath as the detectors found it: its time and the interval that it ends.
Mark = tuple[float, float]

# A rate or saturation that hovers at its threshold is one event, not many.
SPO2_RECOVERY_S = 2.0


class Nadir:
    """The lowest heart rate and saturation since the last reset."""

    def __init__(self) -> None:
        self.bpm = self.pct = math.inf

    def see(self, bpm: float, pct: float) -> None:
        # NaN compares as false, so an unknown value changes nothing.
        if bpm < self.bpm:
            self.bpm = bpm
        if pct < self.pct:
            self.pct = pct

    def details(self) -> dict[str, Any]:
        return {
            "nadir_heart_rate_bpm": round(self.bpm, 1) if self.bpm < math.inf else None,
            "nadir_spo2_pct": round(self.pct, 1) if self.pct < math.inf else None,
        }


class Episode(Span):
    """A span that knows its nadir, and when it last ended."""

    def __init__(self, kind: Kind, settings: EventSettings) -> None:
        super().__init__(kind)
        self.nadir = Nadir()
        self.offset_s = -math.inf
        self.interrupted = False
        self._settings = settings

    def finish(self, t_s: float, offset_s: float, interrupted: bool, **details: Any) -> Event:
        self.offset_s, self.interrupted = offset_s, interrupted
        event = self.end(t_s, offset_s, **details, **self.nadir.details(), interrupted=interrupted)
        self.nadir = Nadir()
        return event


class Pause(Episode):
    """Begins at the last peak of inspiration, and ends at the next."""

    def __init__(self, settings: EventSettings) -> None:
        super().__init__(Kind.PAUSE, settings)
        self.length_s = 0.0  # of the current or the last pause
        self._last_breath_s: float | None = None  # None if one may have gone unseen since

    def step(self, t_s: float, breaths: Sequence[Mark], silent_s: float) -> list[Event]:
        events = []
        for breath_s, interval_s in breaths:
            # A pause that only just qualifies is first known when the next breath ends it.
            if not self.active and interval_s >= self._settings.pause_s:
                events.append(self.start(t_s, breath_s - interval_s))
            if self.active:
                events.append(self._close(t_s, breath_s, interrupted=False))
            self._last_breath_s = breath_s
        if math.isnan(silent_s):
            self._last_breath_s = None
            if self.active:
                events.append(self._close(t_s, self.onset_s + self.length_s, interrupted=True))
        elif self.active:
            self.length_s = max(self.length_s, silent_s)
        elif silent_s >= self._settings.pause_s:
            self.length_s = silent_s
            last_s = self._last_breath_s
            events.append(self.start(t_s, t_s - silent_s if last_s is None else last_s))
        return events

    def _close(self, t_s: float, offset_s: float, interrupted: bool) -> Event:
        self.length_s = offset_s - self.onset_s
        severity = self._settings.pause_severity(self.length_s)
        return self.finish(t_s, offset_s, interrupted, severity=severity)


class Desaturation(Episode):
    def __init__(self, settings: EventSettings) -> None:
        super().__init__(Kind.DESATURATION, settings)
        self._last_low_s = 0.0

    def step(self, t_s: float, spo2_pct: float) -> list[Event]:
        if spo2_pct < self._settings.desaturation_pct:
            self._last_low_s = t_s
            return [] if self.active else [self.start(t_s, t_s)]
        if self.active and t_s - self._last_low_s >= SPO2_RECOVERY_S:
            severity = self._settings.desaturation_severity(self.nadir.pct)
            return [self.finish(t_s, self._last_low_s, math.isnan(spo2_pct), severity=severity)]
        return []
