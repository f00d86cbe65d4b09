"""Random numbers. Each part of the infant has its own stream, so no part disturbs another."""

import math
import zlib
from collections.abc import Iterator

import numpy as np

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
    share = np.clip(share, 0.0, 1.0)
    return share * share * (3 - 2 * share)


class Noise:
    """Noise for one chunk after another, with no step where they meet."""

    def __init__(self, seed: int, name: str) -> None:
        self._rng = stream(seed, name)
        self._last_knots: dict[tuple[str, float], float] = {}

    def white(self, count: int) -> Samples:
        return self._rng.standard_normal(count)

    def smooth(self, name: str, count: int, sizes: dict[float, float]) -> Samples:
        """A sum of curves through random knots; `sizes` maps their spacing in seconds to an SD."""
        total = np.zeros(count)
        for spacing_s, size in sizes.items():
            knots = self.white(round(CHUNK_S / spacing_s) + 1)
            knots[0] = self._last_knots.get((name, spacing_s), knots[0])
            self._last_knots[name, spacing_s] = knots[-1]
            position = np.arange(count, dtype=np.float64) * ((len(knots) - 1) / count)
            left = position.astype(np.intp)
            total += size * (knots[left] + np.diff(knots)[left] * ease(position - left))
        return total
