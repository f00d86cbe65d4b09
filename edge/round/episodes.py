"""Measured events that overlap, taken together as the one event that staff saw."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.config.round import RoundSettings
from edge.events.abh import BRADYCARDIA_LAG_S, DESATURATION_LAG_S
from edge.records import Kind
from edge.round.stretches import Stretch, during, periods_s
from edge.stay.reviews import Reviews, Verdict

SEVERITIES = ("mild", "ungraded", "moderate", "severe")  # from the least to the most worrying
# How long after a pause's end each still accompanies it.
LAGS_S: dict[str, float] = {
    Kind.BRADYCARDIA: BRADYCARDIA_LAG_S,
    Kind.DESATURATION: DESATURATION_LAG_S,
}


@dataclass(frozen=True, slots=True)
class Episode:
    number: int  # from 1, in the order of the stay
    parts: Sequence[Stretch]  # by onset
    onset_s: float
    offset_s: float
    abh: bool
    review: Verdict | None
    in_care: bool
    significant: bool  # by the unit's definition. An artifact never is.

    @property
    def counts(self) -> bool:
        return self.review is not Verdict.ARTIFACT

    @property
    def length_s(self) -> float:
        return self.offset_s - self.onset_s

    @property
    def title(self) -> str:
        names = ["asystole"] * bool(self.of(Kind.ASYSTOLE))
        names += ["apnea" if self.apneas else "pause"] * bool(self.of(Kind.PAUSE))
        return ", ".join(names + [str(kind) for kind in LAGS_S if self.of(kind)])

    @property
    def severity(self) -> str:
        """That of its worst part, and the only one shown. A part with no end has no grade."""
        grades = {"severe" if part.kind == Kind.ASYSTOLE else part.grade for part in self.parts}
        if "severe" not in grades and not grades <= {"mild", "moderate"}:
            return "ungraded"
        return max(grades, key=lambda grade: grade in SEVERITIES and SEVERITIES.index(grade))

    @property
    def cut_short(self) -> bool:
        return any(part.interrupted or not part.ended for part in self.parts)

    @property
    def apneas(self) -> list[Stretch]:
        """The pauses that were long, or that came with a bradycardia or a desaturation."""
        return [
            pause
            for pause in self.of(Kind.PAUSE)
            if pause.grade in ("moderate", "severe")
            or (not pause.grade and self.abh)
            or any(_accompanies(part, pause) for part in self.parts)
        ]

    @property
    def longest_pause_s(self) -> float:
        return max((part.length_s for part in self.of(Kind.PAUSE)), default=math.nan)

    @property
    def nadir_bpm(self) -> float:
        return 0.0 if self.of(Kind.ASYSTOLE) else _lowest(part.nadir_bpm for part in self.parts)

    @property
    def nadir_spo2_pct(self) -> float:
        return _lowest(part.nadir_spo2_pct for part in self.parts)

    def of(self, kind: str) -> list[Stretch]:
        return [part for part in self.parts if part.kind == kind]

    def to_json(self) -> dict[str, Any]:
        measures = {
            "onset_s": self.onset_s,
            "offset_s": self.offset_s,
            "length_s": self.length_s,
            "longest_pause_s": self.longest_pause_s,
            "nadir_heart_rate_bpm": self.nadir_bpm,
            "nadir_spo2_pct": self.nadir_spo2_pct,
        }
        return {
            "number": self.number,
            "title": self.title,
            "severity": self.severity,
            **{name: None if math.isnan(x) else round(float(x), 3) for name, x in measures.items()},
            "abh": self.abh,
            "significant": self.significant,
            "cut_short": self.cut_short,
            "in_care": self.in_care,
            "review": self.review and self.review.value,
        }


def find_episodes(
    measured: Iterable[Stretch], care: Iterable[Stretch], reviews: Reviews, unit: RoundSettings
) -> list[Episode]:
    groups = list(_overlapping(measured))
    in_care = during(periods_s(care), np.array([parts[0].onset_s for parts, _ in groups]))
    episodes = []
    for number, ((parts, abh), cared) in enumerate(zip(groups, in_care.tolist(), strict=True), 1):
        onset_s, offset_s = parts[0].onset_s, max(part.offset_s for part in parts)
        review = reviews.verdict(onset_s, offset_s)
        excused = review is Verdict.ARTIFACT or (cared and not unit.significant_during_care)
        significant = not excused and any(_is_significant(part, unit) for part in parts)
        episodes.append(Episode(number, parts, onset_s, offset_s, abh, review, cared, significant))
    return episodes


def _overlapping(measured: Iterable[Stretch]) -> Iterator[tuple[tuple[Stretch, ...], bool]]:
    """An ABH event joins a pause to the fall that follows it, but is no part in its own right."""
    groups: list[list[Stretch]] = []
    until_s = -math.inf
    for stretch in sorted(measured, key=lambda stretch: stretch.onset_s):
        if stretch.onset_s > until_s:
            groups.append([])
        groups[-1].append(stretch)
        until_s = max(until_s, stretch.offset_s)
    for group in groups:
        if parts := tuple(stretch for stretch in group if stretch.kind != Kind.ABH):
            yield parts, len(parts) < len(group)


def _is_significant(part: Stretch, unit: RoundSettings) -> bool:
    if part.kind == Kind.ASYSTOLE or (part.ended and not part.grade):
        return True  # one that a restart cut off may have been anything
    if part.kind == Kind.PAUSE:
        return part.length_s >= unit.significant_pause_s
    if part.kind == Kind.BRADYCARDIA:
        deep = part.nadir_bpm < unit.significant_bradycardia_bpm
        return deep and part.length_s >= unit.significant_bradycardia_s
    deep = part.nadir_spo2_pct < unit.significant_desaturation_pct
    return deep and part.length_s >= unit.significant_desaturation_s


def _accompanies(part: Stretch, pause: Stretch) -> bool:
    latest_s = pause.offset_s + LAGS_S.get(part.kind, -math.inf)
    return part.offset_s > pause.onset_s and part.onset_s <= latest_s


def _lowest(values: Iterable[float]) -> float:
    return min(filter(math.isfinite, values), default=math.nan)
