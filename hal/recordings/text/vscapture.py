"""VSCapture's exports of an IntelliVue monitor as tracks: one file a wave, and one of numerics.

Rows carry the monitor's clock and its tick count. Ticks place them exactly, and the clock bridges
a restart of the monitor. The recording starts at the first wave sample.
"""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain, groupby, islice
from pathlib import Path
from statistics import mode

import numpy as np

from hal.blocks import Channel, Samples
from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.channels import numbered, plain, usual_channel
from hal.recordings.series import Series
from hal.recordings.spool import Spool
from hal.recordings.starts import DAY_S, Known, Start
from hal.recordings.tables import Request
from hal.recordings.text.cells import clean, decimal_marks, is_data, number_readings, parse_number
from hal.recordings.text.clock import day_readings, parse_stamp
from hal.recordings.text.layout import head_lines, likely_separators, line_runs, split_line
from hal.recordings.text.ragged import RaggedRows
from hal.recordings.text.table import line_error
from hal.recordings.tracks import Piece, Track, span_ms

_TICK_HZ = 8000
_BLOCK_TICKS = 2048
_MOST_BLOCK_ROWS = 10_000
_MOST_POWER_ONS = 1000
_BATCH_ROWS = 4096
_MOST_DISORDER_S = 60
_WAVE_FILE = re.compile(r"(?:.*?(?=NOM_))?(.+?)_?WaveExport", re.I)
# An MP70's scales, as (count at zero, counts a unit, unit), for exports of raw counts.
_RAW_SCALES = {Channel.ECG: (8192.0, 200.0, "mV"), Channel.RESP: (982.8, 1638.0, "Ohm")}


def _is_numerics_header(cells: Sequence[str]) -> bool:
    return [plain(cell) for cell in cells[:2]] == ["time", "relativetime"]


def is_vscapture(path: Path) -> bool:
    if _WAVE_FILE.match(path.name):
        return True
    lines = head_lines(path)
    separator = likely_separators(lines)[0]
    rows = [split_line(line, separator) for line in lines[:20]]
    return any("relativetime" in map(plain, row) and "nom" in plain("".join(row)) for row in rows)


def vscapture_tracks(paths: Sequence[Path], request: Request) -> list[Track]:
    power_ons: dict[int, int] = {}
    waves, tracks = [], []
    for path in paths:
        if found := _WAVE_FILE.match(path.name):
            if request.channel(found[1]):
                waves.append(_read_wave(_Wave(path, found[1]), _Timeline(path, power_ons)))
            else:
                tracks.append(Track(path, found[1]))
    origin = min((wave.first_tick for wave in waves), default=None)
    tracks += [wave.track(origin or 0) for wave in waves]
    for path in paths:
        if not _WAVE_FILE.match(path.name):
            tracks += _Numerics(path, request, _Timeline(path, power_ons)).tracks()
    # The files share one clock, so a date that one of them leaves in doubt another may settle.
    swapped_s = min(power_ons.values(), key=abs, default=0) / _TICK_HZ
    tracks = [replace(t, start=replace(t.start, swapped_s=swapped_s)) for t in tracks]
    return tracks if origin is None else [_from(origin / _TICK_HZ, track) for track in tracks]


def _from(origin_s: float, track: Track) -> Track:
    """Without the numerics from before the first wave sample, unless that leaves none."""
    early = round((origin_s - track.start.seconds) * track.rate_hz)
    if early < 0 or not track.rate_hz or span_ms(early, track.rate_hz) >= track.duration_ms:
        return track

    def pieces() -> Iterator[Piece]:
        for first, values in track.pieces():
            if first + len(values) > early:
                yield max(first - early, 0), values[max(early - first, 0) :]

    if early / track.rate_hz > 60:
        left_s = early / track.rate_hz
        said = track.noting(f"begins {left_s:.0f} s before the waves. That time was left out.")
    else:
        said = track
    duration_ms = track.duration_ms - int(1000 * early / track.rate_hz)
    start = replace(track.start, seconds=origin_s)
    return replace(said, start=start, duration_ms=duration_ms, pieces=pieces)


