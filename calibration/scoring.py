"""The one scorer: a forecast as it would have run, against chance at the same cost.

A forecast that warns often enough catches every event. So its sensitivity is set beside the
share of time under warning, and beside the sensitivity of the same warnings moved round each
infant's record by a random time, which keeps their number and length and loses only their timing.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.intervals import Estimate, auc_interval, plain, proportion, rate, ratio, shown
from edge.forecast.types import STEP_S
from edge.records import Event, Kind
from models.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

CURVE_SHARES = (0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1)
# With fewer infants than this, intervals are taken between hours instead.
MIN_INFANT_CLUSTERS = 3
STEPS_AN_HOUR = 3600 // STEP_S
TABLE_HEADER = (
    "Forecast",
    "Events caught",
    "Sensitivity",
    "Time-shifted",
    "p",
    "Time under warning",
    "False warnings an hour",
    "Median lead (s)",
    "AUC by step",
)


@dataclass(frozen=True)
class Stream:
    """What a forecaster said at each step of one infant's record."""

    t_s: Floats
    risk: Floats  # NaN while unknown
    warning: Flags
    disturbed: Flags  # by care or the mattress, so that the outcome is unknown
    events: Sequence[Event] = ()  # those that the forecaster wrote


@dataclass(frozen=True)
class Rules:
    """A warning catches an event if it is on between `horizon_s` and `min_lead_s` before it."""

    horizon_s: float = 330.0
    min_lead_s: float = 10.0
    recovery_s: float = 450.0  # after an event; not scored, and events within it are not targets
    shifts: int = 499
    seed: int = 0


@dataclass(frozen=True)
class FairScore:
    hours: float  # scored
    onsets_s: Sequence[Floats]  # of the scored events, for each infant
    leads_s: Floats  # for those events in turn; NaN if missed
    unscored_events: int  # first of a cluster, but with no forecast in the time before it
    sensitivity: Estimate
    shifted_sensitivity: Estimate  # the mean, and the middle 95%, over the shifts
    p_value: float  # of doing as well by shifting
    warning_share: Estimate
    false_warnings_per_h: Estimate
    auc: Estimate  # of the risk at steps before an event against all other steps
    curve: Floats  # a row for each threshold: time under warning, sensitivity, and when shifted

    @property
    def events(self) -> int:
        return len(self.leads_s)

    @property
    def caught(self) -> int:
        return int(np.isfinite(self.leads_s).sum())

    @property
    def median_lead_s(self) -> float:
        return float(np.nanmedian(self.leads_s)) if self.caught else math.nan

    def metrics(self) -> dict[str, object]:
        names = ("warning_share", "sensitivity", "shifted_sensitivity")
        return {
            "hours": plain(self.hours),
            "events": self.events,
            "caught": self.caught,
            "unscored_events": self.unscored_events,
            **self.sensitivity.metrics("sensitivity"),
            **self.shifted_sensitivity.metrics("shifted_sensitivity"),
            "p_value": plain(self.p_value),
            **self.warning_share.metrics("warning_share"),
            **self.false_warnings_per_h.metrics("false_warnings_per_h"),
            "median_lead_s": plain(self.median_lead_s),
            **self.auc.metrics("step_auc"),
            "curve": [dict(zip(names, map(plain, row), strict=True)) for row in self.curve],
        }

    def row(self, name: str) -> list[str]:
        """A row under TABLE_HEADER."""
        return [
            name,
            f"{self.caught} of {self.events}",
            self.sensitivity.text(".0%"),
            self.shifted_sensitivity.text(".0%"),
            shown(self.p_value, ".3f"),
            self.warning_share.text(".1%"),
            self.false_warnings_per_h.text(".1f"),
            shown(self.median_lead_s, ".0f"),
            self.auc.text(),
        ]


