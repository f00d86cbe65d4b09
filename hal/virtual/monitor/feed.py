"""Turns Blocks of any length and rate into the monitor's cycles: four slots of counts each."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hal.blocks import Block, Channel, Samples, sample_index
from hal.intellivue.wire.codec import (
    SLOT_MS,
    SLOTS_PER_BURST,
    TICKS_PER_S,
    decode_float,
    encode_float,
)
from hal.intellivue.wire.ids import Marker

CYCLE_MS = SLOTS_PER_BURST * SLOT_MS
CYCLES_AT_ONCE = 16
MARGIN_MS = 1000  # on either side, for interpolation and for the numeric in force
WIRE_RATES_HZ = (62.5, 125.0, 250.0, 500.0, 1000.0)  # those that fill a slot evenly
NUMERICS = (Channel.HEART_RATE, Channel.PULSE, Channel.SPO2)
INVALID_COUNT = 0xFFFF

Ranges = Mapping[Channel, tuple[float, float]]


@dataclass(frozen=True)
class WaveFormat:
    """How a wave's samples become counts. The limits are FLOAT words, as on the wire."""

    rate_hz: float
    bits: int
    low_word: int
    high_word: int
    high_count: int
    idle_count: int  # sent while there is no signal
    markers: tuple[tuple[int, int], ...] = ()

    @property
    def period_ticks(self) -> int:
        return round(TICKS_PER_S / self.rate_hz)

    @property
    def slot_length(self) -> int:
        return round(self.rate_hz * SLOT_MS / 1000)

    def slots(self, samples: Samples) -> list[bytes | None]:
        """Big-endian counts for each slot, or None for a slot that has to be called invalid."""
        low, high = decode_float(self.low_word), decode_float(self.high_word)
        if not math.isnan(low):
            samples = (samples - low) * (self.high_count / (high - low))
        samples = samples.reshape(-1, self.slot_length)
        unknown = ~np.isfinite(samples)
        counts = np.where(unknown, INVALID_COUNT, np.rint(samples.clip(0, self.high_count)))
        can_mark = (Marker.INVALID, INVALID_COUNT) in self.markers
        invalid = unknown.all(axis=1) if can_mark else unknown.any(axis=1)
        rows = zip(counts.astype(">u2"), invalid.tolist(), strict=True)
        return [None if bad else row.tobytes() for row, bad in rows]


_ECG_MARKERS = ((Marker.SATURATION, 0x8008), (Marker.DEFIBRILLATOR, 0x4001), (Marker.PACE, 0x8004))
# As captured: -40.96 to 40.955 mV, no physical scale, and -0.6 to 1.9 ohm.
MONITOR_FORMATS = {
    Channel.ECG: WaveFormat(500.0, 14, 0xFEFFF000, 0xFD009FFB, 16383, 8191, _ECG_MARKERS),
    Channel.PPG: WaveFormat(125.0, 12, 0x007FFFFF, 0x007FFFFF, 4095, 2048),
    Channel.RESP: WaveFormat(62.5, 12, 0xFFFFFFFA, 0xFF000013, 4095, 1016),
}


@dataclass(frozen=True)
class Cycle:
    """What the monitor measured in 1.024 s."""

    waves: Mapping[Channel, tuple[WaveFormat, list[bytes | None]]]
    numerics: Mapping[Channel, float] = field(default_factory=dict)
    alerts: frozenset[str] = frozenset()
    simulated: bool = False
    after_end: bool = False

    def without_signal(self, channels: Iterable[Channel]) -> "Cycle":
        waves, numerics = dict(self.waves), dict(self.numerics)
        for channel in channels:
            if channel in waves:
                waves[channel] = (waves[channel][0], [None] * SLOTS_PER_BURST)
            elif channel in numerics:
                numerics[channel] = math.nan
        return replace(self, waves=waves, numerics=numerics)


def measure_ranges(blocks: Iterable[Block]) -> Ranges:
    """Each wave's lowest and highest sample, so that a record can be served without clipping."""
    ranges: dict[Channel, tuple[float, float]] = {}
    for block in blocks:
        for channel in block.waves.keys() & MONITOR_FORMATS.keys():
            samples = block.waves[channel].samples
            known = samples[np.isfinite(samples)]
            if len(known):
                low, high = ranges.get(channel, (math.inf, -math.inf))
                ranges[channel] = (min(low, float(known.min())), max(high, float(known.max())))
    return ranges


