"""A stay day by day: the rows of days.csv, and the run of event-free days."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from edge.round.episodes import SEVERITIES
from edge.round.figures import Figures, figures_between, median, share
from edge.round.stay import Stay
from edge.round.times import DAY_S, HOUR_S, Day

DAYS_VERSION = 1
COLUMNS: dict[str, type] = {
    "date": str,
    "day": int,
    "usable_h": float,
    **dict.fromkeys(["apneas", "bradycardias", "desaturations"], int),
    "spo2_in_target_pct": float,
    "spo2_under_80_s": int,
    "periodic_breathing_pct": float,
    **dict.fromkeys(["asystoles", "pauses", "hypoxaemias", "events", *SEVERITIES], int),
    **dict.fromkeys(["significant", "event_free", "reviewed", "artifacts"], int),
    **dict.fromkeys(["significant_per_24h", "apneas_per_24h", "bradycardias_per_24h"], float),
    **dict.fromkeys(["desaturations_per_24h", "hypoxaemias_per_24h"], float),
    **dict.fromkeys(["spo2_below_target_pct", "spo2_above_target_pct"], float),
    **dict.fromkeys(["median_spo2_pct", "median_heart_rate_bpm"], int),
    **dict.fromkeys(["heart_h", "breathing_h", "spo2_h", "unconfirmed_h"], float),
    "version": int,
}


@dataclass(frozen=True)
class DayFigures:
    day: Day
    figures: Figures  # of as much of the day as was asked for
    over: bool
    event_free: bool | None  # None if nobody can say

    def row(self) -> dict[str, Any]:
        f = self.figures
        measures = {
            "spo2_in_target_pct": f.spo2_in_target_pct,
            "spo2_below_target_pct": share(f.spo2_below_target_s, f.spo2_s),
            "spo2_above_target_pct": share(f.spo2_above_target_s, f.spo2_s),
            "periodic_breathing_pct": f.periodic_breathing_pct,
            "significant_per_24h": f.significant_per_24h,
            "apneas_per_24h": share(f.apneas, f.breathing_s, DAY_S),
            "bradycardias_per_24h": share(f.bradycardias, f.heart_s, DAY_S),
            "desaturations_per_24h": share(f.desaturations, f.spo2_s, DAY_S),
            "hypoxaemias_per_24h": share(f.hypoxaemias, f.spo2_s, DAY_S),
        }
        signals = ("usable", "heart", "breathing", "spo2", "unconfirmed")
        row = {
            "date": self.day.name,
            "day": self.day.number,
            **{f"{name}_h": round(float(getattr(f, f"{name}_s")) / HOUR_S, 3) for name in signals},
            **{name: x if x is None else round(float(x), 2) for name, x in measures.items()},
            **{severity: f.graded(severity) for severity in SEVERITIES},
            "event_free": None if self.event_free is None else int(self.event_free),
            "reviewed": f.artifacts + sum(each.review is not None for each in f.episodes),
            "median_spo2_pct": median(f.seconds_at_spo2),
            "median_heart_rate_bpm": median(f.seconds_at_bpm),
            "version": DAYS_VERSION,
        }
        return {name: row[name] if name in row else getattr(f, name) for name in COLUMNS}


def read_days(stay: Stay, start_s: float = 0.0, end_s: float = math.inf) -> list[DayFigures]:
    """Every day that has a part between the two times, and at least one."""
    end_s = min(end_s, stay.duration_s)
    days = list(stay.times.days(end_s))
    days = [day for day in days if day.end_s > start_s] or days[-1:]
    edges_s = [min(start_s, end_s), *(day.end_s for day in days[:-1]), end_s]
    found = []
    for day, figures in zip(days, figures_between(stay, edges_s), strict=True):
        over = day.end_s <= end_s
        whole = over and start_s <= max(day.start_s, 0)
        seen_s = min(figures.heart_s, figures.breathing_s, figures.spo2_s) - figures.unconfirmed_s
        watched = whole and seen_s / HOUR_S >= stay.unit.least_usable_h
        free = False if figures.significant else True if watched else None
        found.append(DayFigures(day, figures, over, free))
    return found


def day_rows(stay: Stay, start_s: float = 0.0, end_s: float = math.inf) -> list[dict[str, Any]]:
    """The rows of days.csv. None is not assessed."""
    return [day.row() for day in read_days(stay, start_s, end_s)]


def event_free_run(days: Sequence[DayFigures]) -> int:
    """Whole days in a row, back from the last. A day that cannot be vouched for ends the run."""
    if not days[-1].over and days[-1].event_free is None:
        days = days[:-1]  # today is not over, and has had no event so far
    return next((n for n, day in enumerate(reversed(days)) if not day.event_free), len(days))
