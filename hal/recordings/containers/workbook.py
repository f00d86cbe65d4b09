"""Excel workbooks. Each sheet is written out as text, and so is read as a CSV file would be."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.containers.packed import Unpacker, open_zip
from hal.recordings.tables import Request, holds_signals, table_tracks, text_table
from hal.recordings.tracks import Track

_HEAD_ROWS = 300
_BREAKS = re.compile(r'[\t\r\n"]')


def workbook_tracks(path: Path, request: Request) -> list[Track]:
    unpacker, tracks = Unpacker(), []
    try:
        with _sheets(path) as sheets:
            for sheet in sheets:
                tracks += _sheet_tracks(sheet, path, request, unpacker)
    except RecordingError as error:
        raise RecordingError(unpacker.shown(str(error))) from None
    if not tracks:
        raise RecordingError(f"{path} is empty. Save or copy it again.")
    return list(map(unpacker.shown_track, tracks))


def workbook_holds_signals(path: Path, request: Request) -> bool:
    unpacker = Unpacker()
    with _sheets(path) as sheets:
        heads = (_as_text(sheet, path, unpacker, _HEAD_ROWS) for sheet in sheets)
        tables = (text_table(head, request, sheet=True) for head in heads if head)
        return any(holds_signals(table, request) for table in tables)


def _sheet_tracks(sheet: Any, path: Path, request: Request, unpacker: Unpacker) -> list[Track]:
    head = _as_text(sheet, path, unpacker, _HEAD_ROWS)
    if head is None:
        return []
    table = text_table(head, request, sheet=True)
    if sheet.sheet_state != "visible":
        return [Track(path, f"sheet {sheet.title!r}", unread="is hidden")]
    if not holds_signals(table, request):
        return table_tracks(table, request)
    if table.is_prose():
        return [Track(path, f"sheet {sheet.title!r}", unread="holds few numbers, or none")]
    whole = _as_text(sheet, path, unpacker, None) or head
    return table_tracks(text_table(whole, request, sheet=True), request)


@contextmanager
def _sheets(path: Path) -> Iterator[list[Any]]:
    openpyxl = limits.library("openpyxl", path)
    with open_zip(path) as archive:
        # Only the sheets are read in pieces. The rest takes many times its size in memory.
        parts = (m for m in archive.infolist() if re.search(r"\.(xml|rels)$", m.filename))
        whole_bytes = sum(m.file_size for m in parts if "worksheets/sheet" not in m.filename)
    limits.check_fits_memory(path, 20 * whole_bytes, "Save the table as CSV")
    with path.open("rb") as file, warnings.catch_warnings(), limits.damage_in(path, "workbook"):
        warnings.simplefilter("ignore")  # about styles and other features that are not read
        options = {"read_only": True, "data_only": True, "keep_links": False}
        with closing(openpyxl.load_workbook(file, **options)) as book:
            yield book.worksheets


def _as_text(sheet: Any, path: Path, unpacker: Unpacker, rows: int | None) -> Path | None:
    """A line for each row, with tabs between the cells. None for an empty sheet."""
    shown = path / sheet.title.replace("/", " ")
    target, idle, filled, size = unpacker.new_file("sheet.tsv", shown), 0, False, 0
    packed_bytes = path.stat().st_size
    # Some writers state the wrong size, and rows beyond it would be lost.
    sheet.reset_dimensions()
    with target.open("w", encoding="utf-8-sig") as file:
        for row in islice(sheet.iter_rows(values_only=True), rows):
            limits.check_count(shown, len(row), limits.SIGNALS, "columns")
            line = "\t".join(map(_cell_text, row)) if row.count(None) < len(row) else ""
            idle, filled = 0 if line else idle + 1, filled or bool(line.strip())
            limits.check_count(shown, idle, limits.IDLE_LINES, "empty rows together")
            size += file.write(f"{line}\n")
            limits.check_expansion(path, size, packed_bytes)
    return target if filled else None


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        # With a fourth decimal, 1.234 cannot be taken for 1234.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, datetime):
        return value.isoformat(" ", "milliseconds")
    if isinstance(value, time):
        return value.isoformat("milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else _BREAKS.sub(" ", str(value))
