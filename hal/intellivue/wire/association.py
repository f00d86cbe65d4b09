"""The messages that open and close an association."""

from dataclasses import dataclass
from enum import IntEnum

from hal.intellivue.wire.codec import MalformedError, Reader, pack_attributes, u32


class Kind(IntEnum):
    """The first byte of every message."""

    RELEASE = 0x09
    RELEASED = 0x0A
    REFUSE = 0x0C
    REQUEST = 0x0D
    ACCEPT = 0x0E
    ABORT = 0x19
    DATA = 0xE1


RELEASE = bytes.fromhex("0918c11661803080020101a0806280800100") + bytes(8)
RELEASED = bytes.fromhex("0a18c11661803080020101a0806380800100") + bytes(8)
REFUSE = bytes.fromhex("0c03320100")
ABORT = bytes.fromhex(
    "192e110103c129a080a0803080020101060251010000000061803080020101a0806480800101"
) + bytes(10)

REAL_TIME_NUMERICS = 0x80000000
ANY_NUMERICS = 0xF0000000
WAVES = 0x08000000

_SESSION = bytes.fromhex("0508130100160102800014020002")
_REQUEST_PRESENTATION = bytes.fromhex(
    "3180a0808001010000a280a003000001a48030800201010604520100013080060251010000000030800201"
    "02060c2a8648ce14020100000001013080060c2a8648ce140201000000020100000000000061803080020101"
    "a0806080a180060c2a8648ce14020100000003010000be802880060c2a8648ce140201000000010102010281"
)
_ACCEPT_PRESENTATION = bytes.fromhex(
    "3180a0808001010000a280a003000001a58030808001008102510100003080800100810c2a8648ce140201"
    "00000002010000000061803080020101a0806180a180060c2a8648ce14020100000003010000a203020100"
    "a305a103020100be80288002010281"
)
# What may stand just before the user data: in a request, and in the two forms of a response.
_USER_DATA_MARKS = (
    _REQUEST_PRESENTATION[-8:],
    _ACCEPT_PRESENTATION[-8:],
    bytes.fromhex("be80288081"),
)
_POLL_PROFILE, _POLL_EXTENSIONS = 0x0001, 0xF001
_VERSION, _NOMENCLATURE = 0x80000000, 0x40000000
_CLIENT, _SERVER = 0x80000000, 0x00800000
_COLD_START, _HOT_START = 0x20000000, 0x80000000
_ANY_BANDWIDTH, _OBJECTS_COME_AND_GO = 0xFFFFFFFF, 0x60000000


@dataclass(frozen=True)
class Profile:
    """The terms that a client asks for, or a monitor grants."""

    poll_period_ticks: int = 4000
    mtu_bytes: int = 1000
    extensions: int = REAL_TIME_NUMERICS | WAVES


def request(profile: Profile) -> bytes:
    return _pack(Kind.REQUEST, _REQUEST_PRESENTATION, _user_data(profile, _CLIENT, _COLD_START))


def accept(profile: Profile) -> bytes:
    return _pack(Kind.ACCEPT, _ACCEPT_PRESENTATION, _user_data(profile, _SERVER, _HOT_START))


def read_profile(message: bytes) -> Profile:
    """The terms in a request or an acceptance."""
    reader = _find_user_data(message)
    reader.take(20)  # versions, system type and start-up mode
    reader.attributes()  # options
    terms = Reader(reader.attributes().get(_POLL_PROFILE, b""))
    _, period_ticks, receive_bytes, send_bytes, _, _ = terms.fields(">6I")
    extensions = Reader(terms.attributes().get(_POLL_EXTENSIONS, bytes(4))).u32()
    return Profile(period_ticks, min(receive_bytes, send_bytes), extensions)


def _find_user_data(message: bytes) -> Reader:
    for mark in _USER_DATA_MARKS:
        _, found, rest = message.partition(mark)
        if found:
            reader = Reader(rest)
            length = reader.take(1)[0]
            if length & 0x80:
                length = int.from_bytes(reader.take(length & 0x7F), "big")
            return Reader(reader.take(length))
    raise MalformedError("an association message has no user data")


def _user_data(profile: Profile, system: int, start: int) -> bytes:
    terms = u32(_VERSION, profile.poll_period_ticks, profile.mtu_bytes, profile.mtu_bytes)
    terms += u32(_ANY_BANDWIDTH, _OBJECTS_COME_AND_GO)
    terms += pack_attributes({_POLL_EXTENSIONS: u32(profile.extensions) + pack_attributes({})})
    head = u32(_VERSION, _NOMENCLATURE, 0, system, start)
    return head + pack_attributes({}) + pack_attributes({_POLL_PROFILE: terms})


def _pack(kind: Kind, presentation: bytes, user_data: bytes) -> bytes:
    # Our messages are short enough for the one-byte form of every length.
    inner = presentation + bytes([len(user_data)]) + user_data + bytes(16)
    outer = _SESSION + bytes([0xC1, len(inner)]) + inner
    return bytes([kind, len(outer)]) + outer
