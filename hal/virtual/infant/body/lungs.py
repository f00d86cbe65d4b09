"""Breaths, one after another, and the oxygen saturation that follows them."""

import math
from dataclasses import dataclass

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.chance import CHUNK_S, Noise, ease, stream
from hal.virtual.infant.plan.drive import GRID_COUNT, GRID_HZ, Drive
from hal.virtual.infant.spans import cover
from hal.virtual.infant.traits import Traits

_SHORTEST_S = 0.45
# Only an episode may reach a threshold: 10 s without a breath, or SpO2 under 88%.
_LONGEST_ORDINARY_S = 8.5
_LOWEST_ORDINARY_SPO2 = 90.0
_MOST_BREATHS = math.ceil(CHUNK_S / _SHORTEST_S) + 1
_SIGH_CHANCE = 0.004
_SIGH_DEPTH = 2.2
_SHALLOW_PERCENT = 30.0  # of the usual depth, where a script gives none


@dataclass(frozen=True)
class Breaths:
    """Peaks of inspiration from the last before a chunk to the first after it."""

    peaks_s: Samples
    depths: Samples  # 1 is a usual breath

    def volume(self, times_s: Samples) -> Samples:
        """0 at rest, and a breath's depth at its peak."""
        last = np.searchsorted(self.peaks_s, times_s, side="right") - 1
        before_s, after_s = self.peaks_s[last], self.peaks_s[last + 1]
        out_s = np.minimum(0.47 * (after_s - before_s), 0.9)
        in_s = np.minimum(0.53 * (after_s - before_s), 0.8)
        leaving = self.depths[last] * ease(1 - (times_s - before_s) / out_s)
        return leaving + self.depths[last + 1] * ease(1 - (after_s - times_s) / in_s)

    @property
    def sighs_s(self) -> Samples:
        return self.peaks_s[self.depths >= _SIGH_DEPTH]


class Lungs:
    def __init__(self, seed: int, traits: Traits) -> None:
        self._traits = traits
        self._rng = stream(seed, "breaths")
        self._noise = Noise(seed, "lungs")
        self._latest = [(-1.0, 1.0), (0.3, 1.0)]

    def breathe(self, drive: Drive, sway: Samples) -> Breaths:
        pace_s, scatter, halt_chance, usual_depth = self._pattern(drive, sway)
        # As many draws whatever happens, so that an episode changes nothing before its onset.
        normals = self._rng.standard_normal((_MOST_BREATHS, 3)).tolist()
        uniforms = self._rng.random((_MOST_BREATHS, 2)).tolist()
        apneas = [episode.pause for episode in drive.episodes if episode.pause]
        periodic = [(span.onset_s, span.end_s) for span in drive.of("periodic_breathing")]
        breaths = list(self._latest)
        for (early, deep, long), (halt, sigh) in zip(normals, uniforms, strict=True):
            last_s, last_depth = breaths[-1]
            if last_s >= drive.end_s:
                break
            now = int((last_s - drive.start_s) * GRID_HZ)
            gap_s = pace_s[now] * math.exp(scatter[now] * early)
            if halt < (0.4 if last_depth >= _SIGH_DEPTH else halt_chance[now]):
                gap_s += self._traits.halt_s * math.exp(0.45 * long)
            peak_s, waning = self._cycle(last_s + max(gap_s, _SHORTEST_S), periodic)
            peak_s = _around(apneas, last_s, min(peak_s, last_s + _LONGEST_ORDINARY_S))
            depth = min(max(usual_depth[now] * waning * math.exp(scatter[now] * deep), 0.3), 1.9)
            breaths.append((peak_s, _SIGH_DEPTH + halt / 2 if sigh < _SIGH_CHANCE else depth))
        self._latest = breaths[-2:]
        peaks_s, depths = np.array(breaths).T
        for spell in drive.of("shallow_breathing"):
            depths *= 1 - (1 - (spell.nadir or _SHALLOW_PERCENT) / 100) * cover(peaks_s, [spell], 4)
        return Breaths(peaks_s, depths)

    def saturation(self, drive: Drive) -> Samples:
        """SpO2 in whole per cent, once a second."""
        times_s, cycle_s = drive.times_s[::GRID_HZ], self._traits.periodic_cycle_s
        usual = self._traits.spo2_percent + self._noise.smooth("spo2", CHUNK_S, {10: 0.5, 100: 0.9})
        usual -= 2 * drive.exertion[::GRID_HZ]
        for span in drive.of("periodic_breathing"):
            swing = 1 - np.cos(2 * np.pi * (times_s - span.onset_s - 0.8 * cycle_s) / cycle_s)
            usual -= 1.5 * swing * cover(times_s, [span], cycle_s)
        usual -= 2 * cover(times_s - 8, drive.of("shallow_breathing"), 15.0)
        spo2 = usual = np.clip(usual, _LOWEST_ORDINARY_SPO2, 100)
        for episode in drive.episodes:
            dip = 3 * episode.is_apnea if episode.dip_spo2 is None else episode.dip_spo2
            slight = np.maximum(usual - dip, _LOWEST_ORDINARY_SPO2)
            nadir = slight if episode.nadir_spo2 is None else episode.nadir_spo2
            spo2 = np.minimum(spo2, usual + (nadir - usual) * episode.desaturating(times_s))
        return np.rint(spo2)

    def _pattern(self, drive: Drive, sway: Samples) -> list[list[float]]:
        """At each grid time: the usual interval, its log SD, the chance of a halt, the depth."""
        traits, noise = self._traits, self._noise
        erratic = traits.breath_variability_scale * (1 - 0.6 * drive.quiet + 0.2 * drive.awake)
        erratic *= 1 + 0.6 * drive.moving + drive.unrest
        drift = erratic * (noise.smooth("pace", GRID_COUNT, {5: 0.08, 30: 0.07}) + sway)
        pace_s = 60 / traits.breath_rate_per_min * np.exp(drift + 0.1 * drive.quiet)
        depth = np.exp(erratic * noise.smooth("depth", GRID_COUNT, {6: 0.1, 60: 0.1}))
        obstructions = [episode.obstruction for episode in drive.episodes if episode.obstruction]
        depth *= 1 - 0.35 * cover(drive.times_s, obstructions, 2.0)
        return np.array([pace_s, 0.16 * erratic, 0.006 * erratic**2, depth]).tolist()

    def _cycle(self, peak_s: float, periodic: list[tuple[float, float]]) -> tuple[float, float]:
        """Periodic breathing: put off a breath due in the pause, and wax and wane the others."""
        for onset_s, end_s in periodic:
            if onset_s <= peak_s < end_s:
                cycle_s = self._traits.periodic_cycle_s
                breathing_share = 1 - self._traits.periodic_pause_share
                phase = (peak_s - onset_s) / cycle_s % 1
                if phase > breathing_share:
                    return peak_s + (1 - phase) * cycle_s, 0.75
                return peak_s, 0.75 + 0.55 * math.sin(math.pi * phase / breathing_share)
        return peak_s, 1.0


def _around(apneas: list[tuple[float, float]], last_s: float, peak_s: float) -> float:
    """Move a breath out of any central apnea.

    A last breath is put at the apnea's onset. Otherwise a pause would be dated from whatever
    ordinary halt it fell in, and halts would seem to foretell pauses.
    """
    for onset_s, end_s in apneas:
        if peak_s > onset_s and last_s < end_s:
            if last_s < onset_s - _SHORTEST_S:
                return onset_s
            peak_s = max(peak_s, end_s)
    return peak_s
