"""What came of each warning and each event, by running the box's own audit over the stay's files.

The audit decides which events count and which were caught. Lead times and false warnings are as in
calibration.scoring, except that a warning is false only if its whole horizon could be watched.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from calibration.report.stay import Period, Stay, Stretch, during, mapping
from calibration.scoring import Flags
from edge.forecast.audit import SETTLE_S, Audit, Tally
from edge.forecast.episodes import RECOVERY_S
from edge.forecast.table import FORECASTS, PAPERS, WARNING
from edge.forecast.types import STEP_S, Moment
from edge.pipeline import RISK_ROW_S
from edge.records import Event, Kind
from models.arrays import Floats
from models.hazard.model import LEAD_S

RISK_COLUMNS = {"apnea": 1, "bradycardia": 2, "event": 3}
NAMES = {"apnea": "Apnea", "bradycardia": "Bradycardia", "event": "Warning", "fusion": "Combined"}
# A step's warning first counts for an onset this many steps later.
LAG_STEPS = LEAD_S // STEP_S + 1


class Outcome(StrEnum):
    CAUGHT = "caught"
    MISSED = "missed"
    MATTRESS = "mattress"
    CARE = "care"
    CLUSTER = "soon after another"
    UNKNOWN = "no forecast"
    UNSETTLED = "end of record"


@dataclass(frozen=True)
class Judged:
    event: Stretch
    outcome: Outcome
    lead_s: float  # NaN if no warning came in time


@dataclass(frozen=True)
class Account:
    """One forecast's record over the stay."""

    name: str
    horizon_s: float
    tally: Tally
    events: list[Judged]
    warnings: int
    true_warnings: int
    false_warnings: int

    @property
    def leads_s(self) -> list[float]:
        return [each.lead_s for each in self.events if each.outcome is Outcome.CAUGHT]


def judge(stay: Stay) -> list[Account]:
    named = {*mapping(stay.summary.get("forecasts")), *(w.subject for w in stay.of(Kind.FORECAST))}
    rows = FORECASTS if WARNING.name in named else PAPERS
    if "fusion" in named and WARNING.name not in named:  # the warning of version 0.1
        rows = (*PAPERS, WARNING._replace(name="fusion"))
    return [_Forecast(stay, row.name, row.targets, row.horizon_s).account() for row in rows]


