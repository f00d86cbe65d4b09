"""EDF and EDF+ files (and BDF, their 24-bit form) as tracks.

Records are read a few at a time, and in a discontinuous file each is placed by its own time stamp,
which edfio's public interface does not give.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.channels import numbered
from hal.recordings.starts import Start, header_start
from hal.recordings.tracks import Piece, Track, span_ms
from hal.recordings.wfdb.reader import decode_counts

_PIECE_BYTES = 1 << 19
# Label, transducer, unit, physical and digital limits, filters, samples a record, reserved.
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_TIME_STAMP = re.compile(rb"([+-]\d+\.?\d*)[\x14\x15]")


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    step: float
    zero: float
    per_record: int
    columns: slice  # its bytes within a record

    @property
    def flaw(self) -> str:
        if not self.per_record:
            return "has no samples"
        return "" if abs(self.step) > 0 else "has no range in the header, and so no scale"

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class _File:
    path: Path
    bits: int
    records: int
    record_s: float
    signals: list[_Signal]
    discontinuous: bool
    start: Start
    notes: tuple[str, ...]

    def tables(self) -> Iterator[tuple[NDArray[np.float64], NDArray[np.uint8]]]:
        """Runs of records, a row of bytes each, with their seconds from the first record."""
        width = self.signals[-1].columns.stop
        step = max(1, _PIECE_BYTES // width)
        origin_s = None
        with self.path.open("rb") as file:
            file.seek(256 * (len(self.signals) + 1))
            for first in range(0, self.records, step):
                count = min(step, self.records - first)
                table = np.frombuffer(file.read(count * width), np.uint8).reshape(count, width)
                starts_s = self._starts_s(first, table)
                origin_s = starts_s[0] if origin_s is None else origin_s
                yield starts_s - origin_s, table

    @property
    def _annotations(self) -> slice:
        return next((s.columns for s in self.signals if s.is_annotations), slice(0, 0))

    def first_stamp_s(self) -> float:
        """EDF+ puts the first record this long after the header's whole second."""
        with self.path.open("rb") as file:
            file.seek(256 * (len(self.signals) + 1) + self._annotations.start)
            stamp = _TIME_STAMP.match(file.read(40)) if self._annotations.stop else None
        return float(stamp[1]) if stamp else 0.0

    def _starts_s(self, first: int, table: NDArray[np.uint8]) -> NDArray[np.float64]:
        if not self.discontinuous:
            return np.arange(first, first + len(table)) * self.record_s
        starts_s = []
        for number, row in enumerate(table[:, self._annotations], first + 1):
            stamp = _TIME_STAMP.match(row.tobytes())
            if not stamp:
                raise RecordingError(
                    f"{self.path}: data record {number} has no time stamp, which a discontinuous "
                    "EDF+ file needs. Export it again."
                )
            starts_s.append(float(stamp[1]))
        return np.array(starts_s)


def edf_tracks(path: Path) -> list[Track]:
    edf = _read_header(path)
    duration_ms = span_ms(edf.records, 1 / edf.record_s)
    if edf.discontinuous:
        duration_ms = round(1000 * _end_s(edf))
    signals = [signal for signal in edf.signals if not signal.is_annotations]
    start = edf.start.later(edf.first_stamp_s())
    return [
        Track(
            path,
            name,
            signal.unit,
            round(signal.per_record / edf.record_s, 9),
            duration_ms,
            partial(_pieces, edf, signal),
            start=start,
            notes=edf.notes,
            unread=signal.flaw,
        )
        for signal, name in zip(signals, numbered(s.label for s in signals), strict=True)
    ]


def _end_s(edf: _File) -> float:
    end_s = 0.0
    for starts_s, _ in edf.tables():
        overlaps_s = np.append(end_s, starts_s[:-1] + edf.record_s) - starts_s
        if overlaps_s.max() > 0.01 * edf.record_s:
            raise RecordingError(
                f"{edf.path}: the data record at {starts_s[overlaps_s.argmax()]:g} s starts "
                "before the one ahead of it ends. Export the file again."
            )
        end_s = starts_s[-1] + edf.record_s
    return end_s


