"""Named arrays, as HDF5 and MATLAB files hold them, sorted into signals, their times and rates."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hal.recordings import limits
from hal.recordings.channels import numbered, plain, split_unit
from hal.recordings.spool import Spool
from hal.recordings.starts import Known, Start
from hal.recordings.tables import Request, table_tracks
from hal.recordings.text.table import Columns, Rows
from hal.recordings.times import time_name, unix_unit_s
from hal.recordings.tracks import Track, span_ms

_RUN_SAMPLES = 1 << 16
_RATE = "(fs|sr|srate|sfreq|hz|rate|freq|frequency|(sample|sampling)(rate|freq|frequency))(hz)?"
_UNIT = "units?|uom|vuom|unitofmeasure"
_START = "t0|start|start(time|datetime|date)"
_LABELS = r".*(labels?|names?|channels|columns|signals|items)"
_CONTENT = "data|values?|signal|samples|val|vdata|x|y"


@dataclass(frozen=True)
class Contents:
    """A file's arrays, and its facts: attributes, single numbers, texts and lists of texts.

    Both are keyed by path, as in 'waves/ecg' and 'waves/ecg/unit'. An array is read when sliced.
    """

    path: Path
    arrays: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)  # the reason for each name

    def check_size(self) -> None:
        count = len(self.arrays) + len(self.facts) + len(self.unread)
        limits.check_count(self.path, count, limits.SIGNALS, "arrays and attributes")


@dataclass(frozen=True)
class _Column:
    key: str  # of its array
    name: str
    length: int
    read: Callable[[slice], Any]
    position: tuple[int, int] = (0, 1)  # which of how many in the array

    @property
    def group(self) -> str:
        return _split(self.key)[0]


def _split(key: str) -> tuple[str, str]:
    group, _, own = key.rpartition("/")
    return group, own


class _Facts:
    def __init__(self, facts: Mapping[str, Any]) -> None:
        self._by_owner: dict[str, dict[str, Any]] = {}
        for key, value in facts.items():
            owner, name = _split(key)
            self._by_owner.setdefault(owner, {})[plain(name)] = value

    def all(self, owner: str, pattern: str) -> list[Any]:
        own = self._by_owner.get(owner, {})
        return [value for name, value in own.items() if re.fullmatch(pattern, name)]

    def nearest(self, column: _Column, pattern: str) -> tuple[Any, str | None]:
        """A fact about a column, and the group whose arrays share it, if it is not its own."""
        own, owner = re.escape(plain(_split(column.name)[1])), column.group
        named = f"{own}({pattern})|({pattern}){own}"
        found = self.all(column.key, pattern) + self.all(owner, named)
        shared = None
        while not found and shared != "":
            found, shared, owner = self.all(owner, pattern), owner, _split(owner)[0]
        value = next(iter(found), None)
        if isinstance(value, list):
            position, count = column.position
            value = value[position] if len(value) == count else None
        return value, shared


def array_names(contents: Contents) -> list[str]:
    return [column.name for column in _columns(contents, _Facts(contents.facts))]


def array_tracks(contents: Contents, request: Request) -> list[Track]:
    path, facts = contents.path, _Facts(contents.facts)
    columns = _columns(contents, facts)
    times = [column for column in columns if _is_time(column)]
    wanted = [column for column in columns if request.channel(column.name)]
    limits.check_count(path, len(wanted), limits.CANDIDATES, limits.LIKE_CHANNELS)
    by_time: dict[_Column | None, list[_Column]] = {}
    for column in wanted:
        by_time.setdefault(_time_of(column, times), []).append(column)
    tracks = _steady_tracks(path, by_time.pop(None, []), facts, request)
    for time, signals in by_time.items():
        if time:
            tracks += table_tracks(_Table(path, time, signals, facts), request)
    others = set(columns) - {*wanted, *times}
    tracks += [Track(path, column.name) for column in columns if column in others]
    return tracks + [Track(path, name, unread=why) for name, why in contents.unread.items()]


def _columns(contents: Contents, facts: _Facts) -> list[_Column]:
    found: list[_Column] = []
    for key, array in contents.arrays.items():
        found += _array_columns(contents.path, key, array, facts)
        limits.check_count(contents.path, len(found), limits.SIGNALS, "signals")
    names = numbered(column.name for column in found)
    return [replace(column, name=name) for column, name in zip(found, names, strict=True)]


def _array_columns(path: Path, key: str, array: Any, facts: _Facts) -> list[_Column]:
    group, own = _split(key)
    bare = re.fullmatch(_CONTENT, plain(own))
    if array.dtype.names:
        fields = [n for n in array.dtype.names if array.dtype[n].kind in "fiub" or time_name(n)]
        read_field = lambda name, rows: array[rows][name].ravel()  # noqa: E731
        return [_Column(key, name, len(array), partial(read_field, name)) for name in fields]
    if own == "axis1" and facts.all(group, "pandastype"):  # the index of a data frame
        stamps = any(str(kind).startswith("datetime") for kind in facts.all(key, "kind"))
        return [_Column(key, f"{group}/time", len(array), array.__getitem__)] * stamps
    if len(array.shape) == 1:
        return [_Column(key, group if bare and group else key, len(array), array.__getitem__)]
    across = int(array.shape[1] <= array.shape[0])
    count, length = array.shape[across], array.shape[1 - across]
    limits.check_count(path, count, limits.SIGNALS, "signals")
    lists = facts.all(key, _LABELS) + facts.all(group, f"{plain(own).removesuffix('values')}items")
    lists = [each if isinstance(each, list) else [each] for each in lists]
    lists += facts.all(group, f"{re.escape(plain(own))[:1]}{_LABELS}")
    fitting = (each for each in lists + facts.all(group, _LABELS) if isinstance(each, list))
    labels = next((each for each in fitting if len(each) == count), None)
    if labels:
        names = [str(label).strip("/ ") for label in labels]
    elif count == 1:
        names = [group if bare and group else key]
    else:
        # Nothing says which column is the signal, so the name must not look like one.
        names = [f"{key} index {n + 1}" for n in range(count)]

    def read(position: int, rows: slice) -> Any:
        return array[rows, position] if across else array[position, rows]

    return [
        _Column(key, name, length, partial(read, n), (n, count)) for n, name in enumerate(names)
    ]


def _is_time(column: _Column) -> bool:
    own = _split(column.name)[1].partition("#")[0]
    parts = re.split("[_ ]|(?<=[a-z])(?=T)", own)
    return bool(own == "vt" or any(map(time_name, (own, parts[0], parts[-1]))))


def _time_of(column: _Column, times: Sequence[_Column]) -> _Column | None:
    """Of the time arrays of its length, the one that is most plainly its own."""
    own = plain(_split(column.name)[1])

    def nearness(time: _Column) -> tuple[bool, ...]:
        beside = time.group == column.group
        return time.key == column.key, beside and own in plain(time.name), beside

    def may_serve(time: _Column) -> bool:
        above = f"{column.group}/".startswith(f"{time.group}/") or not time.group
        return time.length == column.length and (above or own in plain(time.key))

    return max(filter(may_serve, times), key=nearness, default=None)


def _unit(column: _Column, facts: _Facts) -> str:
    unit, shared = facts.nearest(column, _UNIT)
    # A unit for a whole file cannot be that of all its signals.
    known = isinstance(unit, str) and (shared in (None, column.name) or column.position[1] > 1)
    return unit if known else split_unit(column.name)[1]


def _values(column: _Column, facts: _Facts) -> Iterator[Any]:
    """Runs of numbers, or of the texts of times."""

    def number(pattern: str, default: float) -> float:
        return as_number(next(iter(facts.all(column.key, pattern)), None), default)

    missing = number("fillvalue|missingvalue(marker)?", math.nan)
    scale, offset = number("scalefactor", 1.0), number("addoffset", 0.0)
    for at in range(0, column.length, _RUN_SAMPLES):
        cells = np.asarray(column.read(slice(at, at + _RUN_SAMPLES)))
        if cells.dtype.kind in "SO":
            yield [cell.decode(errors="replace") for cell in cells.tolist()]
        else:
            values = cells.astype(np.float64)
            yield np.where(np.isinf(values) | (values == missing), np.nan, values * scale + offset)


def as_number(fact: Any, default: float) -> float:
    try:
        return float(fact)
    except (TypeError, ValueError):
        return default


class _Table(Columns):
    """Signals that share an array of times."""

    place = "sample"

    def __init__(self, path: Path, time: _Column, signals: list[_Column], facts: _Facts) -> None:
        self._columns, self._facts = [time, *signals], facts
        own = _split(time.name)[1]
        names = [own if time_name(own) else "time", *(column.name for column in signals)]
        units = [_unit(column, facts) for column in self._columns]
        # As in 'seconds since 2024-03-01 14:00:00'.
        units[0], _, since = units[0].partition(" since ")
        super().__init__(path, names, units)
        self.start = _start(since or facts.nearest(signals[0], _START)[0])

    def runs(self, wanted: Sequence[int]) -> Iterator[Rows]:
        row = 1
        for run in zip(*(_values(each, self._facts) for each in self._columns), strict=True):
            yield Rows(self, range(row, row + len(run[0])), run)
            row += len(run[0])


def _steady_tracks(
    path: Path, columns: list[_Column], facts: _Facts, request: Request
) -> list[Track]:
    """Signals without times. A rate that several share fits only those of the same length."""
    rates = {column: facts.nearest(column, _RATE) for column in columns}
    tracks = []
    for column, (rate, shared) in rates.items():
        track = Track(path, split_unit(column.name)[0], _unit(column, facts))
        rate_hz = as_number(rate, request.rate_hz or 0.0)
        sharing = [c for c in columns if shared is not None and rates[c][1] == shared]
        longest = max((other.length for other in sharing), default=0)
        if not limits.SLOWEST_HZ <= rate_hz <= limits.FASTEST_HZ:
            problem = "has no times and no usable rate. State it, as in --rate 250"
        elif column.length < 0.95 * longest:
            own = _split(track.name)[1]
            problem = (
                "is shorter than the signals whose rate it would share. Give it an array of times "
                f"or a rate of its own, named {own}_time or {own}_fs."
            )
        else:
            spool = Spool()
            for values in _values(column, facts):
                spool.add(spool.end, values)
            start = _start(facts.nearest(column, _START)[0])
            duration_ms = span_ms(column.length, rate_hz)
            tracks.append(
                Track(path, track.name, track.unit, rate_hz, duration_ms, spool.pieces, start=start)
            )
            continue
        tracks.append(replace(track, problem=f"{path}: {track.name!r} {problem}"))
    return tracks


def _start(fact: Any) -> Start:
    if isinstance(fact, str):
        with suppress(ValueError):
            return Start.at(datetime.fromisoformat(fact.strip()))
    unit_s = unix_unit_s(number := as_number(fact, 0.0))
    return Start(number * unit_s, Known.DATE, 0) if unit_s else Start()
