"""Rows with more or fewer cells than their header. No value may land in another's column."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from hal.recordings.text.cells import clean, is_no_value, number_readings

_REMEMBERED_ROWS = 50
_MOST_CELLS = 200  # wider rows are not worth comparing
_BLANK, _TEXT = "blank", "text"


class RaggedRows:
    """Finds where a row gained or lost its cells, by what each column held just before.

    Only the cells left of every place that fits are kept. The verdict on the first of a run of
    such rows holds for the run, since an event may take the values far from what they were.
    """

    def __init__(self, width: int, whole: Iterable[Sequence[str]] = (), habits: Iterable[int] = ()):
        """Rows of a width in `habits` come again and again, as when empty last cells are cut."""
        self._width, self._habits = width, set(habits)
        self._whole = deque(whole, _REMEMBERED_ROWS)
        self._trimmed: set[int] = set()
        self._run = (width, width)  # its rows' cells, and how many of them are sound
        self.count = self.first_line = 0

    @property
    def whole_rows(self) -> int:
        return len(self._whole)

    def remember(self, rows: Sequence[Sequence[str]]) -> None:
        self._whole.extend(rows[-_REMEMBERED_ROWS:])
        self._run = (self._width, self._width)

    def mended(self, cells: Sequence[str], line: int) -> list[str]:
        """As wide as the header, with empty cells where there is doubt."""
        if len(cells) != self._run[0]:
            self._run = len(cells), self._sound_cells(cells)
        if len(cells) not in self._trimmed:
            self.count, self.first_line = self.count + 1, self.first_line or line
        sound = self._run[1]
        return [*cells[:sound], *[""] * (self._width - sound)]

    def note(self) -> str:
        return (
            f"{self.count} of its rows, from line {self.first_line}, have more or fewer cells than "
            "the header. Only cells that are surely in their own column were read."
        )

    def _sound_cells(self, cells: Sequence[str]) -> int:
        if len(cells) in self._trimmed:
            return len(cells)
        shared = min(len(cells), self._width)
        if not self._whole or self._width > _MOST_CELLS:
            return 1
        columns = [set(map(_kind, set(column))) for column in zip(*self._whole, strict=True)]
        kinds = [_kind(cell) for cell in cells[: 2 * _MOST_CELLS]]
        left = [not _fits(kind, column) for kind, column in zip(kinds, columns, strict=False)]
        right = [not _fits(k, c) for k, c in zip(kinds[::-1], columns[::-1], strict=False)]
        # The misfits, if the change came after the first cell, the second, and so on.
        misfits = np.cumsum(left) + np.cumsum([0, *right[:-1]])[::-1]
        if len(cells) < self._width and misfits[-1] == misfits.min():
            tails = (clean(cell) for cell in self._whole[-1][shared:])
            if len(cells) in self._habits or not any(tails):
                self._trimmed.add(len(cells))
                return shared
        return 1 + int(misfits.argmin())


def _kind(cell: str) -> float | str:
    readings = number_readings(cell)
    return min(readings.values(), key=abs) if readings else _BLANK if is_no_value(cell) else _TEXT


def _fits(kind: float | str, column: set[float | str]) -> bool:
    numbers = [each for each in column if not isinstance(each, str)]
    if isinstance(kind, str) or not numbers:
        return kind in column
    low, high = min(numbers), max(numbers)
    margin = high - low + 0.1 * max(abs(low), abs(high))
    return low - margin <= kind <= high + margin
