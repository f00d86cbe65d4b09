"""From a slot's traces to one scaled wave for each channel."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.blocks import Channel, Samples, Wave
from hal.intellivue.wire import ids
from hal.intellivue.wire.codec import SLOT_TICKS, TICKS_PER_S
from hal.intellivue.wire.ids import Marker
from hal.intellivue.wire.reports import Address, Context, Scale, Trace

SCALE_WAIT_SLOTS = 24  # scales come one a burst, and we may be sent five waves
MAX_WAVES = 64
# Every marker that a captured monitor announced. Not each of them announced all four.
_KNOWN_MARKERS = (0x8008, 0x4001, 0x8004, 0x4002)

_PLETH_NAMES = {oximeter.pleth: f"pleth {name}" for name, oximeter in ids.OXIMETERS.items()}
_LABELS = {
    **ids.LEAD_NAMES,
    **_PLETH_NAMES,
    ids.OXIMETERS["plain"].pleth: "pleth",
    ids.RESP: "resp",
}
_RANKS = {physio: rank for rank, physio in enumerate(_LABELS)}

_ScaleKey = tuple[Address, int]


class Origin(NamedTuple):
    """Slots can share a Wave while this stays the same."""

    label: str
    scale: Scale

    @property
    def length(self) -> int:
        """Samples in a slot."""
        return SLOT_TICKS // self.scale.period_ticks


class Pick(NamedTuple):
    origin: Origin
    counts: bytes | None  # None where the monitor has no signal


def label_of(physio: int) -> str:
    return _LABELS.get(physio, "compound ECG" if physio == ids.ECG else f"wave {physio:#06x}")


def is_valid(trace: Trace) -> bool:
    if trace.state & ids.STATE_UNUSABLE:
        return False
    # An oximeter with no sensor sends a flat line and calls it valid.
    return trace.physio not in _PLETH_NAMES or trace.counts[2:] != trace.counts[:-2]


class WavePicker:
    """One association's scales, and which of several leads or oximeters is in use."""

    def __init__(self, oximeters: Sequence[ids.Oximeter]) -> None:
        self.channels = {
            **dict.fromkeys(ids.LEAD_NAMES, Channel.ECG),
            **{oximeter.pleth: Channel.PPG for oximeter in oximeters},
            ids.RESP: Channel.RESP,
        }
        self._scales: dict[_ScaleKey, Scale] = {}
        self._first_slots: dict[_ScaleKey, int] = {}
        self._in_use: dict[Channel, int] = {}

    def learn_scales(self, contexts: Iterable[Context]) -> None:
        for context in contexts:
            if context.scale is None:
                continue
            key = _key(context.address, context.label - ids.WAVE_LABEL_BASE)
            self._scales.pop(key, None)
            self._scales[key] = context.scale
            _trim(self._scales)

    def awaits_scale(self, trace: Trace, newest_slot: int) -> bool:
        """Samples come up to a few seconds before their scale, and are worth holding so long."""
        key = _trace_key(trace)
        if key in self._scales:
            return False
        first_slot = self._first_slots.setdefault(key, newest_slot)
        _trim(self._first_slots)
        return newest_slot - first_slot < SCALE_WAIT_SLOTS

    def pick(self, traces: Iterable[Trace]) -> dict[Channel, Pick]:
        best: dict[Channel, tuple[tuple[bool, bool, bool, int], Trace, Scale]] = {}
        for trace in traces:
            scale = self._scales.get(_trace_key(trace))
            if scale is None or len(trace.counts) != 2 * (SLOT_TICKS // scale.period_ticks):
                continue
            channel = self.channels[trace.physio]
            changes = self._in_use.get(channel) != trace.physio
            demerits = (not is_valid(trace), changes, trace.compound, _RANKS[trace.physio])
            if channel not in best or demerits < best[channel][0]:
                best[channel] = (demerits, trace, scale)
        picks = {}
        for channel, ((invalid, *_), trace, scale) in best.items():
            self._in_use[channel] = trace.physio
            origin = Origin(_LABELS[trace.physio], scale)
            picks[channel] = Pick(origin, None if invalid else trace.counts)
        return picks


def join(origin: Origin, slots: Sequence[bytes | None]) -> Wave:
    """Consecutive slots as one Wave, with NaN for those that are missing."""
    scale, length = origin.scale, origin.length
    raw = np.frombuffer(b"".join(counts or bytes(2 * length) for counts in slots), ">u2")
    samples = _physical(raw, scale)
    if None in slots:
        samples.reshape(-1, length)[[counts is None for counts in slots]] = np.nan
    return Wave(TICKS_PER_S / scale.period_ticks, samples, origin.label)


def _physical(raw: NDArray[np.uint16], scale: Scale) -> Samples:
    counts = _counts(raw, scale)
    if scale.limits is None:
        return counts
    low, high = scale.limits
    step = (high - low) / (scale.high_count - scale.low_count)
    return low + (counts - scale.low_count) * step


def _counts(raw: NDArray[np.uint16], scale: Scale) -> Samples:
    """The significant bits, with NaN where a marker says that they are not the signal."""
    mask = (1 << scale.significant_bits) - 1
    counts = (raw & mask).astype(np.float64)
    highest = min(mask, scale.high_count)
    if raw.max() <= highest:
        return counts
    harmless, spoilt = np.zeros(len(raw), bool), np.zeros(len(raw), bool)
    for kind, pattern in scale.markers:
        found = harmless if kind in (Marker.PACE, Marker.QRS) else spoilt
        found |= (raw & pattern == pattern) & (raw > highest)
    # Patterns overlap the data bits, so a sample can match both sorts. It is then kept unless it
    # lies at the end of the range: otherwise half of all marked R peaks would be lost.
    at_limit = (counts <= scale.low_count) | (counts >= scale.high_count)
    counts[spoilt & (~harmless | at_limit)] = np.nan
    # A marker may also be sent in place of a sample. Its data bits are then no voltage at all.
    patterns = [*_KNOWN_MARKERS, *(pattern for _, pattern in scale.markers)]
    counts[np.isin(raw, patterns) & (raw > highest)] = np.nan
    return counts


def _key(address: Address, physio: int) -> _ScaleKey:
    """All ECG leads share one handle; any other wave has its own, whatever it is relabelled."""
    return address, physio if physio == ids.ECG or physio in ids.LEAD_NAMES else 0


def _trace_key(trace: Trace) -> _ScaleKey:
    return _key(trace.address, ids.ECG if trace.compound else trace.physio)


def _trim(by_wave: dict[_ScaleKey, Scale] | dict[_ScaleKey, int]) -> None:
    if len(by_wave) > MAX_WAVES:
        del by_wave[next(iter(by_wave))]
