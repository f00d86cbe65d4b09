"""A table written a record at a time, as CSV and perhaps Parquet. It appears only when whole."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from calibration.batch.parts import Row
from edge.errors import UsageError
from edge.stay.cells import csv_text


@contextmanager
def table_writer(
    path: Path, columns: Mapping[str, type], parquet: bool
) -> Iterator[Callable[[Sequence[Row]], None]]:
    parquet_path = path.with_suffix(".parquet")
    with ExitStack() as stack:
        csv_draft = stack.enter_context(_drafted(path))
        file = stack.enter_context(csv_draft.open("w", encoding="utf-8", errors="replace"))
        file.write(csv_text(list(columns), (), header=True))
        if parquet:
            arrow = import_pyarrow()
            kinds = {str: arrow.string(), int: arrow.int64(), float: arrow.float64()}
            schema = arrow.schema([(name, kinds[kind]) for name, kind in columns.items()])
            draft = stack.enter_context(_drafted(parquet_path))
            writer = stack.enter_context(arrow.parquet.ParquetWriter(draft, schema))

        def write(rows: Sequence[Row]) -> None:
            file.write(csv_text(list(columns), rows, header=False))
            if parquet and rows:
                writer.write_table(arrow.Table.from_pylist(rows, schema))

        yield write
    if not parquet:  # an earlier run's would disagree, and may hold dates
        parquet_path.unlink(missing_ok=True)


def import_pyarrow() -> Any:
    try:
        import pyarrow.parquet  # type: ignore[import-untyped]
    except ImportError:
        raise UsageError(
            "--parquet needs pyarrow; install it with pip install 'pyarrow<26'"
        ) from None
    return pyarrow


@contextmanager
def _drafted(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.new")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
