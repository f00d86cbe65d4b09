"""Random numbers. Each part of the infant has its own stream, so no part disturbs another."""

import copy
import math
import zlib
from collections.abc import Iterator
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hal.blocks import Samples

# The infant is computed this much at a time, whatever the length of the blocks that are asked for.
CHUNK_S = 300


def stream(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def poisson_times(rng: np.random.Generator, per_h: float) -> Iterator[float]:
    time_s = 0.0
    while per_h > 0:
        time_s += rng.exponential(3600 / per_h)
        yield time_s


def lognormal(
    rng: np.random.Generator, median: float, spread: float, low: float, high: float
) -> float:
    return min(max(median * math.exp(spread * rng.standard_normal()), low), high)


def ease(share: Samples) -> Samples:
    """A smooth step from 0 to 1, level outside that range."""
    share = share.clip(0.0, 1.0)
    return share * share * (3 - 2 * share)


class Noise:
    """Noise for one chunk after another, with no step where they meet."""

    def __init__(self, seed: int, name: str) -> None:
        self._rng = stream(seed, name)
        self._last_knots: dict[tuple[str, float], float] = {}

    def __deepcopy__(self, _: object) -> Self:
        """A copy is taken for every chunk, and the general way is slow."""
        twin = copy.copy(self)
        twin._rng, twin._last_knots = copy.deepcopy(self._rng), dict(self._last_knots)
        return twin

    def white(self, count: int) -> Samples:
        return self._rng.standard_normal(count)

    def smooth(self, name: str, count: int, sizes: dict[float, float]) -> Samples:
        """A sum of curves through random knots; `sizes` maps their spacing in seconds to an SD."""
        total = np.zeros(count)
        for spacing_s, size in sizes.items():
            knots = self.white(round(CHUNK_S / spacing_s) + 1)
            knots[0] = self._last_knots.get((name, spacing_s), knots[0])
            self._last_knots[name, spacing_s] = knots[-1]
            left, share = _between_knots(count, len(knots))
            curve = (knots[1:] - knots[:-1]).take(left)
            curve *= share
            curve += knots.take(left)
            curve *= size
            total += curve
        return total


@cache
def _between_knots(count: int, knots: int) -> tuple[NDArray[np.intp], Samples]:
    """For each sample, the knot before it and the eased share of the way to the next."""
    position = np.arange(count, dtype=np.float64) * ((knots - 1) / count)
    left = position.astype(np.intp)
    return left, ease(position - left)
