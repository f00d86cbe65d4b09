"""Heart rate, pulse and SpO2, moved from the monitor's 1.024 s cycle to a grid of whole seconds."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from hal.blocks import Channel, Wave
from hal.intellivue.stream.oximeters import OximeterPicker
from hal.intellivue.wire import ids
from hal.intellivue.wire.codec import TICKS_PER_S, ticks_between
from hal.intellivue.wire.reports import Address, Context, Numeric

RATE_HZ = 1.0
STALE_TICKS = 3 * TICKS_PER_S
CHANNELS = (Channel.HEART_RATE, Channel.PULSE, Channel.SPO2)
_PULSES = (ids.PULSE, ids.TELEMETRY_PULSE)
USED_IDS = frozenset({ids.HEART_RATE, *_PULSES, *(each.spo2 for each in ids.OXIMETERS.values())})

_HISTORY = 128  # more cycles than the timeline ever holds back
_UNKNOWN = (math.nan, math.nan, math.nan)


class Numerics:
    """One association's recent readings, by the monitor's stamps."""

    def __init__(self, picker: OximeterPicker, allow_demo: bool) -> None:
        self.needs_labels = False
        self._picker = picker
        self._unusable = ids.STATE_UNUSABLE | (0 if allow_demo else ids.STATE_DEMO)
        self._history: deque[tuple[int, tuple[float, float, float]]] = deque(maxlen=_HISTORY)
        self._pulse_addresses: dict[int, Address] = {}

    def learn_labels(self, contexts: Iterable[Context]) -> None:
        for context in contexts:
            if any(context.label == oximeter.pulse_label for oximeter in self._picker.oximeters):
                self._pulse_addresses[context.label] = context.address

    def add(self, stamp: int, numerics: Sequence[Numeric]) -> None:
        pulses = [numeric for numeric in numerics if numeric.physio in _PULSES]
        # Two oximeters' pulses share one id, and only their labels tell them apart.
        self.needs_labels = len(pulses) > 1
        values = {n.physio: n.value for n in numerics if self._is_valid(n)}
        heart_rate = values.get(ids.HEART_RATE, math.nan)
        oximeter = self._picker.pick(values)
        if oximeter is None:
            self._history.append((stamp, (heart_rate, math.nan, math.nan)))
            return
        if self.needs_labels:
            address = self._pulse_addresses.get(oximeter.pulse_label)
            pulses = [numeric for numeric in pulses if numeric.address == address]
        pulse = next((n.value for n in pulses if self._is_valid(n)), math.nan)
        self._history.append((stamp, (heart_rate, pulse, values[oximeter.spo2])))

    def waves(self, stamps: Iterable[int]) -> dict[Channel, Wave]:
        """Each numeric as it stood at the given moments."""
        rows = np.array([self._at(stamp) for stamp in stamps]).reshape(-1, len(CHANNELS))
        return {channel: Wave(RATE_HZ, rows[:, i].copy()) for i, channel in enumerate(CHANNELS)}

    def _at(self, stamp: int) -> tuple[float, float, float]:
        for measured, values in reversed(self._history):
            if 0 <= ticks_between(measured, stamp) <= STALE_TICKS:
                return values
        return _UNKNOWN

    def _is_valid(self, numeric: Numeric) -> bool:
        return not numeric.state & self._unusable and math.isfinite(numeric.value)
