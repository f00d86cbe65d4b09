"""Any table as tracks: with a column for each signal, or with a row for each value."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hal.blocks import Channel, Samples
from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.channels import WAVE_CHANNELS, channel_of, numbered, plain, split_unit
from hal.recordings.choice import some_names
from hal.recordings.series import Series
from hal.recordings.starts import Start
from hal.recordings.text.cells import is_data
from hal.recordings.text.table import Columns, Rows, Table
from hal.recordings.times import Scale, TimeColumn, time_name
from hal.recordings.tracks import Track

_KINDS = (
    "(signal|parameter|param|variable|var|track|channel|metric|measure|measurement|item|vital"
    "|vitalsign|series|observation|trend)"
)
# The headings of a long table's columns, the likeliest first.
_SIGNAL = f"{_KINDS}(name|label|type)?", "label|t?name", f"{_KINDS}(id|code)|sensor|type|key|code"
_VALUE = "valuenum|numericvalue", "(measured|result)?(value|val)|reading|result", "measurement"
_UNIT = r"(value)?(units?|uom)|unitofmeasure"
_INFANT = r"(patient|infant|baby|subject|participant|case)(id|no|number|code)?|mrn|pid"


@dataclass(frozen=True)
class Request:
    """What the user said about the files."""

    names: Mapping[Channel, str] = field(default_factory=dict)
    rate_hz: float | None = None

    def channel(self, name: str) -> Channel | None:
        return channel_of(name, self.names)

    def is_heading(self, cell: str) -> bool:
        """Whether a cell suggests that its row is the header."""
        if time_name(cell) or re.fullmatch("|".join(_VALUE), plain(cell)):
            return True
        return bool(self.channel(cell) or channel_of(cell, {})) and not is_data(cell)


def text_table(path: Path, request: Request, *, sheet: bool = False) -> Table:
    return Table(path, request.is_heading, mend=True, sheet=sheet)


def _position(table: Columns, patterns: Sequence[str], but: int | None = None) -> int | None:
    bare = [(n, plain(split_unit(name)[0])) for n, name in enumerate(table.names) if n != but]
    return next((n for each in patterns for n, name in bare if re.fullmatch(each, name)), None)


def _long_columns(table: Columns) -> tuple[int, int] | None:
    """The column that names each row's signal, and the one with its value."""
    value = _position(table, _VALUE)
    name = _position(table, _SIGNAL, value)
    return None if name is None or value is None else (name, value)


def _column_names(table: Columns) -> list[str]:
    return numbered(split_unit(name)[0] for name in table.names)


def _signal_columns(table: Columns, request: Request) -> dict[int, Channel]:
    pairs = enumerate(zip(_column_names(table), table.names, strict=True))
    found = {n: request.channel(name) or request.channel(heading) for n, (name, heading) in pairs}
    return {position: channel for position, channel in found.items() if channel}


def holds_signals(table: Columns, request: Request) -> bool:
    if _signal_columns(table, request):
        return True
    return bool(_long_columns(table) and TimeColumn.find(table))


def table_tracks(table: Columns, request: Request) -> list[Track]:
    """A track for each signal. One that is no channel is not read, and serves only to list it."""
    if not holds_signals(table, request):
        return [Track(table.path, name) for name in _column_names(table) if not time_name(name)]
    time = TimeColumn.find(table)
    if time is None and request.rate_hz is None:
        raise RecordingError(
            f"{table.path} has no time column among {some_names(table.names)}. Name one 'time', "
            "or state the rate, as in --rate 250"
        )
    long = None if _signal_columns(table, request) else _long_columns(table)
    reader = _LongReader(table, request, *long) if long else _WideReader(table, request, time)
    count = 0
    for rows in _one_infants_rows(table, reader.positions, time):
        reader.take(rows)
        count += len(rows.lines)
    if not count:
        raise RecordingError(f"{table.path} has no rows of samples. Save it again.")
    return [replace(track, notes=(*table.notes(), *track.notes)) for track in reader.tracks()]


