"""The heart's two events, bradycardia and asystole, stepped through the ticks together."""

import math
from typing import NamedTuple

from edge.events.bradycardia import Beat, Bradycardia, SlowStretches
from edge.events.settings import EventSettings
from edge.records import Event, Kind, Span
from edge.signals.types import RateSource, Signals

SOURCE_NAMES = {source.value: source.name.lower() for source in RateSource}


class HeartReading(NamedTuple):
    beats: list[Beat]
    silent_s: float
    source: int


class HeartReadings:
    """What `HeartEvents.step` takes, by a tick's place in the signals."""

    def __init__(self, signals: Signals, stretches: SlowStretches) -> None:
        self._signals = signals
        self._stretches = stretches.ending(signals.heartbeats)
        self._marks = signals.heartbeats.tolist()
        ticks = range(signals.first_tick, signals.stop_tick + 1)
        self._bounds = signals.heartbeats["tick"].searchsorted(ticks).tolist()

    def __getitem__(self, place: int) -> HeartReading:
        beats = [
            Beat(self._marks[index][0], self._marks[index][2], self._stretches.get(index))
            for index in range(self._bounds[place], self._bounds[place + 1])
        ]
        silent_s, source = self._signals.heart_silent_s[place], self._signals.rate_source[place]
        return HeartReading(beats, float(silent_s), int(source))


class HeartEvents:
    def __init__(self, settings: EventSettings) -> None:
        self._settings = settings
        self._stretches = SlowStretches(settings)
        self.bradycardia = Bradycardia(settings)
        self.asystole = Span(Kind.ASYSTOLE, source="ecg")

    def readings(self, signals: Signals) -> HeartReadings:
        return HeartReadings(signals, self._stretches)

    def step(self, t_s: float, reading: HeartReading, lost: bool) -> list[Event]:
        beats, silent_s, source = reading
        # Beats that come as the ECG turns noisy have no rate at their tick, but are the ECG's.
        events = self.bradycardia.step(t_s, beats, SOURCE_NAMES[source or RateSource.ECG], lost)
        if silent_s >= self._settings.asystole_s:
            if not self.asystole.active:
                events.append(self.asystole.start(t_s, t_s - silent_s))
        elif self.asystole.active:
            # Neither a gap nor what may be noise ends an asystole: only a heartbeat does.
            readable = not math.isnan(silent_s)
            beating = any(readable or not math.isnan(beat.interval_s) for beat in beats)
            if beating or lost:
                events.append(self.asystole.end(t_s, t_s, interrupted=not beating))
        return events
