"""Whether a forecast has beaten chance on this infant, by a test that may be read at any time.

A step is *covered* if a warning was on between `horizon_s` and MIN_LEAD_S before it. By chance,
events come at one unknown rate whether a step is covered or not. The evidence against that is

    (likelihood if covered steps have r times the rate, averaged over fixed priors on r and rate)
    / (the highest likelihood that any single rate reaches).

Under chance this never exceeds a martingale that starts at 1, so by Ville's inequality it ever
reaches 1 / ALPHA with probability at most ALPHA, however long the stay and however often it is
consulted. Steps near care or stimulation, steps with no forecast, and the recovery after an event
count neither way; each of these is known before the step, which keeps the test valid.
"""

import heapq
import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from edge.forecast.types import STEP_S, Moment
from edge.records import Kind

# Three forecasts are audited, and together they must stay within 5%.
ALPHA = 0.05 / 3
RATE_RATIOS = (2.0, 3.0, 5.0, 8.0, 15.0)
PRIOR_HOURS = 1.5  # the prior on the uncovered rate is exponential: one event in this time
# A later warning may be a response to the event's own beginning, and is too late for a mattress.
MIN_LEAD_S = 30
# An onset can be dated this long before the box learns of it, so steps are scored this late.
SETTLE_S = 90
RECOVERY_S = 450
EVENTS_FOR_REJECTION = 15
# The mattress hides the outcome of a warning. Misses alone must not condemn untested warnings.
CHANCE_CATCHES_FOR_REJECTION = 2


class Verdict(StrEnum):
    UNPROVEN = "unproven"
    BETTER = "better than chance"
    NO_BETTER = "no better than chance"


@dataclass
class Tally:
    steps: int = 0
    covered_steps: int = 0
    events: int = 0
    caught: int = 0
    proven: bool = False

    @property
    def covered_share(self) -> float:
        return self.covered_steps / self.steps if self.steps else 0.0

    def log_evidence(self) -> float:
        if not self.events:
            return 0.0
        hours, covered_h = self.steps * STEP_S / 3600, self.covered_steps * STEP_S / 3600
        logs = [
            self.caught * math.log(ratio)
            - (self.events + 1) * math.log(PRIOR_HOURS + hours + (ratio - 1) * covered_h)
            for ratio in RATE_RATIOS
        ]
        top = max(logs)
        mixture = top + math.log(sum(math.exp(log - top) for log in logs) / len(logs))
        mixture += math.log(PRIOR_HOURS) + math.lgamma(self.events + 1)
        return mixture - self.events * (math.log(self.events / hours) - 1)

    @property
    def verdict(self) -> Verdict:
        if self.proven:
            return Verdict.BETTER
        by_chance = self.events * self.covered_share
        spread = math.sqrt(by_chance * (1 - self.covered_share))
        tested = self.events >= EVENTS_FOR_REJECTION and by_chance >= CHANCE_CATCHES_FOR_REJECTION
        if tested and self.caught <= by_chance + spread:
            return Verdict.NO_BETTER
        return Verdict.UNPROVEN

    def describe(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict.value,
            "events": self.events,
            "caught": self.caught,
            "caught_by_chance": round(self.events * self.covered_share, 1),
            "scored_hours": round(self.steps * STEP_S / 3600, 2),
        }


@dataclass(frozen=True)
class _Step:
    t_s: int
    scorable: bool
    covered: bool


class Audit:
    def __init__(self, targets: Collection[Kind], horizon_s: float) -> None:
        self.tally = Tally()
        self._targets, self._horizon_s = targets, horizon_s
        self._said: deque[tuple[bool, bool]] = deque()  # known and warning, over the last lead
        self._unsettled: deque[_Step] = deque()
        self._onsets_s: list[float] = []  # a heap: they do not become known in order
        self._warned_s = self._disturbed_s = self._recovered_s = -math.inf
        self._under_way: set[Kind] = set()

    def restart(self, tally: Tally) -> None:
        """Count on from `tally`, and forget warnings that were given before now."""
        self.tally = tally
        self._said.clear()
        self._unsettled.clear()
        self._warned_s = -math.inf

    def step(self, moment: Moment, known: bool, warning: bool) -> None:
        # Judged before this step's news, or an event would rule out the step of its own onset.
        recovered = not self._under_way and moment.t_s > self._recovered_s
        self._note_events(moment)
        if moment.care or moment.stimulated:
            self._disturbed_s = moment.t_s
        self._said.append((known, warning))
        was_known = False
        if len(self._said) > MIN_LEAD_S // STEP_S + 1:
            was_known, was_warning = self._said.popleft()
            if was_warning:
                self._warned_s = moment.t_s - MIN_LEAD_S - STEP_S
        undisturbed = moment.t_s - self._disturbed_s > self._horizon_s
        covered = moment.t_s - self._warned_s <= self._horizon_s
        self._unsettled.append(_Step(moment.t_s, was_known and undisturbed and recovered, covered))
        if len(self._unsettled) > SETTLE_S // STEP_S:
            self._settle(self._unsettled.popleft())

    def _note_events(self, moment: Moment) -> None:
        for event in moment.events:
            if event.kind not in self._targets:
                continue
            self._recovered_s = event.t_s + RECOVERY_S
            if event.state == "start":
                self._under_way.add(event.kind)
                heapq.heappush(self._onsets_s, event.onset_s)
            else:
                self._under_way.discard(event.kind)

    def _settle(self, step: _Step) -> None:
        onset_here = False
        while self._onsets_s and self._onsets_s[0] <= step.t_s:
            heapq.heappop(self._onsets_s)
            onset_here = True
        if onset_here:
            # What came after the onset belongs to the event, though that was not yet known.
            self._unsettled = deque(_Step(later.t_s, False, False) for later in self._unsettled)
        if not step.scorable:
            return
        tally = self.tally
        tally.steps += 1
        tally.covered_steps += step.covered
        if onset_here:
            tally.events += 1
            tally.caught += step.covered
            # Trust is lost again if the evidence for it runs out.
            tally.proven = tally.log_evidence() >= (0.0 if tally.proven else -math.log(ALPHA))
