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
_BURSTS = {10.0: 0.7, 60.0: 0.6, 300.0: 0.5}
_ROUGHNESS = {5.0: 0.6, 60.0: 0.4, 300.0: 0.5}
_SWAY = {3.0: 0.8, 7.5: 0.8}
_HEART_SWAY, _BREATH_SWAY = 0.02, 0.12
_DRIFT, _DRIFT_MEMORY_S = 0.03, 3600.0
_DIP_DEPTH, _DIP_S = 0.06, 3.0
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
        self._drift = self._rng.standard_normal()

    def rhythms(self, drive: Drive) -> Rhythms:
        traits, noise = self._traits, self._noise
        bursts = np.exp(traits.burstiness * noise.smooth("bursts", GRID_COUNT, _BURSTS))
        roughness = np.exp(traits.burstiness * noise.smooth("roughness", GRID_COUNT, _ROUGHNESS))
        breathing, own = (noise.smooth(name, GRID_COUNT, _SWAY) for name in ("breathing", "heart"))
        # The two sways have one spectrum, so this blend has it too, however strong the coupling.
        heart = np.sqrt(1 - drive.coupling**2) * own - drive.coupling * self._delayed(breathing)
        return Rhythms(
            bursts,
            traits.jitter_scale * roughness,
            traits.sway_scale * _HEART_SWAY * heart,
            traits.drift_scale * _DRIFT * self._drifted() - self._dips(),
            traits.sway_scale * _BREATH_SWAY * breathing,
        )

    def _delayed(self, sway: Samples) -> Samples:
        joined = np.concatenate([self._earlier_sway, sway])
        self._earlier_sway = joined[GRID_COUNT:]
        first = len(self._earlier_sway) - round(self._traits.coupling_lag_s * GRID_HZ)
        return joined[first : first + GRID_COUNT]

    def _drifted(self) -> Samples:
        kept, before = math.exp(-CHUNK_S / _DRIFT_MEMORY_S), self._drift
        self._drift = kept * before + math.sqrt(1 - kept**2) * self._rng.standard_normal()
        return np.linspace(before, self._drift, GRID_COUNT, endpoint=False)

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
