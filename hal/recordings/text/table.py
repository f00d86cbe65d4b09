"""The one place that reads a text table: its rows in runs, as text or as numbers."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice, repeat
from pathlib import Path

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.recordings.channels import plain, same_name
from hal.recordings.text.cells import clean, decimal_marks, parse_number
from hal.recordings.text.layout import Layout, head_lines, likely_separators, open_text

_CHUNK_ROWS = 20_000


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
        joined = "".join(cells)
        if mark and "_" not in joined and (mark == "." or "." not in joined):
            with suppress(ValueError):
                pointed = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
                values = np.fromiter(map(float, pointed), np.float64, len(cells))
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
        layouts = [Layout.find(lines, mark, is_known) for mark in likely_separators(lines)]
        self._layout = max(layouts, key=lambda layout: layout.fits)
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
                yield self._plain_rows(texts, line) or self._rows(texts, line)
                line += len(texts)

    def _plain_rows(self, texts: list[str], first_line: int) -> Rows | None:
        """Lines that are whole, unquoted and start with a number, cut all at once for speed."""
        width, separator = len(self.names), self._layout.separator
        text = "".join(texts).removesuffix("\n")
        if (
            '"' in text
            or separator == " "
            or not {line[0] for line in texts} <= set("-0123456789")
            or set(map(str.count, texts, repeat(separator))) != {width - 1}
        ):
            return None
        cells = text.replace("\n", separator).split(separator)
        columns = [cells[position::width] for position in range(width)]
        return Rows(self, range(first_line, first_line + len(texts)), columns, [])

    def _rows(self, texts: list[str], first_line: int) -> Rows:
        width, separator = len(self.names), self._layout.separator
        reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
        lines, rows, empty_lines = [], [], []
        for row in reader:
            line = first_line + reader.line_num - 1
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


def read_table(path: Path, columns: Sequence[str]) -> Rows:
    """A small table, whole, which must have these columns. Ask it for `.numbers` or `.text`."""
    table = Table(path, lambda name: any(same_name(name, column) for column in columns))
    for column in columns:
        table.position(column)
    return next(table.chunks(None), Rows(table, [], [()] * len(table.names), []))
