"""What came of each warning and each event, by the self-audit's rules, with staff's reviews."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from calibration.report.period import Period
from edge.forecast.episodes import RECOVERY_S
from edge.forecast.table import PAPERS, WARNING
from edge.forecast.types import STEP_S
from edge.pipeline import RISK_ROW_S
from edge.records import Kind
from edge.round.stretches import Flags, Stretch, during, mapping, number
from edge.stay import files
from edge.stay.reviews import Verdict, read_reviews
from edge.stay.rows import row_pieces
from models.arrays import Floats
from models.hazard.model import LEAD_S


class Forecast(NamedTuple):
    title: str
    targets: Collection[Kind]
    horizon_s: int
    columns: tuple[str, ...]  # of risk.csv. It had a forecast wherever any of them is filled.


FORECASTS = {
    WARNING.name: Forecast("The box's", WARNING.targets, WARNING.horizon_s, ("event_probability",)),
    # Some bundles of release 0.1 had this one, whose risk was not stored.
    "fusion": Forecast(
        "Combined", WARNING.targets, WARNING.horizon_s, ("apnea_risk", "bradycardia_risk")
    ),
    **{
        row.name: Forecast(row.name.capitalize(), row.targets, row.horizon_s, (f"{row.name}_risk",))
        for row in PAPERS
    },
}


class Outcome(StrEnum):
    CAUGHT = "caught"
    MISSED = "missed"
    ARTIFACT = "artifact"
    MATTRESS = "mattress"
    CARE = "care"
    IN_DOUBT = "infant unconfirmed"
    CLUSTER = "soon after another"
    UNKNOWN = "no forecast"


@dataclass(frozen=True, slots=True)
class Judged:
    """Of overlapping events, taken as one."""

    onset_s: float
    offset_s: float
    outcome: Outcome
    lead_s: float  # NaN if no warning came in time

    @property
    def text(self) -> str:
        if self.outcome is Outcome.MISSED:
            return "missed"
        ahead = f"{self.lead_s:.0f} s ahead"
        if self.outcome is Outcome.CAUGHT:
            return ahead
        return f"{ahead}; " * math.isfinite(self.lead_s) + f"not scored: {self.outcome}"


@dataclass(frozen=True)
class Account:
    """One forecast's record over the period."""

    title: str
    horizon_s: float
    events: list[Judged]
    warnings: int
    true_warnings: int
    false_warnings: int
    scored_s: float
    covered_share: float  # of that time, in which an event would have been caught

    @property
    def leads_s(self) -> list[float]:
        return [each.lead_s for each in self.events if each.outcome is Outcome.CAUGHT]


def judge(period: Period) -> list[Account]:
    """The one that drives the outputs comes first."""
    stay = period.stay
    names = {each.subject for each in stay.of(Kind.FORECAST)}
    names |= set(mapping(stay.summary.get("forecasts")))
    if WARNING.name in names and not any(s.subject == "fusion" for s in stay.of(Kind.FORECAST)):
        names.discard("fusion")  # only another name for the same warning
    steps = _Steps(period)
    return [steps.account(name) for name in FORECASTS if name in names]


