"""Events for what the link, the box and the monitor itself report."""

from collections.abc import Collection

from edge.conditions import Condition
from edge.records import Event, Kind, Span
from hal.intellivue import coded_alerts

Identity = tuple[tuple[str, object], ...]  # an event's details


class Equipment:
    def __init__(self) -> None:
        self._faults: dict[Identity, Span] = {}
        self._alerts: dict[Identity, Span] = {}
        self._latest: object = None

    def follow(
        self, t_s: float, conditions: frozenset[Condition], alerts: Collection[str]
    ) -> list[Event]:
        """The monitor's alerts are recorded, and drive nothing: its own alarms announce them."""
        if (latest := (conditions, tuple(alerts))) == self._latest:
            return []
        self._latest = latest
        faults: set[Identity] = {
            (("condition", c.value),) for c in conditions - {Condition.FORECAST}
        }
        coded: set[Identity] = {
            (("condition", name), ("source", source), ("code", code))
            for name, source, code in (coded_alerts(alerts) if alerts else ())
        }
        return _changes(t_s, Kind.TECHNICAL, self._faults, faults) + _changes(
            t_s, Kind.MONITOR_ALERT, self._alerts, coded
        )


def _changes(t_s: float, kind: Kind, held: dict[Identity, Span], now: set[Identity]) -> list[Event]:
    events = [held.pop(key).end(t_s, t_s) for key in sorted(held.keys() - now, key=str)]
    for key in sorted(now - held.keys(), key=str):
        held[key] = Span(kind, **dict(key))
        events.append(held[key].start(t_s, t_s))
    return events
