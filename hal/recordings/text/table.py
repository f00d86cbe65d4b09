"""The one place that reads a text table: its encoding, separator, header row and numbers."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.recordings.channels import plain, same_name, split_unit
from hal.recordings.text.cells import clean, decimal_marks, is_data, parse_number

_HEAD_LINES = 300
_CHUNK_ROWS = 20_000
_ONE_COLUMN = "\x1f"
# A comma comes after the others because it may be a decimal comma.
_SEPARATORS = ("\t", ";", "|", ",", _ONE_COLUMN, " ")
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(path: Path, head: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) and head.count(0) < 0.55 * len(head):
            return encoding
    if b"\0" in head[:1024]:
        raise RecordingError(
            f"{path} is not a text table, an EDF file or a WFDB header. If it is a workbook or an "
            "archive, save or unpack it as CSV."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as raw:
            encoding = _encoding(path, raw.read(1 << 16))
            raw.seek(0)
            yield io.TextIOWrapper(raw, encoding, errors="replace")
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise RecordingError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    except (EOFError, zlib.error, gzip.BadGzipFile, csv.Error) as error:
        raise RecordingError(f"{path} is damaged or cut short ({error}). Save it again.") from error


def head_lines(path: Path) -> list[str]:
    with open_text(path) as file:
        return list(islice(file, _HEAD_LINES))


def split_line(line: str, separator: str) -> list[str]:
    """The cleaned cells of a line, without the empty ones at its end."""
    row = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
    cells = [clean(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def likely_separators(lines: Sequence[str]) -> list[str]:
    """The separators that cut most lines into numbers, the likeliest first."""
    counts = {}
    for separator in _SEPARATORS:
        rows = [split_line(line, separator) for line in lines if separator in line + _ONE_COLUMN]
        counts[separator] = sum(any(map(is_data, row)) for row in rows)
    return [separator for separator, count in counts.items() if count >= max(counts.values()) / 2]


def line_error(path: Path, line: int, cell: str, problem: object) -> RecordingError:
    return RecordingError(f"{path}, line {line}: {cell.strip()[:60]!r} {problem}.")


@dataclass(frozen=True)
class Rows:
    """A run of a table's rows, by column, with each row's line in the file."""

    table: "Table"
    lines: Sequence[int]
    columns: Sequence[Sequence[str]]
    empty_lines: Sequence[int]  # rows that were passed over because every cell was empty

    def text(self, column: int | str) -> list[str]:
        return [clean(cell) for cell in self.columns[self.table.position(column)]]

    def numbers(self, column: int | str) -> Samples:
        """NaN where a cell is empty."""
        position = self.table.position(column)
        cells, mark = self.columns[position], self.table.decimal_mark(position)
        joined = "\n".join(cells)
        if mark and "_" not in joined and (mark == "." or "." not in joined):
            try:
                values = np.array(joined.replace(mark, ".").split("\n"), np.float64)
            except ValueError:
                pass
            else:
                if len(values) == len(cells):
                    return np.where(np.isinf(values), np.nan, values)
        return self.parsed(cells, cache(partial(parse_number, decimal_mark=mark)))

    def parsed(self, cells: Sequence[str], parse: Callable[[str], float]) -> Samples:
        """A ValueError from `parse` becomes an error that names the line and the cell."""
        values: list[float] = []
        try:
            values.extend(map(parse, cells))
        except ValueError as problem:
            raise self.error(len(values), cells[len(values)], problem) from None
        return np.array(values, np.float64)

    def error(self, row: int, cell: str, problem: object) -> RecordingError:
        return line_error(self.table.path, self.lines[row], cell, problem)


class Table:
    """A table of any length. Its header is the row with the most names that `is_known` accepts.

    The columns of a table without a header are named 1, 2 and so on.
    """

    def __init__(self, path: Path, is_known: Callable[[str], bool]) -> None:
        self.path = path
        lines = head_lines(path)
        if not any(clean(line.strip()) for line in lines):
            raise RecordingError(f"{path} is empty. Save or copy it again.")
        layouts = [_Layout.find(lines, mark, is_known) for mark in likely_separators(lines)]
        self._layout = max(layouts, key=lambda layout: layout.merit)
        self.names = self._layout.names
        self.units = self._layout.units
        self._marks = [
            decimal_marks(row[position] for row in self._layout.sample if position < len(row))
            for position in range(len(self.names))
        ]

    def position(self, column: int | str) -> int:
        if isinstance(column, int):
            return column
        found = [n for n, name in enumerate(self.names) if plain(name) == plain(column)]
        found = found or [n for n, name in enumerate(self.names) if same_name(name, column)]
        if len(found) != 1:
            raise RecordingError(
                f"{self.path} needs one column named {column!r}, and its columns are "
                f"{', '.join(self.names)}. Correct its header row."
            )
        return found[0]

    def decimal_mark(self, position: int) -> str | None:
        marks = self._marks[position] or set().union(*self._marks)
        if not marks:
            cells = (row[position] for row in self._layout.sample if position < len(row))
            doubtful = self._layout.separator == ";" or any("," in cell for cell in cells)
            return None if doubtful else "."
        return next(iter(marks)) if len(marks) == 1 else None

    def chunks(self, length: int | None = _CHUNK_ROWS) -> Iterator[Rows]:
        """The rows, without blank ones, comments and repeats of the header."""
        line = self._layout.first_line
        with open_text(self.path) as file:
            source = islice(file, line - 1, None)
            while texts := list(islice(source, length)):
                yield self._rows(texts, line)
                line += len(texts)

    def _rows(self, texts: list[str], first_line: int) -> Rows:
        width, separator = len(self.names), self._layout.separator
        reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
        lines, rows, empty_lines = [], [], []
        for row in reader:
            line = first_line + reader.line_num - 1
            # Nearly every row is whole and starts with a digit, and needs no closer look.
            if len(row) != width or not row[0][:1].isdigit():
                cells = [clean(cell) for cell in row]
                if not any(cells):
                    empty_lines += [line] * (len(row) == width or width == 1)
                    continue
                if cells[:width] == self.names or cells[0].startswith(("# ", "##")):
                    continue
                row = self._fitted(cells, line, texts[reader.line_num - 1])
            lines.append(line)
            rows.append(row)
        return Rows(self, lines, list(zip(*rows, strict=True)) or [()] * width, empty_lines)

    def _fitted(self, cells: list[str], line: int, text: str) -> list[str]:
        width = len(self.names)
        if any(cells[width:]):
            problem = (
                f"has {len(cells)} cells, and the header has {width}. If it has decimal commas, "
                "save the file with semicolons between the columns"
            )
            raise line_error(self.path, line, text, problem)
        if len(cells) < self._layout.fewest_cells and not text.endswith("\n"):
            problem = "is cut short. Copy the file again, or delete this line"
            raise line_error(self.path, line, text, problem)
        return (cells + [""] * width)[:width]


@dataclass(frozen=True)
class _Layout:
    """Where the table lies in a file's first lines, if they are cut at one separator."""

    separator: str
    names: list[str]
    units: list[str]
    first_line: int
    sample: list[list[str]]
    merit: tuple[bool, int]

    @property
    def fewest_cells(self) -> int:
        return min(map(len, self.sample[:-1]), default=0)

    @classmethod
    def find(cls, lines: list[str], separator: str, is_known: Callable[[str], bool]) -> "_Layout":
        cut = ((line, split_line(text, separator)) for line, text in enumerate(lines, 1))
        numbered = [(line, row) for line, row in cut if row]
        rows = [row for _, row in numbered]
        has_data = [any(map(is_data, row)) for row in rows] + [False]

        def merit(at: int) -> tuple[int, bool, bool]:
            known = sum(map(is_known, rows[at])) if not all(map(is_data, rows[at])) else 0
            return known, not has_data[at], has_data[at + 1]

        at = max(range(len(rows)), key=merit, default=None)
        if at is None or (has_data[at] and not merit(at)[0]):
            names = [str(n + 1) for n in range(max(map(len, rows), default=1))]
            return cls(separator, names, [""] * len(names), 1, rows, (False, 0))
        names, known = rows[at], merit(at)[0]
        units = [split_unit(name)[1] for name in names]
        if at + 1 < len(rows) and _is_unit_row(rows[at + 1]):
            at += 1
            below = [cell.strip("()[]") for cell in rows[at]] + units
            units = [unit or other for unit, other in zip(units, below, strict=False)]
        sample = rows[at + 1 :]
        fits = 2 * sum(len(row) <= len(names) for row in sample) >= len(sample)
        return cls(
            separator, names, units, numbered[at][0] + 1, sample, (fits and known > 0, known)
        )


def _is_unit_row(row: list[str]) -> bool:
    units = {
        "s",
        "sec",
        "seconds",
        "ms",
        "mv",
        "uv",
        "μv",
        "v",
        "bpm",
        "ohm",
        "nu",
        "g",
        "hhmmssmmm",
    }
    return not any(map(is_data, row)) and any(plain(cell) in units or cell == "%" for cell in row)


def read_table(path: Path, columns: Sequence[str]) -> Rows:
    """A small table, whole, which must have these columns. Ask it for `.numbers` or `.text`."""
    table = Table(path, lambda name: any(same_name(name, column) for column in columns))
    for column in columns:
        table.position(column)
    return next(table.chunks(None), Rows(table, [], [()] * len(table.names), []))