def event_spans(events: Iterable[Event], kind: Kind) -> Floats:
    """A row for each event of one kind: its onset, and when it was known to be over."""
    spans: list[list[float]] = []
    for event in events:
        if event.kind == kind and event.state == "start":
            spans.append([event.onset_s, event.t_s])
        elif event.kind == kind and spans:
            spans[-1][1] = event.t_s
    return np.array(spans, float).reshape(-1, 2)


@dataclass(frozen=True)
class _Record:
    """One infant's scored steps, end to end, and the run of them that precedes each event."""

    t_s: Floats
    risk: Floats
    warning: Flags
    onsets_s: Floats
    windows: Indices  # first and stop step for each onset
    unscored_events: int

    @staticmethod
    def cut(said: Stream, spans_s: ArrayLike, rules: Rules) -> "_Record":
        scored = ~np.isnan(said.risk) & ~said.disturbed
        firsts, busy_until_s = [], -math.inf
        for onset_s, end_s in sorted(np.reshape(spans_s, (-1, 2)).tolist()):
            if onset_s > busy_until_s:
                firsts.append(onset_s)
            busy_until_s = max(busy_until_s, end_s + rules.recovery_s)
            first, stop = said.t_s.searchsorted([onset_s - rules.min_lead_s, busy_until_s], "right")
            scored[first:stop] = False
        t_s, onsets_s = said.t_s[scored], np.array(firsts, float)
        windows = t_s.searchsorted(onsets_s[:, None] - [rules.horizon_s, rules.min_lead_s], "right")
        seen = windows[:, 1] > windows[:, 0]
        risk, warning = said.risk[scored], said.warning[scored]
        return _Record(t_s, risk, warning, onsets_s[seen], windows[seen], int((~seen).sum()))

    def before_event(self) -> Flags:
        flags = np.zeros(len(self.t_s), bool)
        for first, stop in self.windows:
            flags[first:stop] = True
        return flags

    def leads_s(self) -> Floats:
        leads_s = np.full(len(self.onsets_s), np.nan)
        for index, (first, stop) in enumerate(self.windows):
            warned_s = self.t_s[first:stop][self.warning[first:stop]]
            if len(warned_s):
                leads_s[index] = self.onsets_s[index] - warned_s[0]
        return leads_s

    def false_starts(self) -> Flags:
        """The first step of each unbroken warning that touches no event's window."""
        continues = np.append(False, self.warning[:-1] & (np.diff(self.t_s) <= STEP_S))
        starts = self.warning & ~continues
        episode = np.cumsum(starts)
        return starts & ~np.isin(episode, episode[self.warning & self.before_event()])

    def peaks(self, series: Floats | Flags, shifts: Indices) -> Floats:
        """The highest value in each window (columns) once moved by each shift (rows)."""
        peaks = np.empty((len(shifts), len(self.windows)))
        for index, (first, stop) in enumerate(self.windows):
            steps = np.arange(first, stop) + shifts[:, None]
            peaks[:, index] = series.take(steps, mode="wrap").max(axis=1)
        return peaks


def score_streams(
    streams: Sequence[Stream], spans_s: Sequence[ArrayLike], rules: Rules | None = None
) -> FairScore:
    """Score one stream for each infant against that infant's (onset, end) rows."""
    rules = rules or Rules()
    records = [_Record.cut(*pair, rules) for pair in zip(streams, spans_s, strict=True)]
    caught, peak_risk = _shifted(records, rules)
    risk = np.concatenate([record.risk for record in records])
    warning = np.concatenate([record.warning for record in records])
    before = np.concatenate([record.before_event() for record in records])
    false_starts = np.concatenate([record.false_starts() for record in records])
    hour, cluster, event_cluster = _clusters(records)
    hours = np.bincount(cluster) / STEPS_AN_HOUR
    events = caught.shape[1]
    by_cluster = ratio(np.bincount(event_cluster, caught[0]), np.bincount(event_cluster), 1.0)
    chance, p_value = Estimate(), math.nan
    if events:
        shares = caught.mean(axis=1)
        chance = Estimate(float(shares[1:].mean()), *np.quantile(shares[1:], [0.025, 0.975]))
        p_value = float((shares >= shares[0]).mean())
    return FairScore(
        hours=float(hours.sum()),
        onsets_s=[record.onsets_s for record in records],
        leads_s=np.concatenate([record.leads_s() for record in records]),
        unscored_events=sum(record.unscored_events for record in records),
        sensitivity=proportion(int(caught[0].sum()), events).widened(by_cluster),
        shifted_sensitivity=chance,
        p_value=p_value,
        warning_share=ratio(np.bincount(cluster, warning), np.bincount(cluster), 1.0),
        false_warnings_per_h=rate(int(false_starts.sum()), float(hours.sum())).widened(
            ratio(np.bincount(cluster, false_starts), hours)
        ),
        auc=auc_interval(risk, before, hour).widened(auc_interval(risk, before, cluster)),
        curve=_curve(risk, peak_risk),
    )


