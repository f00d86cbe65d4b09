"""A replay steps over a long gap, as if the box had been off for it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from hal.blocks import Block, Channel, Samples, sample_index

LONGEST_PLAYED_MS = 3_600_000
# The start of a longer gap is played, so that the loss of signal is raised and events settle.
LEAD_OUT_MS = 300_000
RESUME_GRID_MS = 10_000  # keeps the rows of risk.csv on their round times


def without_long_gaps(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same blocks, but for the middle of each long time in which nothing is known."""
    blank: list[Block] = []
    for block in blocks:
        if _says_something(block):
            yield from _played(blank)
            blank = []
            yield block
        elif blank and block.end_ms - blank[0].start_ms > LONGEST_PLAYED_MS:
            blank = [replace(block, start_ms=blank[0].start_ms, waves={})]
        else:
            blank.append(block)
    yield from _played(blank)


def _says_something(block: Block) -> bool:
    known = (np.isfinite(wave.samples).any() for wave in block.waves.values())
    return bool(block.faults or block.alerts or any(known))


def _played(blank: list[Block]) -> Iterator[Block]:
    for block in blank:
        if block.end_ms - block.start_ms <= LONGEST_PLAYED_MS:
            yield from block.pieces(LEAD_OUT_MS)
        else:
            yield block.between(block.start_ms, block.start_ms + LEAD_OUT_MS)
            resume_ms = (block.end_ms - 1) // RESUME_GRID_MS * RESUME_GRID_MS
            yield block.between(resume_ms, block.end_ms)


class Rebase:
    """Blocks with their time counted from `origin_ms`.

    A block's bounds say how many samples it holds. If the origin lies between two samples, that
    count can differ by one, so the wave is delayed by less than a sample.
    """

    def __init__(self, origin_ms: int) -> None:
        self.origin_ms = origin_ms
        self._spare: dict[Channel, Samples] = {}

    def rebased(self, block: Block) -> Block:
        start_ms, end_ms = block.start_ms - self.origin_ms, block.end_ms - self.origin_ms
        waves, spare = {}, {}
        for channel, wave in block.waves.items():
            count = sample_index(end_ms, wave.rate_hz) - sample_index(start_ms, wave.rate_hz)
            samples = wave.samples
            if len(held := self._spare.get(channel, samples[:0])):
                samples = np.concatenate([held, samples])
            if len(samples) == count - 1 and self.origin_ms:
                samples = np.append(samples[0] if len(samples) else np.nan, samples)
            if len(samples) > count and self.origin_ms:
                samples, spare[channel] = samples[:count], samples[count:]
            waves[channel] = replace(wave, samples=samples)
        self._spare = spare
        return replace(block, start_ms=start_ms, end_ms=end_ms, waves=waves)
