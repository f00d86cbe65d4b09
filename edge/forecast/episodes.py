"""Joins the events that overlap into episodes, which are what a forecast is judged on."""

import math
from collections.abc import Collection, Iterable

from edge.records import Event, Kind

# A forecast needs this much signal after an episode, or it would be reading the episode itself.
RECOVERY_S = 60


class Episodes:
    """Follows the latest episode of the given kinds."""

    def __init__(self, kinds: Collection[Kind]) -> None:
        self.onset_s = self.offset_s = -math.inf
        self._kinds = kinds
        self._under_way: set[Kind] = set()

    @property
    def under_way(self) -> bool:
        return bool(self._under_way)

    def recovered(self, t_s: float) -> bool:
        return not self._under_way and t_s >= self.offset_s + RECOVERY_S

    def follow(self, events: Iterable[Event]) -> bool:
        """Whether a new episode began. A later part of one may still move `onset_s` back."""
        began = False
        for event in events:
            if event.kind not in self._kinds:
                continue
            if event.state == "end":
                self._under_way.discard(event.kind)
                length_s = event.details.get("duration_s", event.t_s - event.onset_s)
                self.offset_s = max(self.offset_s, event.onset_s + length_s)
                continue
            if self._under_way or event.onset_s <= self.offset_s or began:
                self.onset_s = min(self.onset_s, event.onset_s)
            else:
                self.onset_s, began = event.onset_s, True
            self._under_way.add(event.kind)
        return began
