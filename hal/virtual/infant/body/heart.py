"""Heartbeats: a rate is integrated, and a beat falls at each whole number.

Montazeri 2021 reports that R amplitude changes 3 to 4.5 s before the heart slows, because breathing
stops modulating it, and that QRS width changes with the slowing. It gives no sizes; these are ours.
"""

import math
from dataclasses import dataclass

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.chance import Noise, stream
from hal.virtual.infant.plan.drive import GRID_COUNT, GRID_HZ, Drive
from hal.virtual.infant.traits import Traits

# Only an episode may take the heart under 100.
_LOWEST_ORDINARY_BPM = 106.0
_HIGHEST_BPM = 225.0
# Log SD of the rate at each time scale in seconds, set against RR intervals of the PICS database.
_FAST_SWINGS = {2.0: 0.012, 5.0: 0.02, 15.0: 0.026}
_SLOW_SWINGS = {60.0: 0.022, 300.0: 0.02}
_JITTER = 0.011
_DRIFT_PERIOD_S = 5.3 * 3600


@dataclass(frozen=True)
class Beats:
    """One chunk's beats. Heights, widths and strokes are multiples of the infant's usual."""

    times_s: Samples
    heights: Samples
    widths: Samples
    strokes: Samples


class Heart:
    def __init__(self, seed: int, traits: Traits) -> None:
        self._traits = traits
        self._noise = Noise(seed, "heart")
        self._drift_phase = stream(seed, "drift").uniform(0, 2 * math.pi)
        self._phase = 0.5

    def beat(self, drive: Drive, lung_volume: Samples) -> Beats:
        usual_bpm = self._usual_bpm(drive, lung_volume)
        rate_bpm = usual_bpm
        for episode in drive.episodes:
            slight_bpm = np.maximum(0.9 * usual_bpm, _LOWEST_ORDINARY_BPM)
            nadir_bpm = slight_bpm if episode.nadir_bpm is None else episode.nadir_bpm
            slowed_bpm = usual_bpm + (nadir_bpm - usual_bpm) * episode.slowing(drive.times_s)
            rate_bpm = np.minimum(rate_bpm, slowed_bpm)
        jitter = _JITTER * self._swing(drive) * self._noise.white(GRID_COUNT)
        steps = rate_bpm * np.exp(np.clip(jitter, -0.05, 0.05)) / (60 * GRID_HZ)
        phase = np.cumsum(np.concatenate([[self._phase], steps]))
        whole = np.arange(math.ceil(phase[0]), math.ceil(phase[-1]))
        times_s = np.interp(whole, phase, np.append(drive.times_s, drive.end_s))
        self._phase = phase[-1] % 1

        slowed = 1 - rate_bpm / usual_bpm
        height = 1 - 0.1 * lung_volume + 0.2 * slowed + 0.02 * self._noise.white(GRID_COUNT)
        height += self._noise.smooth("height", GRID_COUNT, {20: 0.02, 300: 0.05})
        width = 1 + 0.2 * slowed + 0.015 * self._noise.white(GRID_COUNT)
        stroke = 1 - 0.08 * lung_volume + 0.8 * slowed
        at = np.minimum(((times_s - drive.start_s) * GRID_HZ).astype(np.intp), GRID_COUNT - 1)
        return Beats(times_s, height[at], width[at], stroke[at])

    def _swing(self, drive: Drive) -> Samples:
        by_state = 1.1 - 0.45 * drive.quiet
        return self._traits.heart_variability_scale * by_state * (1 + 0.9 * drive.instability)

    def _usual_bpm(self, drive: Drive, lung_volume: Samples) -> Samples:
        scale = self._traits.heart_variability_scale
        change = self._swing(drive) * self._noise.smooth("fast", GRID_COUNT, _FAST_SWINGS)
        change += scale * self._noise.smooth("slow", GRID_COUNT, _SLOW_SWINGS)
        change += scale * 0.008 * lung_volume
        change += 0.055 * np.sin(2 * np.pi * drive.times_s / _DRIFT_PERIOD_S + self._drift_phase)
        change += 0.06 * drive.exertion + 0.05 * drive.awake - 0.04 * drive.quiet - 0.01
        rate_bpm = self._traits.heart_rate_bpm * np.exp(change)
        # A soft floor, since a hard one would give runs of equal intervals.
        above_bpm = 4 * np.logaddexp(0, (rate_bpm - _LOWEST_ORDINARY_BPM) / 4)
        return np.minimum(_LOWEST_ORDINARY_BPM + above_bpm, _HIGHEST_BPM)
