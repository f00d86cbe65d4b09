"""VSCapture's exports of an IntelliVue monitor as tracks: one file a wave, and one of numerics.

Rows carry the monitor's clock and its tick count. Ticks place them exactly, and the clock bridges
a restart of the monitor. The recording starts at the first wave sample.
"""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import groupby, islice
from pathlib import Path
from statistics import mode

import numpy as np

from hal.blocks import Channel, Samples
from hal.errors import RecordingError
from hal.recordings.channels import plain, same_name, usual_channel
from hal.recordings.text.cells import clean, decimal_marks, is_data, number_readings, parse_number
from hal.recordings.text.clock import DAY_S, day_readings, parse_stamp
from hal.recordings.text.layout import head_lines, likely_separators, open_text, split_line
from hal.recordings.text.spool import Spool
from hal.recordings.text.table import line_error
from hal.recordings.tracks import Piece, Track, span_ms

_TICK_HZ = 8000
_BLOCK_TICKS = 2048
_NUMERIC_TICKS = 8192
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


def vscapture_tracks(paths: Sequence[Path], names: Mapping[Channel, str]) -> list[Track]:
    power_ons: list[int] = []
    waves = [_read_wave(path, power_ons) for path in paths if _WAVE_FILE.match(path.name)]
    numerics = [
        series
        for path in paths
        if not _WAVE_FILE.match(path.name)
        for series in _read_numerics(path, names, power_ons)
    ]
    origin = min(series.first_tick for series in waves or numerics)
    return [series.track(origin) for series in waves + numerics]


class _Series:
    """One signal as blocks of samples, each at its tick."""

    def __init__(self, path: Path, name: str, block_ticks: int) -> None:
        self._path, self._name, self._block_ticks = path, name, block_ticks
        self._spool = Spool()
        self._whole_numbers, self._largest = True, 0.0
        self.first_tick = self._last_tick = -1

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
        rate_hz = size * _TICK_HZ / self._block_ticks
        scale = (0.0, 1.0, "")
        # No ECG in mV or impedance in ohm is both whole throughout and this large.
        if self._whole_numbers and self._largest > 50:
            scale = _RAW_SCALES.get(usual_channel(self._name) or Channel.PPG, scale)
        samples = round((self._last_tick - origin) * rate_hz / _TICK_HZ) + size
        pieces = partial(self._pieces, origin, size, *scale[:2])
        duration_ms = max(span_ms(samples, rate_hz), 0)
        return Track(self._path, self._name, scale[2], rate_hz, duration_ms, pieces)

    def _pieces(self, origin: int, size: int, zero: float, gain: float) -> Iterator[Piece]:
        reached = 0
        for tick, values in self._spool.pieces():
            first = round((tick - origin) * size / self._block_ticks)
            # A block that was exported twice counts once.
            values = values[:size][max(reached - first, 0) :]
            if len(values):
                first = max(first, reached)
                reached = first + len(values)
                yield first, (values - zero) / gain


class _Timeline:
    """Ticks since 1970 for the rows of one file. The files of one export share `power_ons`."""

    def __init__(self, path: Path, power_ons: list[int]) -> None:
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
                if not -3 <= step_s <= 366 * DAY_S:
                    problem = "does not follow the row before it. Split the file here"
                    raise line_error(self._path, line, cells[0], problem)
            self._power_on = power_on
        self._ticks = ticks
        return self._power_on + ticks

    def _find_power_on(self, line: int, stamp: str, ticks: int) -> int:
        try:
            day_text, time_s = parse_stamp(stamp)
            days = day_readings(day_text)
        except ValueError as problem:
            raise line_error(self._path, line, stamp, problem) from None
        # VSCapture writes dd-MM-yyyy or MM/dd/yyyy, but a spreadsheet may have rewritten either.
        orders = sorted(days, reverse="/" in day_text)
        readings = [round((days[order] * DAY_S + time_s) * _TICK_HZ) - ticks for order in orders]
        for known in self._power_ons:
            if any(abs(reading - known) <= 3 * _TICK_HZ for reading in readings):
                return known
        self._power_ons.append(readings[0])
        return readings[0]


@lru_cache(maxsize=4)
def _ticks(cell: str = "") -> int | None:
    ticks = max(number_readings(cell).values(), default=-1)
    return int(ticks) if 0 <= ticks < 2**32 else None


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line, from the first that has a time and ticks or is a header."""
    separator = likely_separators(head_lines(path))[0]
    begun = False
    with open_text(path) as file:
        reader = csv.reader(file, delimiter=separator, skipinitialspace=True)
        for row in reader:
            if not begun and len(row) > 2 and (row[1] or is_data(clean(row[2]))):
                begun = _is_numerics_header(row) or bool(re.search(r"\d:\d\d", row[0]))
            if begun and "".join(row).strip(" \t\x1a"):
                yield reader.line_num, row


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


def _read_wave(path: Path, power_ons: list[int]) -> _Series:
    found = _WAVE_FILE.match(path.name)
    name = found[1] if found else path.stem
    series, timeline = _Series(path, name, _BLOCK_TICKS), _Timeline(path, power_ons)
    closed = None
    for _, group in groupby(_rows(path), key=lambda numbered: _ticks(*numbered[1][1:2])):
        block = list(group)
        tick = timeline.tick(*block[0])
        # A spreadsheet that groups the thousands of the ticks has grouped those of the counts.
        mark = next(iter(decimal_marks(block[0][1][1:2])), None)
        values = []
        for line, row in block:
            # The computer's time is optional, and a decimal comma splits the value in two.
            cells = row[3:] if len(row) > 2 and ":" in row[2] else row[2:]
            closed = len(cells) > 1 and not cells[-1].strip() if closed is None else closed
            if not cells or (closed and cells[-1].strip()) or (closed and len(cells) < 2):
                problem = "is cut short. Copy the file again, or delete this line"
                raise line_error(path, line, ",".join(row), problem)
            values.append(_number(path, line, ",".join(cells).rstrip(", "), mark))
        series.add(tick, np.array(values))
    if series.first_tick < 0:
        raise RecordingError(f"{path} has no rows of time, ticks and value. Export it again.")
    return series


def _read_numerics(path: Path, names: Mapping[Channel, str], power_ons: list[int]) -> list[_Series]:
    timeline = _Timeline(path, power_ons)
    found: dict[str, _Series] = {}
    columns: dict[int, str] = {}
    width = 0
    for line, row in _rows(path):
        # Each restart of VSCapture writes a new header, perhaps with other columns.
        if _is_numerics_header(row):
            width = len(row)
            columns = {
                position: clean(name).upper()
                for position, name in enumerate(row)
                if usual_channel(name) or any(same_name(name, n) for n in names.values())
            }
            continue
        if not width:
            break
        if "".join(row[width:]).strip() or len(row) <= max(columns, default=0):
            problem = (
                f"has {len(row)} cells, and its header has {width}, so its values cannot be told "
                "apart. Delete the row, or export again with decimal points"
            )
            raise line_error(path, line, ",".join(row), problem)
        tick = timeline.tick(line, row)
        for position, name in columns.items():
            if name not in found:
                found[name] = _Series(path, name, _NUMERIC_TICKS)
            found[name].add(tick, np.array([_number(path, line, row[position])]))
    if not width:
        raise RecordingError(
            f"{path} must begin with the columns Time and RelativeTime, as VSCapture writes them. "
            "Put them back, or export again."
        )
    if not found:
        raise RecordingError(f"{path} holds no heart rate, pulse or SpO2. Leave it out.")
    return list(found.values())