class _Wave:
    """One wave as blocks of samples, each at its tick."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self._name = path, name
        self._spool = Spool()
        self._whole_numbers, self._largest = True, 0.0
        self.first_tick = self._last_tick = -1
        self.torn_rows = self.first_torn_line = 0

    def count_torn(self, line: int) -> None:
        self.torn_rows, self.first_torn_line = self.torn_rows + 1, self.first_torn_line or line

    def add(self, tick: int, values: Samples) -> None:
        if self.first_tick < 0:
            self.first_tick = tick
        self._last_tick = tick
        self._spool.add(tick, values)
        known = values[np.isfinite(values)]
        self._whole_numbers &= bool(np.all(known == np.rint(known)))
        self._largest = known.max(initial=self._largest)

    def track(self, origin: int) -> Track:
        size = mode(len(values) for _, values in islice(self._spool.pieces(), 64))
        rate_hz = size * _TICK_HZ / _BLOCK_TICKS
        scale = (0.0, 1.0, "")
        # No ECG in mV or impedance in ohm is both whole throughout and this large.
        if self._whole_numbers and self._largest > 50:
            scale = _RAW_SCALES.get(usual_channel(self._name) or Channel.PPG, scale)
        # A wave's samples lie on the grid of the first wave's.
        skipped = round((self.first_tick - origin) * size / _BLOCK_TICKS)
        origin += round(skipped * _BLOCK_TICKS / size)
        samples = round((self._last_tick - origin) * size / _BLOCK_TICKS) + size
        pieces = partial(self._pieces, origin, size, *scale[:2])
        duration_ms, start = max(span_ms(samples, rate_hz), 0), Start(origin / _TICK_HZ, Known.DATE)
        track = Track(self.path, self._name, scale[2], rate_hz, duration_ms, pieces, start=start)
        if self.torn_rows:
            return track.noting(
                f"has {self.torn_rows} of its rows cut short, from line {self.first_torn_line}. "
                "Their samples are unknown."
            )
        return track

    def _pieces(self, origin: int, size: int, zero: float, gain: float) -> Iterator[Piece]:
        reached = 0
        for tick, values in self._spool.pieces():
            first = round((tick - origin) * size / _BLOCK_TICKS)
            # A block that was exported twice counts once.
            values = values[:size][max(reached - first, 0) :]
            if len(values):
                first = max(first, reached)
                reached = first + len(values)
                yield first, (values - zero) / gain


class _Timeline:
    """Ticks since 1970 for the rows of one file.

    The files of one export share `power_ons`: the tick of each, and what to add to it if day and
    month are the other way round.
    """

    def __init__(self, path: Path, power_ons: dict[int, int]) -> None:
        self._path, self._power_ons = path, power_ons
        self._power_on: int | None = None
        self._ticks = 0

    def tick(self, line: int, cells: Sequence[str]) -> int:
        ticks = _ticks(*cells[1:2])
        if ticks is None:
            problem = "is not a row of a VSCapture export: time, ticks, value. Correct or delete it"
            raise line_error(self._path, line, ",".join(cells), problem)
        # While the ticks run on, a change of the monitor's clock changes nothing.
        if self._power_on is None or not 0 <= ticks - self._ticks <= 60 * _TICK_HZ:
            power_on = self._find_power_on(line, cells[0], ticks)
            if self._power_on is not None:
                step_s = (power_on + ticks - self._power_on - self._ticks) / _TICK_HZ
                if not -_MOST_DISORDER_S <= step_s <= limits.LONGEST_S:
                    problem = "does not follow the row before it. Split the file here"
                    raise line_error(self._path, line, cells[0], problem)
            self._power_on = power_on
        self._ticks = ticks
        return self._power_on + ticks

    def _find_power_on(self, line: int, stamp: str, ticks: int) -> int:
        try:
            day_text, time_s, *_ = parse_stamp(stamp)
            days = day_readings(day_text)
        except ValueError as problem:
            raise line_error(self._path, line, stamp, problem) from None
        # VSCapture writes dd-MM-yyyy or MM/dd/yyyy, but a spreadsheet may have rewritten either.
        orders = sorted(days, reverse="/" in day_text)
        readings = [round((days[order] * DAY_S + time_s) * _TICK_HZ) - ticks for order in orders]
        for known in self._power_ons:
            if any(abs(reading - known) <= 3 * _TICK_HZ for reading in readings):
                return known
        count = len(self._power_ons) + 1
        limits.check_count(self._path, count, _MOST_POWER_ONS, "restarts of the monitor")
        # Only a date with slashes can be in doubt.
        self._power_ons[readings[0]] = (readings[-1] - readings[0]) * ("/" in day_text)
        return readings[0]


@lru_cache(maxsize=4)
def _ticks(cell: str = "") -> int | None:
    ticks = max(number_readings(cell).values(), default=-1)
    return int(ticks) if 0 <= ticks < 2**32 else None


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line, from the first that has a time and ticks or is a header."""
    separator = likely_separators(head_lines(path))[0]
    begun = False
    lines = chain.from_iterable(line_runs(path))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if not begun and len(row) > 2 and (row[1] or is_data(clean(row[2]))):
                begun = _is_numerics_header(row) or bool(re.search(r"\d:\d\d", row[0]))
            if begun and "".join(row).strip(" \t\x1a"):
                yield reader.line_num, row
    except csv.Error as error:
        raise RecordingError(
            f"{path}, line {reader.line_num}: cannot be cut into cells ({error}). Export it again."
        ) from None


