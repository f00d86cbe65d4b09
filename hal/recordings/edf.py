"""EDF and EDF+ files (and BDF, their 24-bit form) as tracks.

Records are read a few at a time, and in a discontinuous file each is placed by its own time stamp,
which edfio's public interface does not give.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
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

    def _starts_s(self, first: int, table: NDArray[np.uint8]) -> NDArray[np.float64]:
        if not self.discontinuous:
            return np.arange(first, first + len(table)) * self.record_s
        columns = next((s.columns for s in self.signals if s.is_annotations), slice(0))
        starts_s = []
        for number, row in enumerate(table[:, columns], first + 1):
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
    return [
        Track(
            path,
            signal.label,
            signal.unit,
            round(signal.per_record / edf.record_s, 9),
            duration_ms,
            partial(_pieces, edf, signal),
        )
        for signal in edf.signals
        if signal.per_record and not signal.is_annotations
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
    found = (path.stat().st_size - 256 * (count + 1)) // width if width else 0
    if found < records:
        raise RecordingError(
            f"{path} is cut short: it holds {found} of the {records} data records that its header "
            "states. Copy it again."
        )
    # A recorder that was never closed leaves the count at -1.
    records = found if records < 0 else records
    if not records or record_s < 1e-6:
        raise RecordingError(f"{path} holds no samples. Give a file with signals.")
    return _File(path, bits, records, record_s, signals, head[193:197] == b"DF+D")


def _parse_signals(data: bytes, count: int, bits: int) -> list[_Signal]:
    if count < 1 or len(data) < 256 * count:
        raise ValueError("no room for the signals' fields")
    fields, at = [], 0
    for size in _FIELD_BYTES:
        fields.append([_text(data[at + size * n : at + size * (n + 1)]) for n in range(count)])
        at += size * count
    signals, at = [], 0
    for label, _, unit, *limits, _, length, _ in zip(*fields, strict=True):
        low, high, low_count, high_count = map(_number, limits)
        if int(length) < 0:
            raise ValueError(length)
        # A signal with no range has no scale, which makes every sample of it unknown.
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
