"""Alarms: delay, escalation, latching and silence, by the table. Times are signal time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from edge.conditions import Condition
from edge.policy.table import LINK, RULES, SIGNALS
from edge.records import Event, Kind, State
from hal.outputs import Priority

# However brief its condition, an alarm sounds for one whole burst.
SHORTEST_SOUND_S = 3.0


@dataclass
class Alarm:
    condition: Condition
    priority: Priority
    onset_s: float
    raised_s: float
    acknowledged: bool = False
    silenced: bool = False

    def event(self, t_s: float, state: State, **details: Any) -> Event:
        named = {"condition": self.condition.value, "priority": self.priority.label}
        return Event(t_s, Kind.ALARM, state, self.onset_s, named | details)


class Alarms:
    def __init__(self, silence_s: float) -> None:
        self._silence_s = silence_s
        self._since_s: dict[Condition, float] = {}
        self._active: dict[Condition, Alarm] = {}
        self._latched: set[Condition] = set()  # over, but not yet seen by anyone
        self._sound_until_s: dict[Priority, float] = {}
        self._silenced_s: float | None = None

    def step(self, t_s: float, conditions: frozenset[Condition]) -> list[Event]:
        self._time_conditions(t_s, conditions)
        events = []
        for condition in RULES:
            events += self._settle(t_s, condition)
        self._sound_until_s = {p: end_s for p, end_s in self._sound_until_s.items() if end_s > t_s}
        if self._silenced_s is not None:
            over = t_s >= self._silenced_s + self._silence_s
            if over or not any(alarm.silenced for alarm in self._active.values()):
                events += self._end_silence(t_s)
        return events

    def silence(self, t_s: float) -> list[Event]:
        """Pause the sound of the alarms that stand now, and clear those that are latched."""
        if not (self._active or self._latched or self._sound_until_s):
            return []
        events = self._end_silence(t_s)
        details = {
            "silenced": sorted(condition.value for condition in self._active),
            "acknowledged": sorted(condition.value for condition in self._latched),
        }
        for alarm in self._active.values():
            alarm.silenced = alarm.acknowledged = True
        self._latched.clear()
        self._sound_until_s.clear()
        self._silenced_s = t_s
        events.append(Event(t_s, Kind.SILENCE, "start", t_s, details))
        return events if self._active else events + self._end_silence(t_s)

    def due_s(self, t_s: float) -> float:
        """The next time at which something changes even if the conditions do not."""
        times_s = list(self._sound_until_s.values())
        for condition, since_s in self._since_s.items():
            times_s += [since_s + RULES[condition].delay_s, since_s + RULES[condition].escalate_s]
        if self._silenced_s is not None:
            times_s.append(self._silenced_s + self._silence_s)
        return min((time_s for time_s in times_s if time_s > t_s), default=math.inf)

    @property
    def sound(self) -> Priority | None:
        audible = [alarm.priority for alarm in self._active.values() if not alarm.silenced]
        return max([*audible, *self._sound_until_s], default=None)

    @property
    def lights(self) -> frozenset[Priority]:
        active = {alarm.priority for alarm in self._active.values()}
        latched = {RULES[condition].priority for condition in self._latched}
        return frozenset(active | latched | set(self._sound_until_s))

    @property
    def unacknowledged(self) -> set[Condition]:
        """The latching alarms that a restart must not clear."""
        unseen = {c for c, alarm in self._active.items() if not alarm.acknowledged}
        return self._latched | {condition for condition in unseen if RULES[condition].latching}

    def latch(self, conditions: Iterable[Condition]) -> None:
        self._latched.update(condition for condition in conditions if RULES[condition].latching)

    def silence_left_s(self, t_s: float) -> float:
        if self._silenced_s is None:
            return 0.0
        return min(max(self._silenced_s + self._silence_s - t_s, 0.0), self._silence_s)

    def status(self) -> list[dict[str, Any]]:
        """What is happening now comes before what has ended, and then the most urgent."""
        rows = [(a.priority, c, False, a.silenced) for c, a in self._active.items()]
        rows += [(RULES[c].priority, c, True, False) for c in sorted(self._latched)]
        return [
            {
                "condition": condition.value,
                "priority": priority.label,
                "text": RULES[condition].text,
                "latched": latched,
                "silenced": silenced,
            }
            for priority, condition, latched, silenced in sorted(rows, key=lambda r: (r[2], -r[0]))
        ]

    def _time_conditions(self, t_s: float, conditions: frozenset[Condition]) -> None:
        # A failing link passes from one diagnosis to the next, which must not restart the delay.
        link_since_s = min((s for c, s in self._since_s.items() if c in LINK), default=t_s)
        self._since_s = {
            condition: self._since_s.get(condition, link_since_s if condition in LINK else t_s)
            for condition in conditions
        }
        if LINK.isdisjoint(conditions):
            # A signal is back a moment after its link, so the outage does not count against it.
            for condition in (SIGNALS & conditions).difference(self._active):
                self._since_s[condition] += t_s - max(self._since_s[condition], link_since_s)

    def _called_for(self, t_s: float, condition: Condition) -> Priority | None:
        rule, since_s = RULES[condition], self._since_s.get(condition)
        if since_s is None or t_s < since_s + rule.delay_s:
            return None
        # A dead link takes every signal with it, and "check the leads" would mislead.
        # Nor can anyone say who the infant is before the signal is back.
        needs_link = condition in SIGNALS or condition is Condition.INFANT_UNCONFIRMED
        explained = needs_link and not LINK.isdisjoint(self._since_s)
        if explained and condition not in self._active:
            return None
        return Priority(rule.priority + 1) if t_s >= since_s + rule.escalate_s else rule.priority

    def _settle(self, t_s: float, condition: Condition) -> list[Event]:
        """End, start or escalate one alarm. An escalation is an end and a start."""
        old, priority = self._active.get(condition), self._called_for(t_s, condition)
        if priority == (old.priority if old else None):
            return []
        events = []
        if old:
            del self._active[condition]
            if priority is None and not old.acknowledged:
                self.latch([condition])
            duration_s = round(t_s - old.raised_s, 3)
            events.append(
                old.event(t_s, "end", duration_s=duration_s, latched=condition in self._latched)
            )
        if priority:
            new = self._active[condition] = Alarm(
                condition, priority, self._since_s[condition], t_s
            )
            self._latched.discard(condition)
            self._sound_until_s[priority] = t_s + SHORTEST_SOUND_S
            events.append(new.event(t_s, "start", escalated=old is not None))
        return events

    def _end_silence(self, t_s: float) -> list[Event]:
        if self._silenced_s is None:
            return []
        onset_s, self._silenced_s = self._silenced_s, None
        for alarm in self._active.values():
            alarm.silenced = False
        return [Event(t_s, Kind.SILENCE, "end", onset_s, {"duration_s": round(t_s - onset_s, 3)})]
