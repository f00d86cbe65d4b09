"""How messages travel: in checked frames on a serial line, or one to a UDP datagram."""

import binascii
import struct
from typing import Protocol

START, END, ESCAPE = b"\xc0", b"\xc1", b"\x7d"
HEADER = struct.Struct(">HH")
PROTOCOL_AND_TYPE = 0x1101
MAX_FRAME_BYTES = 4096

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def checksum(data: bytes) -> bytes:
    """CRC-16/X-25 in wire order. It is the library's CCITT CRC with every bit mirrored."""
    mirrored = binascii.crc_hqx(data.translate(_MIRRORED), 0xFFFF) ^ 0xFFFF
    return mirrored.to_bytes(2, "big").translate(_MIRRORED)


class Framing(Protocol):
    bad_frames: int

    def pack(self, message: bytes) -> bytes: ...

    def unpack(self, data: bytes) -> list[bytes]: ...


class DatagramFraming:
    bad_frames = 0

    def pack(self, message: bytes) -> bytes:
        return message

    def unpack(self, data: bytes) -> list[bytes]:
        return [data]


class SerialFraming:
    """Takes bytes in pieces of any size and returns only the messages that pass every check."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._partial: bytes | None = None

    def pack(self, message: bytes) -> bytes:
        body = HEADER.pack(PROTOCOL_AND_TYPE, len(message)) + message
        body += checksum(body)
        stuffed = body.replace(ESCAPE, b"\x7d\x5d").replace(START, b"\x7d\xe0")
        return START + stuffed.replace(END, b"\x7d\xe1") + END

    def unpack(self, data: bytes) -> list[bytes]:
        messages: list[bytes] = []
        continuation, *starts = data.split(START)
        self._extend(continuation, messages)
        for piece in starts:
            if self._partial is not None:
                self.bad_frames += 1
            self._partial = b""
            self._extend(piece, messages)
        return messages

    def _extend(self, piece: bytes, messages: list[bytes]) -> None:
        if self._partial is None:
            return
        more, ended, _ = piece.partition(END)
        stuffed = self._partial + more
        fits = len(stuffed) <= MAX_FRAME_BYTES
        if fits and not ended:
            self._partial = stuffed
            return
        self._partial = None
        message = _checked(stuffed) if fits else None
        if message is None:
            self.bad_frames += 1
        else:
            messages.append(message)


def _checked(stuffed: bytes) -> bytes | None:
    body = stuffed.replace(b"\x7d\xe0", START).replace(b"\x7d\xe1", END)
    body = body.replace(b"\x7d\x5d", ESCAPE)
    # An escape that shortened nothing is illegal, or is the sender cancelling the frame.
    if len(stuffed) - len(body) != stuffed.count(ESCAPE):
        return None
    message = body[HEADER.size : -2]
    if not message or HEADER.unpack_from(body) != (PROTOCOL_AND_TYPE, len(message)):
        return None
    return message if checksum(body[:-2]) == body[-2:] else None
