"""The client and the virtual monitor joined on a simulated clock, and a signal that proves itself.

Every sample of the numbered signal follows from its index, so one that is wrong or misplaced shows.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hal.blocks import Block, Channel, LinkFault, Samples, Wave, sample_index
from hal.intellivue import MonitorSettings
from hal.intellivue.client import Client
from hal.virtual.monitor import Fault, Setup
from hal.virtual.monitor.monitor import Monitor

# Rate, lowest value and one count of the MP70's own scales.
WAVES = {
    Channel.ECG: (500.0, -40.96, 0.005),
    Channel.PPG: (125.0, 0.0, 1.0),
    Channel.RESP: (62.5, -0.6, 2.5 / 4095),
}
NUMERICS = {Channel.HEART_RATE: 150.0, Channel.PULSE: 149.0, Channel.SPO2: 96.5}
_PERIOD = 4093  # prime, so that no two nearby slots are alike
_PORT_FAULTS = {Fault.UNPLUGGED: LinkFault.NO_DEVICE, Fault.NO_PERMISSION: LinkFault.NO_PERMISSION}


def numbered_samples(channel: Channel, start_ms: int, end_ms: int) -> Samples:
    rate_hz, lowest, count = WAVES[channel]
    indices = np.arange(sample_index(start_ms, rate_hz), sample_index(end_ms, rate_hz))
    return lowest + count * (indices % _PERIOD)


def numbered_blocks(block_s: int = 60) -> Iterator[Block]:
    for start_ms in itertools.count(0, 1000 * block_s):
        bounds = start_ms, start_ms + 1000 * block_s
        waves = {c: Wave(WAVES[c][0], numbered_samples(c, *bounds)) for c in WAVES}
        waves |= {c: Wave(1.0, np.full(block_s, value)) for c, value in NUMERICS.items()}
        yield Block(*bounds, waves)


def joined(blocks: Iterable[Block], channel: Channel, rate_hz: float) -> Samples:
    """One channel's samples, with NaN where a block lacks it."""
    parts = []
    for block in blocks:
        if channel in block.waves:
            parts.append(block.waves[channel].samples)
        else:
            first, stop = (sample_index(ms, rate_hz) for ms in (block.start_ms, block.end_ms))
            parts.append(np.full(stop - first, np.nan))
    return np.concatenate(parts)


def tally(blocks: Sequence[Block]) -> Counter[str]:
    """How many wave samples are `right`, `wrong` and `missing`."""
    counts = Counter(right=0, wrong=0, missing=0)
    for channel, (rate_hz, _, count) in WAVES.items():
        true = numbered_samples(channel, blocks[0].start_ms, blocks[-1].end_ms)
        error = np.abs(joined(blocks, channel, rate_hz) - true)
        right, wrong = np.count_nonzero(error < count / 2), np.count_nonzero(error >= count / 2)
        counts.update(right=right, wrong=wrong, missing=len(true) - right - wrong)
    return counts


class SimulatedLink:
    """Bytes cross at once, and each side is woken exactly when it asks to be."""

    def __init__(
        self,
        blocks: Iterable[Block] | None = None,
        settings: MonitorSettings | None = None,
        setup: Setup | None = None,
    ) -> None:
        settings = settings or MonitorSettings()
        source = numbered_blocks() if blocks is None else blocks
        self.now_s = 0.0
        self.monitor = Monitor(source, setup or Setup(), 0.0, serial=settings.udp is None)
        self.client = Client(settings, 0.0)

    @property
    def fault(self) -> LinkFault | None:
        return self.client.fault(self.now_s)

    def start_fault(self, fault: Fault) -> None:
        self.monitor.start_fault(fault, self.now_s)
        if fault in _PORT_FAULTS:
            self.client.port_failed(_PORT_FAULTS[fault])

    def end_fault(self, fault: Fault) -> None:
        self.monitor.end_fault(fault)
        if fault in _PORT_FAULTS:
            self.client.port_opened(self.now_s)

    def run(self, duration_s: float) -> list[Block]:
        until_s, blocks, answer_s = self.now_s + duration_s, [], self.now_s
        while (due_s := min(self.client.wake_s, self.monitor.wake_s, answer_s)) < until_s:
            self.now_s = max(self.now_s, due_s)
            for data in self.monitor.step(self.now_s):
                self.client.receive(data, self.now_s)
            requests, complete = self.client.step(self.now_s)
            for data in requests:
                self.monitor.receive(data, self.now_s)
            answer_s = self.now_s if requests else math.inf
            blocks += complete
        self.now_s = until_s
        return blocks
