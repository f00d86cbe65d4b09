"""What a nurse charts, from the stay's files and by the ward round's own definitions."""

import math
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from edge.records import Kind
from edge.round import Episode, Figures, Stay, figures_between, read_stay
from edge.round.times import DAY_S
from edge.stay import files, vitals
from edge.stay.clock import WallClock

TREND_MINUTES = 12 * 60
MOST_EVENTS = 500


def chart(folder: Path, shifts: Sequence[str], now_unix_s: float) -> dict[str, Any] | None:
    """None until the stay has a time of day. Times are the box's, whatever the browser's zone."""
    reached_s = files.last_time_s(folder, files.VITALS)
    stay = read_stay(folder, since_s=reached_s - 2 * DAY_S)
    if (clock := stay.times.clock) is None:
        return None
    # The stay's time stands still before a first sample, and runs ahead in a demonstration.
    now = datetime.fromtimestamp(max(now_unix_s, float(clock.unix_s(stay.duration_s))), clock.zone)
    since = now - timedelta(1)
    events = stay.episodes_between(clock.t_s(since), math.inf)
    (day,) = figures_between(stay, [max(clock.t_s(since), 0), stay.duration_s + 1])
    counted = [each for each in events if each.counts]
    return {
        "duration_s": stay.duration_s,
        "shifts": _shifts(stay, clock, shift_starts(now, shifts)),
        "watched_s": day.usable_s,
        "last_event": _event(clock, counted[-1], now) if counted else None,
        "events": [_event(clock, each, now) for each in reversed(events[-MOST_EVENTS:])],
        "left_out": max(len(events) - MOST_EVENTS, 0),
        "notes": [
            {"text": str(note.get("text")), **_dated(when, now)}
            for note in stay.noted(Kind.NOTE)[-MOST_EVENTS:]
            if (when := clock.time_of_event(note)) >= since
        ],
        "trend": _trend(folder, clock, now),
    }


def shift_starts(now: datetime, shifts: Sequence[str]) -> list[datetime]:
    """Of the shift before this one, and of this one."""
    starts = (
        datetime.combine(now.date() - timedelta(days), time.fromisoformat(text), now.tzinfo)
        for days in range(3)
        for text in shifts
    )
    return sorted({start for start in starts if start <= now})[-2:]


def _shifts(stay: Stay, clock: WallClock, starts: Sequence[datetime]) -> list[dict[str, Any]]:
    """This shift first. One that ended before the admission is left out."""
    edges_s = [min(max(clock.t_s(start), 0), stay.duration_s) for start in starts]
    shifts = list(map(_shift, starts, figures_between(stay, [*edges_s, stay.duration_s + 1])))
    return shifts[::-1] if edges_s[-1] else shifts[-1:]


def _shift(start: datetime, figures: Figures) -> dict[str, Any]:
    counts = ("apneas", "bradycardias", "desaturations", "asystoles", "significant", "usable_s")
    return {"from": f"{start:%H:%M}"} | {name: getattr(figures, name) for name in counts}


def _event(clock: WallClock, event: Episode, now: datetime) -> dict[str, Any]:
    return event.to_json() | {
        **_dated(clock.time_of_day(event.onset_s), now),
        "under_way": any(not part.ended for part in event.parts),
    }


def _dated(when: datetime, now: datetime) -> dict[str, Any]:
    text = f"{when:%H:%M}" if when.date() == now.date() else f"{when:%a %H:%M}"
    return {"time": text, "unix_s": round(when.timestamp())}


def _trend(folder: Path, clock: WallClock, now: datetime) -> dict[str, Any]:
    """The lowest, the mean and the highest of each minute, so that no dip is averaged away."""
    first_unix_s = 60 * (int(now.timestamp() // 60) + 1 - TREND_MINUTES)
    rows = vitals.read_vitals(folder, clock.t_s(datetime.fromtimestamp(first_unix_s, clock.zone)))
    minutes = ((clock.unix_s(rows[:, 0] - 0.5) - first_unix_s) // 60).astype(int)
    starts = (first_unix_s + 60 * minute for minute in range(TREND_MINUTES))
    times = [f"{datetime.fromtimestamp(each, clock.zone):%H:%M}" for each in starts]
    trend = {"first_unix_s": first_unix_s, "times": times}
    for name, column in zip(vitals.COLUMNS, rows[:, 1:].T, strict=True):
        known = np.isfinite(column) & (minutes >= 0) & (minutes < TREND_MINUTES)
        at, values = minutes[known], column[known]
        low, high = np.full(TREND_MINUTES, np.inf), np.zeros(TREND_MINUTES)
        np.minimum.at(low, at, values)
        np.maximum.at(high, at, values)
        seconds = np.bincount(at, minlength=TREND_MINUTES)
        mean = np.bincount(at, values, TREND_MINUTES) / np.maximum(seconds, 1)
        ranges = zip(seconds, np.column_stack([low, mean, high]).tolist(), strict=True)
        trend[name] = [list(map(round, each)) if count else None for count, each in ranges]
    return trend
