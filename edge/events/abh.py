"""Apnea, bradycardia and hypoxia (ABH) events, after Zuzarte et al. 2021, section 2.3.

An event is a long pause, a shorter pause with a bradycardia or a desaturation, or a bradycardia
and a desaturation together.

Departures:
- The paper does not say how close "accompanied" is. Heart rate and saturation lag a pause, so
  they count until the limits of Lee et al. 2012 after its end. An event's end is therefore known
  up to DESATURATION_LAG_S after its offset.
- The onset is fixed when the event is first known, and is never before the last one's offset.
- The paper grades an event by its bradycardia, which is kept as `bradycardia_severity`. Here an
  event is as severe as its worst part.
"""

import math

from edge.events.bradycardia import Bradycardia
from edge.events.desaturation import Desaturation
from edge.events.pause import Pause
from edge.events.settings import EventSettings, worst
from edge.events.vitals import Episode, Nadir
from edge.records import Event, Kind

BRADYCARDIA_LAG_S = 25.0
DESATURATION_LAG_S = 38.0
# Without a pause to date it, an event began this long before heart rate and saturation were low.
CO_OCCURRENCE_LEAD_S = 20.0
JUST_ENDED_S = 3.0  # the breath that ends a pause is known within this time


class Abh(Episode):
    def __init__(
        self, settings: EventSettings, pause: Pause, slow: Bradycardia, low: Desaturation
    ) -> None:
        super().__init__(Kind.ABH, settings)
        self._pause, self._slow, self._low = pause, slow, low
        self._place_in_cluster = 0
        self._lowest_bradycardia_bpm = math.inf
        self._longest_pause_s = 0.0
        self._with_asystole = False

    def step(self, t_s: float, asystole: bool) -> list[Event]:
        pause, slow, low = self._pause, self._slow, self._low
        since_pause_s = 0.0 if pause.active else t_s - pause.offset_s
        after_pause = since_pause_s <= DESATURATION_LAG_S
        if not (self.active or after_pause or slow.active or low.active):
            return []
        events = []
        if not self.active:
            onset_s = self._onset(since_pause_s)
            if onset_s is None:
                return []
            events.append(self._open(t_s, onset_s))
        self._with_asystole |= asystole
        if slow.active:
            self._lowest_bradycardia_bpm = min(self._lowest_bradycardia_bpm, slow.nadir.bpm)
            self.nadir.see(slow.nadir.bpm, math.nan)
        if after_pause:
            self._longest_pause_s = max(self._longest_pause_s, pause.length_s)
        elif not (slow.active or low.active):
            events.append(self._close(t_s))
        return events

    def _onset(self, since_pause_s: float) -> float | None:
        pause, slow, low = self._pause, self._slow, self._low
        onsets_s = []
        if slow.active and low.active:
            onsets_s.append(max(slow.onset_s, low.onset_s) - CO_OCCURRENCE_LEAD_S)
        if since_pause_s <= DESATURATION_LAG_S and (
            pause.length_s >= self._settings.apnea_s
            or low.active
            or (slow.active and since_pause_s <= BRADYCARDIA_LAG_S)
            # Either may have come and gone before the pause was long enough to be known.
            or (since_pause_s < JUST_ENDED_S and max(slow.offset_s, low.offset_s) > pause.onset_s)
        ):
            onsets_s.append(pause.onset_s)
        return min(onsets_s, default=None)

    def _open(self, t_s: float, onset_s: float) -> Event:
        onset_s = max(onset_s, self.offset_s, 0.0)
        clustered = onset_s - self.offset_s <= self._settings.cluster_s
        self._place_in_cluster = self._place_in_cluster + 1 if clustered else 1
        self._lowest_bradycardia_bpm, self._longest_pause_s = math.inf, 0.0
        self.nadir, self._with_asystole = Nadir(), False
        for part in (self._pause, self._slow, self._low):
            if part.active:
                self.nadir.see(part.nadir.bpm, part.nadir.pct)
        return self.start(t_s, onset_s, place_in_cluster=self._place_in_cluster)

    def _close(self, t_s: float) -> Event:
        parts = (self._pause, self._slow, self._low)
        bradycardic = self._lowest_bradycardia_bpm < math.inf
        by_heart = self._settings.bradycardia_severity(self._lowest_bradycardia_bpm)
        severity = worst(
            "severe" if self._with_asystole else by_heart,
            self._settings.pause_severity(self._longest_pause_s),
            self._settings.desaturation_severity(self.nadir.pct),
        )
        return self.finish(
            t_s,
            max(part.offset_s for part in parts),
            any(part.interrupted and part.offset_s >= self.onset_s for part in parts),
            severity=severity,
            bradycardic=bradycardic,
            bradycardia_severity=by_heart if bradycardic else None,
            longest_pause_s=round(self._longest_pause_s, 1),
            place_in_cluster=self._place_in_cluster,
        )
