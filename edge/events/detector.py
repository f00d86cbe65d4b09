"""Finds every measured event in the signals, and says which conditions hold from tick to tick."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from edge.conditions import MEASURED, Condition
from edge.events.episodes import Episodes
from edge.events.settings import EventSettings
from edge.events.signal_loss import SignalLoss
from edge.events.states import States
from edge.records import Event
from edge.signals.types import TICK_HZ, Qualities, Quality, Signals
from hal.blocks import Channel

NOTHING: frozenset[Condition] = frozenset()


@dataclass(frozen=True)
class Findings:
    """The events that became known at a tick, and what holds from then until the next change."""

    events: list[Event]
    conditions: frozenset[Condition] = NOTHING
    unseen: frozenset[Condition] = MEASURED  # not ruled out since a restart or a long gap


class EventDetector:
    """`expected` names the channels whose absence from the very start is a technical condition."""

    def __init__(
        self, settings: EventSettings | None = None, expected: Collection[Channel] = ()
    ) -> None:
        settings = settings or EventSettings()
        self._episodes = Episodes(settings)
        self._states = States()
        self._losses = (
            SignalLoss(Condition.ECG_SIGNAL, 8, Channel.ECG in expected),
            SignalLoss(Condition.RESP_SIGNAL, settings.apnea_s, Channel.RESP in expected),
            SignalLoss(Condition.PPG_SIGNAL, 30, Channel.PPG in expected),
            SignalLoss(Condition.SPO2_SIGNAL, 30, Channel.SPO2 in expected),
        )
        self._lost = NOTHING
        self._spo2_seen = False

    def detect(self, signals: Signals) -> list[Event]:
        return [event for found in self.changes(signals).values() for event in found.events]

    def changes(self, signals: Signals) -> dict[int, Findings]:
        """By tick, in order. A tick at which nothing changes is left out."""
        episodes = self._episodes
        events: dict[int, list[Event]] = defaultdict(list)
        turned: dict[int, set[Condition]] = defaultdict(set)  # signals that went or came back
        qualities = signals.ecg_quality, signals.resp_quality, signals.ppg_quality
        for loss, each in zip(self._losses, (*qualities, self._spo2(signals)), strict=True):
            for event in loss.changes(signals.first_tick, each):
                events[_tick_of(event)].append(event)
                turned[_tick_of(event)].add(loss.condition)
        held = latest = episodes.conditions, episodes.unseen
        held_from = {}
        for tick, measured in episodes.steps(signals):
            if measured or latest != (episodes.conditions, episodes.unseen):
                events[tick] += measured
                held_from[tick] = latest = episodes.conditions, episodes.unseen
        for event in self._states.changes(signals):
            events[_tick_of(event)].append(event)

        changes = {}
        for tick in sorted(events):
            conditions, unseen = held = held_from.get(tick, held)
            self._lost ^= turned[tick]
            changes[tick] = Findings(events[tick], conditions | self._lost, unseen)
        return changes

    def _spo2(self, signals: Signals) -> Qualities:
        known = np.isfinite(signals.spo2_pct)
        seen = np.logical_or.accumulate(known) | self._spo2_seen
        self._spo2_seen = bool(seen[-1])
        blank = np.where(seen, Quality.GAP, Quality.ABSENT)
        return np.where(known, Quality.GOOD, blank).astype(np.uint8)


def _tick_of(event: Event) -> int:
    return round(event.t_s * TICK_HZ) - 1
