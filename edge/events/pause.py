"""A pause in breathing, followed from the last peak of inspiration to the next, through gaps.

A gap shows neither a breath nor its absence. So a silence does not grow during a gap, and the gap
counts towards it only if the silence is still there afterwards.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.events.settings import EventSettings
from edge.events.vitals import LONGEST_GAP_S, RECOVERY_S, Episode, Mark
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ, Quality, Signals
from hal.blocks import Samples

# A silence this long is more than the wait for the next breath.
HALT_S = 2.0


@dataclass(frozen=True)
class Silences:
    """A block's breathing, by each tick's place in the block."""

    breaths: Mapping[int, Sequence[Mark]]
    from_s: Samples  # the last breath, or the end of a gap that came after it
    length_s: Samples  # NaN in a gap
    noisy: NDArray[np.bool_]
    breathed: NDArray[np.bool_]  # since the last gap, or since the box started


class Pause(Episode):
    def __init__(self, settings: EventSettings) -> None:
        super().__init__(Kind.PAUSE, settings)
        self.length_s = 0.0  # of the current or the last pause
        self.is_apnea = False  # the detector sets this, and it holds until the pause ends
        self._last_breath_s, self._last_gap_s = -math.inf, 0.0
        self._from_s = self._until_s = 0.0  # the silence, as far as it is known
        self._carried = False  # it began before a gap
        self._unconfirmed = False  # and has not been seen since
        self._ending: tuple[float, float] | None = None  # its offset, and when that is believed

    @property
    def busy(self) -> bool:
        return self.active or self._carried

    def silences(self, signals: Signals) -> Silences:
        """Call once for each block."""
        noisy = signals.resp_quality == Quality.NOISY
        breaths, latest_s = defaultdict(list), np.full(signals.ticks, self._last_breath_s)
        places = signals.breaths["tick"] - signals.first_tick
        # A swing in heavy noise is no evidence of a breath.
        believed = ~noisy[places]
        places, found = places[believed], signals.breaths[believed]
        for place, mark in zip(places.tolist(), found[["t_s", "interval_s"]].tolist(), strict=True):
            breaths[place].append(mark)
        np.maximum.at(latest_s, places, found["t_s"])
        breath_s = np.maximum.accumulate(latest_s)
        ends_s = (signals.first_tick + 1 + np.arange(signals.ticks)) / TICK_HZ
        gap = np.isnan(signals.breath_silent_s)
        gap_s = np.maximum.accumulate(np.where(gap, ends_s, self._last_gap_s))
        self._last_breath_s, self._last_gap_s = float(breath_s[-1]), float(gap_s[-1])
        from_s = np.maximum(breath_s, gap_s)
        return Silences(breaths, from_s, signals.breath_silent_s, noisy, breath_s > gap_s)

    def watched(self, silences: Silences) -> NDArray[np.bool_]:
        """The ticks that `step` must be given, besides those at which the pause is `busy`."""
        pause_s = self._settings.pause_s
        watched = silences.length_s >= pause_s
        for place, marks in silences.breaths.items():
            for _, interval_s in marks:
                if interval_s >= pause_s:
                    watched[place] = True
        # The last tick before a gap says what there is to carry, and the next block may be a gap.
        edges = np.diff(np.isnan(silences.length_s))
        return watched | np.append(edges, True) | np.append(True, edges)

    def step(self, t_s: float, silences: Silences, place: int) -> list[Event]:
        events = []
        for breath_s, interval_s in silences.breaths.get(place, ()):
            events += self._breathe(t_s, breath_s, interval_s)
        if self._ending and silences.noisy[place]:
            self._ending = None  # that was the start of the noise
        if self._ending:
            offset_s, believed_s = self._ending
            if t_s < believed_s:
                return events
            events.append(self._close(t_s, offset_s))
        silent_s = float(silences.length_s[place])
        if math.isnan(silent_s):
            return events + self._carry(t_s)
        from_s = float(silences.from_s[place])
        if not self._carried:
            self._from_s = from_s
        if not self._carried or silent_s >= HALT_S:
            self._until_s, self._unconfirmed = from_s + silent_s, False
        length_s = self._until_s - self._from_s if self._carried else silent_s
        if self.active:
            self.length_s = max(self.length_s, length_s)
        elif length_s >= self._settings.pause_s:
            self.length_s = length_s
            events.append(self.start(t_s, self._from_s))
        return events

    def _breathe(self, t_s: float, breath_s: float, interval_s: float) -> list[Event]:
        if self._ending:
            return []
        events = []
        if self._carried and not self._unconfirmed:
            interval_s = breath_s - self._from_s
        # A pause that only just qualifies is first known when the next breath ends it.
        if not self.active and interval_s >= self._settings.pause_s:
            events.append(self.start(t_s, breath_s - interval_s))
        offset_s = self._until_s if self._unconfirmed else breath_s
        if self.is_apnea:
            self._ending = offset_s, t_s + RECOVERY_S
        elif self.active:
            events.append(self._close(t_s, offset_s))
        else:
            self._forget()
        return events

    def _carry(self, t_s: float) -> list[Event]:
        """An apnea outlasts any gap up to the limit; other silences, one no longer than they."""
        seen_s = self._until_s - self._from_s
        self._carried = self._unconfirmed = seen_s >= HALT_S
        if t_s - self._until_s <= (LONGEST_GAP_S if self.is_apnea else min(seen_s, LONGEST_GAP_S)):
            return []
        if self.active:
            return [self._close(t_s, self._until_s)]
        self._forget()
        return []

    def _close(self, t_s: float, offset_s: float) -> Event:
        self.length_s = offset_s - self.onset_s
        severity = self._settings.pause_severity(self.length_s)
        event = self.finish(t_s, offset_s, self._unconfirmed, severity=severity)
        self._forget()
        return event

    def _forget(self) -> None:
        self._from_s = self._until_s = 0.0
        self.is_apnea = self._carried = self._unconfirmed = False
        self._ending = None
