"""Parsed numbers kept in a temporary file, so that text is parsed once and memory stays flat."""

import os
import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from hal.blocks import Samples
from hal.recordings.tracks import Piece


class Spool:
    """Pieces in the order in which they were added. Several readers may be at work at once."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="cotside-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, first: int, values: Samples) -> None:
        self._file.write(np.array([first, values.size], np.int64).tobytes() + values.tobytes())

    def pieces(self) -> Iterator[Piece]:
        self._file.flush()
        descriptor, at = self._file.fileno(), 0
        while head := os.pread(descriptor, 16, at):
            first, count = np.frombuffer(head, np.int64).tolist()
            yield first, np.frombuffer(os.pread(descriptor, 8 * count, at + 16), np.float64)
            at += 16 + 8 * count
