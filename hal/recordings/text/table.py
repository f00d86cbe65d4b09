"""A table's rows in runs, as text or as numbers, and the one place that reads a text table."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.channels import plain, same_name
from hal.recordings.starts import Start
from hal.recordings.text.cells import clean, decimal_marks, is_data, is_no_value, parse_number
from hal.recordings.text.layout import Layout, head_lines, likely_separators, line_runs
from hal.recordings.text.ragged import RaggedRows

_CHUNK_ROWS = 20_000
_CHUNK_CELLS = 1_000_000
_MOST_LINES_IN_A_CELL = 20
_ROWS_THAT_PROVE_A_WIDTH = 10


def line_error(
    path: Path, line: int, cell: str, problem: object, place: str = "line"
) -> RecordingError:
    return RecordingError(f"{path}, {place} {line}: {cell.strip()[:60]!r} {problem}.")


class Columns:
    """What a table is, in any format."""

    place = "row"  # what its rows are called

    def __init__(self, path: Path, names: list[str], units: list[str]) -> None:
        limits.check_count(path, len(names), limits.SIGNALS, "columns")
        self.path, self.names, self.units = path, names, units
        # The columns that the format itself marks as times. They come as seconds from these zeros.
        self.zeros: dict[int, Start] = {}
        # Set once it is known that only these columns are wanted, and only as numbers.
        self.only_numbers: Sequence[int] = ()
        self.start = Start()  # from which elapsed times count

    def runs(self, wanted: Sequence[int]) -> Iterator["Rows"]:
        """All the rows. Columns that are not wanted may be empty."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        """What was mended, once the rows are read."""
        return []

    def decimal_mark(self, position: int) -> str | None:
        return None

    def first_cell(self, position: int) -> str:
        """Of a table of text."""
        return ""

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


@dataclass(frozen=True)
class Rows:
    """A run of a table's rows, with each row's line. A column is text, or an array of numbers."""

    table: Columns
    lines: Sequence[int]
    columns: Sequence[Any]
    empty_lines: Sequence[int] = ()  # rows that were passed over because every cell was empty

    @property
    def line_numbers(self) -> Samples:
        if isinstance(self.lines, range):
            return np.arange(self.lines.start, self.lines.stop, dtype=np.float64)
        return np.array(self.lines, np.float64)

    def only(self, rows: Sequence[int]) -> "Rows":
        def taken(cells: Any) -> Any:
            if not len(cells):
                return cells
            return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows]

        return replace(self, lines=taken(self.lines), columns=list(map(taken, self.columns)))

    def without_blank(self, positions: Sequence[int]) -> "Rows":
        """Without the rows that have nothing in any of these columns."""
        first = self.columns[positions[0]]
        if not (np.isnan(first).any() if isinstance(first, np.ndarray) else {"", "-"} & {*first}):
            return self
        cells = zip(*map(self.text, positions), strict=True)
        return self.only([n for n, row in enumerate(cells) if not all(map(is_no_value, row))])

    def text(self, column: int | str) -> list[str]:
        cells = self.columns[self.table.position(column)]
        if isinstance(cells, np.ndarray):
            return ["" if np.isnan(value) else f"{value:.15g}" for value in cells.tolist()]
        return list(map(cache(clean), cells))

    def numbers(self, column: int | str) -> Samples:
        """NaN where a cell is empty."""
        position = self.table.position(column)
        cells, mark = self.columns[position], self.table.decimal_mark(position)
        if isinstance(cells, np.ndarray):
            return np.where(np.isinf(cells), np.nan, cells)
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
        return line_error(self.table.path, self.lines[row], cell, problem, self.table.place)


class Table(Columns):
    """Text of any length. Its header is the row with the most names that `is_known` accepts.

    The columns of a table without a header are named 1, 2 and so on. With `mend`, damaged rows
    give what is sound in them, and a note. The cells of a `sheet` cannot have moved.
    """

    def __init__(
        self,
        path: Path,
        is_known: Callable[[str], bool],
        *,
        mend: bool = False,
        sheet: bool = False,
    ) -> None:
        lines = head_lines(path)
        if not any(clean(line.strip()) for line in lines):
            raise RecordingError(f"{path} is empty. Save or copy it again.")
        layouts = [Layout.find(lines, mark, cache(is_known)) for mark in likely_separators(lines)]
        self._layout = max(layouts, key=lambda layout: layout.fits)
        super().__init__(path, self._layout.names, self._layout.units)
        self.place = "row" if sheet else "line"
        self._mend, self._sheet = mend, sheet and self._layout.separator == "\t"
        self._marks = [
            decimal_marks(row[position] for row in self._layout.sample if position < len(row))
            for position in range(len(self.names))
        ]
        whole = [row for row in self._layout.sample if len(row) == len(self.names)]
        self._ragged = RaggedRows(len(self.names), whole[:50], self._layout.recurring_widths())
        self._notes: list[str] = []

    def runs(self, wanted: Sequence[int]) -> Iterator[Rows]:
        return self.chunks()

    def first_cell(self, position: int) -> str:
        return next((row[position] for row in self._layout.sample if position < len(row)), "")

    def is_prose(self) -> bool:
        """Whether few of its first cells are numbers, as in a file of notes."""
        cells = [cell for row in self._layout.sample for cell in row if not is_no_value(cell)]
        return 3 * sum(map(is_data, cells)) <= len(cells)

    def notes(self) -> list[str]:
        ragged = [self._ragged.note()] if self._ragged.count else []
        return [f"{self.path}: {note}" for note in (*ragged, *self._notes)]

    def decimal_mark(self, position: int) -> str | None:
        marks = self._marks[position] or set().union(*self._marks)
        if not marks:
            cells = (row[position] for row in self._layout.sample if position < len(row))
            doubtful = self._layout.separator == ";" or any("," in cell for cell in cells)
            return None if doubtful else "."
        return next(iter(marks)) if len(marks) == 1 else None

    def chunks(self, length: int | None = _CHUNK_ROWS) -> Iterator[Rows]:
        """The rows, without blank ones, comments and repeats of the header."""
        runs = line_runs(self.path)
        if length is None:
            runs = iter([list(chain.from_iterable(runs))])
        line = 1
        for texts in runs:
            step = min(length, _CHUNK_CELLS // len(self.names)) if length else len(texts)
            for at in range(max(self._layout.first_line - line, 0), len(texts), step):
                part = texts[at : at + step]
                yield self._plain_rows(part, line + at) or self._rows(part, line + at)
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
        columns = self._number_columns(text)
        if not columns:
            cells = text.replace("\n", separator).split(separator)
            columns = [cells[position::width] for position in range(width)]
        self._ragged.remember([text.rstrip("\n").split(separator) for text in texts[-50:]])
        return Rows(self, range(first_line, first_line + len(texts)), columns)

    def _number_columns(self, text: str) -> list[Any]:
        """By numpy's parser, which is the quickest. Empty if any cell is unusual."""
        wanted, mark = self.only_numbers, self._layout.separator
        if not wanted or any(self.decimal_mark(position) != "." for position in wanted):
            return []
        filled = f"{text}\n".replace(f"{mark}\n", f"{mark}nan\n")
        for _ in range(2):
            filled = filled.replace(2 * mark, f"{mark}nan{mark}")
        try:
            lines = filled.split("\n")[:-1]
            table = np.loadtxt(lines, delimiter=mark, comments=None, usecols=wanted, ndmin=2)
        except ValueError:
            return []
        found = dict(zip(wanted, table.T, strict=True))
        return [found.get(position, ()) for position in range(len(self.names))]

    def _rows(self, texts: list[str], first_line: int) -> Rows:
        width, separator = len(self.names), self._layout.separator
        reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
        lines, empty_lines = [], []
        rows: list[list[str]] = []
        line, remembered = first_line - 1, 0
        try:
            for row in reader:
                if first_line + reader.line_num - line > _MOST_LINES_IN_A_CELL:
                    raise csv.Error("a quote is never closed")
                line = first_line + reader.line_num - 1
                if len(row) != width or not row[0][:1].isdigit():
                    cells = [clean(cell) for cell in row]
                    if not any(cells):
                        empty_lines += [line] * (len(row) == width or width == 1)
                        continue
                    if cells[:width] == self.names or cells[0].startswith(("# ", "##")):
                        continue
                    row = cells[:width]
                    if len(cells) < width or any(cells[width:]):
                        if len(rows) > remembered:
                            self._ragged.remember(rows[max(remembered, len(rows) - 50) :])
                        row = self._fitted(cells, line, texts[reader.line_num - 1])
                        remembered = len(rows) + bool(row)
                if row:
                    lines.append(line)
                    rows.append(row)
        except csv.Error as error:
            problem = f"cannot be cut into cells ({error}). Correct or delete it"
            raise line_error(self.path, line + 1, texts[line + 1 - first_line], problem) from None
        if len(rows) > remembered:
            self._ragged.remember(rows[remembered:])
        return Rows(self, lines, list(zip(*rows, strict=True)) or [()] * width, empty_lines)

    def _fitted(self, cells: list[str], line: int, text: str) -> list[str]:
        """A row of another width than the header, made as wide. Empty if it is left out."""
        width = len(self.names)
        padded = (cells + [""] * width)[:width]
        if self._sheet:
            return padded
        if len(cells) > width:
            if self._mend and self._ragged.whole_rows >= _ROWS_THAT_PROVE_A_WIDTH:
                return self._ragged.mended(cells, line)
            problem = (
                f"has {len(cells)} cells, and the header has {width}. If it has decimal commas, "
                "save the file with semicolons between the columns"
            )
            raise line_error(self.path, line, text, problem)
        if len(cells) < self._layout.fewest_cells and not text.endswith("\n"):
            if self._mend:
                self._notes.append(f"its last line, {line}, is cut short, and was left out.")
                return []
            problem = "is cut short. Copy the file again, or delete this line"
            raise line_error(self.path, line, text, problem)
        return (
            self._ragged.mended(cells, line) if self._mend and self._ragged.whole_rows else padded
        )


def read_table(path: Path, columns: Sequence[str]) -> Rows:
    """A small table, whole, which must have these columns. Ask it for `.numbers` or `.text`."""
    table = Table(path, lambda name: any(same_name(name, column) for column in columns))
    for column in columns:
        table.position(column)
    return next(table.chunks(None), Rows(table, [], [()] * len(table.names)))