def _one_infants_rows(table: Columns, wanted: list[int], time: TimeColumn | None) -> Iterator[Rows]:
    infant = _position(table, [_INFANT])
    others = [infant, *([time.position, time.date] if time else [])]
    first = ""
    for rows in table.runs(sorted({*wanted, *(n for n in others if n is not None)})):
        if infant is not None:
            codes = rows.text(infant)
            first = first or next(filter(None, codes), "")
            if strangers := set(codes) - {first, ""}:
                row = min(map(codes.index, strangers))
                problem = f"is not {first!r}, as above. Give a table of one infant"
                raise rows.error(row, codes[row], problem)
        yield rows


def _add(series: Series, rows: Rows, times: Samples, position: int) -> None:
    """A signal that cannot be read matters only if it is chosen."""
    if not series.problem:
        try:
            series.add(rows.line_numbers, times, rows.numbers(position))
        except RecordingError as error:
            series.problem = str(error)


def _tracks(found: Mapping[Series, TimeColumn], request: Request) -> list[Track]:
    """The signals of one table, whose times are all in one unit."""
    heads = {series: series.head() for series in found}
    filled = [series for series, head in heads.items() if head.shape[1]]
    waves = [s for s in filled if _is_surely_a_wave(s, heads[s][2], request, filled)]
    step = min(filter(None, (series.rough_step() for series in waves or filled)), default=0.0)
    first = min((heads[series][1].min() for series in filled), default=0.0)
    tracks = []
    for series, time in found.items():
        scale = time.scale(first, round(step, 12), bool(waves), request.rate_hz)
        tracks.append(_scaled(series, scale, request))
    return tracks


def _scaled(series: Series, scale: Scale, request: Request) -> Track:
    track = series.track(scale.zero, scale.unit_s, request.rate_hz)
    return replace(track, notes=(*filter(None, [scale.note]), *track.notes))


def _is_surely_a_wave(
    series: Series, values: Samples, request: Request, beside: list[Series]
) -> bool:
    """Among numerics, 'RESP' is mostly the breathing rate, and 'ECG' may be the heart's."""
    values = values[np.isfinite(values)]
    if not series.wave or not len(values):
        return False
    if np.mean(values < -1e-9) > 0.05 and len(np.unique(values[values < 0])) > 2:
        return True
    resp = request.channel(series.name) is Channel.RESP
    like_a_rate = (5 if resp else 40) <= np.median(values) <= 250
    return not like_a_rate or (all(s.wave for s in beside) and len(np.unique(values)) > 100)


class _WideReader:
    def __init__(self, table: Columns, request: Request, time: TimeColumn | None) -> None:
        self._table, self._request, self._time = table, request, time
        self._names = _column_names(table)
        channels = _signal_columns(table, request)
        limits.check_count(table.path, len(channels), limits.CANDIDATES, limits.LIKE_CHANNELS)
        self._series = {
            n: Series(
                table.path,
                self._names[n],
                table.units[n],
                wave=channel in WAVE_CHANNELS,
                place=table.place,
            )
            for n, channel in channels.items()
        }
        self.positions = list(self._series)
        self._count = 0
        self._empty_line: int | None = None

    def take(self, rows: Rows) -> None:
        if self._time is None:
            self._empty_line = self._check_empty_rows(rows)
            times = np.arange(self._count, self._count + len(rows.lines), dtype=np.float64)
        elif rows.lines:
            rows = rows.without_blank([self._time.position, *self.positions])
            times = self._time.read(rows) if rows.lines else np.empty(0)
        if rows.lines:
            for position, series in self._series.items():
                _add(series, rows, times, position)
            if not self._count:
                self._ask_only_for_numbers()
        self._count += len(rows.lines)

    def _ask_only_for_numbers(self) -> None:
        time = self._time
        if _position(self._table, [_INFANT]) is None and (time is None or time.is_plain):
            self._table.only_numbers = [*self.positions, *([time.position] if time else [])]

    def _check_empty_rows(self, rows: Rows) -> int | None:
        """Without times, an empty row between samples could be a lost sample or a blank line."""
        if not rows.lines:
            return self._empty_line or (next(iter(rows.empty_lines), None) if self._count else None)
        if len(rows.lines) > 2 and np.all(np.diff(rows.lines) == 2):
            return None
        empty = [line for line in rows.empty_lines if self._count or line > rows.lines[0]]
        line = self._empty_line or next(iter(empty), None)
        if line and line < rows.lines[-1]:
            raise RecordingError(
                f"{self._table.path}, {self._table.place} {line}: with no time column, an empty "
                "row could be a missing sample or a blank line. Write NaN in it, or delete it."
            )
        return line

    def tracks(self) -> list[Track]:
        if self._time is None:
            scale = Scale(1 / (self._request.rate_hz or 1), Start())
            read = [_scaled(series, scale, self._request) for series in self._series.values()]
        else:
            read = _tracks(dict.fromkeys(self._series.values(), self._time), self._request)
        by_position = dict(zip(self._series, read, strict=True))
        times = (self._time.position, self._time.date) if self._time else ()
        return [
            by_position.get(position) or Track(self._table.path, name)
            for position, name in enumerate(self._names)
            if position in by_position or (name and position not in times)
        ]


