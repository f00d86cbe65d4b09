"""The virtual infant as a source of blocks."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

from hal.blocks import Block, join_alike
from hal.virtual.infant.body.life import Chunk, live
from hal.virtual.infant.plan.schedule import Script, check_script
from hal.virtual.infant.sensors import RATES_HZ, sense
from hal.virtual.infant.traits import Traits, draw_traits
from hal.virtual.infant.truth import Truth, observe

DEFAULT_PRECURSOR = 0.7


class VirtualInfant:
    """A `Recording`. Its samples depend on neither the block length nor the duration.

    `traits` replaces those drawn from the seed. `script` replaces the random episodes, care and
    lead-offs, so an empty one gives an infant to whom nothing happens.
    """

    channels = frozenset(RATES_HZ)
    simulated = True

    def __init__(
        self,
        seed: int,
        duration_s: float,
        precursor: float = DEFAULT_PRECURSOR,
        traits: Traits | None = None,
        script: Script | None = None,
    ) -> None:
        if seed < 0:
            raise ValueError(f"the seed is {seed}; give 0 or more")
        if not 0.001 <= duration_s < math.inf:
            raise ValueError(f"the duration is {duration_s} s; give a finite time above 0")
        if not 0 <= precursor <= 1:
            raise ValueError(f"the precursor is {precursor}; give a value from 0 to 1")
        check_script(script or ())
        self.seed = int(seed)
        self.duration_ms = round(duration_s * 1000)
        self.precursor = float(precursor)
        self.traits = traits or draw_traits(seed, precursor)
        self.script = None if script is None else tuple(script)

    @cached_property
    def truth(self) -> Truth:
        return self.observe()

    def observe(self) -> Truth:
        """Work out the truth without making the waves. `truth` keeps the result; this does not."""
        duration_s = self.duration_ms / 1000
        observed = observe(self._live(), duration_s)
        return Truth(self.seed, self.precursor, duration_s, self.traits, *observed)

    def blocks(self, block_ms: int) -> Iterator[Block]:
        return self._blocks(block_ms, self.duration_ms)

    def endless(self, block_ms: int) -> Iterator[Block]:
        """The same samples, going on past the duration for ever in constant memory."""
        return self._blocks(block_ms, None)

    def _live(self) -> Iterator[Chunk]:
        return live(self.seed, self.traits, self.precursor, self.script)

    def _blocks(self, block_ms: int, limit_ms: int | None) -> Iterator[Block]:
        if block_ms < 1:
            raise ValueError(f"the block length is {block_ms} ms; give 1 or more")
        made = sense(self.seed, self.traits, self._live())
        latest = next(made)
        for start_ms in itertools.count(0, block_ms):
            end_ms = min(start_ms + block_ms, limit_ms or start_ms + block_ms)
            parts = [latest.between(start_ms, end_ms)]
            while latest.end_ms < end_ms:
                latest = next(made)
                parts.append(latest.between(start_ms, end_ms))
            yield from join_alike(parts)
            if end_ms == limit_ms:
                return


def endless_blocks(seed: int, block_ms: int) -> Iterator[Block]:
    """The infant of this seed, for as long as it is read."""
    return VirtualInfant(seed, duration_s=1).endless(block_ms)
