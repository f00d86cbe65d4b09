"""A stay's days and times as staff say them. With no clock, they count from the first sample."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from edge.errors import UsageError
from edge.stay.clock import WallClock
from models.arrays import Floats

HOUR_S = 3600
DAY_S = 24 * HOUR_S
# More days than this between two samples are a clock that was wrong, not days in the cot.
MOST_DAYS_SKIPPED = 120
TICKS_S = (60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY_S)
MOST_TICKS = 8
_FIRST_DAY = datetime(2001, 1, 1)  # stands in for the date of a stay that has none
_JUST_S = 0.001


@dataclass(frozen=True)
class Day:
    """Its bounds may lie outside the stay, and are equal if the box was off throughout."""

    number: int  # from 1
    date: date | None
    start_s: float
    end_s: float

    @property
    def name(self) -> str:
        return self.date.isoformat() if self.date else f"day {self.number}"

    @property
    def label(self) -> str:
        return f"{self.date:%a} {self.short_label}" if self.date else self.short_label

    @property
    def short_label(self) -> str:
        return _short(self.date) if self.date else f"Day {self.number}"


class Times:
    def __init__(
        self,
        clock: WallClock | None,
        day_starts_h: int = 0,
        dated: bool = True,
        admitted: datetime | None = None,
    ) -> None:
        """Without `dated`, the clock gives times of day, and days have numbers alone.

        Day 1 is that of the first sample, or of `admitted` if the infant had an earlier stay.
        """
        self.clock = clock
        self.dated = dated and clock is not None
        self._day_starts = timedelta(hours=day_starts_h if clock else 0)
        self._first = self._date(0)
        if admitted and clock:
            self._first = min(self._first, (admitted - self._day_starts).date())

    def text(self, t_s: float, seconds: bool = False) -> str:
        """Such as `3 Mar 14:05`, or `day 2 14:05`."""
        at = self._at(max(t_s, 0))
        day = _short(at) if self.dated else f"day {self.day_number(t_s)}"
        return f"{day} {at:%H:%M:%S}" if seconds else f"{day} {at:%H:%M}"

    def full_text(self, t_s: float) -> str:
        return f"{self._at(t_s):%Y-%m-%d %H:%M}" if self.dated else self.text(t_s)

    def iso(self, t_s: float) -> str | None:
        return self._at(t_s).isoformat(timespec="seconds") if self.dated else None

    def day_number(self, t_s: float) -> int:
        return (self._date(max(t_s, 0)) - self._first).days + 1

    def elapsed_s(self, from_s: float, to_s: float) -> float:
        """`t` can skip less than an outage lasted, and the wall clock knows better."""
        by_clock_s = float(np.diff(self.clock.unix_s([from_s, to_s]))[0]) if self.clock else 0.0
        return max(by_clock_s, to_s - from_s)

    def days(self, end_s: float) -> Iterator[Day]:
        """From the first sample's day to that of `end_s`."""
        due = self._date(0)
        start_s = -(self._at(0).replace(tzinfo=None) - self._beginning(due)).total_seconds()
        while True:
            t_s = max(start_s, 0)
            today = self._date(t_s)
            for skipped in range(min((today - due).days, MOST_DAYS_SKIPPED)):
                yield self._day(due + timedelta(skipped), start_s, start_s)
            due = today + timedelta(1)
            next_s = self._t_s(self._beginning(due), t_s)
            if next_s <= t_s + _JUST_S:  # the clock was set back, so that day has been before
                left = self._beginning(due) - self._at(t_s).replace(tzinfo=None)
                next_s = t_s + max(left.total_seconds(), 1)
            yield self._day(today, start_s, next_s)
            if next_s >= end_s:
                return
            start_s = next_s

    def round_times_s(self, start_s: float, end_s: float, step_s: float) -> Floats:
        """The times between these at which the clock shows a multiple of `step_s`."""
        at = self._at(start_s)
        past_s = 60 * (60 * at.hour + at.minute) + at.second + at.microsecond / 1e6
        return np.arange(start_s + -past_s % step_s, end_s + _JUST_S, step_s)

    def ticks(self, start_s: float, end_s: float) -> dict[float, str]:
        """For an axis. Midnight is named by its day."""
        least_s = (end_s - start_s) / MOST_TICKS
        step_s = next((s for s in TICKS_S if s >= least_s), DAY_S)
        times_s = self.round_times_s(start_s, end_s, step_s)[:: max(math.ceil(least_s / DAY_S), 1)]
        texts = (self.text(t_s + 30).rpartition(" ") for t_s in times_s)
        return {
            t_s: day if hour == "00:00" or step_s == DAY_S else hour
            for t_s, (day, _, hour) in zip(times_s.tolist(), texts, strict=True)
        }

    def parse(self, text: str, end: bool, stay_end_s: float) -> float:
        """A date, a date and a time, or a day's number. With `end`, a day is taken to its end."""
        words = text.strip()
        if numbered := re.fullmatch(r"(?:day ?)?([1-9]\d{0,2})", words, re.IGNORECASE):
            days = (day for day in self.days(stay_end_s) if day.number >= int(numbered[1]) + end)
            return next((day.start_s for day in days), stay_end_s)
        if not (self.clock and self.dated):
            raise UsageError(
                f"this record does not say when it began, so {text!r} cannot be placed; "
                "give the number of a day, such as 2"
            )
        with suppress(ValueError, OverflowError):
            if re.fullmatch(r"\d{4}-\d\d-\d\d", words):
                return self.clock.t_s(self._beginning(date.fromisoformat(words) + timedelta(end)))
            return self.clock.t_s(datetime.fromisoformat(words))
        raise UsageError(
            f"{text!r} is not a time; write 2026-03-01, 2026-03-01T14:30 or the number of a day"
        )

    def _at(self, t_s: float) -> datetime:
        return self.clock.time_of_day(t_s) if self.clock else _FIRST_DAY + timedelta(seconds=t_s)

    def _t_s(self, when: datetime, near_s: float) -> float:
        if self.clock:
            return round(self.clock.t_s(when.replace(tzinfo=self._at(near_s).tzinfo)), 3)
        return (when - _FIRST_DAY).total_seconds()

    def _date(self, t_s: float) -> date:
        return (self._at(t_s + _JUST_S) - self._day_starts).date()

    def _beginning(self, day: date) -> datetime:
        return datetime.combine(day, time()) + self._day_starts

    def _day(self, day: date, start_s: float, end_s: float) -> Day:
        return Day((day - self._first).days + 1, day if self.dated else None, start_s, end_s)


def length_text(seconds: float) -> str:
    minutes = int(seconds // 60)
    days, hours = divmod(minutes // 60, 24)
    if days:
        return f"{days} d {hours} h"
    if hours:
        return f"{hours} h {minutes % 60} min"
    return f"{minutes} min" if minutes else f"{seconds:.0f} s"


def _short(day: date) -> str:
    return f"{day.day} {day:%b}"
