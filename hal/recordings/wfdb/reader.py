"""WFDB records as tracks: single or multi-segment, with any number of samples a frame.

The plain storage formats are decoded here, straight from the file. The rest (differences,
10-bit packing and FLAC) go through the wfdb package.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
from hal.recordings.channels import numbered
from hal.recordings.tracks import Piece, Track, span_ms
from hal.recordings.wfdb.header import NULL_SEGMENT, Header, header_path, read_header

_PIECE_SAMPLES = 1 << 18
# In each of these formats the lowest value marks an invalid sample.
_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}
_OTHER_FORMATS = (8, 310, 311, 508, 516, 524)


def wfdb_tracks(record: Path) -> list[Track]:
    header = read_header(header_path(record))
    tracks = _joined_tracks(header) if header.segments else signal_tracks(header)
    if not any(track.duration_ms for track in tracks):
        raise RecordingError(f"{header.path} holds no samples. Give a record with signals.")
    return tracks


def signal_tracks(header: Header, longest: int | None = None) -> list[Track]:
    """Of a record without segments, up to `longest` frames."""
    tracks = []
    for position, name in enumerate(numbered(spec.name for spec in header.signals)):
        spec = header.signals[position]
        if spec.format == 0:
            continue
        frames, notes = _frames_to_read(header, position, longest)
        duration_ms = span_ms(frames, header.frame_hz)
        if frames == header.frames:
            duration_ms = min(duration_ms, header.stated_duration_ms or duration_ms)
        tracks.append(
            Track(
                header.path,
                name,
                spec.unit,
                header.frame_hz * spec.per_frame,
                duration_ms,
                partial(signal_pieces, header, position, frames),
                header.simulated,
                header.start,
                notes,
            )
        )
    return tracks


def _frames_to_read(
    header: Header, position: int, longest: int | None
) -> tuple[int, tuple[str, ...]]:
    found = stored_frames(header, position)
    found = min(found, longest or found)
    stated = header.frames or found
    # Less than a second more is padding.
    if 0 <= found - stated < max(header.frame_hz, 2):
        return stated, ()
    path = header.path.parent / header.signals[position].file_name
    note = (
        f"{path} holds {found / header.frame_hz:.1f} s, and its header states "
        f"{stated / header.frame_hz:.1f} s. What it holds was read."
    )
    return found, (note,)


def _joined_tracks(header: Header) -> list[Track]:
    """A track for each signal in any segment, unknown in the segments that lack it."""
    parts: dict[tuple[str, float, str], list[tuple[int, Track]]] = {}
    frame, lost = 0, []
    for name, frames in header.segments:
        try:
            tracks = _segment_tracks(header, name, frames)
        except RecordingError as error:
            tracks = []
            lost.append(str(error))
        for track in tracks:
            origin = round(frame * track.rate_hz / header.frame_hz)
            parts.setdefault((track.name, track.rate_hz, track.unit), []).append((origin, track))
        frame += frames
    if lost and not parts:
        raise RecordingError(lost[0])
    notes = [f"{len(lost)} of the segments were read as gaps. {lost[0]}"] if lost else []
    return [
        replace(
            placed[0][1],
            path=header.path,
            duration_ms=span_ms(frame, header.frame_hz),
            pieces=partial(_joined_pieces, placed),
            simulated=header.simulated or any(track.simulated for _, track in placed),
            start=header.start,
            notes=(*notes, *(note for _, track in placed for note in track.notes)),
        )
        for placed in parts.values()
    ]


def _segment_tracks(header: Header, name: str, frames: int) -> list[Track]:
    if not frames or name == NULL_SEGMENT:
        return []
    segment = read_header(header.path.with_name(f"{Path(name).name}.hea"))
    if segment.frame_hz != header.frame_hz or segment.frames not in (frames, None):
        raise RecordingError(
            f"{segment.path} disagrees with {header.path} about its rate or length. "
            "Copy the record again."
        )
    return signal_tracks(replace(segment, frames=frames), frames)


def _joined_pieces(placed: list[tuple[int, Track]]) -> Iterator[Piece]:
    for origin, track in placed:
        for first, samples in track.pieces():
            yield origin + first, samples


def _frame_layout(header: Header, position: int) -> tuple[int, int]:
    """How many samples a frame of this signal's file holds, and how many precede its own."""
    file_name = header.signals[position].file_name
    widths = [spec.per_frame * (spec.file_name == file_name) for spec in header.signals]
    return sum(widths), sum(widths[:position])


