"""What every source emits: blocks of samples on one clock.

Signal time counts whole milliseconds from the first sample. Sample `n` of a wave lies at
`n / rate_hz` seconds, so a block's bounds alone say which samples it holds. NaN means unknown,
and a channel that a block leaves out is unknown throughout that block.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import groupby
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]


class Channel(StrEnum):
    ECG = "ecg"  # mV where the source knows its scale
    PPG = "ppg"
    RESP = "resp"  # inspiration is up
    HEART_RATE = "hr"  # the monitor's own numeric, beats a minute
    PULSE = "pulse"  # the oximeter's numeric, beats a minute
    SPO2 = "spo2"  # per cent
    CARE = "care"  # 1 during feeding and handling, otherwise 0


class LinkFault(StrEnum):
    """Why a live monitor gives no usable waves."""

    NO_DEVICE = "link_no_device"
    NO_PERMISSION = "link_no_permission"
    NO_BYTES = "link_no_bytes"
    NO_FRAMES = "link_no_frames"
    REFUSED = "link_refused"
    NO_WAVES = "link_no_waves"
    LOST = "link_lost"
    UNSTABLE = "link_unstable"  # waves still come, with repeated gaps
    STANDBY = "monitor_standby"
    DEMO_MODE = "monitor_demo_mode"


@dataclass(frozen=True)
class Wave:
    """One channel's share of a block. A change of `rate_hz` or `label` is a break in the signal."""

    rate_hz: float
    samples: Samples
    label: str = ""


@dataclass(frozen=True)
class Block:
    """Everything from `start_ms` up to, but not including, `end_ms`.

    A source's first block starts at 0, and each later one starts where the last ended.
    """

    start_ms: int
    end_ms: int
    waves: Mapping[Channel, Wave]
    faults: frozenset[str] = frozenset()  # technical conditions that hold throughout the block
    alerts: frozenset[str] = frozenset()  # the monitor's own alarms and INOPs, by our names
    simulated: bool = False  # from the virtual infant, or a monitor in demo mode

    def between(self, start_ms: int, end_ms: int) -> "Block":
        """The part of this block inside the given bounds, without copying samples."""
        start_ms = min(max(start_ms, self.start_ms), self.end_ms)
        end_ms = min(max(end_ms, start_ms), self.end_ms)
        waves = {}
        for channel, wave in self.waves.items():
            origin = sample_index(self.start_ms, wave.rate_hz)
            first = sample_index(start_ms, wave.rate_hz) - origin
            stop = sample_index(end_ms, wave.rate_hz) - origin
            waves[channel] = Wave(wave.rate_hz, wave.samples[first:stop], wave.label)
        return replace(self, start_ms=start_ms, end_ms=end_ms, waves=waves)

    def pieces(self, length_ms: int) -> Iterator["Block"]:
        for start_ms in range(self.start_ms, self.end_ms, length_ms):
            yield self.between(start_ms, start_ms + length_ms)


def join_alike(blocks: Iterable[Block]) -> list[Block]:
    """Consecutive blocks, in as few as can say the same."""

    def form(block: Block) -> object:
        waves = {channel: (wave.rate_hz, wave.label) for channel, wave in block.waves.items()}
        return waves, block.faults, block.alerts, block.simulated

    joined = []
    for _, alike in groupby(blocks, form):
        parts = list(alike)
        waves = {
            channel: replace(
                wave, samples=np.concatenate([p.waves[channel].samples for p in parts])
            )
            for channel, wave in parts[0].waves.items()
        }
        joined.append(replace(parts[0], end_ms=parts[-1].end_ms, waves=waves))
    return joined


def sample_index(time_ms: int, rate_hz: float) -> int:
    """The index of the first sample at or after `time_ms`."""
    # The margin keeps rounding error from pushing an exact boundary up by one.
    return math.ceil(time_ms * rate_hz / 1000 - 1e-5)


class Recording(Protocol):
    """A finite source that can be read again, in blocks of any length."""

    @property
    def duration_ms(self) -> int: ...

    @property
    def channels(self) -> frozenset[Channel]: ...

    @property
    def simulated(self) -> bool: ...

    def blocks(self, block_ms: int) -> Iterator[Block]: ...
