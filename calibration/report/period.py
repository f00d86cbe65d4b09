"""The part of a stay that one report covers, and what it may show of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from edge.config.round import RoundSettings
from edge.errors import UsageError
from edge.records import Kind
from edge.round import Episode, Stay, read_stay
from edge.round.days import DayFigures, read_days
from edge.round.stretches import Record, Stretch, mapping
from edge.study.blinding import gives_arm_away

MORE_KINDS = (
    *(Kind.ALARM, Kind.TECHNICAL, Kind.MONITOR_ALERT, Kind.MATTRESS),
    *(Kind.FORECAST, Kind.MODEL, Kind.OUTLOOK, Kind.VARIABILITY),
)


@dataclass(frozen=True)
class Period:
    stay: Stay
    start_s: float
    end_s: float
    days: Sequence[DayFigures]
    blind: bool  # nothing shown may tell when the mattress ran

    @property
    def episodes(self) -> Sequence[Episode]:
        return self.stay.episodes_between(self.start_s, self.end_s)

    def of(self, kind: Kind) -> list[Stretch]:
        """All that reach into the period."""
        found = () if self.blind and gives_arm_away(kind, {}) else self.stay.of(kind)
        return [s for s in found if s.offset_s >= self.start_s and s.onset_s <= self.end_s]

    def noted(self, kind: Kind) -> list[Record]:
        found = (r for r in self.stay.noted(kind) if self.start_s <= r["t"] <= self.end_s)
        return [r for r in found if not (self.blind and gives_arm_away(kind, r))]


def read_period(
    folder: Path,
    start: str | None = None,
    end: str | None = None,
    unit: RoundSettings | None = None,
    unblind: bool = False,
) -> Period:
    stay = read_stay(folder, unit, MORE_KINDS)
    times, duration_s = stay.times, stay.duration_s
    start_s = max(times.parse(start, False, duration_s), 0.0) if start else 0.0
    end_s = min(times.parse(end, True, duration_s), duration_s) if end else duration_s
    if (start or end) and start_s >= end_s:
        raise UsageError(
            f"--from and --to leave nothing of this stay, which runs from {times.full_text(0)} to "
            f"{times.full_text(duration_s)}"
        )
    blind = was_blinded(stay) and not unblind
    return Period(stay, start_s, end_s, read_days(stay, start_s, end_s), blind)


def was_blinded(stay: Stay) -> bool:
    """In any run, since the summary speaks only of the last, and may be lost."""
    settings = (mapping(record.get("settings")) for record in stay.noted(Kind.SETTINGS))
    return any(mapping(each.get("study")).get("blind") for each in (stay.summary, *settings))
