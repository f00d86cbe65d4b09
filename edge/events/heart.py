"""The heart's two events, bradycardia and asystole, stepped through the ticks together."""

import math
from collections.abc import Sequence

from edge.events.bradycardia import Bradycardia
from edge.events.settings import EventSettings
from edge.events.vitals import Mark
from edge.records import Event, Kind, Span
from edge.signals.types import Signals

HeartReading = tuple[Sequence[Mark], float]


class HeartEvents:
    def __init__(self, settings: EventSettings) -> None:
        self._settings = settings
        self.bradycardia = Bradycardia(settings)
        self.asystole = Span(Kind.ASYSTOLE)

    def readings(self, signals: Signals) -> list[HeartReading]:
        """What `step` takes, for each tick."""
        beats: list[list[Mark]] = [[] for _ in range(signals.ticks)]
        for tick, t_s, interval_s in signals.beats[["tick", "t_s", "interval_s"]].tolist():
            beats[tick - signals.first_tick].append((t_s, interval_s))
        return list(zip(beats, signals.heart_silent_s.tolist(), strict=True))

    def step(self, t_s: float, reading: HeartReading, ecg_lost: bool) -> list[Event]:
        beats, silent_s = reading
        events = self.bradycardia.step(t_s, beats, ecg_lost)
        if silent_s >= self._settings.asystole_s:
            if not self.asystole.active:
                events.append(self.asystole.start(t_s, t_s - silent_s))
        elif self.asystole.active and (not math.isnan(silent_s) or ecg_lost):
            # Doubt does not end an asystole until the technical condition takes its place.
            events.append(self.asystole.end(t_s, t_s, interrupted=math.isnan(silent_s)))
        return events
