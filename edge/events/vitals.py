"""What the events of the infant have in common."""

import math
from typing import Any

from edge.events.settings import EventSettings
from edge.records import Event, Kind, Span

# A beat or breath as the detectors found it: its time and the interval that it ends.
Mark = tuple[float, float]

# A sign of recovery must last this long, so that a value that hovers gives one event.
RECOVERY_S = 2.0
# An event goes on through a gap for this long. Then it ends as `interrupted`, and the policy
# hands its alarm over to a technical one.
LONGEST_GAP_S = 30.0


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
    """A span that knows its nadir, and when it last ended. It is `interrupted` if no signal
    showed its end."""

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
