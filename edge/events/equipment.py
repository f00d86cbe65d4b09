"""Events for what the link, the box and the monitor itself report."""

from collections.abc import Collection

from edge.conditions import Condition
from edge.records import Event, Kind, Span


class Equipment:
    def __init__(self) -> None:
        self._faults: dict[str, Span] = {}
        self._alerts: dict[str, Span] = {}

    def follow(
        self, t_s: float, conditions: frozenset[Condition], alerts: Collection[str]
    ) -> list[Event]:
        """The monitor's alerts are recorded, and drive nothing: its own alarms announce them."""
        faults = {condition.value for condition in conditions - {Condition.FORECAST}}
        return _changes(t_s, Kind.TECHNICAL, self._faults, faults) + _changes(
            t_s, Kind.MONITOR_ALERT, self._alerts, set(alerts)
        )


def _changes(t_s: float, kind: Kind, held: dict[str, Span], now: set[str]) -> list[Event]:
    events = [held.pop(name).end(t_s, t_s) for name in sorted(held.keys() - now)]
    for name in sorted(now - held.keys()):
        held[name] = Span(kind, condition=name)
        events.append(held[name].start(t_s, t_s))
    return events