class _Forecast:
    """The steps of one forecast, as far as the files tell them."""

    def __init__(self, stay: Stay, name: str, targets: Collection[Kind], horizon_s: float) -> None:
        self._stay, self._name, self._targets, self._horizon_s = stay, name, targets, horizon_s
        self._events = stay.of(*targets)
        self._warnings = [each for each in stay.of(Kind.FORECAST) if each.subject == name]
        self._runs = [
            np.arange(start_s + STEP_S, end_s + 1e-6, STEP_S) for start_s, end_s in stay.runs_s
        ]
        self._t_s = t_s = np.concatenate(self._runs)
        self._warning = during([_held(each) for each in self._warnings], t_s)
        # A step is marked if the thing was on at any of its ticks.
        care_s = [(a_s, b_s + STEP_S - 0.3) for a_s, b_s in map(_held, stay.of(Kind.CARE))]
        runs_s = [
            (a_s + 0.1, b_s + STEP_S - 0.1) for a_s, b_s in map(_held, stay.of(Kind.MATTRESS))
        ]
        self._care, self._stimulated = during(care_s, t_s), during(runs_s, t_s)
        self._known = self._find_known() | self._warning

    def account(self) -> Account:
        tally, scored, caught = self._audit()
        events = [self._judge(event, caught) for event in self._events]
        caught_s = np.array([e.event.onset_s for e in events if e.outcome is Outcome.CAUGHT])
        refuted = self._refuted(scored)
        true = false = 0
        for warning in self._warnings:
            first, stop = self._t_s.searchsorted(_held(warning))
            leads_s = caught_s[:, None] - self._t_s[first:stop]
            if np.any((leads_s > LEAD_S) & (leads_s <= self._horizon_s)):
                true += 1
            else:
                false += bool(refuted[first:stop].any())
        return Account(self._name, self._horizon_s, tally, events, len(self._warnings), true, false)

    def _find_known(self) -> Flags:
        if self._name in RISK_COLUMNS:
            risks = self._stay.risks
            rows_s = risks[np.isfinite(risks[:, RISK_COLUMNS[self._name]]), 0]
            return _within(rows_s, self._t_s - RISK_ROW_S, self._t_s)
        # The combined risk is not stored, so its own rule stands in.
        marks_s = np.sort(np.append(self._stay.beats[:, 0], self._stay.breaths[:, 0]))
        spells_s = [(each.known_s, each.over_s + RECOVERY_S) for each in self._events]
        watched = _within(marks_s, self._t_s - STEP_S, self._t_s)
        return watched & ~self._care & ~during(spells_s, self._t_s)

    def _audit(self) -> tuple[Tally, Flags, dict[int, bool]]:
        """The counts, the scored steps, and whether each scored onset was caught, by its step."""
        news = defaultdict(list)
        for each in self._events:
            kind = Kind(each.kind)
            news[self._step(each.known_s)].append(Event(each.known_s, kind, "start", each.onset_s))
            # An end that a restart wrote belongs to no step of the next run.
            if each.ended and during(self._stay.runs_s, np.array([each.over_s - 1e-3]))[0]:
                end = Event(each.over_s, kind, "end", each.onset_s, {"duration_s": each.length_s})
                news[self._step(each.over_s)].append(end)
        flags = np.column_stack([self._care, self._stimulated, self._known, self._warning]).tolist()
        tally, scored, caught, step = Tally(), np.zeros(len(flags), bool), {}, 0
        for run in self._runs:
            audit = Audit(self._targets, self._horizon_s)
            audit.tally = tally
            for t_s in run.astype(int).tolist():
                care, stimulated, known, warning = flags[step]
                steps, events, hits = tally.steps, tally.events, tally.caught
                audit.step(Moment(t_s, news.get(step, ()), care, stimulated), known, warning)
                settled = step - SETTLE_S // STEP_S
                if tally.steps > steps:
                    scored[settled] = True
                if tally.events > events:
                    caught[settled] = tally.caught > hits
                step += 1
        return tally, scored, caught

    def _judge(self, event: Stretch, caught: dict[int, bool]) -> Judged:
        step = self._step(event.onset_s)
        before = slice(self._step(event.onset_s - self._horizon_s), step + 1)
        leads_s = event.onset_s - self._t_s[before][self._warning[before]]
        lead_s = max(leads_s[leads_s > LEAD_S].tolist(), default=math.nan)
        if step not in caught:
            return Judged(event, self._why_unscored(event, before), lead_s)
        # Taken out, since two onsets in one step count once.
        if caught.pop(step):
            return Judged(event, Outcome.CAUGHT, lead_s)
        return Judged(event, Outcome.MISSED, math.nan)

    def _why_unscored(self, event: Stretch, before: slice) -> Outcome:
        if self._stimulated[before].any():
            return Outcome.MATTRESS
        if self._care[before].any():
            return Outcome.CARE
        earlier = self._events[: self._events.index(event)]
        if any(event.onset_s <= other.over_s + RECOVERY_S for other in earlier):
            return Outcome.CLUSTER
        if any(0 <= end_s - event.onset_s < SETTLE_S + STEP_S for _, end_s in self._stay.runs_s):
            return Outcome.UNSETTLED
        return Outcome.UNKNOWN

    def _refuted(self, scored: Flags) -> Flags:
        """The steps at which a warning would count, and that a whole quiet horizon followed."""
        t_s = self._t_s
        upsets_s = [
            t_s[self._care | self._stimulated],
            [event.onset_s for event in self._events],
            [end_s for _, end_s in self._stay.runs_s],
        ]
        upset = _within(np.sort(np.concatenate(upsets_s)), t_s - STEP_S, t_s + self._horizon_s)
        return np.append(scored, [False] * LAG_STEPS)[LAG_STEPS:] & ~upset

    def _step(self, t_s: float) -> int:
        return int(self._t_s.searchsorted(t_s))


def _held(stretch: Stretch) -> Period:
    """One that is still under way also holds at the last step."""
    return stretch.known_s, stretch.over_s + (not stretch.ended)


def _within(marks_s: Floats, after_s: Floats, until_s: Floats) -> Flags:
    return marks_s.searchsorted(until_s, "right") > marks_s.searchsorted(after_s, "right")
