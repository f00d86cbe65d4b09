"""CSV files with a column for each signal, and a time column or a stated rate, as tracks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from hal.blocks import Channel, Samples
from hal.errors import RecordingError
from hal.recordings.channels import LEAVE_OUT, plain, same_name, split_unit, usual_channel
from hal.recordings.text.cells import is_data
from hal.recordings.text.clock import DAY_S, Clock, iso_seconds
from hal.recordings.text.grid import Placer, UnevenRows, consecutive, estimate_rate_hz
from hal.recordings.text.spool import Spool
from hal.recordings.text.table import Rows, Table
from hal.recordings.tracks import Track, span_ms

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}
_TIME_NAME = re.compile(
    r"(?:t|(?:elapsed|relative|clock|unix|epoch|date|dateand|local|sample)?time(?:stamp|anddate)?"
    rf"|elapsed|clock|zeit|temps|tiempo|(?=sec|ms$|milli))(?:in)?({'|'.join(_SECONDS)})?(?:utc)?"
)
_LONGEST_S = 366 * DAY_S
_FASTEST_HZ = 100_000


def _time_name(name: str) -> re.Match[str] | None:
    return _TIME_NAME.fullmatch(plain(name)) or _TIME_NAME.fullmatch(plain(split_unit(name)[0]))


def signal_table(path: Path, names: Mapping[Channel, str]) -> tuple[Table, list[int]]:
    """The table, and the positions of the columns that may be channels."""

    def is_signal(name: str) -> bool:
        channel = usual_channel(name)
        if channel and names.get(channel, "").casefold() != LEAVE_OUT:
            return True
        return any(same_name(name, wanted) for wanted in names.values())

    table = Table(
        path, lambda name: bool(_time_name(name)) or (is_signal(name) and not is_data(name))
    )
    return table, [position for position, name in enumerate(table.names) if is_signal(name)]


def csv_tracks(
    paths: Sequence[Path], names: Mapping[Channel, str], rate_hz: float | None
) -> list[Track]:
    files = [_SignalFile(path, names, rate_hz) for path in paths]
    tracks = []
    for file in files:
        # Files whose times overlap share a clock; any other starts at its own first row.
        origin_s = min(other.start_s for other in files if other.end_s >= file.start_s)
        tracks += file.tracks(origin_s)
    return tracks


class TimeColumn:
    """A table's time column, as seconds that never run backwards."""

    def __init__(self, table: Table, position: int) -> None:
        self._position = position
        names = [plain(name) for name in table.names]
        self._date = names.index("date") if "date" in names and names[position] != "date" else None
        found = _time_name(table.names[position])
        self._unit_s = _SECONDS.get((found and found[1]) or plain(table.units[position]))
        self._clock = Clock()
        self._last_s = -np.inf

    @classmethod
    def find(cls, table: Table) -> "TimeColumn | None":
        found = [position for position, name in enumerate(table.names) if _time_name(name)]
        found += [position for position, name in enumerate(table.names) if plain(name) == "date"]
        return cls(table, found[0]) if found else None

    def seconds(self, rows: Rows) -> Samples:
        cells = rows.columns[self._position]
        if ":" not in cells[0]:
            times_s = rows.numbers(self._position)
            self._unit_s = self._unit_s or _unstated_unit_s(times_s[0])
            times_s = times_s * self._unit_s
        else:
            if self._date is not None:
                cells = [f"{d} {t}" for d, t in zip(rows.text(self._date), cells, strict=True)]
            plain_s = iso_seconds(cells)
            times_s = rows.parsed(cells, self._clock.seconds) if plain_s is None else plain_s
        steps_s = np.diff(times_s, prepend=times_s[0] if np.isinf(self._last_s) else self._last_s)
        for wrong, problem in (
            (np.isnan(times_s), "is no time for this row. Fill it in, or delete the row"),
            (steps_s < 0, "is earlier than the row before it. Sort the rows, or split the file"),
            (steps_s > _LONGEST_S, "is over a year after the row before it. Correct it"),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                raise rows.error(row, cells[row], problem)
        self._last_s = times_s[-1]
        return times_s


def _unstated_unit_s(first: float) -> float:
    """Seconds, unless the size of the number shows a finer count since 1970."""
    return next((unit_s for unit_s in (1e-9, 1e-6, 1e-3) if first * unit_s > 1e8), 1.0)


class _SignalFile:
    """One file, parsed into a spool of rows: line, time, then the value of each signal."""

    def __init__(self, path: Path, names: Mapping[Channel, str], rate_hz: float | None) -> None:
        self._table, self._positions = signal_table(path, names)
        self._stated_hz = rate_hz
        self._rows = Spool()
        self._time = TimeColumn.find(self._table)
        if not self._positions:
            raise RecordingError(
                f"{path} has no column with the name of a channel; its columns are "
                f"{', '.join(self._table.names)[:200]}. Say which is which, as in "
                "--channel ecg=NAME."
            )
        if self._time is None and rate_hz is None:
            raise RecordingError(
                f"{path} has no time column. Name one 'time', or state the rate, as in --rate 250."
            )
        self.start_s, self.end_s = self._parse()

    def _parse(self) -> tuple[float, float]:
        count, start_s, end_s = 0, np.inf, 0.0
        empty_line = None
        for rows in self._table.chunks():
            empty_line = None if self._time else self._check_empty_rows(rows, count, empty_line)
            if not rows.lines:
                continue
            if self._time:
                times_s = self._time.seconds(rows)
            else:
                times_s = np.arange(count, count + len(rows.lines)) / (self._stated_hz or 1)
            columns = [
                np.fromiter(rows.lines, np.float64),
                times_s,
                *map(rows.numbers, self._positions),
            ]
            self._rows.add(0, np.array(columns))
            count, start_s, end_s = count + len(times_s), min(start_s, times_s[0]), times_s[-1]
        if not count:
            raise RecordingError(f"{self._table.path} has no rows of samples. Save it again.")
        return start_s, end_s

    def _check_empty_rows(self, rows: Rows, count: int, waiting: int | None) -> int | None:
        """Without times, an empty row between samples could be a lost sample or a blank line."""
        if not rows.lines:
            return waiting or (next(iter(rows.empty_lines), None) if count else None)
        if len(rows.lines) > 2 and np.all(np.diff(rows.lines) == 2):
            return None
        empty = [line for line in rows.empty_lines if count or line > rows.lines[0]]
        line = waiting or next(iter(empty), None)
        if line and line < rows.lines[-1]:
            raise RecordingError(
                f"{self._table.path}, line {line}: with no time column, an empty row could be a "
                "missing sample or a blank line. Write NaN in it, or delete it."
            )
        return line

    def _series(self, column: int, *, sparse: bool) -> Iterator[Samples]:
        """Runs of one signal as three rows: lines, times and values."""
        for _, flat in self._rows.pieces():
            series = flat.reshape(2 + len(self._positions), -1)[[0, 1, 2 + column]]
            series = series[:, np.isfinite(series[2])] if sparse else series
            if series.size:
                yield series

    def _own_rate_hz(self, column: int) -> float | None:
        """The rate of a slower signal, which has empty cells between its samples."""
        for _, _, values in self._series(column, sparse=False):
            filled = np.flatnonzero(np.isfinite(values))
            if len(filled) > 1 and np.median(np.diff(filled)) < 2:
                return None
        return estimate_rate_hz(times_s for _, times_s, _ in self._series(column, sparse=True))

    def _row_rate_hz(self) -> float:
        found_hz = estimate_rate_hz(times_s for _, times_s, _ in self._series(0, sparse=False))
        # Times that plainly give another rate win: the stated one may be meant for another file.
        if self._stated_hz and (not found_hz or abs(found_hz / self._stated_hz - 1) < 0.3):
            return self._stated_hz
        if found_hz is None or found_hz > _FASTEST_HZ:
            raise RecordingError(
                f"{self._table.path}: its times are too few or too uneven to give a sample rate. "
                "State it, as in --rate 250."
            )
        return found_hz

    def tracks(self, origin_s: float) -> list[Track]:
        """A track for each column. One that was not read is empty, and serves only to list it."""
        return [
            self._track(self._positions.index(position), origin_s)
            if position in self._positions
            else Track(self._table.path, name, "", 0.0, 0, lambda: iter(()))
            for position, name in enumerate(self._table.names)
        ]

    def _track(self, column: int, origin_s: float) -> Track:
        path, position = self._table.path, self._positions[column]
        name, unit = self._table.names[position], self._table.units[position]
        own_hz = self._own_rate_hz(column)
        sparse = own_hz is not None
        placer, spool = Placer(own_hz or self._row_rate_hz()), Spool()
        for lines, times_s, values in self._series(column, sparse=sparse):
            try:
                indices = placer.place(times_s - origin_s)
            except UnevenRows as uneven:
                raise RecordingError(
                    f"{path}, line {lines[uneven.row]:.0f}: the time does not fit "
                    f"{placer.rate_hz:g} samples a second. Split the file where its rate changes, "
                    "or resample it."
                ) from None
            for first, run in consecutive(indices, values):
                spool.add(first, run)
        duration_ms = span_ms(placer.next_index, placer.rate_hz)
        if sparse:
            duration_ms = min(duration_ms, int(1000 * (self.end_s - origin_s)) + 1)
        return Track(path, split_unit(name)[0], unit, placer.rate_hz, duration_ms, spool.pieces)
