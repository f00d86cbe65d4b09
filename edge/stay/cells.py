"""CSV files that a spreadsheet can open without running what somebody typed."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence


def text_cell(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking the text for a formula."""
    # A spreadsheet that splits on semicolons or tabs would find a new cell after either.
    text = " ".join(text.split())
    parts = (f"'{p}" if p.lstrip(' "')[:1] in tuple("=+-@") else p for p in text.split(";"))
    return ";".join(parts)


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]], header: bool) -> str:
    """None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if header:
        writer.writerow(columns)
    for row in rows:
        cells = (row[name] for name in columns)
        writer.writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue()
