"""When the mattress runs, and the limits on its time. Times are signal time."""

import math
from typing import Any, NamedTuple

from edge.conditions import Condition
from edge.policy.settings import MattressSettings
from edge.policy.table import RULES, Effect
from edge.records import Event, Kind

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
# The surface stops a little after the policy does: a block's delay, a buffer and the ramp.
# Every run is charged this much more than it lasted, and is ended this much before a limit.
OVERRUN_S = 5.0
SHORTEST_RUN_S = 30.0
# A run may have begun after the last snapshot of a killed service, which takes one a minute.
UNSAVED_S = 90.0

BARS = (Effect.HOLD, Effect.STOP)

Run = tuple[float, float]


class Limit(NamedTuple):
    """The mattress runs for at most `most_s` of any `window_s`. `past` is oldest first."""

    window_s: float
    most_s: float

    def allowance_s(self, past: list[Run], t_s: float) -> float:
        """The longest run from now that keeps every window within the limit.

        Each window must hold `window_s - most_s` of rest. So go back until that much rest has
        passed, and take what ran in that time off the allowance.
        """
        allowance_s, rest_needed_s = self.most_s, self.window_s - self.most_s
        for start_s, end_s in reversed(past):
            rest_needed_s -= t_s - end_s
            if rest_needed_s <= 0:
                break
            allowance_s -= end_s - start_s
            t_s = start_s
        return allowance_s - OVERRUN_S

    def allows_from_s(self, past: list[Run], length_s: float) -> float:
        """The time from which a run of this length is allowed."""
        spare_s, later_runs_s = self.most_s - OVERRUN_S - length_s, 0.0
        for start_s, end_s in reversed(past):
            if later_runs_s + end_s - start_s > spare_s:
                # This run is one too many: wait until a whole window's rest has followed it.
                return end_s + later_runs_s + self.window_s - self.most_s + 0.001
            later_runs_s += end_s - start_s
        return -math.inf


class Mattress:
    def __init__(self, settings: MattressSettings, ready_s: float = -math.inf) -> None:
        self._settings, self._ready_s = settings, ready_s
        self._hour = Limit(HOUR_S, HOUR_S * settings.share_of_hour)
        self._day = Limit(DAY_S, HOUR_S * settings.hours_per_day)
        self._past: list[Run] = []  # oldest first
        self._rested_s = ready_s  # the time from which a run worth starting is allowed
        self._run: Run | None = None  # its start and its planned end

    @property
    def running(self) -> bool:
        return self._run is not None

    def left_s(self, t_s: float) -> float:
        return max(self._run[1] - t_s, 0.0) if self._run else 0.0

    def wait_s(self, t_s: float) -> float:
        """How long the limits would keep a forecast waiting."""
        return 0.0 if self._run else max(self._rested_s - t_s, 0.0)

    def room_s(self, t_s: float, conditions: frozenset[Condition], care: bool) -> float:
        """How long a run that was asked for now could last; 0 if none could start."""
        barred = any(RULES[condition].mattress in BARS for condition in conditions)
        if self._run or care or barred or t_s < self._rested_s:
            return 0.0
        allowances_s = (limit.allowance_s(self._past, t_s) for limit in (self._hour, self._day))
        return min(self._settings.run_s, *allowances_s)

    def due_s(self, t_s: float) -> float:
        """The next time at which something may change even if the conditions do not."""
        due_s = self._run[1] if self._run else self._rested_s
        return due_s if due_s > t_s else math.inf

    def step(
        self, t_s: float, conditions: frozenset[Condition], care: bool, wanted: bool
    ) -> list[Event]:
        if self._run:
            causes = sorted(c.value for c in conditions if RULES[c].mattress is Effect.STOP)
            if care or causes:
                return self.stop(t_s, "care" if care else causes[0])
            return self.stop(t_s, "time") if t_s >= self._run[1] else []
        length_s = self.room_s(t_s, conditions, care) if wanted else 0.0
        if length_s <= 0:
            return []
        self._run = (t_s, t_s + length_s)
        details: dict[str, Any] = {"planned_s": round(length_s, 3)}
        if self._settings.drive == "amplifier":
            details["displacement_um"] = self._settings.displacement_um
        return [Event(t_s, Kind.MATTRESS, "start", t_s, details)]

    def stop(self, t_s: float, reason: str) -> list[Event]:
        if not self._run:
            return []
        start_s, self._run = self._run[0], None
        recent = [run for run in self._past if run[1] > t_s - DAY_S]
        self.restore([*recent, (start_s, t_s + OVERRUN_S)])
        details = {"reason": reason, "duration_s": round(t_s - start_s, 3)}
        return [Event(t_s, Kind.MATTRESS, "end", start_s, details)]

    def history(self, t_s: float, closed: bool) -> list[Run]:
        """The runs that a restart must count, with the restart at time 0.

        An outage counts as no rest. Unless the service is closing, the worst is assumed of what
        follows: a run goes on to its planned end, or one begins at once.
        """
        runs = list(self._past)
        if self._run:
            runs.append((self._run[0], self._run[1] + OVERRUN_S))
        elif not closed:
            start_s = max(t_s, runs[-1][1]) if runs else t_s
            runs.append((start_s, start_s + UNSAVED_S))
        now_s = max(t_s, runs[-1][1]) if runs else t_s
        return [(start - now_s, end - now_s) for start, end in runs if end > now_s - DAY_S]

    def restore(self, history: list[Run]) -> None:
        self._past, self._rested_s = history, self._ready_s
        if history:
            length_s = min(self._settings.run_s, SHORTEST_RUN_S)
            self._rested_s = max(
                self._ready_s,
                history[-1][1] + self._settings.rest_s,
                *(limit.allows_from_s(history, length_s) for limit in (self._hour, self._day)),
            )

    def heaviest_history(self) -> list[Run]:
        """The most, and the latest, that the limits can have let run before time 0."""
        runs: list[Run] = []
        for hours_ago in range(24):
            length_s = min(self._hour.most_s, self._day.most_s - hours_ago * self._hour.most_s)
            if length_s > 0:
                runs.insert(0, (-hours_ago * HOUR_S - length_s, -hours_ago * HOUR_S))
        return runs
