"""The infant's own events, stepped together through the ticks at which something may happen."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from edge.conditions import MEASURED, Condition
from edge.events.abh import DESATURATION_LAG_S, Abh
from edge.events.desaturation import Desaturation
from edge.events.heart import HeartEvents
from edge.events.oximeter import OximeterCheck
from edge.events.pause import Pause, Silences
from edge.events.settings import EventSettings
from edge.events.vitals import LONGEST_GAP_S, RECOVERY_S
from edge.records import Event, Kind, Span
from edge.signals.filters import RunLength
from edge.signals.types import TICK_HZ, Signals, tick_end_s

Flags = NDArray[np.bool_]
RECOVERY_TICKS = round(RECOVERY_S * TICK_HZ)
NEARLY_SLOW = 1.15  # of the limit for a bradycardia

ALARMS_OF = {
    Kind.PAUSE: {Condition.APNEA, Condition.APNEA_SEVERE},
    Kind.BRADYCARDIA: {Condition.BRADYCARDIA, Condition.BRADYCARDIA_SEVERE},
    Kind.ASYSTOLE: {Condition.ASYSTOLE},
    Kind.DESATURATION: {Condition.DESATURATION, Condition.DESATURATION_SEVERE},
}


class Episodes:
    """`conditions` hold now. `unseen` are those that nothing has ruled out since the box started,
    or since a gap cut their event short."""

    def __init__(self, settings: EventSettings) -> None:
        self.conditions: frozenset[Condition] = frozenset()
        self.unseen = MEASURED
        self._settings = settings
        self._pause = Pause(settings)
        self._heart = HeartEvents(settings)
        self._desaturation = Desaturation(settings)
        self._oximeter = OximeterCheck()
        self._abh = Abh(settings, self._pause, self._heart.bradycardia, self._desaturation)
        self._spans: dict[Kind, Span] = {
            Kind.PAUSE: self._pause,
            Kind.BRADYCARDIA: self._heart.bradycardia,
            Kind.ASYSTOLE: self._heart.asystole,
            Kind.DESATURATION: self._desaturation,
        }
        self._heart_calm, self._heart_unknown = RunLength(), RunLength()
        self._beating, self._fast_enough = RunLength(), RunLength()

    def steps(self, signals: Signals) -> Iterator[tuple[int, list[Event]]]:
        """Each tick that was stepped, with its events. Nothing changes at the others."""
        silences, readings = self._pause.silences(signals), self._heart.readings(signals)
        unknown = np.isnan(signals.rate_bpm) & np.isnan(signals.heart_silent_s)
        heart_lost = self._heart_unknown.lengths(unknown) >= LONGEST_GAP_S * TICK_HZ
        well, doubted = self._well(signals, silences), self._oximeter.doubted(signals)
        for place in self._places(self._watched(signals, silences, well)):
            tick = signals.first_tick + place
            t_s, spo2_pct = tick_end_s(tick), float(signals.spo2_pct[place])
            events = self._heart.step(t_s, readings[place], bool(heart_lost[place]))
            events += self._pause.step(t_s, silences, place)
            in_doubt = bool(doubted[place]) and not self._explains_a_fall(t_s)
            events += self._desaturation.step(t_s, spo2_pct, in_doubt)
            events += self._abh.step(t_s, self._heart.asystole.active)
            self._track_nadirs(float(signals.rate_bpm[place]), spo2_pct)
            self._grade()
            if events or self.unseen:
                self._rule_out(events, well, place)
            yield tick, events

    def _well(self, signals: Signals, silences: Silences) -> dict[Kind, Flags]:
        """Where a signal shows that each kind of event is not going on."""
        limits, rate_bpm = self._settings, signals.rate_bpm
        fast_ticks = self._fast_enough.lengths(rate_bpm >= limits.bradycardia_bpm)
        return {
            Kind.PAUSE: silences.breathed,
            Kind.BRADYCARDIA: fast_ticks >= RECOVERY_TICKS,
            Kind.ASYSTOLE: self._beating.lengths(rate_bpm > 0) >= RECOVERY_TICKS,
            Kind.DESATURATION: signals.spo2_pct >= limits.desaturation_pct,
        }

    def _watched(self, signals: Signals, silences: Silences, well: dict[Kind, Flags]) -> Flags:
        """The ticks at which an event may begin or be ruled out."""
        limits, beats = self._settings, signals.heartbeats
        stirring = signals.rate_bpm < NEARLY_SLOW * limits.bradycardia_bpm
        stirring |= signals.heart_silent_s >= 1
        doubtful = ~(beats["interval_s"] <= 60 / limits.bradycardia_bpm)
        stirring[beats["tick"][doubtful] - signals.first_tick] = True
        watched = self._heart_calm.lengths(~stirring) <= RECOVERY_TICKS
        watched |= self._pause.watched(silences) | (signals.spo2_pct < limits.desaturation_pct)
        for flags in well.values():
            watched |= np.diff(flags, prepend=False)
        return watched

    def _places(self, watched: Flags) -> Iterator[int]:
        """The watched ticks, and all that follow one for as long as anything is under way."""
        place = 0
        for first in [0, *np.flatnonzero(watched).tolist()]:
            if first >= place:
                place = first
                while place < len(watched) and (place == first or self._busy()):
                    yield place
                    place += 1

    def _explains_a_fall(self, t_s: float) -> bool:
        """After a pause or a bradycardia, a low saturation is believed whatever the probe does."""
        return self._heart.asystole.active or any(
            cause.active or t_s - cause.offset_s <= DESATURATION_LAG_S
            for cause in (self._pause, self._heart.bradycardia)
        )

    def _busy(self) -> bool:
        return self._pause.busy or self._abh.active or bool(self.conditions)

    def _track_nadirs(self, rate_bpm: float, spo2_pct: float) -> None:
        for episode in (self._pause, self._desaturation, self._abh):
            if episode.active:
                episode.nadir.see(rate_bpm, spo2_pct)
        if self._heart.bradycardia.active:
            self._heart.bradycardia.nadir.see(math.nan, spo2_pct)

    def _grade(self) -> None:
        limits, pause = self._settings, self._pause
        slow, low, stopped = self._heart.bradycardia, self._desaturation, self._heart.asystole
        held = []
        if pause.active:
            pause.is_apnea |= pause.length_s >= limits.apnea_s or slow.active or low.active
        if pause.is_apnea:
            held.append(Condition.APNEA)
            if pause.length_s >= limits.severe_apnea_s:
                held.append(Condition.APNEA_SEVERE)
        if slow.active:
            held.append(Condition.BRADYCARDIA)
            if slow.nadir.bpm < limits.severe_bradycardia_bpm:
                held.append(Condition.BRADYCARDIA_SEVERE)
        if low.active:
            held.append(Condition.DESATURATION)
            if low.nadir.pct < limits.severe_desaturation_pct:
                held.append(Condition.DESATURATION_SEVERE)
        if stopped.active:
            held.append(Condition.ASYSTOLE)
        self.conditions = frozenset(held)

    def _rule_out(self, events: list[Event], well: dict[Kind, Flags], place: int) -> None:
        for event in events:
            if event.kind in ALARMS_OF and event.details.get("interrupted"):
                self.unseen |= ALARMS_OF[event.kind]
        for kind, span in self._spans.items():
            if well[kind][place] and not span.active:
                self.unseen -= ALARMS_OF[kind]