def stored_frames(header: Header, position: int) -> int:
    """The length of a signal, by the size of its file where that can tell."""
    spec = header.signals[position]
    path = header.path.parent / spec.file_name
    if not path.is_file():
        raise RecordingError(
            f"{path} is missing: {header.path.name} is only a header. Copy the whole record."
        )
    if spec.format in _OTHER_FORMATS and header.frames:
        next(_package_pieces(header, position, header.frames - 1, header.frames))
        return header.frames
    if spec.format not in _BITS:
        raise RecordingError(
            f"{header.path}: storage format {spec.format} cannot be read. Convert it to format 16."
        )
    frame_bits = _BITS[spec.format] * _frame_layout(header, position)[0]
    return max(path.stat().st_size - spec.offset_bytes, 0) * 8 // frame_bits


def signal_pieces(header: Header, position: int, frames: int) -> Iterator[Piece]:
    spec = header.signals[position]
    if spec.format not in _BITS:
        yield from _package_pieces(header, position, 0, frames)
        return
    width, column = _frame_layout(header, position)
    bits = _BITS[spec.format]
    # An even number of frames, so that no piece splits a pair of 12-bit samples.
    step = 2 * max(1, _PIECE_SAMPLES // (2 * width))
    path = header.path.parent / spec.file_name
    with path.open("rb") as file:
        file.seek(spec.offset_bytes)
        for frame in range(0, frames, step):
            count = min(step, frames - frame) * width
            size = -(-count * bits // 8)
            data = file.read(size)
            if len(data) < size:
                raise RecordingError(f"{path} was cut short while it was being read.")
            table = decode_counts(data, spec.format)[:count].reshape(-1, width)
            counts = table[:, column : column + spec.per_frame].ravel()
            samples = counts.astype(np.float64)
            samples -= spec.baseline
            samples /= spec.gain
            samples[counts == -(1 << (bits - 1))] = np.nan
            yield (frame - spec.skew_frames) * spec.per_frame, samples


def decode_counts(data: bytes, storage_format: int) -> NDArray[np.signedinteger[Any]]:
    if storage_format == 212:
        triples = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).reshape(-1, 3)
        low, shared, high = triples.T.astype(np.int16)
        pairs = np.stack([low << 4 | shared << 12, high << 4 | (shared >> 4) << 12], axis=1)
        return pairs.ravel() >> 4
    if storage_format == 24:
        words = np.zeros((len(data) // 3, 4), np.uint8)
        words[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return words.view("<i4").ravel() >> 8
    if storage_format == 80:
        return np.frombuffer(data, np.uint8).astype(np.int16) - 128
    if storage_format == 160:
        return np.frombuffer(data, "<u2").astype(np.int32) - 32768
    return np.frombuffer(data, {16: "<i2", 32: "<i4", 61: ">i2"}[storage_format])


def _package_pieces(header: Header, position: int, first: int, stop: int) -> Iterator[Piece]:
    import wfdb

    spec = header.signals[position]
    # Format 8 stores differences, so it can only be decoded from the start, and whole.
    step = stop if spec.format == 8 else max(1, _PIECE_SAMPLES // spec.per_frame)
    name = str(header.path.resolve().with_suffix(""))
    for frame in range(first, stop, step):
        try:
            record = wfdb.rdrecord(
                name, frame, min(frame + step, stop), channels=[position], smooth_frames=False
            )
        except (ValueError, RuntimeError, IndexError) as error:
            raise RecordingError(
                f"{header.path.parent / spec.file_name} is damaged or cut short ({error}). "
                "Copy it again."
            ) from error
        yield frame * spec.per_frame, record.e_p_signal[0]
