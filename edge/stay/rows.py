"""Reads a stretch of one of a stay's CSV files, a piece at a time. Damaged rows are left out.

Rows are in order of time, so a stretch is found by bisection, however long the stay.
"""

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edge.stay.files import LONGEST_STAY_S
from models.arrays import Floats

PIECE_BYTES = 1 << 20
_NEAR_BYTES = 4096
_NUMBER = rb"(?:\d{1,10}(?:\.\d{1,17})?|nan)"


def row_pieces(
    path: Path, columns: Sequence[str], start_s: float = 0.0, end_s: float = math.inf
) -> Iterator[Floats]:
    """`t` and the named columns, for `start_s <= t < end_s`. What the file lacks is NaN."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        header = file.readline(1000).decode("ascii", "replace").strip().split(",")
        places = [0, *(header.index(name) for name in columns if name in header)]
        into = [0, *(1 + n for n, name in enumerate(columns) if name in header)]
        _seek_before(file, start_s)
        reached_s, size = -math.inf, min(4 * _NEAR_BYTES, PIECE_BYTES)
        while reached_s < end_s and (text := file.read(size) + file.readline(1000)):
            size = min(2 * size, PIECE_BYTES)  # so that a short stretch costs little
            found = _rising(_parse(text[: text.rfind(b"\n") + 1], places), reached_s)
            if not len(found):
                continue
            reached_s = found[-2:, 0].min()  # the last row alone may be damaged
            found = found[slice(*found[:, 0].searchsorted([start_s, end_s]))]
            rows = np.full((len(found), 1 + len(columns)), np.nan, order="F")
            rows[:, into] = found
            if len(rows):
                yield rows


def read_rows(
    path: Path, columns: Sequence[str], start_s: float = 0.0, end_s: float = math.inf
) -> Floats:
    empty = np.empty((0, 1 + len(columns)))
    return np.concatenate([empty, *row_pieces(path, columns, start_s, end_s)])


def _seek_before(file: BinaryIO, t_s: float) -> None:
    first = low = file.tell()
    high = file.seek(0, io.SEEK_END)
    while high - low > _NEAR_BYTES:
        middle = (low + high) // 2
        file.seek(middle)
        # The median of a few rows, so that one damaged time does not mislead.
        times_s = sorted(map(float, re.findall(rb"\n(\d{1,10})[.,]", file.read(400))))
        if times_s and times_s[len(times_s) // 2] + 1 < t_s:
            low = middle
        else:
            high = middle
    file.seek(low)
    if low > first:
        file.readline()


def _parse(text: bytes, places: list[int]) -> Floats:
    text = _with_nan_in_blanks(text.replace(b"\r", b""))
    try:
        return _numbers(text, places)
    except ValueError:
        row = rb"^\0*(%s(?:,%s){%d})(?:,.*)?$" % (_NUMBER, _NUMBER, max(places))
        return _numbers(b"\n".join(re.findall(row, text, re.MULTILINE)), places)


def _with_nan_in_blanks(text: bytes) -> bytes:
    codes = np.frombuffer(text, np.uint8)
    commas = codes == ord(",")
    blanks = 1 + np.flatnonzero(commas[:-1] & (commas[1:] | (codes[1:] == ord("\n"))))
    if not len(blanks):
        return text
    return np.insert(codes, blanks.repeat(3), np.tile(list(b"nan"), len(blanks))).tobytes()


def _numbers(text: bytes, places: list[int]) -> Floats:
    if not text.strip():
        return np.empty((0, len(places)))
    lines = text.decode("ascii").split("\n")
    rows = np.loadtxt(lines, delimiter=",", usecols=places, comments=None, ndmin=2)
    return np.where((rows >= 0) & (rows < LONGEST_STAY_S), rows, np.nan)


def _rising(rows: Floats, after_s: float) -> Floats:
    """Without the rows whose times are out of order, which only damage can cause."""
    rows = rows[rows[:, 0] > after_s]
    t_s = rows[:, 0]
    if np.all(np.diff(t_s) > 0):
        return rows
    # A time that leapt ahead is later than both of the rows that follow it.
    following_s = np.append(t_s, [math.inf, math.inf])
    rows = rows[t_s <= np.maximum(following_s[1:-1], following_s[2:])]
    latest_s = np.maximum.accumulate(np.append(after_s, rows[:-1, 0]))
    return rows[rows[:, 0] > latest_s]
