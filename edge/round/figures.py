"""What happened in each of a run of periods: days, hours or a shift. None is "not assessed".

A row of vitals.csv stands for the second before its time. An event belongs to the period of its
onset. One that was reviewed as artifact is not counted, and neither is its signal's time.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from edge.records import Kind
from edge.round.episodes import Episode
from edge.round.stay import Stay
from edge.round.stretches import Stretch, during, mapping, number, periods_s, seconds_within
from edge.round.times import DAY_S
from edge.stay import files, vitals
from edge.stay.rows import row_pieces
from models.arrays import Floats

FASTEST_BPM = 350
LOW_SPO2_PCT = 80
# The events that each column of vitals.csv can show.
SHOWN_BY = ((Kind.BRADYCARDIA, Kind.ASYSTOLE), (Kind.DESATURATION,), (Kind.PAUSE,))


@dataclass
class Figures:
    start_s: float
    end_s: float
    usable_s: float = 0.0  # in which any of the three signals could show an event
    heart_s: float = 0.0
    breathing_s: float = 0.0
    spo2_s: float = 0.0
    seconds_at_bpm: Floats = field(default_factory=lambda: np.zeros(FASTEST_BPM + 1))
    seconds_at_spo2: Floats = field(default_factory=lambda: np.zeros(101))
    spo2_below_target_s: float = 0.0
    spo2_above_target_s: float = 0.0
    spo2_under_80_s: int | None = None
    hypoxaemias: int | None = None
    periodic_s: float = 0.0
    unconfirmed_s: float = 0.0  # in which the signals may have been another infant's
    episodes: Sequence[Episode] = ()  # without the artifacts
    artifacts: int = 0
    apneas: int | None = None
    pauses: int | None = None
    bradycardias: int | None = None
    asystoles: int | None = None
    desaturations: int | None = None

    @property
    def assessed(self) -> bool:
        return bool(self.usable_s or self.episodes)

    @property
    def events(self) -> int | None:
        return len(self.episodes) if self.assessed else None

    @property
    def significant(self) -> int | None:
        return sum(each.significant for each in self.episodes) if self.assessed else None

    def graded(self, severity: str) -> int | None:
        return sum(each.severity == severity for each in self.episodes) if self.assessed else None

    @property
    def significant_per_24h(self) -> float | None:
        return share(self.significant or 0, self.usable_s, DAY_S)

    @property
    def spo2_in_target_pct(self) -> float | None:
        return share(self.spo2_s - self.spo2_below_target_s - self.spo2_above_target_s, self.spo2_s)

    @property
    def periodic_breathing_pct(self) -> float | None:
        return share(min(self.periodic_s, self.breathing_s), self.breathing_s)


def share(part: float | None, whole: float, of: float = 100) -> float | None:
    return of * part / whole if whole and part is not None else None


def median(seconds_at: Floats) -> int | None:
    """Of a histogram with a bin for each whole number."""
    so_far = seconds_at.cumsum()
    return int(so_far.searchsorted(so_far[-1] / 2)) if so_far[-1] else None


def figures_between(stay: Stay, edges_s: Sequence[float]) -> list[Figures]:
    """One for each pair of consecutive times, in one pass over that part of the stay."""
    periods = [Figures(start_s, end_s) for start_s, end_s in pairwise(edges_s)]
    edges = np.array(edges_s, float)
    _add_vitals(stay, periods, edges)
    if edges[0] < stay.vitals_from_s:
        _add_beats_and_breaths(stay, periods, edges)
    _add_events(stay, periods, edges)
    return periods


def _add_vitals(stay: Stay, periods: Sequence[Figures], edges_s: Floats) -> None:
    unit = stay.unit
    artifacts = [part for each in stay.episodes if not each.counts for part in each.parts]
    false_s = [periods_s(part for part in artifacts if part.kind in kinds) for kinds in SHOWN_BY]
    low_run = _LowRuns(unit.hypoxaemia_pct, unit.hypoxaemia_s)
    # The margins let a run of low SpO2 count once, in the period where it began.
    margin_s = unit.hypoxaemia_s + 2
    bounds_s = edges_s[0] - margin_s, edges_s[-1] + margin_s
    onsets_s: list[float] = []
    for rows in row_pieces(stay.folder / files.VITALS, vitals.COLUMNS, *bounds_s):
        rows[:, 0] -= 0.5
        for column, each_s in enumerate(false_s, 1):
            rows[during(each_s + np.array([-0.8, 0.8]), rows[:, 0]), column] = np.nan
        onsets_s += low_run.onsets_s(rows[:, 0], rows[:, 2])
        for period, inside in _split(rows, periods, edges_s):
            bpm, spo2_pct, breaths = (each[np.isfinite(each)] for each in inside[:, 1:].T)
            period.usable_s += np.count_nonzero(np.isfinite(inside[:, 1:]).any(axis=1))
            period.heart_s += len(bpm)
            period.spo2_s += len(spo2_pct)
            period.breathing_s += len(breaths)
            _add_to_histogram(period.seconds_at_bpm, bpm)
            _add_to_histogram(period.seconds_at_spo2, spo2_pct)
            period.spo2_below_target_s += np.count_nonzero(spo2_pct < unit.spo2_target_low_pct)
            period.spo2_above_target_s += np.count_nonzero(spo2_pct > unit.spo2_target_high_pct)
            if len(spo2_pct):
                low_s = int(np.count_nonzero(spo2_pct < LOW_SPO2_PCT))
                period.spo2_under_80_s = (period.spo2_under_80_s or 0) + low_s
    for period, count in zip(periods, _counts(onsets_s, edges_s), strict=True):
        period.hypoxaemias = count if period.spo2_s else None


class _LowRuns:
    """Finds where SpO2 stayed low for long enough. A second or two unknown is no recovery."""

    LONGEST_HOLE_S = 2

    def __init__(self, below_pct: float, least_s: int) -> None:
        self._below_pct, self._least_s = below_pct, least_s
        self._run = np.empty((0, 2))  # the first and the last row of a run that may go on
        self._counted = False

    def onsets_s(self, t_s: Floats, spo2_pct: Floats) -> list[float]:
        rows = np.concatenate([self._run, np.column_stack([t_s, spo2_pct])[np.isfinite(spo2_pct)]])
        low = rows[:, 1] < self._below_pct
        joined = low[1:] & low[:-1] & (np.diff(rows[:, 0]) <= self.LONGEST_HOLE_S + 1)
        joined[:1] |= len(self._run) > 0
        firsts = np.flatnonzero(low & np.append(True, ~joined)[: len(low)])
        lasts = np.flatnonzero(low & np.append(~joined, True)[: len(low)])
        long = rows[lasts, 0] - rows[firsts, 0] + 1 >= self._least_s
        onsets_s = rows[firsts[long], 0].tolist()[self._counted :]
        goes_on = bool(len(low) and low[-1])
        self._run = rows[[firsts[-1], lasts[-1]]] if goes_on else rows[:0]
        self._counted = goes_on and bool(long[-1])
        return onsets_s


def _add_beats_and_breaths(stay: Stay, periods: Sequence[Figures], edges_s: Floats) -> None:
    """Before vitals.csv, usable time is what timed beats and breaths cover. SpO2 was not kept."""
    end_s = min(edges_s[-1], stay.vitals_from_s)
    timed_s = {name: Counter[int]() for name in (files.BEATS, files.BREATHS)}
    for name, seconds in timed_s.items():
        for rows in row_pieces(stay.folder / name, ["interval_s"], edges_s[0], end_s):
            for period, inside in _split(rows[rows[:, 1] > 0], periods, edges_s):
                seconds[id(period)] += inside[:, 1].sum()
                if name == files.BEATS:
                    _add_to_histogram(period.seconds_at_bpm, 60 / inside[:, 1], inside[:, 1])
    for period in periods:
        most_s = max(min(period.end_s, end_s) - period.start_s, 0)
        heart_s, breathing_s = (min(each[id(period)], most_s) for each in timed_s.values())
        period.heart_s += heart_s
        period.breathing_s += breathing_s
        period.usable_s += max(heart_s, breathing_s)


def _add_events(stay: Stay, periods: Sequence[Figures], edges_s: Floats) -> None:
    counted = [e for e in stay.episodes if e.counts and e.offset_s >= edges_s[0]]
    counted = [each for each in counted if each.onset_s < edges_s[-1]]
    periodic_s = periods_s(stay.of(Kind.PERIODIC_BREATHING))
    unconfirmed_s = periods_s(stay.unconfirmed)
    never = stay.summary.get("not_assessed")
    never = never if isinstance(never, list) else []
    had_spo2 = number(mapping(stay.summary.get("usable_s")).get("spo2")) > 0

    def tally(name: str, kind: Kind, parts: Iterator[Stretch], seen: Sequence[float]) -> None:
        counts = _counts([max(part.onset_s, 0) for part in parts], edges_s)
        for period, count, seen_s in zip(periods, counts, seen, strict=True):
            setattr(period, name, count if count or (seen_s and kind not in never) else None)

    heart_s, breathing_s = [p.heart_s for p in periods], [p.breathing_s for p in periods]
    spo2_s = [
        p.spo2_s or p.usable_s * (had_spo2 and p.start_s < stay.vitals_from_s) for p in periods
    ]
    tally("apneas", Kind.PAUSE, (part for each in counted for part in each.apneas), breathing_s)
    for name, kind, seen in (
        ("pauses", Kind.PAUSE, breathing_s),
        ("bradycardias", Kind.BRADYCARDIA, heart_s),
        ("asystoles", Kind.ASYSTOLE, heart_s),
        ("desaturations", Kind.DESATURATION, spo2_s),
    ):
        tally(name, kind, (part for each in counted for part in each.of(kind)), seen)
    for period in periods:
        found = stay.episodes_between(period.start_s, period.end_s)
        period.episodes = [each for each in found if each.counts]
        period.artifacts = len(found) - len(period.episodes)
        period.periodic_s = seconds_within(periodic_s, period.start_s, period.end_s)
        period.unconfirmed_s = seconds_within(unconfirmed_s, period.start_s, period.end_s)


def _split(
    rows: Floats, periods: Sequence[Figures], edges_s: Floats
) -> Iterator[tuple[Figures, Floats]]:
    cuts = rows[:, 0].searchsorted(edges_s)
    for index in np.flatnonzero(np.diff(cuts) > 0):
        yield periods[index], rows[cuts[index] : cuts[index + 1]]


def _counts(times_s: Sequence[float], edges_s: Floats) -> list[int]:
    return np.diff(np.sort(times_s).searchsorted(edges_s)).tolist()


def _add_to_histogram(seconds_at: Floats, values: Floats, seconds: Floats | None = None) -> None:
    bins = np.rint(values).clip(0, len(seconds_at) - 1).astype(int)
    seconds_at += np.bincount(bins, seconds, len(seconds_at))
