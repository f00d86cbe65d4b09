"""Follows the allocations through a run of the service, and says when the mattress is wanted.

It only asks. The mattress's own limits and stops decide, and no alarm passes through here.
"""

import math
from dataclasses import replace

from edge.records import Event, Kind
from edge.study.schedule import Allocation, crossover_period, warning_period
from edge.study.settings import StudySettings

# Outside a trial, a run ends this long after its warning does. An event ends a warning at once.
RUN_ON_S = 90.0
RECHECK_S = 5.0  # how often a warning that is not yet eligible is looked at again
# The hourly limit trims a run by a few seconds, which should not make a warning ineligible.
ENOUGH_OF_A_RUN = 0.9


class Allocator:
    """Its arguments and events are in signal time, which began `offset_s` into the stay."""

    def __init__(self, study: StudySettings, run_s: float) -> None:
        self.allocation: Allocation | None = None  # the latest, in the stay's time
        self.rests_on_trust = False  # if so, some warnings go untreated even outside a trial
        self._study = study
        self._run_s = run_s
        self._infant = ""
        self._offset_s = 0.0
        self._waiting = False
        self._run_on_until_s = math.inf

    def enrol(self, infant: str, offset_s: float, latest: Allocation | None = None) -> None:
        """Before the first step. `latest` is the allocation that the last run ended with."""
        self._infant, self._offset_s, self.allocation = infant, offset_s, latest

    def allocate(self, t_s: float, warned: bool, room_s: float) -> list[Event]:
        """The event of a new allocation. `room_s` is the longest run that could start now."""
        study, stay_s = self._study, self._stay_s(t_s)
        self._waiting = False
        self._run_on_until_s = math.inf if warned else min(self._run_on_until_s, t_s + RUN_ON_S)
        if study.design == "crossover":
            new = crossover_period(study, self._infant, math.floor(stay_s / study.cycle_s))
            if new == self.allocation:
                return []
        else:
            if not (warned and self._draws_warnings) or stay_s < self._next_draw_s():
                return []
            whole_run_s = min(self._run_s, study.period_s) if study.design == "warnings" else 0.0
            if room_s <= ENOUGH_OF_A_RUN * whole_run_s:
                self._waiting = True
                return []
            new = warning_period(study, self._infant, stay_s)
        self.allocation = new
        details = {
            "change": "allocation",
            "design": study.design,
            "number": new.number,
            "arm": new.arm,
            "off_chance": round(new.off_chance, 4),
            "starts_in_s": round(new.start_s - stay_s, 3),
            "period_s": round(new.end_s - new.start_s, 3),
        }
        return [Event(t_s, Kind.STUDY, "start", t_s, details)]

    def current(self, t_s: float) -> Allocation | None:
        """The allocation whose period holds this time, in signal time."""
        latest = self.allocation
        if latest is None or not latest.start_s <= self._stay_s(t_s) < latest.end_s:
            return None
        start_s, end_s = latest.start_s - self._offset_s, latest.end_s - self._offset_s
        return replace(latest, start_s=start_s, end_s=end_s)

    def wants_run(self, t_s: float, warned: bool) -> bool:
        current = self.current(t_s)
        if current is None:
            return warned and self._study.design == "none" and not self.rests_on_trust
        if self._study.design == "warnings":
            return current.arm != "off"
        return current.arm == "continuous" or (current.arm == "forecast" and warned)

    def ends_run(self, t_s: float) -> str | None:
        """Why a run must stop now, if it must. In a trial, none outlasts its period."""
        if self._study.design == "none":
            return "warning_over" if t_s >= self._run_on_until_s else None
        current = self.current(t_s)
        return "period" if current is None or current.arm == "off" else None

    def due_s(self, t_s: float) -> float:
        """The next time at which something may change even if the conditions do not."""
        times_s = [t_s + RECHECK_S] if self._waiting else []
        if self._run_on_until_s > t_s:
            times_s.append(self._run_on_until_s)
        if latest := self.allocation:
            for stay_s in (latest.start_s, latest.end_s, self._next_draw_s()):
                if stay_s > self._stay_s(t_s):
                    times_s.append(round(stay_s - self._offset_s, 3))
        return min(times_s, default=math.inf)

    @property
    def _draws_warnings(self) -> bool:
        return self._study.design == "warnings" or self.rests_on_trust

    def _next_draw_s(self) -> float:
        """The same in both arms, so that the arm does not choose the next warning."""
        if self.allocation is None:
            return -math.inf
        washout_s = self._study.washout_s if self._study.design == "warnings" else 0.0
        return self.allocation.end_s + washout_s

    def _stay_s(self, t_s: float) -> float:
        return round(t_s + self._offset_s, 3)
