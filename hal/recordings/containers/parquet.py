"""Parquet files, read a batch of rows at a time and only in the columns that matter."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hal.recordings import limits
from hal.recordings.channels import split_unit
from hal.recordings.starts import Known, Start
from hal.recordings.tables import Request, holds_signals, table_tracks
from hal.recordings.text.table import Columns, Rows
from hal.recordings.tracks import Track

_BATCH_ROWS = 50_000
_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def parquet_tracks(path: Path, request: Request) -> list[Track]:
    with _table(path) as table:
        return table_tracks(table, request)


def parquet_holds_signals(path: Path, request: Request) -> bool:
    with _table(path) as table:
        return holds_signals(table, request)


@contextmanager
def _table(path: Path) -> Iterator[Columns]:
    arrow, parquet = limits.library("pyarrow", path), limits.library("pyarrow.parquet", path)
    with path.open("rb") as file, limits.damage_in(path, "Parquet file"):
        schema = parquet.read_schema(file)
        # As dictionaries, so that a long text in many rows is held once.
        texts = [field.name for field in schema if str(field.type).endswith("string")]
        yield _Parquet(path, arrow, parquet.ParquetFile(file, read_dictionary=texts))


class _Parquet(Columns):
    def __init__(self, path: Path, arrow: Any, file: Any) -> None:
        self._arrow, self._file, self._fields = arrow, file, list(file.schema_arrow)
        names = [field.name for field in self._fields]
        stated = [field.metadata or {} for field in self._fields]
        units = [
            (about.get(b"unit") or about.get(b"units") or b"").decode(errors="replace")
            or split_unit(name)[1]
            for name, about in zip(names, stated, strict=True)
        ]
        super().__init__(path, names, units)
        for position, field in enumerate(self._fields):
            if arrow.types.is_timestamp(field.type):
                self.zeros[position] = Start(0.0, Known.DATE, 0 if field.type.tz else None)
            elif arrow.types.is_duration(field.type):
                self.zeros[position] = Start()

    def runs(self, wanted: Sequence[int]) -> Iterator[Rows]:
        about, packed_bytes = self._file.metadata, self.path.stat().st_size
        groups_bytes = [about.row_group(n).total_byte_size for n in range(about.num_row_groups)]
        limits.check_expansion(self.path, max(sum(groups_bytes), 8 * about.num_rows), packed_bytes)
        remedy = "Write it with smaller row groups"
        limits.check_fits_memory(self.path, max(groups_bytes, default=0), remedy)
        names, row = [self.names[position] for position in wanted], 1
        for batch in self._file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
            columns: list[Any] = [()] * len(self.names)
            for position in wanted:
                column = batch.column(self.names[position])
                if row == 1 and position in self.zeros:
                    self._follow_zone(position, column)
                columns[position] = self._cells(position, column)
            yield Rows(self, range(row, row + len(batch)), columns)
            row += len(batch)

    def _follow_zone(self, position: int, column: Any) -> None:
        """Stamps are stored in UTC, and the time of day is wanted in their own zone."""
        if getattr(column.type, "tz", None) and len(known := column.drop_null()):
            first = known[:1].cast(self._arrow.timestamp("s", column.type.tz), safe=False)
            offset_s = int(first[0].as_py().utcoffset().total_seconds())
            self.zeros[position] = Start(offset_s, Known.DATE, offset_s)

    def _cells(self, position: int, column: Any) -> Any:
        arrow, kind = self._arrow, column.type
        if position in self.zeros:
            ticks = column.cast(arrow.int64()).cast(arrow.float64(), safe=False)
            return ticks.to_numpy(zero_copy_only=False) / _TICKS_A_SECOND[kind.unit]
        if arrow.types.is_dictionary(kind):
            words = [str(word) for word in column.dictionary.to_pylist()] + [""]
            return [words[index] for index in column.indices.fill_null(-1).to_pylist()]
        numeric = arrow.types.is_integer, arrow.types.is_floating, arrow.types.is_decimal
        if arrow.types.is_boolean(kind) or any(test(kind) for test in numeric):
            return np.asarray(column.cast(arrow.float64(), safe=False).to_numpy(False))
        if arrow.types.is_nested(kind):
            return [str(kind)] * len(column)
        return ["" if cell is None else str(cell)[:1000] for cell in column.to_pylist()]
