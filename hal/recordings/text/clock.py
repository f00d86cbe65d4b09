"""Dates and times of day as seconds. A ValueError's text says what is wrong and how to mend it."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from hal.blocks import Samples
from hal.recordings.text.cells import clean

DAY_S = 86_400

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(
    r"(?<![\d:])(?:(\d+):)?(\d+):([0-5]\d)(?:[.,:](\d+))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?(?![\d/.-]))?"
)
_ISO_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)++")
_UNREADABLE = "is not a time. Write seconds, 14:05:09.250 or 2024-03-01 14:05:09.250"


def iso_seconds(cells: Sequence[str]) -> Samples | None:
    """Seconds since 1970, all at once for speed, if every cell is a plain ISO 8601 stamp."""
    if not _ISO_LINES.fullmatch("\n".join(cells) + "\n"):
        return None
    try:
        return np.array(cells, "datetime64[us]").astype(np.int64) / 1e6
    except ValueError:
        return None


def parse_stamp(cell: str) -> tuple[str, float]:
    """The text of the date, if there is one, and the seconds into that day."""
    text = clean(cell).lower().strip("[]")
    found = _TIME.search(text)
    if not found:
        raise ValueError(_UNREADABLE)
    hours, minutes, seconds, fraction, half, sign, zone_h, zone_min = found.groups()
    day = (text[: found.start()].removesuffix("t") + text[found.end() :]).strip(" ,_")
    if hours is None and not fraction and (day or half):
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half == "p")
    time_s = 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
    if sign:
        time_s -= int(f"{sign}1") * (3600 * int(zone_h) + 60 * int(zone_min or 0))
    return day, time_s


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
    """Reads the stamps of one column in order, so that it can follow them over midnight.

    Only the time between stamps matters. So 01/02/2024 is no problem until the date changes, and
    then the order that makes it the next day is taken.
    """

    def __init__(self) -> None:
        self._day_text = ""
        self._readings: dict[str, int] = {}
        self._day_s = 0.0
        self._last_s = 0.0

    def seconds(self, cell: str) -> float:
        day_text, time_s = parse_stamp(cell)
        if day_text and day_text != self._day_text:
            self._turn_to(day_text)
        elif not day_text and time_s < self._last_s - DAY_S / 2 - 1:
            self._day_s += DAY_S
        elif not day_text and time_s < 60 and 3540 < self._last_s < 3600:
            # A spreadsheet shows times with a fraction as mm:ss.0, and saves what it shows.
            self._day_s += 3600
        self._last_s = time_s
        return self._day_s + time_s

    def _turn_to(self, day_text: str) -> None:
        readings = day_readings(day_text)
        if self._readings:
            steps = {o: readings[o] - self._readings[o] for o in readings if o in self._readings}
            steps = {order: step for order, step in steps.items() if step == 1} or steps
            if len(set(steps.values())) != 1:
                raise ValueError(
                    f"follows {self._day_text}, and day and month cannot be told apart. "
                    "Write dates as 2024-03-01"
                )
            self._day_s += DAY_S * next(iter(steps.values()))
            readings = {order: readings[order] for order in steps}
        else:
            self._day_s = DAY_S * next(iter(readings.values()))
        self._day_text, self._readings = day_text, readings
