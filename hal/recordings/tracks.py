"""What every file format is reduced to: named tracks, read in pieces and cut into blocks."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hal.blocks import Block, Channel, Samples, Wave, sample_index

# The index of a first sample, and the samples from there on.
Piece = tuple[int, Samples]

# Short blocks are cut from a read of about this length, so that they cost no file access.
READ_AHEAD_MS = 120_000


@dataclass(frozen=True)
class Track:
    """One signal of a file. Its pieces come in order, and what they leave out is unknown."""

    path: Path
    name: str
    unit: str
    rate_hz: float
    duration_ms: int
    pieces: Callable[[], Iterator[Piece]]
    simulated: bool = False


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


@dataclass(frozen=True)
class TrackRecording:
    """Tracks that start together. One that ends before the others is unknown from there on."""

    tracks: Mapping[Channel, Track]

    @property
    def duration_ms(self) -> int:
        return max(track.duration_ms for track in self.tracks.values())

    @property
    def channels(self) -> frozenset[Channel]:
        return frozenset(self.tracks)

    @property
    def simulated(self) -> bool:
        return any(track.simulated for track in self.tracks.values())

    def blocks(self, block_ms: int) -> Iterator[Block]:
        cursors = {channel: Cursor(track.pieces()) for channel, track in self.tracks.items()}

        def read(start_ms: int, end_ms: int) -> Block:
            waves = {}
            for channel, track in self.tracks.items():
                samples = cursors[channel].between(start_ms, end_ms, track.rate_hz)
                waves[channel] = Wave(track.rate_hz, samples, track.name)
            return Block(start_ms, end_ms, waves, simulated=self.simulated)

        return cut_blocks(0, self.duration_ms, block_ms, read)