def _shifted(records: Sequence[_Record], rules: Rules) -> tuple[Floats, Floats]:
    """Whether each event is caught, and its peak risk. Row 0 is the forecast as it ran."""
    rng = np.random.default_rng(rules.seed)
    caught, peak_risk = [], []
    for record in records:
        shifts = np.append(0, rng.integers(max(len(record.t_s), 1), size=rules.shifts))
        caught.append(record.peaks(record.warning, shifts))
        peak_risk.append(record.peaks(record.risk, shifts))
    return np.hstack(caught), np.hstack(peak_risk)


def _clusters(records: Sequence[_Record]) -> tuple[Indices, Indices, Indices]:
    """Each step's hour, each step's cluster, and each event's cluster."""
    lengths = [len(record.t_s) for record in records]
    hour = np.arange(sum(lengths)) // STEPS_AN_HOUR
    infant = np.repeat(np.arange(len(records)), lengths)
    cluster = infant if np.count_nonzero(lengths) >= MIN_INFANT_CLUSTERS else hour
    offsets = np.cumsum([0, *lengths[:-1]])
    firsts = [record.windows[:, 0] + at for record, at in zip(records, offsets, strict=True)]
    return hour, cluster, cluster[np.concatenate(firsts)]


def _curve(risk: Floats, peak_risk: Floats) -> Floats:
    if not peak_risk.size:
        return np.empty((0, 3))
    thresholds = np.quantile(risk, 1 - np.array(CURVE_SHARES))
    thresholds[-1] = -np.inf
    return np.array(
        [
            [(risk > level).mean(), (peak_risk[0] > level).mean(), (peak_risk[1:] > level).mean()]
            for level in thresholds
        ]
    )


def fair_figure(scores: Mapping[str, FairScore]) -> "Figure":
    """Sensitivity against time under warning, and lead times, for each named forecast."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for index, (name, score) in enumerate(scores.items()):
        colour = f"C{index}"
        share, sensitivity, shifted = 100 * score.curve.T
        left.plot(share, sensitivity, color=colour, label=name)
        left.plot(share, shifted, "--", color=colour, linewidth=1)
        left.plot(100 * score.warning_share.value, 100 * score.sensitivity.value, "o", color=colour)
        leads_s = np.sort(score.leads_s[np.isfinite(score.leads_s)])[::-1]
        if score.caught:
            warned = 100 * np.arange(score.caught + 1) / score.events
            right.step(np.append(leads_s, 0) / 60, warned, color=colour, where="pre")
    left.plot([], "k--", linewidth=1, label="Chance: the same warnings, time-shifted")
    left.plot([], "ko", label="At the box's own threshold")
    left.set(title="As the threshold is lowered", xlabel="Time under warning (%)", xlim=(0, 100))
    left.set(ylabel="Events caught (%)", ylim=(0, 102))
    right.set(title="At the box's own threshold", xlabel="Time before the event (min)")
    right.set(ylabel="Events warned of by then (%)", ylim=(0, 102))
    figure.legend(fontsize="small", loc="outside lower center", ncols=3, frameon=False)
    return figure
