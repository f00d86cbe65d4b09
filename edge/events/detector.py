"""Steps every measured event through the ticks, and says which conditions hold at each."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from edge.conditions import Condition
from edge.events.abh import Abh
from edge.events.heart import HeartEvents
from edge.events.settings import EventSettings
from edge.events.signal_loss import SignalLoss
from edge.events.vitals import Desaturation, Mark, Pause
from edge.records import Event, Kind, Span
from edge.signals.types import TICK_HZ, MovementSource, Quality, Signals, Table, tick_end_s
from hal.blocks import Channel

NOTHING: frozenset[Condition] = frozenset()
BOUT_GAP_S = 3.0  # movements closer than this are one event


class EventDetector:
    """`expected` names the channels whose absence from the very start is a technical condition."""

    def __init__(
        self, settings: EventSettings | None = None, expected: Collection[Channel] = ()
    ) -> None:
        self._settings = settings = settings or EventSettings()
        self._pause = Pause(settings)
        self._heart = HeartEvents(settings)
        self._bradycardia = self._heart.bradycardia
        self._desaturation = Desaturation(settings)
        self._abh = Abh(settings, self._pause, self._bradycardia, self._desaturation)
        self._episodes = (self._pause, self._bradycardia, self._desaturation, self._abh)
        self._movement = Span(Kind.MOVEMENT)
        self._moved_s = 0.0
        self._periodic = Span(Kind.PERIODIC_BREATHING)
        self._care = Span(Kind.CARE)
        self._ecg_loss = SignalLoss(Condition.ECG_SIGNAL, 8, Channel.ECG in expected)
        self._losses = (
            self._ecg_loss,
            SignalLoss(Condition.RESP_SIGNAL, settings.apnea_s, Channel.RESP in expected),
            SignalLoss(Condition.PPG_SIGNAL, 30, Channel.PPG in expected),
            SignalLoss(Condition.SPO2_SIGNAL, 30, Channel.SPO2 in expected),
        )
        self._spo2_seen = False
        self._conditions = NOTHING

    def push(self, signals: Signals) -> list[Event]:
        return [event for _, events, _ in self.ticks(signals) for event in events]

    def ticks(self, signals: Signals) -> Iterator[tuple[float, list[Event], frozenset[Condition]]]:
        """For each tick: its end, the events that became known, and the conditions that hold."""
        beats, breaths = _by_tick(signals.beats), _by_tick(signals.breaths)
        moving = (signals.movement.reshape(signals.ticks, -1) == 1).any(axis=1)
        qualities = np.column_stack(
            [signals.ecg_quality, signals.resp_quality, signals.ppg_quality, self._spo2(signals)]
        )
        columns = zip(
            range(signals.first_tick, signals.stop_tick),
            qualities.tolist(),
            self._heart.readings(signals),
            signals.breath_silent_s.tolist(),
            signals.spo2_pct.tolist(),
            np.column_stack([moving, signals.periodic, signals.care]).tolist(),
            signals.movement_source.tolist(),
            strict=True,
        )
        for tick, quality, heart, breath_silent_s, spo2_pct, flags, source in columns:
            t_s = tick_end_s(tick)
            events = []
            for loss, each in zip(self._losses, quality, strict=True):
                events += loss.step(t_s, each)
            new_beats = beats.get(tick, ())
            events += self._heart.step(t_s, heart, self._ecg_loss.active)
            events += self._pause.step(t_s, breaths.get(tick, ()), breath_silent_s)
            events += self._desaturation.step(t_s, spo2_pct)
            events += self._abh.step(t_s)
            in_episode = self._track_nadirs(new_beats, spo2_pct)
            events += self._states(t_s, source, *flags)
            if events or in_episode:
                self._conditions = self._current_conditions()
            yield t_s, events, self._conditions

    def _spo2(self, signals: Signals) -> NDArray[np.int64]:
        known = np.isfinite(signals.spo2_pct)
        seen = np.logical_or.accumulate(known) | self._spo2_seen
        self._spo2_seen = bool(seen[-1])
        return np.where(known, Quality.GOOD, np.where(seen, Quality.GAP, Quality.ABSENT))

    def _track_nadirs(self, beats: Sequence[Mark], spo2_pct: float) -> bool:
        in_episode = False
        for episode in self._episodes:
            if episode.active:
                in_episode = True
                episode.nadir.see(math.nan, spo2_pct)
                for _, interval_s in beats:
                    episode.nadir.see(60 / interval_s, math.nan)
        return in_episode

    def _states(
        self, t_s: float, source: int, moving: bool, periodic: bool, care: bool
    ) -> list[Event]:
        events = self._periodic.follow(t_s, periodic) + self._care.follow(t_s, care)
        if moving:
            self._moved_s = t_s
            if not self._movement.active:
                name = MovementSource(source).name.lower()
                events.append(self._movement.start(t_s, t_s, source=name))
        elif self._movement.active and t_s - self._moved_s > BOUT_GAP_S:
            events.append(self._movement.end(t_s, self._moved_s + 1 / TICK_HZ))
        return events

    def _current_conditions(self) -> frozenset[Condition]:
        limits, pause = self._settings, self._pause
        slow, low = self._bradycardia, self._desaturation
        apnea = pause.active and (pause.length_s >= limits.apnea_s or slow.active or low.active)
        holds = {
            Condition.ASYSTOLE: self._heart.asystole.active,
            Condition.APNEA: apnea,
            Condition.APNEA_SEVERE: apnea and pause.length_s >= limits.severe_apnea_s,
            Condition.BRADYCARDIA: slow.active,
            Condition.BRADYCARDIA_SEVERE: (
                slow.active and slow.nadir.bpm < limits.severe_bradycardia_bpm
            ),
            Condition.DESATURATION: low.active,
            Condition.DESATURATION_SEVERE: (
                low.active and low.nadir.pct < limits.severe_desaturation_pct
            ),
            **{loss.condition: loss.active for loss in self._losses},
        }
        return frozenset(condition for condition, held in holds.items() if held)


def _by_tick(table: Table) -> dict[int, list[Mark]]:
    marks = defaultdict(list)
    for tick, t_s, interval_s in table[["tick", "t_s", "interval_s"]].tolist():
        marks[tick].append((t_s, interval_s))
    return marks
