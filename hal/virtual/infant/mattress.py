"""When the mattress ran, and what that does to the infant's episodes and signals."""

import math
from bisect import bisect_right
from dataclasses import replace
from functools import cache

import numpy as np

from hal.blocks import Block, Channel, Samples, sample_index
from hal.virtual.infant.chance import stream
from hal.virtual.infant.spans import Span
from hal.virtual.infant.traits import Traits

MOST_RATE_RATIO = 2.0
_BAND_HZ = (30, 60)
_TABLE_HZ, _TABLE_S = 500, 61
# RMS in mV, counts and ohm. No source gave these; they are about the size of each wave's noise.
_LEAK = {Channel.ECG: 0.02, Channel.PPG: 15.0, Channel.RESP: 0.008}


class Mattress:
    """A run acts from the infant's lag after its start until the carry-over after its end."""

    def __init__(self, traits: Traits, rate_ratio: float) -> None:
        if not 0 <= rate_ratio <= MOST_RATE_RATIO:
            raise ValueError(f"the rate ratio is {rate_ratio}; give 0 to {MOST_RATE_RATIO:g}")
        self._traits, self.rate_ratio = traits, float(rate_ratio)
        self.switches_s: list[float] = []  # on, off, on ...

    def switch(self, running: bool, at_s: float) -> None:
        if bool(running) == bool(len(self.switches_s) % 2):
            return
        latest_s = self.switches_s[-1] if self.switches_s else 0.0
        if not latest_s <= at_s < math.inf:
            raise ValueError(f"the mattress switches at {at_s} s; give {latest_s:g} s or later")
        self.switches_s.append(float(at_s))

    def runs(self, start_s: float, end_s: float) -> list[Span]:
        """Those that meet this stretch. One that has not ended goes on for ever."""
        first = bisect_right(self.switches_s, start_s) // 2 * 2
        stop = (bisect_right(self.switches_s, end_s) + 1) // 2 * 2
        edges_s = [*self.switches_s[first:stop], math.inf]
        pairs = zip(edges_s[:-1:2], edges_s[1::2], strict=True)
        return [Span("mattress", on_s, off_s) for on_s, off_s in pairs if off_s > on_s]

    def rate_at(self, time_s: float) -> float:
        """The multiple of their untreated rate at which episodes begin."""
        acting = self.runs(time_s - self._traits.carry_over_s, time_s - self._traits.response_lag_s)
        return self.rate_ratio if acting else 1.0

    def shake(self, block: Block) -> Block:
        """The block with the vibration in its waves."""
        runs = self.runs(block.start_ms / 1000, block.end_ms / 1000)
        if not runs:
            return block
        waves = dict(block.waves)
        for channel, size in _LEAK.items():
            wave = waves[channel]
            index = sample_index(block.start_ms, wave.rate_hz) + np.arange(len(wave.samples))
            # The slower waves take every few samples, so the vibration aliases into their bands.
            leak = size * _vibration().take(index * round(_TABLE_HZ / wave.rate_hz), mode="wrap")
            samples = wave.samples.copy()
            for run in runs:
                inside = slice(*np.searchsorted(index / wave.rate_hz, [run.onset_s, run.end_s]))
                samples[inside] += leak[inside]
            waves[channel] = replace(wave, samples=samples)
        return replace(block, waves=waves)


@cache
def _vibration() -> Samples:
    """Noise in the mattress's band with an RMS of 1, which repeats without a seam."""
    count = _TABLE_HZ * _TABLE_S
    frequencies_hz = np.fft.rfftfreq(count, 1 / _TABLE_HZ)
    in_band = (frequencies_hz >= _BAND_HZ[0]) & (frequencies_hz <= _BAND_HZ[1])
    phases = stream(0, "vibration").random(len(in_band))
    noise = np.fft.irfft(in_band * np.exp(2j * np.pi * phases), count)
    return np.asarray(noise / noise.std(), np.float64)
