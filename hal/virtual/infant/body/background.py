"""What real infants' rhythms have and steady noise lacks: bursts, dips, drifts and shared sway.

The sizes were fitted to the RR intervals of four infants of the PICS database.
"""

import math
from dataclasses import dataclass

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.chance import CHUNK_S, Noise, stream
from hal.virtual.infant.plan.drive import GRID_COUNT, GRID_HZ, Drive
from hal.virtual.infant.traits import MOST_COUPLING_LAG_S, Traits

# Sizes at each time scale in seconds.
_BURSTS = {10.0: 0.88, 60.0: 0.35, 300.0: 0.24}
_ROUGHNESS = {5.0: 2.2, 60.0: 0.2, 300.0: 0.25}
_SWAY = {3.0: 0.9, 7.5: 0.7}
_HEART_SWAY, _BREATH_SWAY = 0.033, 0.18
# These wander for longer than a chunk.
_DRIFT, _SLOW_BURST, _SLOW_ROUGHNESS = 0.021, 0.75, 0.4
_SLOW_MEMORY_S = 3600.0
_SLOWING_IN_BURST = 0.031  # the vagus nerve both slows the heart and makes it vary
_ROUGH_IN_BURST = 0.84
_DIP_DEPTH, _DIP_S = 0.08, 3.0
_DIP_COUNT = 30 * GRID_HZ


@dataclass(frozen=True)
class Rhythms:
    """One value for each grid time. Changes are of the logarithm."""

    bursts: Samples  # multiplies the heart's fast swings
    roughness: Samples  # multiplies its change from beat to beat
    heart_sway: Samples  # a change of rate, as a fast swing is
    heart_change: Samples  # dips and drift
    breath_sway: Samples  # a change of interval


class Background:
    def __init__(self, seed: int, traits: Traits) -> None:
        self._traits = traits
        self._noise, self._rng = Noise(seed, "background"), stream(seed, "dips")
        self._earlier_sway = np.zeros(round(MOST_COUPLING_LAG_S * GRID_HZ))
        self._unfinished_dips = np.zeros(_DIP_COUNT)
        self._slow: Samples = self._rng.standard_normal(3)

    def rhythms(self, drive: Drive) -> Rhythms:
        traits, noise = self._traits, self._noise
        drift, slow_burst, slow_roughness = self._slow_levels()
        burst = noise.smooth("bursts", GRID_COUNT, _BURSTS) + _SLOW_BURST * slow_burst
        rough = noise.smooth("roughness", GRID_COUNT, _ROUGHNESS) + _SLOW_ROUGHNESS * slow_roughness
        burst, rough = (
            traits.burstiness * burst,
            traits.burstiness * (rough + _ROUGH_IN_BURST * burst),
        )
        breathing, own = (noise.smooth(name, GRID_COUNT, _SWAY) for name in ("breathing", "heart"))
        # The two sways have one spectrum, so this blend has it too, however strong the coupling.
        heart = np.sqrt(1 - drive.coupling**2) * own - drive.coupling * self._delayed(breathing)
        return Rhythms(
            np.exp(burst),
            traits.jitter_scale * np.exp(rough),
            math.sqrt(traits.sway_share) * _HEART_SWAY * heart,
            traits.drift_scale * _DRIFT * drift - _SLOWING_IN_BURST * burst - self._dips(),
            math.sqrt(traits.sway_share) * _BREATH_SWAY * breathing,
        )

    def _delayed(self, sway: Samples) -> Samples:
        joined = np.concatenate([self._earlier_sway, sway])
        self._earlier_sway = joined[GRID_COUNT:]
        first = len(self._earlier_sway) - round(self._traits.coupling_lag_s * GRID_HZ)
        return joined[first : first + GRID_COUNT]

    def _slow_levels(self) -> Samples:
        """Three curves, each with an SD of 1."""
        kept, before = math.exp(-CHUNK_S / _SLOW_MEMORY_S), self._slow
        fresh: Samples = math.sqrt(1 - kept**2) * self._rng.standard_normal(3)
        self._slow = np.add(kept * before, fresh)
        return before[:, None] + np.outer(self._slow - before, np.arange(GRID_COUNT) / GRID_COUNT)

    def _dips(self) -> Samples:
        """Brief slowings with a quick fall, which give RR intervals their long tail."""
        dips = np.concatenate([self._unfinished_dips, np.zeros(GRID_COUNT)])
        since_s = np.arange(_DIP_COUNT) / GRID_HZ
        for _ in range(self._rng.poisson(self._traits.dips_per_h * CHUNK_S / 3600)):
            first, depth = self._rng.integers(GRID_COUNT), _DIP_DEPTH * self._rng.lognormal(0, 0.6)
            share = since_s / (_DIP_S * self._rng.uniform(0.3, 1.7))
            dips[first : first + _DIP_COUNT] += depth * (share * np.exp(1 - share)) ** 2
        self._unfinished_dips = dips[GRID_COUNT:]
        return dips[:GRID_COUNT]
