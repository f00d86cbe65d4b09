"""Heartbeats: a rate is integrated, and a beat falls at each whole number.

Montazeri 2021 reports that R amplitude changes 3 to 4.5 s before the heart slows, because breathing
stops modulating it, and that QRS width changes with the slowing. It gives no sizes; these are ours.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.blocks import Samples
from hal.virtual.infant.body.background import Rhythms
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
_MOST_QUICKENING = 0.2
_DRIFT_PERIOD_S = 5.3 * 3600
# While the sinus node is slow, the junction may fire first, this long after the last beat.
_ESCAPE_AFTER_S = (0.48, 0.62)
_ESCAPE_BELOW_BPM = 88.0


@dataclass(frozen=True)
class Beats:
    """One chunk's beats. Heights, widths and strokes are multiples of the infant's usual."""

    times_s: Samples
    heights: Samples
    widths: Samples
    strokes: Samples
    escaped: NDArray[np.bool_]  # from the junction, with no P wave


class Heart:
    def __init__(self, seed: int, traits: Traits) -> None:
        self._traits = traits
        self._noise = Noise(seed, "heart")
        self._escape_rng = stream(seed, "escapes")
        self._drift_phase = stream(seed, "drift").uniform(0, 2 * math.pi)
        self._phase = 0.5

    def beat(self, drive: Drive, rhythms: Rhythms, lung_volume: Samples) -> Beats:
        usual_bpm = self._usual_bpm(drive, rhythms, lung_volume)
        rate_bpm = usual_bpm
        for episode in drive.episodes:
            dipped_bpm = 0.9 * usual_bpm if episode.dip_bpm is None else usual_bpm - episode.dip_bpm
            slight_bpm = np.maximum(dipped_bpm, _LOWEST_ORDINARY_BPM)
            nadir_bpm = slight_bpm if episode.nadir_bpm is None else episode.nadir_bpm
            slowed_bpm = usual_bpm + (nadir_bpm - usual_bpm) * episode.slowing(drive.times_s)
            rate_bpm = np.minimum(rate_bpm, slowed_bpm)
        jitter = _JITTER * self._swing(drive) * self._noise.white(GRID_COUNT)
        jitter = (jitter.clip(-0.05, 0.05) * rhythms.roughness).clip(-0.15, 0.15)
        steps = rate_bpm * np.exp(jitter) / (60 * GRID_HZ)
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
        return self._with_escapes(times_s, height[at], width[at], stroke[at], at)

    def _with_escapes(
        self,
        times_s: Samples,
        heights: Samples,
        widths: Samples,
        strokes: Samples,
        at: NDArray[np.intp],
    ) -> Beats:
        """An escape beat takes the place of a later sinus beat, so the mean rate stays slow."""
        # As many draws whatever happens, so that an episode changes nothing before its onset.
        chances, waits = self._escape_rng.random((2, GRID_COUNT))[:, at]
        intervals_s = np.diff(times_s, prepend=times_s[0])
        escaped = (intervals_s > 60 / _ESCAPE_BELOW_BPM) & (chances < self._traits.escape_share)
        escaped[1:] &= ~escaped[:-1]
        for beat in np.flatnonzero(escaped):
            times_s[beat] = times_s[beat - 1] + np.interp(waits[beat], (0, 1), _ESCAPE_AFTER_S)
        heights[escaped] *= 0.8
        widths[escaped] *= 1.25
        strokes[escaped] *= 0.6
        return Beats(times_s, heights, widths, strokes, escaped)

    def _swing(self, drive: Drive) -> Samples:
        by_state = 1.1 - 0.45 * drive.quiet
        return self._traits.heart_variability_scale * by_state * (1 + drive.instability)

    def _usual_bpm(self, drive: Drive, rhythms: Rhythms, lung_volume: Samples) -> Samples:
        scale = self._traits.heart_variability_scale
        fast = self._noise.smooth("fast", GRID_COUNT, _FAST_SWINGS)
        fast = math.sqrt(1 - self._traits.sway_share) * fast + rhythms.heart_sway
        change = self._swing(drive) * rhythms.bursts * fast
        if self._traits.burstiness:  # a heart can slow much further in a moment than it can quicken
            change = np.minimum(change, _MOST_QUICKENING * np.tanh(change / _MOST_QUICKENING))
        change += rhythms.heart_change
        change += scale * self._noise.smooth("slow", GRID_COUNT, _SLOW_SWINGS)
        change += scale * 0.008 * lung_volume
        change += 0.055 * np.sin(2 * np.pi * drive.times_s / _DRIFT_PERIOD_S + self._drift_phase)
        change += 0.06 * drive.exertion + 0.05 * drive.awake - 0.04 * drive.quiet - 0.01
        rate_bpm = self._traits.heart_rate_bpm * np.exp(change)
        # A soft floor, since a hard one would give runs of equal intervals.
        above_bpm = 4 * np.logaddexp(0, (rate_bpm - _LOWEST_ORDINARY_BPM) / 4)
        return np.minimum(_LOWEST_ORDINARY_BPM + above_bpm, _HIGHEST_BPM)