def fitted_format(rate_hz: float, low: float, high: float) -> WaveFormat:
    """Sixteen bits over a record's own range, at the first wire rate that loses none of it."""
    wire_hz = next((rate for rate in WIRE_RATES_HZ if rate >= rate_hz), WIRE_RATES_HZ[-1])
    decimals = 5 - math.floor(math.log10(max(abs(low), abs(high)) or 1))  # six digits
    margin = 10.0**-decimals
    words = encode_float(low - margin, decimals), encode_float(high + margin, decimals)
    markers = ((Marker.INVALID, INVALID_COUNT),)
    return WaveFormat(wire_hz, 16, *words, INVALID_COUNT - 1, INVALID_COUNT // 2, markers)


def cycles(blocks: Iterable[Block], ranges: Ranges) -> Iterator[Cycle]:
    """Goes on for ever: after the last block nothing has a signal."""
    source = iter(blocks)
    held: deque[Block] = deque()
    formats = {Channel.ECG: MONITOR_FORMATS[Channel.ECG]}  # a monitor always has an ECG
    seen: set[Channel] = set()
    read_ms, simulated = 0, False
    for start_ms in itertools.count(0, CYCLES_AT_ONCE * CYCLE_MS):
        end_ms = start_ms + CYCLES_AT_ONCE * CYCLE_MS
        while read_ms < end_ms + MARGIN_MS and (block := next(source, None)):
            held.append(block)
            read_ms, simulated = block.end_ms, block.simulated
            for channel in (block.waves.keys() - seen) & MONITOR_FORMATS.keys():
                form = formats[channel] = MONITOR_FORMATS[channel]
                if channel in ranges:
                    rate_hz = max(form.rate_hz, block.waves[channel].rate_hz)
                    formats[channel] = fitted_format(rate_hz, *ranges[channel])
            seen |= block.waves.keys()
        while held and held[0].end_ms <= start_ms - MARGIN_MS:
            held.popleft()
        parts = [block.between(start_ms - MARGIN_MS, end_ms + MARGIN_MS) for block in held]
        starts_ms = range(start_ms, end_ms, CYCLE_MS)
        slots = {
            channel: form.slots(_resampled(parts, channel, form.rate_hz, start_ms, end_ms))
            for channel, form in formats.items()
        }
        values = {each: _in_force(parts, each, starts_ms) for each in NUMERICS if each in seen}
        for index, time_ms in enumerate(starts_ms):
            burst = slice(index * SLOTS_PER_BURST, (index + 1) * SLOTS_PER_BURST)
            alerts = [part.alerts for part in parts if part.start_ms <= time_ms < part.end_ms]
            after_end = time_ms >= read_ms
            yield Cycle(
                {channel: (form, slots[channel][burst]) for channel, form in formats.items()},
                {each: math.nan if after_end else found[index] for each, found in values.items()},
                frozenset().union(*alerts),
                simulated,
                after_end,
            )


def _times_s(start_ms: int, end_ms: int, rate_hz: float) -> Samples:
    return np.arange(sample_index(start_ms, rate_hz), sample_index(end_ms, rate_hz)) / rate_hz


def _timed(parts: list[Block], channel: Channel) -> tuple[Samples, Samples]:
    """A channel's times and samples, with a NaN before them and wherever a block lacks it."""
    times_s, samples = [np.array([-1.0])], [np.array([np.nan])]
    for part in parts:
        if wave := part.waves.get(channel):
            times_s.append(_times_s(part.start_ms, part.end_ms, wave.rate_hz))
            samples.append(wave.samples)
        elif part.end_ms > part.start_ms:
            times_s.append(np.array([part.start_ms / 1000]))
            samples.append(samples[0])
    return np.concatenate(times_s), np.concatenate(samples)


def _resampled(
    parts: list[Block], channel: Channel, rate_hz: float, start_ms: int, end_ms: int
) -> Samples:
    return np.interp(_times_s(start_ms, end_ms, rate_hz), *_timed(parts, channel), right=np.nan)


def _in_force(parts: list[Block], channel: Channel, times_ms: range) -> list[float]:
    times_s, samples = _timed(parts, channel)
    return samples[np.searchsorted(times_s, np.array(times_ms) / 1000, "right") - 1].tolist()
