"""Whether events gather under a forecast's warnings, more than this infant's own rate explains.

A step is *covered* if a warning was on between `horizon_s` and LEAD_S before it. At each event,
two accounts are compared: that covered steps have the same rate as others had lately, or
RATE_RATIO times that rate. The evidence is the sum of the log likelihood ratios, and it ages.

Steps near care or stimulation, steps with no forecast, and the recovery after an event count
neither way. Each of these is known before the step, so leaving them out favours neither account.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.forecast.episodes import Episodes
from edge.forecast.types import STEP_S, Moment, Review
from edge.records import Kind
from models.arrays import Arrays, take
from models.hazard.model import LEAD_S

RATE_RATIO = 3.0
HALF_LIFE_S = 48 * 3600
# Neither a good day nor a bad one may outweigh all that comes after it.
LEAST_EVIDENCE, MOST_EVIDENCE = -4.0, 10.0
# Events cluster, so an event is compared only with steps about as long after the last one.
SINCE_EVENT_EDGES_S = (300, 900)
SHARE_MEMORY_S = 2 * 3600  # of scored time, for each of those
PRIOR_SHARE, PRIOR_S = 0.3, 300.0
# An onset can be dated this long before the box learns of it, so steps are scored this late.
SETTLE_S = 90
REVIEWABLE_EVENTS = 200


def aged(evidence: float, seconds: float) -> float:
    return evidence * 0.5 ** (seconds / HALF_LIFE_S)


class Evidence:
    def __init__(self) -> None:
        self.value = 0.0
        # By time since the last event: recent scored seconds, and how many were covered.
        self.seconds = [[PRIOR_S, PRIOR_S * PRIOR_SHARE] for _ in (0, *SINCE_EVENT_EDGES_S)]

    def watch(self, seconds: float, covered: bool, since_event_s: float) -> None:
        recent = self.seconds[bisect_right(SINCE_EVENT_EDGES_S, since_event_s)]
        kept = math.exp(-seconds / SHARE_MEMORY_S)
        recent[0] = recent[0] * kept + SHARE_MEMORY_S * (1 - kept)
        recent[1] = recent[1] * kept + SHARE_MEMORY_S * (1 - kept) * covered

    def chance(self, since_event_s: float) -> float:
        """That an event now would be covered, if warnings had nothing to do with events."""
        scored_s, covered_s = self.seconds[bisect_right(SINCE_EVENT_EDGES_S, since_event_s)]
        return covered_s / scored_s

    def add(self, amount: float) -> float:
        """Returns how much of it the limits let in."""
        before = self.value
        self.value = min(max(before + amount, LEAST_EVIDENCE), MOST_EVIDENCE)
        return self.value - before

    def score(self, caught: bool, chance: float) -> float:
        return self.add(caught * math.log(RATE_RATIO) - math.log(1 + (RATE_RATIO - 1) * chance))


@dataclass
class Tally:
    steps: int = 0
    events: int = 0
    caught: int = 0
    caught_by_chance: float = 0.0


@dataclass
class _Scored:
    """An event that a review may yet withdraw."""

    onset_s: float
    caught: float
    chance: float
    evidence: float
    counted: float = True


class _Step(NamedTuple):
    t_s: int
    scorable: bool
    covered: bool
    since_event_s: float


class Audit:
    def __init__(self, targets: Collection[Kind], horizon_s: float) -> None:
        self._episodes, self._horizon_s = Episodes(targets), horizon_s
        self._now_s = 0
        self._warned_s = -math.inf
        self._disturbed_s = -math.inf
        self._onsets_s: list[float] = []  # known, but not yet settled
        self.restart()

    def restart(self) -> None:
        """Count from nothing, and forget the warnings that were given before now."""
        self.tally, self.evidence = Tally(), Evidence()
        self._scored: deque[_Scored] = deque(maxlen=REVIEWABLE_EVENTS)
        self._unsettled: deque[_Step] = deque()
        self._forget_warnings()

    def describe(self) -> dict[str, Any]:
        return {
            "events": self.tally.events,
            "caught": self.tally.caught,
            "caught_by_chance": round(self.tally.caught_by_chance, 1),
            "scored_hours": round(self.tally.steps * STEP_S / 3600, 2),
        }

    def step(self, moment: Moment, known: bool, warning: bool) -> None:
        t_s = self._now_s = moment.t_s
        self.evidence.value = aged(self.evidence.value, STEP_S)
        if moment.care or moment.stimulated:
            self._disturbed_s = t_s
        self._said.append((known and self._episodes.recovered(t_s), warning))
        was_known = False
        if len(self._said) > LEAD_S // STEP_S + 1:
            was_known, was_warning = self._said.popleft()
            if was_known and was_warning:
                self._warned_s = t_s - LEAD_S - STEP_S
        scorable = was_known and t_s - self._disturbed_s > self._horizon_s
        covered = t_s - self._warned_s <= self._horizon_s
        # Judged before this step's news, or an event would rule out the step of its own onset.
        self._unsettled.append(_Step(t_s, scorable, covered, t_s - self._episodes.offset_s))
        if moment.events:
            self._note_events(moment)
        if len(self._unsettled) > SETTLE_S // STEP_S:
            self._settle(self._unsettled.popleft())

    def review(self, review: Review) -> None:
        if review.artifact and any(map(review.covers, self._onsets_s)):
            self._unsettled = deque(step._replace(scorable=False) for step in self._unsettled)
        for event in self._scored:
            if review.covers(event.onset_s) and event.counted == review.artifact:
                event.counted = not review.artifact
                sign = 1 if event.counted else -1
                self._count(event, sign)
                self.evidence.add(sign * aged(event.evidence, self._now_s - event.onset_s))

    def snapshot(self) -> dict[str, NDArray[Any]]:
        scored = np.array([[*vars(each).values()] for each in self._scored], float).reshape(-1, 5)
        scored[:, 0] -= self._now_s
        return {
            "tally": np.array([*vars(self.tally).values()]),
            "evidence": np.array(self.evidence.value),
            "seconds": np.array(self.evidence.seconds),
            "scored": scored,
        }

    def restore(self, arrays: Arrays) -> None:
        """Everything is checked before anything is changed."""
        steps, events, caught, by_chance = take(arrays, "tally", (4,)).tolist()
        value = float(take(arrays, "evidence", ()))
        seconds = take(arrays, "seconds", (len(self.evidence.seconds), 2))
        scored = take(arrays, "scored", (None, 5)).tolist()
        self.restart()
        self.tally = Tally(int(steps), int(events), int(caught), by_chance)
        self.evidence.add(value)
        self.evidence.seconds = seconds.tolist()
        self._scored += (_Scored(self._now_s + onset_s, *rest) for onset_s, *rest in scored)

    def restore_counts(self, steps: int, covered_steps: int, events: int, caught: int) -> None:
        """From the totals that version 0.1 saved."""
        self.restart()
        share = covered_steps / max(steps, 1)
        self.tally = Tally(steps, events, caught, events * share)
        self.evidence.add(
            caught * math.log(RATE_RATIO) - events * math.log(1 + (RATE_RATIO - 1) * share)
        )

    def _forget_warnings(self) -> None:
        self._said: deque[tuple[bool, bool]] = deque()  # known and warning, over the last lead
        self._warned_s = -math.inf

    def _note_events(self, moment: Moment) -> None:
        episodes, earlier_s = self._episodes, self._episodes.onset_s
        if episodes.follow(moment.events):
            self._onsets_s.append(episodes.onset_s)
            self._forget_warnings()  # one warning is credited with one episode
        elif earlier_s in self._onsets_s:
            self._onsets_s[-1] = episodes.onset_s

    def _settle(self, step: _Step) -> None:
        onset_s = None
        while self._onsets_s and self._onsets_s[0] <= step.t_s:
            onset_s = self._onsets_s.pop(0)
        if onset_s is not None:
            # What came after the onset belongs to the event, though that was not yet known.
            self._unsettled = deque(later._replace(scorable=False) for later in self._unsettled)
        if not step.scorable:
            return
        self.tally.steps += 1
        self.evidence.watch(STEP_S, step.covered, step.since_event_s)
        if onset_s is not None:
            chance = self.evidence.chance(step.since_event_s)
            event = _Scored(
                onset_s, step.covered, chance, self.evidence.score(step.covered, chance)
            )
            self._scored.append(event)
            self._count(event, 1)

    def _count(self, event: _Scored, sign: int) -> None:
        self.tally.events += sign
        self.tally.caught += sign * int(event.caught)
        self.tally.caught_by_chance += sign * event.chance
