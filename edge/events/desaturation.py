"""A low saturation, followed from its onset to its offset, and through blanks."""

import math

from edge.events.settings import EventSettings
from edge.events.vitals import LONGEST_GAP_S, RECOVERY_S, Episode
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ

RECOVERY_TICKS = round(RECOVERY_S * TICK_HZ)


class Desaturation(Episode):
    def __init__(self, settings: EventSettings) -> None:
        super().__init__(Kind.DESATURATION, settings)
        self._last_low_s = 0.0
        self._doubted_from_s: float | None = None
        self._normal_ticks = 0  # since the first reading that was not low

    def step(self, t_s: float, spo2_pct: float, doubted: bool) -> list[Event]:
        """A `doubted` reading delays the start. It never ends a desaturation that is under way."""
        if spo2_pct < self._settings.desaturation_pct:
            if t_s - self._last_low_s > LONGEST_GAP_S:
                self._doubted_from_s = None
            self._last_low_s, self._normal_ticks = t_s, 0
            return [] if self.active else self._begin(t_s, doubted)
        if not self.active:
            if not math.isnan(spo2_pct):
                self._doubted_from_s = None
            return []
        if self._normal_ticks or not math.isnan(spo2_pct):
            self._normal_ticks += 1
        blank_s = t_s - self._last_low_s - self._normal_ticks / TICK_HZ
        if self._normal_ticks < RECOVERY_TICKS and blank_s < LONGEST_GAP_S:
            return []
        severity = self._settings.desaturation_severity(self.nadir.pct)
        return [self.finish(t_s, self._last_low_s, blank_s > RECOVERY_S, severity=severity)]

    def _begin(self, t_s: float, doubted: bool) -> list[Event]:
        onset_s = t_s if self._doubted_from_s is None else self._doubted_from_s
        waiting = doubted and t_s - onset_s < self._settings.doubted_desaturation_s
        self._doubted_from_s = onset_s if waiting else None
        return [] if waiting else [self.start(t_s, onset_s)]