class _Steps:
    """The forecasts' steps, from a horizon before the period to a horizon after it."""

    def __init__(self, period: Period) -> None:
        self._period, stay = period, period.stay
        margin_s = 2 * max(forecast.horizon_s for forecast in FORECASTS.values())
        first_s = max(period.start_s - margin_s, 0) // STEP_S * STEP_S + STEP_S
        last_s = min(period.end_s + margin_s, stay.duration_s)
        self._t_s = np.arange(first_s, max(last_s, first_s) + 1e-6, STEP_S)
        self._reviews = read_reviews(stay.folder)
        self._care = self._touched(_held_s(stay.of(Kind.CARE)))
        self._in_doubt = self._touched(_held_s(stay.unconfirmed))
        # A replay's own mattress runs reached nobody, and so hid no outcome.
        real_s = stay.summary.get("real_mattress_runs_s")
        if isinstance(real_s, list):
            pairs = (run for run in real_s if isinstance(run, list) and len(run) == 2)
            runs_s = np.reshape([list(map(number, run)) for run in pairs], (-1, 2))
        else:
            runs_s = _held_s(stay.of(Kind.MATTRESS))
        self._stimulated = self._touched(runs_s)
        self._columns = sorted({name for each in FORECASTS.values() for name in each.columns})
        self._filled = np.zeros((len(self._t_s), len(self._columns)), bool)
        for rows in row_pieces(stay.folder / files.RISK, self._columns, first_s, last_s + 1):
            for later_s in range(0, RISK_ROW_S, STEP_S):
                index = self._t_s.searchsorted(rows[:, 0] + later_s).clip(0, len(self._t_s) - 1)
                self._filled[index] = np.isfinite(rows[:, 1:])

    def account(self, name: str) -> Account:
        period, t_s, forecast = self._period, self._t_s, FORECASTS[name]
        horizon_s = forecast.horizon_s
        held_s = _held_s([s for s in period.stay.of(Kind.FORECAST) if s.subject == name])
        warning = during(held_s, t_s)
        columns = [self._columns.index(column) for column in forecast.columns]
        known = self._filled[:, columns].any(axis=1) | warning
        spells_s = self._spells_s(forecast.targets)
        recovered = ~during(spells_s + np.array([0, RECOVERY_S]), t_s)
        warning &= recovered
        events = self._judge(spells_s, horizon_s, known, warning)

        inside = (t_s > period.start_s) & (t_s <= period.end_s)
        disturbed = self._care | self._stimulated | self._in_doubt
        lead, horizon = LEAD_S // STEP_S + 1, horizon_s // STEP_S
        scored = inside & _any_within(known & recovered, -lead, -lead) & recovered
        scored &= ~_any_within(disturbed, -horizon, 0)
        covered = scored & _any_within(warning, -horizon, -lead)
        # Another forecast's risk shows that the box went on watching.
        upset = disturbed | ~recovered | ~(self._filled.any(axis=1) | known)
        upset[-1] = True
        refuted = warning & ~_any_within(upset, 0, horizon)
        caught_s = np.array([each.onset_s for each in events if each.outcome is Outcome.CAUGHT])
        held_s = held_s[(held_s[:, 0] >= period.start_s) & (held_s[:, 0] < period.end_s)]
        true = false = 0
        for first, stop in t_s.searchsorted(held_s).tolist():
            if len(on_s := t_s[first:stop][warning[first:stop]]):
                reach_s = [on_s[0] + LEAD_S, on_s[-1] + horizon_s]
                if np.diff(caught_s.searchsorted(reach_s, "right"))[0]:
                    true += 1
                else:
                    false += bool(refuted[first:stop].any())
        steps = np.count_nonzero(scored)
        share = np.count_nonzero(covered) / max(steps, 1)
        counts = len(held_s), true, false
        return Account(forecast.title, horizon_s, events, *counts, steps * STEP_S, share)

    def _judge(
        self, spells_s: Floats, horizon_s: float, known: Flags, warning: Flags
    ) -> list[Judged]:
        t_s, period = self._t_s, self._period
        earlier_s = np.append(-math.inf, spells_s[:, 1])[:-1]
        placed_s = spells_s[:, 0].clip(0)
        inside = (placed_s >= period.start_s) & (placed_s < period.end_s)
        (onsets_s, offsets_s), earlier_s = spells_s[inside].T, earlier_s[inside]
        # One warning is credited with one event.
        since_s = np.maximum(onsets_s - horizon_s, earlier_s)
        warned_s = np.append(t_s[warning], math.inf)
        leads_s = onsets_s - warned_s[warned_s.searchsorted(since_s)]
        leads_s[leads_s <= LEAD_S] = math.nan
        last = t_s.searchsorted(onsets_s - LEAD_S) - 1  # at which a warning would be in time

        def lately(flags: Flags) -> Flags:
            return _any_between(t_s[flags], onsets_s - horizon_s, onsets_s + STEP_S)

        verdicts = map(self._reviews.verdict, onsets_s, offsets_s)
        reasons = {
            Outcome.ARTIFACT: np.array([each is Verdict.ARTIFACT for each in verdicts], bool),
            Outcome.MATTRESS: lately(self._stimulated),
            Outcome.CARE: lately(self._care),
            Outcome.IN_DOUBT: lately(self._in_doubt),
            Outcome.CLUSTER: t_s[last] < earlier_s + RECOVERY_S,
            Outcome.UNKNOWN: (last < 0) | ~known[last],
            Outcome.CAUGHT: np.isfinite(leads_s),
            Outcome.MISSED: np.ones(len(last), bool),
        }
        outcomes = map(list(reasons).__getitem__, np.argmax(list(reasons.values()), axis=0))
        return list(map(Judged, onsets_s.tolist(), offsets_s.tolist(), outcomes, leads_s.tolist()))

    def _spells_s(self, targets: Collection[Kind]) -> Floats:
        parts = (each for kind in targets for each in self._period.stay.of(kind))
        spells_s: list[list[float]] = []
        for part in sorted(parts, key=lambda part: part.onset_s):
            if spells_s and part.onset_s <= spells_s[-1][1]:
                spells_s[-1][1] = max(spells_s[-1][1], part.offset_s)
            else:
                spells_s.append([part.onset_s, part.offset_s])
        return np.reshape(spells_s, (-1, 2))

    def _touched(self, periods_s: Floats) -> Flags:
        """The steps at any of whose ticks the thing was on."""
        return during(periods_s + np.array([0, STEP_S - 0.3]), self._t_s)


def _held_s(stretches: Collection[Stretch]) -> Floats:
    """One that is still under way also holds at the last step."""
    return np.fromiter(((s.known_s, s.over_s + (not s.ended)) for s in stretches), (float, 2))


def _any_within(flags: Flags, first: int, last: int) -> Flags:
    """At each step, whether a flag is set from `first` to `last` steps after it."""
    margin = max(abs(first), abs(last)) + 1
    so_far = np.pad(flags, margin).cumsum(dtype=np.int32)
    return so_far[margin + last :][: len(flags)] > so_far[margin + first - 1 :][: len(flags)]


def _any_between(marks_s: Floats, from_s: Floats, before_s: Floats) -> Flags:
    return marks_s.searchsorted(before_s) > marks_s.searchsorted(from_s)
