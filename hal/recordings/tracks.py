"""What every file format is reduced to: named tracks, read in pieces and cut into blocks."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hal.blocks import Block, Samples, sample_index
from hal.recordings.starts import Start

# The index of a first sample, and the samples from there on.
Piece = tuple[int, Samples]

# Short blocks are cut from a read of about this length, so that they cost no file access.
READ_AHEAD_MS = 120_000
# A signal that is unknown for longer is absent, and another may stand in.
HOLE_MS = 5000


@dataclass(frozen=True, eq=False)
class Track:
    """One signal of a file. Its pieces come in order, and what they leave out is unknown."""

    path: Path
    name: str
    unit: str = ""
    rate_hz: float = 0.0  # 0 for a signal that was not read, and is only listed
    duration_ms: int = 0
    pieces: Callable[[], Iterator[Piece]] = lambda: iter(())
    simulated: bool = False
    start: Start = field(default_factory=Start)  # of sample 0
    notes: tuple[str, ...] = ()  # what was mended or assumed, for the user
    problem: str = ""  # why it cannot be read, which matters only if it is chosen
    unread: str = ""  # why it is no signal at all

    def noting(self, what: str) -> "Track":
        return replace(self, notes=(*self.notes, f"{self.path}: {self.name!r} {what}"))


def known_spans_ms(track: Track) -> Samples:
    """The start and end of each stretch of known samples, a row each. Short holes do not count."""
    hole = HOLE_MS * track.rate_hz / 1000
    edges: list[int] = []
    for first, samples in track.pieces():
        known = np.isfinite(samples)
        if not known.any():
            continue
        found = [first, first + len(samples)]
        if not known.all():
            at = first + np.flatnonzero(known)
            breaks = np.flatnonzero(np.diff(at) > hole + 1)
            inner = np.column_stack([at[breaks] + 1, at[breaks + 1]]).ravel()
            found = [at[0], *inner, at[-1] + 1]
        if edges and found[0] - edges[-1] <= hole:
            edges[-1:] = found[1:]
        else:
            edges += found
    return np.array(edges, np.float64).reshape(-1, 2) * 1000 / track.rate_hz


def span_ms(samples: int, rate_hz: float) -> int:
    """The time that this many samples cover, rounded up."""
    return math.ceil(samples * 1000 / rate_hz - 1e-5)


class Cursor:
    """Lays ordered pieces into arrays, with NaN between them. It only moves forward."""

    def __init__(self, pieces: Iterator[Piece]) -> None:
        self._pieces = pieces
        self._piece = next(pieces, None)

    def read(self, first: int, stop: int) -> Samples:
        result = np.full(stop - first, np.nan)
        while self._piece is not None:
            origin, samples = self._piece
            end = origin + len(samples)
            low, high = max(origin, first), min(end, stop)
            if low < high:
                result[low - first : high - first] = samples[low - origin : high - origin]
            if end > stop:
                break
            self._piece = next(self._pieces, None)
        return result

    def next_ms(self, rate_hz: float) -> float:
        """Before this time, nothing that is still to be read is known."""
        return math.inf if self._piece is None else 1000 * self._piece[0] / rate_hz

    def between(self, start_ms: int, end_ms: int, rate_hz: float) -> Samples:
        return self.read(sample_index(start_ms, rate_hz), sample_index(end_ms, rate_hz))


def cut_blocks(
    start_ms: int, end_ms: int, block_ms: int, read: Callable[[int, int], Block]
) -> Iterator[Block]:
    """Blocks of `block_ms` that cover a span, cut from a few long calls of `read`."""
    if block_ms < 1:
        raise ValueError(f"block_ms must be 1 or more, not {block_ms}")
    stride_ms = block_ms * max(1, READ_AHEAD_MS // block_ms)
    for first_ms in range(start_ms, end_ms, stride_ms):
        yield from read(first_ms, min(first_ms + stride_ms, end_ms)).pieces(block_ms)
