"""The policy: conditions in, events and commands out. It does no I/O and reads no clock."""

import math
from itertools import pairwise
from typing import Any

from edge.conditions import Condition
from edge.policy.alarms import Alarms
from edge.policy.handover import Handover
from edge.policy.mattress import Mattress, Run
from edge.policy.settings import AlarmSettings, MattressSettings, Mode
from edge.policy.table import RULES, Effect
from edge.records import Event
from edge.study import Allocator, StudySettings
from hal.outputs import ALL_OFF, Commands

SNAPSHOT_VERSION = 1
NO_STUDY = StudySettings()


class Policy:
    def __init__(
        self,
        mode: Mode,
        alarm_settings: AlarmSettings,
        mattress_settings: MattressSettings,
        study: StudySettings = NO_STUDY,
        ready_s: float = -math.inf,
    ) -> None:
        """No run of the mattress starts before `ready_s`."""
        self.mode = mode
        self.commands = ALL_OFF
        self.stimulating = False
        self.allocator = Allocator(study, mattress_settings.run_s)
        self._blind = study.blind
        self._alarms = Alarms(alarm_settings.silence_s)
        self._handover = Handover()
        self._mattress = Mattress(mattress_settings, ready_s)
        self._conditions: frozenset[Condition] = frozenset()
        self._care = False
        self._closed = False
        self._t_s = 0.0
        self.due_s = 0.0  # until then, the same conditions change nothing

    def cannot_rule_out(self, conditions: frozenset[Condition]) -> None:
        """Say, before a step, which measured conditions may hold though no signal shows them."""
        if conditions != self._handover.unseen:
            self._handover.unseen, self.due_s = conditions, 0.0

    def step(self, t_s: float, conditions: frozenset[Condition], care: bool) -> list[Event]:
        self._t_s = t_s
        if t_s < self.due_s and care == self._care and conditions == self._conditions:
            return []
        self._conditions, self._care = conditions, bool(care)
        conditions = self._handover.complete(conditions)
        if care:
            conditions -= {Condition.FORECAST}
        events = self._alarms.step(t_s, conditions)
        if self.mode == "treat":
            events += self._treat(t_s, conditions)
        self._publish()
        return events

    def silence(self, t_s: float) -> list[Event]:
        """The silence button, which also acknowledges latched alarms."""
        events = self._alarms.silence(t_s)
        self._handover.acknowledge()
        self._publish()
        self.due_s = 0.0
        return events

    def close(self, t_s: float) -> list[Event]:
        """End whatever is under way. A snapshot taken after this assumes no further run."""
        self._t_s, self._care, self._closed = t_s, False, True
        events = self._alarms.step(t_s, frozenset()) + self._mattress.stop(t_s, "stopped")
        self.commands, self.stimulating = ALL_OFF, False
        return events

    def status(self) -> dict[str, Any]:
        return {
            "alarms": self._alarms.status(),
            "silence_left_s": round(self._alarms.silence_left_s(self._t_s), 1),
            "mattress": {
                "on": self.stimulating,
                "left_s": round(self._mattress.left_s(self._t_s), 1),
                "wait_s": round(self._mattress.wait_s(self._t_s), 1),
            },
        }

    def snapshot(self) -> dict[str, Any]:
        """What a restart must remember. Save it at each mattress event and every minute."""
        cannot_run = self._closed or self.mode != "treat"
        return {
            "version": SNAPSHOT_VERSION,
            "runs_s": [list(run) for run in self._mattress.history(self._t_s, cannot_run)],
            "latched": sorted(condition.value for condition in self._alarms.unacknowledged),
            "under_way": sorted(condition.value for condition in self._handover.unresolved),
        }

    def restore(self, snapshot: Any) -> None:
        """Continue from a snapshot, before the first step.

        Anything unreadable, None included, is taken to mean that the mattress has only just used
        up its hour and its day.
        """
        try:
            runs, latched, under_way = _parse(snapshot)
        except (KeyError, TypeError, ValueError, OverflowError):
            runs, latched, under_way = self._mattress.heaviest_history(), [], []
        self._mattress.restore(runs)
        self._alarms.latch(latched)
        self._handover.restore(frozenset(under_way))
        self._publish()
        self.due_s = 0.0

    def _treat(self, t_s: float, conditions: frozenset[Condition]) -> list[Event]:
        allocator, mattress = self.allocator, self._mattress
        warned = any(RULES[condition].mattress is Effect.START for condition in conditions)
        events = allocator.allocate(t_s, warned, mattress.room_s(t_s, conditions, self._care))
        if reason := allocator.ends_run(t_s):
            events += mattress.stop(t_s, reason)
        return events + mattress.step(t_s, conditions, self._care, allocator.wants_run(t_s, warned))

    def _publish(self) -> None:
        parts = (self._alarms, self._mattress, self.allocator)
        self.due_s = min(part.due_s(self._t_s) for part in parts)
        self.stimulating = self._mattress.running
        if self.mode != "shadow":
            self.commands = Commands(
                self._alarms.sound,
                self._alarms.lights,
                self._care,
                self.stimulating,
                paused_light=self._alarms.silence_left_s(self._t_s) > 0,
                mattress_light=self.stimulating and not self._blind,
            )


def _parse(snapshot: Any) -> tuple[list[Run], list[Condition], list[Condition]]:
    if snapshot["version"] != SNAPSHOT_VERSION or not isinstance(snapshot["runs_s"], list):
        raise ValueError("not a snapshot of this version")
    runs = [(float(start_s), float(end_s)) for start_s, end_s in snapshot["runs_s"]]
    times_s = [time_s for run in runs for time_s in run] + [0.0]
    if not all(math.isfinite(a) and a <= b for a, b in pairwise(times_s)):
        raise ValueError("runs out of order")
    latched, under_way = snapshot["latched"], snapshot.get("under_way", [])
    return runs, list(map(Condition, latched)), list(map(Condition, under_way))
