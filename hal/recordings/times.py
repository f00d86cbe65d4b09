"""A table's time column: which it is, what its numbers count, and from when."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.recordings.channels import plain, split_unit
from hal.recordings.starts import DAY_S, Known, Start
from hal.recordings.text.clock import Clock, with_colons
from hal.recordings.text.table import Columns, Rows

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
    **dict.fromkeys(("d", "days"), float(DAY_S)),
}
_TIME_NAME = re.compile(
    r"(?:t|ts|(?:elapsed|relative|rel|absolute|clock|unix|posix|epoch|date|dateand|local|utc|sample"
    r"|chart|record|recorded|measurement|observation|system|host|pc|device)?"
    r"time(?:s|stamps?|anddate|ofday|elapsed)?|elapsed|clock|epoch|datenum|recordedat"
    r"|zeit|uhrzeit|zeitstempel|temps|heure|tiempo|hora|tijd|(?=sec|ms$|milli))"
    rf"(?:in)?({'|'.join(_SECONDS)})?(?:utc|local)?"
)
_DATE_NAMES = ("date", "datum", "fecha")
_INDEX_NAMES = ("", "index", "unnamed0")  # as pandas and R head the labels of rows
_UNIX_S = (3e8, 8e9)
# The day numbers of 1954 to 2119 in a spreadsheet and in MATLAB, by the number of 1 January 1970.
_DAY_NUMBERS = {25_569: (20_000, 80_000), 719_529: (713_960, 773_960)}
_SLOW_TRENDS_S = (300, 600, 900, 1800, 3600)


def time_name(name: str) -> re.Match[str] | None:
    return _TIME_NAME.fullmatch(plain(name)) or _TIME_NAME.fullmatch(plain(split_unit(name)[0]))


@dataclass(frozen=True)
class Scale:
    unit_s: float
    zero: Start
    note: str = ""


class TimeColumn:
    """It reads stamps in order, so that it can follow a clock over midnight."""

    def __init__(self, table: Columns, position: int) -> None:
        self._table, self.position = table, position
        self._name = table.names[position]
        dates = [n for n, name in enumerate(table.names) if plain(name) in _DATE_NAMES]
        self.date = dates[0] if dates and position not in dates else None
        found = time_name(self._name)
        unit = plain(table.units[position])
        self._unit_s = _SECONDS.get((found and found[1]) or unit)
        self._clock = Clock(hours_first=unit == "hhmm")
        self._is_clock: bool | None = None
        self._lacks_colons = False

    @classmethod
    def find(cls, table: Columns) -> "TimeColumn | None":
        found = [position for position, name in enumerate(table.names) if time_name(name)]
        found += table.zeros
        found += [n for n, name in enumerate(table.names) if plain(name) in _DATE_NAMES]
        if plain(table.names[0]) in _INDEX_NAMES and ":" in table.first_cell(0):
            found.append(0)
        return cls(table, found[0]) if found else None

    @property
    def is_plain(self) -> bool:
        """Whether it is one column of numbers, once some rows are read."""
        return not self._is_clock and self.date is None

    def read(self, rows: Rows) -> Samples:
        """Seconds from a clock, and otherwise the numbers as they stand."""
        cells = rows.columns[self.position]
        if self._is_clock is None:
            self._is_clock = any(isinstance(cell, str) and ":" in cell for cell in cells[:5])
            if not (self._is_clock or self._unit_s or self.position in self._table.zeros):
                self._is_clock = self._lacks_colons = _are_stamps(rows, self.position)
        if self._is_clock:
            texts: Sequence[str] = list(cells)
            if self._lacks_colons:
                texts = list(map(_with_colons, rows.text(self.position)))
            if self.date is not None:
                # A spreadsheet keeps a date as that day's midnight.
                days = (re.sub(r"[ T]00:00:00[.0]*$", "", day) for day in rows.text(self.date))
                texts = [
                    text if len(text) > 18 else f"{day} {text}"
                    for day, text in zip(days, texts, strict=True)
                ]
            times = self._clock.iso_seconds(texts)
            times = rows.parsed(texts, self._clock.seconds) if times is None else times
        else:
            times = self._with_day_numbers(rows, rows.numbers(self.position))
        if np.isnan(times).any():
            row = int(np.isnan(times).argmax())
            problem = "is no time for this row. Fill it in, or delete the row"
            raise rows.error(row, str(cells[row]), problem)
        return times

    def _with_day_numbers(self, rows: Rows, times: Samples) -> Samples:
        """A spreadsheet keeps a date as a whole number of days, and a time as a part of a day."""
        if self.date is None or self._unit_s or not np.all((times >= 0) & (times < 1)):
            return times
        dated = all(re.fullmatch(r"[2-7]\d{4}", day) for day in set(rows.text(self.date)))
        return times + rows.numbers(self.date) if dated else times

    def seconds(self, rows: Rows) -> Samples:
        """For a table that is read whole, and whose times must never run backwards."""
        times = self.read(rows)
        if (backwards := np.diff(times) < 0).any():
            row = int(backwards.argmax()) + 1
            problem = "is earlier than the row before it. Sort the rows, or split the file"
            raise rows.error(row, rows.columns[self.position][row], problem)
        return times * (1.0 if self._is_clock else self._unit_s or unix_unit_s(times[0]) or 1.0)

    def scale(self, first: float, step: float, waves: bool, rate_hz: float | None) -> Scale:
        """Once all is read. `step` is the usual one, and `waves` says if the table holds any."""
        if self.position in self._table.zeros:
            return Scale(1.0, self._table.zeros[self.position])
        if self._is_clock:
            zero = self._clock.zero()
            # A stopwatch starts at 00:00:00, and a recording hardly ever does.
            if zero.known is Known.TIME_OF_DAY and (first < 1 or "elapsed" in plain(self._name)):
                zero = Start()
            return Scale(
                1.0, zero, self._clock.doubt and f"{self._table.path}: {self._clock.doubt}"
            )
        unit_s, said = self._unit_s, ""
        if unit_s is None:
            unit_s, said = _unstated_unit(self._table.path, first, step, waves, rate_hz)
        note = said and (
            f"{self._table.path}: {self._name!r} states no unit, and was read as {said}."
        )
        scale = _counted_from(first, unit_s)
        return replace(scale, note=note, zero=scale.zero if scale.zero.known else self._table.start)


def _with_colons(cell: str) -> str:
    found = re.fullmatch(r"(\d{1,6})(\.\d+)?", cell)
    digits = found[1].zfill(6) if found else ""
    return (
        f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{found[2] or ''}" if found else with_colons(cell)
    )


def _are_stamps(rows: Rows, position: int) -> bool:
    """Whether these are a clock's times without colons. 140509 is one if 60 to 99 never come."""
    if not re.match(r"\d{5}|.*\d\.\d\d\.\d\d", rows.only([0]).text(position)[0]):
        return False
    cells = rows.text(position)
    if all(with_colons(cell) != cell for cell in cells):
        return True
    if not all(re.fullmatch(r"[0-2]?\d[0-5]\d[0-5]\d(\.\d+)?", cell) for cell in cells):
        return False
    counts = np.array(cells, np.float64)
    steps = np.diff(counts)
    turns = np.diff(counts // 100) != 0
    return bool(turns.any() and not turns.all() and steps[turns].min() > 40 > steps[~turns].max())


def unix_unit_s(first: float) -> float | None:
    units_s = (1.0, 1e-3, 1e-6, 1e-9)
    return next((unit_s for unit_s in units_s if _UNIX_S[0] < first * unit_s < _UNIX_S[1]), None)


def _unstated_unit(
    path: Path, first: float, step: float, waves: bool, rate_hz: float | None
) -> tuple[float, str]:
    """The one unit in which the rows come as a monitor could give them, and its name if unusual."""
    if first > 100 * _UNIX_S[0] and (unit_s := unix_unit_s(first)):
        return unit_s, ""
    dated = any(low < first < high for low, high in _DAY_NUMBERS.values())
    minutes = step * 1440
    trend = dated and 0.9 < minutes < 61 and math.isclose(minutes, round(minutes), rel_tol=0.002)
    if not waves and not dated and _is_about(step * 3600, (1, 2)):
        return 3600.0, "hours"
    if 0 < step < (1e-5 if waves else 8e-4) or (trend and not waves):
        return DAY_S, "a spreadsheet's days"
    if waves:
        if step == 1 and rate_hz:
            return 1 / rate_hz, "a count of samples"
        if 1 < step <= 200:
            return 1e-3, "milliseconds"
        # The choice of channels asks about a wave that this makes too slow.
        return 1.0, ""
    if unix_unit_s(first) and step <= 3600 and step not in (500, 1000, 1024, 2000):
        return 1.0, ""
    if step in _SLOW_TRENDS_S or _is_about(step * 60, (1, 1.024, 2, 5)):
        other, symbol = ("milliseconds", "ms") if step > 1 else ("minutes", "min")
        raise RecordingError(
            f"{path}: its rows are {step:.4g} apart, which could be seconds or {other}. "
            f"Head the column 'time (s)' or 'time ({symbol})'."
        )
    if step >= 200:
        return (1e-6, "microseconds") if step >= 5e5 else (1e-3, "milliseconds")
    return (
        1.0,
        f"seconds, so its rows are {step:.3g} s apart" if 0 < step < 0.2 or step >= 4 else "",
    )


def _is_about(value: float, usual: Sequence[float]) -> bool:
    return any(math.isclose(value, each, rel_tol=0.005) for each in usual)


def _counted_from(first: float, unit_s: float) -> Scale:
    if unit_s == DAY_S:
        for day_1970, (low, high) in _DAY_NUMBERS.items():
            if low < first < high:
                return Scale(unit_s, Start(-day_1970 * DAY_S, Known.DATE))
        if 1 / DAY_S < first < 1:
            return Scale(unit_s, Start(0.0, Known.TIME_OF_DAY))
    elif _UNIX_S[0] < first * unit_s < _UNIX_S[1]:
        return Scale(unit_s, Start(0.0, Known.DATE, 0))
    return Scale(unit_s, Start())
