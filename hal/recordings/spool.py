"""Parsed numbers kept in a temporary file, so that a file is parsed once and memory stays flat."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from hal.blocks import Samples
from hal.recordings.tracks import Piece


class _Temporary:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="cotside-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def _read(self, at: int, size: int) -> bytes:
        self._file.flush()
        return os.pread(self._file.fileno(), size, at)


class Spool(_Temporary):
    """Pieces in the order in which they were added. Several readers may be at work at once."""

    def __init__(self, pieces: Iterable[Piece] = ()) -> None:
        super().__init__()
        self.end = 0  # the index after the last sample
        for first, values in pieces:
            self.add(first, values)

    def add(self, first: int, values: Samples) -> None:
        self._file.write(np.array([first, values.size], np.int64).tobytes() + values.tobytes())
        self.end = first + values.size

    def pieces(self) -> Iterator[Piece]:
        at = 0
        while head := self._read(at, 16):
            first, count = np.frombuffer(head, np.int64).tolist()
            yield first, np.frombuffer(self._read(at + 16, 8 * count), np.float64)
            at += 16 + 8 * count


class RowSpool(_Temporary):
    """Rows of numbers, read back in runs that hold a column in each of their own rows."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self._width = width
        self.count = 0

    def add(self, *columns: Samples) -> None:
        self._file.write(np.column_stack(columns).astype(np.float64, copy=False).tobytes())
        self.count += len(columns[0])

    def runs(self, length: int, *, backwards: bool = False) -> Iterator[Samples]:
        row_bytes, order = 8 * self._width, -1 if backwards else 1
        # Equal runs, so that the last is no stub.
        edges = np.linspace(0, self.count, -(-self.count // length) + 1).astype(int).tolist()
        for first, stop in list(pairwise(edges))[::order]:
            data = self._read(first * row_bytes, (stop - first) * row_bytes)
            yield np.frombuffer(data, np.float64).reshape(-1, self._width)[::order].T.copy()
