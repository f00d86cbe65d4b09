"""The channels that the virtual infant gives, with their rates and ranges."""

from functools import cache

import numpy as np

from hal.blocks import Channel, Samples
from hal.virtual.infant.chance import CHUNK_S
from hal.virtual.infant.plan.drive import Drive
from hal.virtual.infant.spans import Span

RATES_HZ = {
    Channel.ECG: 500.0,
    Channel.PPG: 125.0,
    Channel.RESP: 62.5,
    Channel.HEART_RATE: 1.0,
    Channel.PULSE: 1.0,
    Channel.SPO2: 1.0,
    Channel.CARE: 1.0,
}
# What an MP70 can export: mV, counts without a unit, and ohm.
RANGES = {Channel.ECG: (-40.96, 40.955), Channel.PPG: (0.0, 4095.0), Channel.RESP: (-0.6, 1.9)}


def sample_times_s(drive: Drive, channel: Channel) -> Samples:
    return drive.start_s + _offsets_s(RATES_HZ[channel])


@cache
def _offsets_s(rate_hz: float) -> Samples:
    return np.arange(round(CHUNK_S * rate_hz)) / rate_hz


def stretch(times_s: Samples, span: Span, after_s: float = 0.0) -> slice:
    """The samples inside a span, and for a while after it."""
    return slice(*times_s.searchsorted((span.onset_s, span.end_s + after_s)))
