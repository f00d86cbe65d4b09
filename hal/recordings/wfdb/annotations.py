"""WFDB annotation files: 16-bit words that hold a 6-bit code and a 10-bit step in time."""

import re
import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.recordings.wfdb.header import read_header

_NOTE, _OPEN_BRACKET, _SKIP, _AUX = 22, 32, 59, 63
_LONGEST_SKIP = 2**31 - 1


def _word(code: int, value: int = 0) -> bytes:
    return struct.pack("<H", code << 10 | value)


def encode_notes(notes: Iterable[tuple[int, str]]) -> bytes:
    """A file of comment annotations, each given as milliseconds into the record and a text."""
    parts = [_encode_note(0, "## time resolution: 1000")]
    last_ms = 0
    for time_ms, text in sorted(notes, key=lambda note: note[0]):
        # WFDB takes a comment at time 0 for a definition, and hides it.
        time_ms = max(time_ms, 1)
        parts.append(_encode_note(time_ms - last_ms, text))
        last_ms = time_ms
    return b"".join(parts) + _word(0)


def _encode_note(step: int, text: str) -> bytes:
    """A comment annotation `step` ticks after the one before it."""
    data = b""
    while step:
        skip = min(step, _LONGEST_SKIP)
        data += _word(_SKIP) + struct.pack("<hH", skip >> 16, skip & 0xFFFF)
        step -= skip
    aux = text.encode("ascii", "replace")[:255]
    return data + _word(_NOTE) + _word(_AUX, len(aux)) + aux + bytes(len(aux) % 2)


def read_bracket_times(path: Path) -> Samples | None:
    """Seconds of the `[` marks, or None if the file also labels beats.

    PICS marks the onset of a bradycardia so. Among beat labels it means ventricular flutter.
    """
    header = read_header(path.with_suffix(".hea"))
    data = path.read_bytes()
    tick_hz, brackets = header.frame_hz, {_OPEN_BRACKET}
    ticks, tick, at = [], 0, 0
    try:
        while word := struct.unpack_from("<H", data, at)[0]:
            code, value, at = word >> 10, word & 0x3FF, at + 2
            if code == _SKIP:
                high, low = struct.unpack_from("<hH", data, at)
                tick, at = tick + (high << 16 | low), at + 4
            elif code == _AUX:
                text, at = data[at : at + value], at + value + value % 2
                if found := re.match(rb"## time resolution: ([1-9]\d*\.?\d*)", text):
                    tick_hz = float(found[1])
                elif tick == 0 and (found := re.match(rb"(\d+) \[ ", text)):
                    brackets.add(int(found[1]))
            elif code < _SKIP:
                tick += value
                if code in brackets:
                    ticks.append(tick)
                elif code not in (0, _NOTE):
                    return None
    except struct.error as error:
        raise RecordingError(f"{path} is cut short. Copy it again.") from error
    return np.sort(np.array(ticks, np.float64)) / tick_hz
