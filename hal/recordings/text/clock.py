"""Dates and times of day as seconds. A ValueError's text says what is wrong and how to mend it."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from hal.blocks import Samples
from hal.recordings.starts import DAY_S, Known, Start
from hal.recordings.text.cells import LONGEST_CELL, clean

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(
    r"(?<![\d:])(?:(\d+):)?(\d+):([0-5]\d)(?:[.,:](\d+))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?(?![\d/.-]))?"
)
_ISO_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)++")
_ISO_ZONE = re.compile(r"(?:Z|[+-]\d\d:\d\d)?$")
_DIGITS_STAMP = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[T _-]?([0-2]\d)([0-5]\d)([0-5]\d)"
    r"(?:\.?(\d{1,9}))?(z?)",
    re.I,
)
_DOTTED_TIME = re.compile(r"(?<![\d.])([0-2]?\d)\.([0-5]\d)\.([0-5]\d(?:[.,]\d+)?)$")
_ELAPSED_DAYS = re.compile(r"(\d+) days?")
_UNREADABLE = "is not a time. Write seconds, 14:05:09.250 or 2024-03-01 14:05:09.250"


class Stamp(NamedTuple):
    day: str  # the text of the date, if there is one
    time_s: float  # into that day
    utc_offset_s: int | None
    has_hours: bool


def with_colons(cell: str) -> str:
    """20240301T140509 and 14.05.09 as they are usually written."""
    if ":" in cell or len(cell) > LONGEST_CELL:
        return cell
    if found := _DIGITS_STAMP.fullmatch(cell):
        return found.expand(r"\1-\2-\3 \4:\5:\6.") + (found[7] or "0") + found[8]
    return _DOTTED_TIME.sub(r"\1:\2:\3", cell)


def parse_stamp(cell: str, *, hours_first: bool = False) -> Stamp:
    """With `hours_first`, 14:05 alone is hours and minutes."""
    text = clean(cell).lower().strip("[]")
    found = _TIME.search(text) if len(text) <= LONGEST_CELL else None
    if not found:
        raise ValueError(_UNREADABLE)
    hours, minutes, seconds, fraction, half, utc, sign, zone_h, zone_min = found.groups()
    day = (text[: found.start()].removesuffix("t") + text[found.end() :]).strip(" ,_")
    if hours is None and not fraction and (day or half or hours_first):
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half == "p")
    if days := _ELAPSED_DAYS.fullmatch(day):
        day, hour = "", hour + 24 * int(days[1])
    time_s = 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
    offset_s = 0 if utc else None
    if sign:
        offset_s = int(f"{sign}1") * (3600 * int(zone_h) + 60 * int(zone_min or 0))
    return Stamp(day, time_s, offset_s, hours is not None)


def day_readings(text: str) -> dict[str, int]:
    """Days since 1970 under each order, 'dmy' and 'mdy', that makes a date of the text."""
    numbers = re.findall(r"\d+", text)
    month = next((n for n, name in enumerate(_MONTHS, 1) if name in text), None)
    if month and len(numbers) == 2:
        day, year = sorted(numbers, key=lambda number: len(number) == 4)
        numbers = [year.zfill(4), str(month), day]
    if len(numbers) != 3:
        raise ValueError(_UNREADABLE)
    a, b, c = map(int, numbers)
    orders = {"dmy": (c, b, a), "mdy": (c, a, b)}
    if len(numbers[0]) == 4:
        orders = dict.fromkeys(orders, (a, b, c))
    readings = {}
    for order, (y, m, d) in orders.items():
        try:
            readings[order] = (date(y + 2000 * (y < 100), m, d) - date(1970, 1, 1)).days
        except (ValueError, OverflowError):
            continue
    if not readings:
        raise ValueError(_UNREADABLE)
    return readings


class Clock:
    """Reads the stamps of one column in order, in the time zone of the first.

    01/02/2024 has two readings until the date changes, and then the one that makes it the next
    day is taken. So the seconds count from `zero`, which is known only at the end.
    """

    def __init__(self, *, hours_first: bool = False) -> None:
        self._hours_first = hours_first
        self._first: Stamp | None = None
        self._day_text = ""
        self._readings: dict[str, int] = {}
        self._day_s = 0.0
        self._last_s = 0.0
        self.doubt = ""

    def iso_seconds(self, cells: Sequence[str]) -> Samples | None:
        """All at once for speed, if every cell is an ISO 8601 stamp, and all are in one zone."""
        zone = _ISO_ZONE.search(cells[0][-6:]) if cells else None
        text = ("\n".join(cells) + "\n").replace(f"{zone[0]}\n", "\n") if zone else ""
        if not zone or not _ISO_LINES.fullmatch(text):
            return None
        try:
            counts_us = np.array(text.splitlines(), "datetime64[us]").astype(np.int64)
        except ValueError:
            return None
        return self.seconds(cells[0]) + (counts_us - counts_us[0]) / 1e6

    def seconds(self, cell: str) -> float:
        if not clean(cell):
            return np.nan
        stamp = parse_stamp(cell, hours_first=self._hours_first)
        if self._first is None:
            self._first = stamp
            if not stamp.has_hours and not re.search("[.,]", cell):
                self.doubt = (
                    f"times like {clean(cell)} were read as minutes and seconds. If they are hours "
                    "and minutes, head their column 'time (hh:mm)'."
                )
        if stamp.day and stamp.day != self._day_text:
            self._turn_to(stamp.day)
        elif not stamp.day and stamp.time_s < self._last_s - DAY_S / 2 - 1:
            self._day_s += DAY_S
        elif not stamp.day and self._day_s and stamp.time_s > self._last_s + DAY_S - 60:
            self._day_s -= DAY_S  # a late row from before midnight
        elif not stamp.has_hours and stamp.time_s < self._last_s - 1800:
            # A spreadsheet shows times with a fraction as mm:ss.0, and saves what it shows.
            self._day_s += 3600
        self._last_s = stamp.time_s
        zones_s = self._first.utc_offset_s, stamp.utc_offset_s
        moved_s = 0 if zones_s[0] is None or zones_s[1] is None else zones_s[0] - zones_s[1]
        return self._day_s + stamp.time_s + moved_s

    def zero(self) -> Start:
        if self._first is None or not self._first.has_hours:
            return Start()
        if not self._readings:
            return Start(0.0, Known.TIME_OF_DAY, self._first.utc_offset_s)
        zeros_s = [DAY_S * day - self._day_s for day in self._readings.values()]
        # Nobody writes the month first with points between.
        swapped_s = 0.0 if "." in self._day_text else zeros_s[-1] - zeros_s[0]
        return Start(zeros_s[0], Known.DATE, self._first.utc_offset_s, swapped_s)

    def _turn_to(self, day_text: str) -> None:
        readings = day_readings(day_text)
        if self._readings:
            steps = {o: readings[o] - self._readings[o] for o in readings if o in self._readings}
            steps = {order: step for order, step in steps.items() if abs(step) <= 1} or steps
            if len(set(steps.values())) != 1:
                raise ValueError(
                    f"follows {self._day_text}, and day and month cannot be told apart. "
                    "Write dates as 2024-03-01"
                )
            self._day_s += DAY_S * next(iter(steps.values()))
            readings = {order: readings[order] for order in steps}
        self._day_text, self._readings = day_text, readings
