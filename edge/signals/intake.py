"""Turns blocks of any length and sample rate into whole ticks at the pipeline's fixed rates."""

import math

import numpy as np
from scipy.signal import butter

from edge.signals.filters import StreamFilter
from edge.signals.quality import WaveCheck
from edge.signals.types import (
    ECG_HZ,
    PPG_HZ,
    RESP_HZ,
    TICK_HZ,
    TICK_MS,
    WAVE_DELAY_S,
    Trace,
    Waves,
)
from hal.blocks import Block, Channel, Samples, Wave, sample_index

# Up to this ratio of rates, whatever folds over lands far above the physiological band.
HARMLESS_RATE_RATIO = 1.5
# The pass-band delay of a fourth-order Butterworth low-pass with its corner at 1 rad/s.
BUTTERWORTH_DELAY = 2.613


class Resampler:
    """Causal linear interpolation that runs WAVE_DELAY_S behind its input."""

    def __init__(self, from_hz: float, to_hz: int) -> None:
        self._from_hz, self._to_hz = from_hz, to_hz
        self._anti_alias = None
        delay_s = WAVE_DELAY_S
        if from_hz > HARMLESS_RATE_RATIO * to_hz:
            corner_hz = 0.4 * to_hz
            self._anti_alias = StreamFilter(butter(4, corner_hz, fs=from_hz, output="sos"))
            delay_s -= BUTTERWORTH_DELAY / (2 * from_hz * math.tan(math.pi * corner_hz / from_hz))
        self._delay_samples = max(delay_s * from_hz, 1.0)
        self._history = np.full(math.ceil(self._delay_samples) + 2, np.nan)

    def resampled(self, samples: Samples, start_ms: int, end_ms: int) -> Samples:
        if self._anti_alias is not None:
            samples = self._anti_alias.filtered(samples)
        if start_ms == 0 and len(samples):
            self._history[:] = samples[0]  # time before the stay is not a gap in it
        kept = len(self._history)
        joined = np.concatenate([self._history, samples])
        self._history = joined[-kept:].copy()
        if self._from_hz == self._to_hz:
            first = kept - round(self._delay_samples)
            return joined[first : first + len(samples)]
        wanted = np.arange(sample_index(start_ms, self._to_hz), sample_index(end_ms, self._to_hz))
        position = wanted * (self._from_hz / self._to_hz) - self._delay_samples
        whole = np.floor(position)
        index = whole.astype(np.intp) + (kept - sample_index(start_ms, self._from_hz))
        before = joined[index]
        return before + (position - whole) * (joined[index + 1] - before)


class WaveLane:
    """One wave, resampled and checked, with the samples of an unfinished tick held back."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._check = WaveCheck(rate_hz)
        self._resampler: Resampler | None = None
        self._format = (float(rate_hz), "")
        self._held = np.empty(0)

    def trace(self, wave: Wave | None, start_ms: int, end_ms: int, ticks: int) -> Trace:
        if wave is not None and (self._resampler is None or self._changed(wave)):
            self._format = (wave.rate_hz, wave.label)
            self._resampler = Resampler(wave.rate_hz, self._rate_hz)
        samples = _samples(wave, self._format[0], start_ms, end_ms)
        if self._resampler is not None:
            samples = self._resampler.resampled(samples, start_ms, end_ms)
        joined = np.concatenate([self._held, samples])
        whole = ticks * self._rate_hz // TICK_HZ
        self._held = joined[whole:].copy()
        quality = self._check.quality(joined[:whole]) if ticks else np.empty(0, np.uint8)
        return Trace(joined[:whole], quality)

    def _changed(self, wave: Wave) -> bool:
        return (wave.rate_hz, wave.label) != self._format


class NumericLane:
    """One numeric's latest value at the end of each tick; NaN outside its possible range."""

    def __init__(self, lowest: float, highest: float) -> None:
        self._lowest, self._highest = lowest, highest
        self._rate_hz = 1.0
        self._latest = math.nan

    def by_tick(
        self, wave: Wave | None, start_ms: int, end_ms: int, tick_ends_ms: Samples
    ) -> Samples:
        if wave is not None:
            self._rate_hz = wave.rate_hz
        joined = np.concatenate([[self._latest], _samples(wave, self._rate_hz, start_ms, end_ms)])
        self._latest = joined[-1]
        arrived = np.ceil(tick_ends_ms * self._rate_hz / 1000 - 1e-5).astype(np.intp)
        values = joined[arrived - sample_index(start_ms, self._rate_hz)]
        return np.where((values >= self._lowest) & (values <= self._highest), values, np.nan)


class Intake:
    def __init__(self) -> None:
        self._end_ms = 0
        self._waves = {
            Channel.ECG: WaveLane(ECG_HZ),
            Channel.PPG: WaveLane(PPG_HZ),
            Channel.RESP: WaveLane(RESP_HZ),
        }
        # Many exports write 0 for a numeric that is not being measured.
        self._numerics = {
            Channel.HEART_RATE: NumericLane(1, 350),
            Channel.PULSE: NumericLane(1, 350),
            Channel.SPO2: NumericLane(1, 100),
            Channel.CARE: NumericLane(0, 1),
        }

    def waves(self, block: Block) -> Waves | None:
        """The ticks that this block completes, or None if it completes none."""
        start_ms, end_ms = block.start_ms, block.end_ms
        if start_ms != self._end_ms:
            raise ValueError(f"a block starts at {start_ms} ms; the last ended at {self._end_ms}")
        self._end_ms = end_ms
        first_tick, stop_tick = start_ms // TICK_MS, end_ms // TICK_MS
        ends_ms = np.arange(first_tick + 1, stop_tick + 1) * float(TICK_MS)
        ecg, ppg, resp = (
            lane.trace(block.waves.get(channel), start_ms, end_ms, len(ends_ms))
            for channel, lane in self._waves.items()
        )
        heart_rate, pulse, spo2, care = (
            lane.by_tick(block.waves.get(channel), start_ms, end_ms, ends_ms)
            for channel, lane in self._numerics.items()
        )
        if stop_tick == first_tick:
            return None
        return Waves(first_tick, ecg, ppg, resp, heart_rate, pulse, spo2, care > 0.5)


def _samples(wave: Wave | None, rate_hz: float, start_ms: int, end_ms: int) -> Samples:
    count = sample_index(end_ms, rate_hz) - sample_index(start_ms, rate_hz)
    if wave is None:
        return np.full(count, np.nan)
    if len(wave.samples) != count:
        raise ValueError(f"a wave has {len(wave.samples)} samples where its block holds {count}")
    infinite = np.isinf(wave.samples)
    return np.where(infinite, np.nan, wave.samples) if infinite.any() else wave.samples