def _pieces(edf: _File, signal: _Signal) -> Iterator[Piece]:
    reached = 0
    for starts_s, table in edf.tables():
        counts = decode_counts(table[:, signal.columns].tobytes(), edf.bits)
        samples = (counts * signal.step + signal.zero).reshape(len(table), -1)
        firsts = np.rint(starts_s * signal.per_record / edf.record_s).astype(np.int64)
        breaks = np.flatnonzero(np.diff(firsts) != signal.per_record) + 1
        for row, run in zip([0, *breaks], np.split(samples, breaks), strict=True):
            first = max(int(firsts[row]), reached)
            reached = first + run.size
            yield first, run.ravel()


def _read_header(path: Path) -> _File:
    with path.open("rb") as file:
        head = file.read(256)
        bits = 24 if head.startswith(b"\xffBIOSEMI") else 16
        try:
            records, record_s = int(head[236:244]), _number(_text(head[244:252]))
            count = int(head[252:256])
            signals = _parse_signals(file.read(256 * max(count, 0)), count, bits)
        except ValueError as error:
            raise RecordingError(
                f"{path} is not an EDF file, or its header is damaged or cut short. "
                "Copy or export it again."
            ) from error
    width = signals[-1].columns.stop
    limits.check_fits_memory(path, 8 * width, "Export it with shorter data records")
    stated, (records, spare_bytes) = records, _sound_records(path, count, width, records)
    if stated > 0 and not records:
        raise RecordingError(f"{path} is cut short before its first data record. Copy it again.")
    if not records or record_s < 1e-6:
        raise RecordingError(f"{path} holds no samples. Give a file with signals.")
    notes = []
    # A recorder that was never closed leaves the count at -1.
    if stated not in (records, -1):
        notes.append(
            f"{path}: its header counts {stated} data records, and it holds {records} whole ones. "
            f"Those {records * record_s:g} s were read."
        )
    if spare_bytes:
        notes.append(f"{path}: its last data record is cut short, and was left out.")
    discontinuous = head[193:197] == b"DF+D"
    return _File(path, bits, records, record_s, signals, discontinuous, _start(head), tuple(notes))


def _sound_records(path: Path, signals: int, width: int, stated: int) -> tuple[int, int]:
    """The whole records in the file, and the bytes after them."""
    origin = 256 * (signals + 1)
    end = path.stat().st_size
    if not width:
        return 0, 0
    # Zeros beyond the stated count are room that a recorder set aside, and no flat signal.
    floor = origin + max(stated, 0) * width
    with path.open("rb") as file:
        filled = end
        while filled > floor:
            at = max(floor, filled - _PIECE_BYTES)
            file.seek(at)
            filled = at + len(file.read(filled - at).rstrip(b"\0"))
            if filled > at:
                break
    return divmod(min(end - origin, -((origin - filled) // width) * width), width)


def _start(head: bytes) -> Start:
    try:
        day, month, year = map(int, re.split(r"\D", _text(head[168:176]).replace("yy", "85")))
        hour, minute, second = map(int, re.split(r"\D", _text(head[176:184])))
        full = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[88:168])
        year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
        moment = datetime(year, month, day, hour, minute, second)
    except ValueError:
        return Start()
    return header_start(moment)


def _parse_signals(data: bytes, count: int, bits: int) -> list[_Signal]:
    if count < 1 or len(data) < 256 * count:
        raise ValueError("no room for the signals' fields")
    fields, at = [], 0
    for size in _FIELD_BYTES:
        fields.append([_text(data[at + size * n : at + size * (n + 1)]) for n in range(count)])
        at += size * count
    signals, at = [], 0
    for label, _, unit, *ranges, _, length, _ in zip(*fields, strict=True):
        low, high, low_count, high_count = map(_number, ranges)
        if int(length) < 0:
            raise ValueError(length)
        step = (high - low) / (high_count - low_count) if high_count != low_count else math.nan
        columns = slice(at, at + int(length) * bits // 8)
        signals.append(_Signal(label, unit, step, low - low_count * step, int(length), columns))
        at = columns.stop
    return signals


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(text: str) -> float:
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(text)
    return value