def _number(path: Path, line: int, cell: str, mark: str | None = None) -> float:
    """Unless the decimal `mark` is known, any point or comma is taken for it."""
    if mark is None:
        with suppress(ValueError):
            value = float(cell)
            return value if math.isfinite(value) else math.nan
    try:
        return parse_number(cell, mark or ",")
    except ValueError as problem:
        raise line_error(path, line, cell, problem) from None


def _read_wave(wave: _Wave, timeline: _Timeline) -> _Wave:
    path, closed = wave.path, None

    def whole_rows() -> Iterator[tuple[int, list[str]]]:
        for line, row in _rows(path):
            # Without its third cell, a row's ticks may be cut too.
            if len(row) > 2:
                yield line, row
            else:
                wave.count_torn(line)

    for _, group in groupby(whole_rows(), key=lambda numbered: _ticks(*numbered[1][1:2])):
        block = list(islice(group, _MOST_BLOCK_ROWS + 1))
        limits.check_count(path, len(block), _MOST_BLOCK_ROWS, "rows with the same ticks")
        tick = timeline.tick(*block[0])
        # A spreadsheet that groups the thousands of the ticks has grouped those of the counts.
        mark = next(iter(decimal_marks(block[0][1][1:2])), None)
        values = []
        for line, row in block:
            # The computer's time is optional, and a decimal comma splits the value in two.
            cells = row[3:] if ":" in row[2] else row[2:]
            closed = len(cells) > 1 and not cells[-1].strip() if closed is None else closed
            text = ",".join(cells).rstrip(", ")
            if not cells or ":" in text or (closed and (cells[-1].strip() or len(cells) < 2)):
                wave.count_torn(line)
                values.append(math.nan)
            else:
                values.append(_number(path, line, text, mark))
        wave.add(tick, np.array(values))
    if wave.first_tick < 0:
        raise RecordingError(f"{path} has no rows of time, ticks and value. Export it again.")
    return wave


class _Numerics:
    """Each restart of VSCapture writes a new header. A probe that comes or goes writes none."""

    def __init__(self, path: Path, request: Request, timeline: _Timeline) -> None:
        self._path, self._request, self._timeline = path, request, timeline
        self._series: dict[str, Series | None] = {}
        self._columns: dict[int, Series] = {}
        self._batch: list[list[float]] = []
        self._origin: int | None = None
        self._notes: list[str] = []

    def tracks(self) -> list[Track]:
        sections = groupby(_rows(self._path), key=lambda row: _is_numerics_header(row[1]))
        header: list[str] = []
        for is_header, rows in sections:
            if is_header:
                for _, header in rows:
                    self._follow(header)
            elif header:
                self._read_section(rows, len(header))
        if not header:
            raise RecordingError(
                f"{self._path} must begin with the columns Time and RelativeTime, as VSCapture "
                "writes them. Put them back, or export again."
            )
        zero = Start((self._origin or 0) / _TICK_HZ, Known.DATE)
        notes = tuple(f"{self._path}: {note}" for note in self._notes[:5])
        tracks = [
            series.track(zero, 1 / _TICK_HZ) if series else Track(self._path, name)
            for name, series in self._series.items()
        ]
        return [replace(track, notes=(*notes, *track.notes)) for track in tracks]

    def _follow(self, header: list[str]) -> None:
        self._columns = {}
        limits.check_count(self._path, len(header) + len(self._series), limits.SIGNALS, "columns")
        for position, name in enumerate(numbered(clean(cell).upper() for cell in header)):
            if position < 2 or plain(name) in ("", "systemlocaltime"):
                continue
            if name not in self._series:
                wanted = self._request.channel(name)
                self._series[name] = Series(self._path, name, "", wave=False) if wanted else None
                count = sum(map(bool, self._series.values())) if wanted else 0
                limits.check_count(self._path, count, limits.CANDIDATES, limits.LIKE_CHANNELS)
            if series := self._series[name]:
                self._columns[position] = series

    def _read_section(self, rows: Iterator[tuple[int, list[str]]], width: int) -> None:
        ragged = RaggedRows(width)
        for line, row in rows:
            if len(row) < 3:
                ragged.mended(row, line)
                continue
            tick = self._timeline.tick(line, row)
            self._origin = tick if self._origin is None else self._origin
            if len(row) < width or "".join(row[width:]).strip():
                row = ragged.mended(row[: len(row) - (len(row) > width and not row[-1])], line)
            else:
                ragged.remember([row[:width]])
            values = (_number(self._path, line, row[position]) for position in self._columns)
            self._batch.append([line, tick - self._origin, *values])
            if len(self._batch) >= _BATCH_ROWS:
                self._store_batch()
        self._store_batch()
        if ragged.count:
            cause = "" if ragged.whole_rows else " If they have decimal commas, export with points."
            self._notes.append(ragged.note() + cause)

    def _store_batch(self) -> None:
        if self._batch:
            lines, ticks, *columns = np.array(self._batch, np.float64).T
            for series, values in zip(self._columns.values(), columns, strict=True):
                series.add(lines, ticks, values)
        self._batch = []
