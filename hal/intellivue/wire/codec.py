"""The protocol's building blocks: big-endian integers, lists, attributes, FLOAT and ticks."""

import math
import struct
from collections.abc import Mapping, Sequence

TICKS_PER_MS = 8
TICKS_PER_S = 8000
TICK_WRAP = 1 << 32  # 6.2 days
SLOT_TICKS = 2048  # every wave is cut into slots of 256 ms
SLOT_MS = SLOT_TICKS // TICKS_PER_MS
SLOTS_PER_BURST = 4
# A burst's numerics are stamped this long after its first wave sample: 1.408 s, as captured.
NUMERICS_LEAD_TICKS = 11264

_NOT_A_NUMBER = 0x7FFFFF
_SPECIAL_MANTISSAS = (_NOT_A_NUMBER, 0x800000, 0x7FFFFE, 0x800002)
_U16S = [struct.Struct(f">{count}H") for count in range(9)]
_PAIR = _U16S[2]


class MalformedError(Exception):
    """A message breaks the layout. It never quotes the bytes, which may hold a name."""


class Reader:
    """A cursor that raises MalformedError rather than read past the end."""

    __slots__ = ("_at", "_data")

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def fields(self, layout: str) -> tuple[int, ...]:
        """Integers by their `struct` layout, which must begin with `>`."""
        try:
            values = struct.unpack_from(layout, self._data, self._at)
        except struct.error:
            raise MalformedError("a field is cut short") from None
        self._at += struct.calcsize(layout)
        return values

    def take(self, length: int) -> bytes:
        start = self._at
        self._at += length
        if self._at > len(self._data):
            raise MalformedError("a length overruns the message")
        return self._data[start : self._at]

    def u16(self) -> int:
        return self.fields(">H")[0]

    def u32(self) -> int:
        return self.fields(">I")[0]

    def sized(self) -> bytes:
        return self.take(self.u16())

    def items(self) -> tuple[range, "Reader"]:
        """A list: something to count its items by, and a reader of them."""
        count, length = self.fields(">HH")
        return range(count), Reader(self.take(length))

    def attributes(self) -> dict[int, bytes]:
        count, length = self.fields(">HH")
        data, at, found = self.take(length), 0, {}
        for _ in range(count):
            start = at + _PAIR.size
            if start > length:
                raise MalformedError("an attribute is cut short")
            identifier, size = _PAIR.unpack_from(data, at)
            at = start + size
            found[identifier] = data[start:at]
        if at > length:
            raise MalformedError("an attribute overruns its list")
        return found


def u16(*values: int) -> bytes:
    return _U16S[len(values)].pack(*values)


def u32(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def sized(data: bytes) -> bytes:
    return len(data).to_bytes(2, "big") + data


def pack_list(items: Sequence[bytes]) -> bytes:
    joined = b"".join(items)
    return _PAIR.pack(len(items), len(joined)) + joined


def pack_attributes(attributes: Mapping[int, bytes]) -> bytes:
    return pack_list([_PAIR.pack(key, len(value)) + value for key, value in attributes.items()])


def decode_float(word: int) -> float:
    """A signed power of ten and a signed 24-bit mantissa. Every special value becomes NaN."""
    exponent, mantissa = word >> 24, word & 0xFFFFFF
    if mantissa in _SPECIAL_MANTISSAS:
        return math.nan
    exponent -= (exponent & 0x80) << 1
    mantissa -= (mantissa & 0x800000) << 1
    return float(mantissa * 10**exponent) if exponent >= 0 else mantissa / 10**-exponent


def encode_float(value: float, decimals: int) -> int:
    scaled = value * 10**decimals
    if not abs(scaled) < _NOT_A_NUMBER - 2:
        return _NOT_A_NUMBER
    return (-decimals & 0xFF) << 24 | round(scaled) & 0xFFFFFF


def ticks_between(earlier: int, later: int) -> int:
    """A signed difference of two stamps that is right across the counter's wrap."""
    return (later - earlier + TICK_WRAP // 2) % TICK_WRAP - TICK_WRAP // 2
