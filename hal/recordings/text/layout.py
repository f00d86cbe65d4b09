"""How a text table was saved: its encoding, its separator, and where its header lies."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import TextIO

from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.channels import plain, split_unit
from hal.recordings.text.cells import clean, is_data

_HEAD_LINES, _HEAD_CHARACTERS = 300, 200_000
_BLOCK_CHARACTERS = 1 << 19
_UNIT = re.compile(r"m?s|sec|seconds|[muμ]?v|bpm|ohm|nu|g|hhmmssmmm")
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
    if len(re.findall(rb"[\0-\x08]", head[:1024].rstrip(b"\0") or head)) > 2:
        raise RecordingError(
            f"{path} is not text, and no other format that Cotside reads. If it is a workbook or "
            "an archive, save it as .xlsx or CSV, or unpack it."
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


def line_runs(path: Path) -> Iterator[list[str]]:
    """The lines, a bounded run at a time. Only the last can lack its end."""
    with open_text(path) as file:
        held, count, read, idle = "", 0, 0, 0
        packed_bytes = path.stat().st_size
        while block := file.read(_BLOCK_CHARACTERS):
            read += len(block)
            limits.check_expansion(path, read, packed_bytes)
            lines = io.StringIO(held + block).readlines()
            if len(lines[0]) > limits.LINE_CHARACTERS:
                raise RecordingError(
                    f"{path}, line {count + 1}: over {limits.LINE_CHARACTERS:,} characters, which "
                    "is the limit. Save the table with a row for each time."
                )
            idle = 0 if re.search(r"\d", block) else idle + len(lines)
            limits.check_count(path, idle, limits.IDLE_LINES, "lines in a row without a number")
            held = "" if lines[-1].endswith("\n") else lines.pop()
            count += len(lines)
            if lines:
                # A power cut leaves zeros where the last lines were to go.
                yield (
                    [line.replace("\0", "") for line in lines]
                    if "\0" in lines[0] + block
                    else lines
                )
        if held := held.replace("\0", ""):
            yield [held]


def head_lines(path: Path) -> list[str]:
    lines: list[str] = []
    size = 0
    for line in chain.from_iterable(line_runs(path)):
        size += len(line)
        lines.append(line)
        if len(lines) >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(lines) >= 5):
            break
    return lines


def raw_cells(line: str, separator: str) -> list[str]:
    """One more than the limit at most."""
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line[:1000]]
    return row[: limits.SIGNALS + 1]


def split_line(line: str, separator: str) -> list[str]:
    """The cleaned cells of a line, without the empty ones at its end."""
    row = raw_cells(line, separator)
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


@dataclass(frozen=True)
class Layout:
    """Where the table lies in a file's first lines, if they are cut at one separator."""

    separator: str
    names: list[str]
    units: list[str]
    first_line: int
    sample: list[list[str]]
    fits: bool  # it has a header with known names, and rows of that width

    @property
    def fewest_cells(self) -> int:
        return min(map(len, self.sample[:-1]), default=0)

    def recurring_widths(self) -> set[int]:
        """The numbers of filled cells that rows keep coming back to."""
        runs = [width for width, _ in groupby(map(len, self.sample))]
        return {width for width in runs if runs.count(width) > 1}

    @classmethod
    def find(cls, lines: list[str], separator: str, is_known: Callable[[str], bool]) -> "Layout":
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
            return cls(separator, names, [""] * len(names), 1, rows, fits=False)
        names, known = rows[at], merit(at)[0]
        units = [split_unit(name)[1] for name in names]
        if at + 1 < len(rows) and _is_unit_row(rows[at + 1]):
            at += 1
            below = [cell.strip("()[]") for cell in rows[at]] + units
            units = [unit or other for unit, other in zip(units, below, strict=False)]
        sample = rows[at + 1 :]
        # Under a single name, a row of two cells is one number with a decimal comma.
        wider = sum(len(row) > len(names) for row in sample)
        fits = known > 0 and wider <= (len(sample) / 2 if len(names) > 1 else 0)
        return cls(separator, names, units, numbered[at][0] + 1, sample, fits)


def _is_unit_row(row: list[str]) -> bool:
    if not row[0] and set(row[1:]) == {"-"}:
        return True
    marked = (_UNIT.fullmatch(plain(cell)) or cell.startswith(("%", "(", "[")) for cell in row)
    return not any(map(is_data, row)) and any(marked)