class _LongReader:
    def __init__(self, table: Columns, request: Request, name: int, value: int) -> None:
        self._table, self._request, self._name, self._value = table, request, name, value
        self._unit = _position(table, [_UNIT])
        self.positions = [n for n in (name, value, self._unit) if n is not None]
        self._series: dict[tuple[str, str], Series | None] = {}
        self._spellings: dict[str, str] = {}
        self._times: dict[Series, TimeColumn] = {}
        self._first_row: Rows | None = None

    def take(self, rows: Rows) -> None:
        names = rows.text(self._name)
        # "hr" and "HR." are one signal, which keeps its first spelling.
        usual = {
            name: self._spellings.setdefault(name.casefold().strip(" .*"), name)
            for name in dict.fromkeys(names)
        }
        names = [usual[name] for name in names]
        units = [""] * len(names) if self._unit is None else rows.text(self._unit)
        groups: dict[tuple[str, str], list[int]] = {}
        for row, key in enumerate(zip(names, units, strict=True)):
            if key[0]:
                groups.setdefault(key, []).append(row)
        for key, numbers in groups.items():
            if key not in self._series:
                self._series[key] = self._begin(*key, rows.only(numbers[:1]))
            if series := self._series[key]:
                own = rows.only(numbers)
                _add(series, own, self._times[series].read(own), self._value)

    def _begin(self, heading: str, unit: str, row: Rows) -> Series | None:
        path = self._table.path
        limits.check_count(path, len(self._series) + 1, limits.SIGNALS, "signals")
        channel, time = self._request.channel(heading), TimeColumn.find(self._table)
        if channel is None or time is None:
            return None
        limits.check_count(path, len(self._times) + 1, limits.CANDIDATES, limits.LIKE_CHANNELS)
        # Rows may be sorted by signal, so each has its own clock, set by the first row of all.
        self._first_row = self._first_row or row
        time.read(self._first_row)
        name, own_unit = split_unit(heading)
        for (other, other_unit), series in self._series.items():
            if series and other == heading and not (unit and other_unit):
                series.unit = series.unit or unit
                return series
        wave = channel in WAVE_CHANNELS
        series = Series(path, name, unit or own_unit, wave=wave, place=self._table.place)
        self._times[series] = time
        return series

    def tracks(self) -> list[Track]:
        unread = dict.fromkeys(name for (name, _), series in self._series.items() if not series)
        listed = [Track(self._table.path, name) for name in unread]
        if not self._series:
            heading = self._table.names[self._name]
            raise RecordingError(
                f"{self._table.path} names no signal under {heading!r}. Fill it in."
            )
        return _tracks(self._times, self._request) + listed
