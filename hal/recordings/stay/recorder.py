"""Writes the live blocks of a stay as WFDB segments that are valid at every moment."""

import contextlib
import errno
import os
import shutil
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from hal.blocks import Block, Channel
from hal.disk import replace_file, sync_folder
from hal.recordings.stay.layout import (
    WAVES_FOLDER,
    Marks,
    SegmentFiles,
    make_room,
    sidecar_head,
)
from hal.recordings.wfdb.annotations import encode_notes
from hal.recordings.wfdb.header import SIMULATED_COMMENT
from hal.recordings.wfdb.writer import GAINS, Column, Framer

SEGMENT_MS = 3_600_000
SYNC_MS = 4_000
# Samples that are not an MP70's counts are stored in 32 bits, this many times finer.
_FINE_FACTOR = 4096
# A segment takes at most this share of the quota, so that deleting one loses little.
_QUOTA_SHARE = 1 / 16
# Room for a header and for the piece that fills a segment.
_SLACK_BYTES = 32_768
_MOST_WAITING_NOTES = 1000
# Waves leave this much of the disk to events, rows and summaries: over a week of them.
RESERVE_BYTES = 100_000_000
# Above the reserve, a new segment is given room for an hour.
_HOUR_BYTES = 6_000_000


class StayRecorder:
    """Records one run of the service. Every time given to it counts from that run's start.

    Any call may block or raise OSError. What could not be written reads back as a gap, and the
    next block starts a new segment. `quota_bytes` bounds the waves of `stay_dir` and of the stays
    beside it. With `offset_ms` a multiple of 2000, every sample keeps its exact time in the stay.
    """

    def __init__(self, stay_dir: Path, quota_bytes: int, offset_ms: int = 0) -> None:
        self._stay_dir = stay_dir
        self._quota_bytes = quota_bytes
        self._segment_bytes = int(quota_bytes * _QUOTA_SHARE)
        self._offset_ms = offset_ms
        self._segment: _Segment | None = None
        # An event can be known after its segment has closed, so the last few stay at hand.
        self._recent: deque[_Segment] = deque(maxlen=4)
        self._notes: deque[tuple[int, str]] = deque(maxlen=_MOST_WAITING_NOTES)
        self._synced_ms = 0

    def write(self, block: Block) -> None:
        for piece in block.pieces(SYNC_MS):
            if self._segment and (
                not self._segment.continues_with(piece, self._segment_bytes)
                or self._spare_bytes() < 0
            ):
                self._finish_segment()
            try:
                self._segment = self._segment or self._start_segment(piece)
                self._segment.append(piece)
            except OSError:
                self._abandon_segment()
                raise
        if block.end_ms - self._synced_ms >= SYNC_MS:
            self._synced_ms = block.end_ms
            self.sync()

    def annotate(self, t_s: float, text: str) -> None:
        """Note an event in the segment that holds `t_s`. It reaches the disk with the next sync."""
        self._notes.append((round(t_s * 1000), text))

    def sync(self) -> None:
        try:
            if self._segment:
                self._segment.sync()
        except OSError:
            self._abandon_segment()
            raise
        self._save_notes()

    def close(self) -> None:
        self._finish_segment()
        self._save_notes()

    def _start_segment(self, block: Block) -> "_Segment":
        folder = self._stay_dir / WAVES_FOLDER
        folder.mkdir(parents=True, exist_ok=True)
        sync_folder(self._stay_dir)
        keep_bytes = self._quota_bytes - self._segment_bytes - _SLACK_BYTES
        serial = make_room(self._stay_dir.parent, keep_bytes, _HOUR_BYTES - self._spare_bytes())
        if self._spare_bytes() < _SLACK_BYTES:
            raise OSError(errno.ENOSPC, "the disk is nearly full, and the rest is kept for events")
        # A channel that comes and goes keeps its column, or each return would start a segment.
        known = self._recent[-1].formats if self._recent else {Channel.CARE: (1.0, "")}
        return _Segment(folder, serial, self._offset_ms, {**known, **_formats(block)}, block)

    def _spare_bytes(self) -> int:
        folder = next(f for f in (self._stay_dir, *self._stay_dir.absolute().parents) if f.is_dir())
        return shutil.disk_usage(folder).free - RESERVE_BYTES

    def _finish_segment(self) -> None:
        try:
            if self._segment:
                self._segment.finish()
        finally:
            self._abandon_segment()

    def _abandon_segment(self) -> None:
        segment, self._segment = self._segment, None
        if segment:
            segment.release()
            if segment.published:
                self._recent.append(segment)

    def _save_notes(self) -> None:
        segments = [*self._recent]
        if self._segment and self._segment.published:
            segments.append(self._segment)
        while self._notes and segments:
            time_ms, text = self._notes.popleft()
            begun = [segment for segment in segments if segment.start_ms <= time_ms]
            (begun[-1] if begun else segments[0]).add_note(time_ms, text)
        for segment in segments:
            segment.save_notes()


class _Segment:
    """One record. It gets its header once it has a frame, and the header needs no later change."""

    def __init__(
        self,
        folder: Path,
        serial: int,
        offset_ms: int,
        formats: Mapping[Channel, tuple[float, str]],
        first: Block,
    ) -> None:
        self.formats = formats
        self.start_ms = first.start_ms
        self.published = False
        self._offset_ms = offset_ms
        self._simulated = first.simulated
        self._fine = not _holds_counts(first)
        factor = _FINE_FACTOR if self._fine else 1
        columns = {
            channel: Column(rate_hz, label, GAINS[channel] * factor)
            for channel, (rate_hz, label) in formats.items()
        }
        self._framer = Framer(columns, first.start_ms, bits=32 if self._fine else 16)
        self._files = SegmentFiles(serial, offset_ms + self._framer.origin_ms, folder)
        self._marks: Marks | None = None
        self._notes: list[tuple[int, str]] = []
        self._saved_notes = 0
        self._size_bytes = 0
        self._samples = self._files.path(".dat").open("wb")

    def continues_with(self, block: Block, limit_bytes: int) -> bool:
        return (
            block.start_ms == self._framer.end_ms
            and block.start_ms - self.start_ms < SEGMENT_MS
            and self._size_bytes <= limit_bytes
            and block.simulated == self._simulated
            and _formats(block).items() <= self.formats.items()
            and (self._fine or _holds_counts(block))
        )

    def append(self, block: Block) -> None:
        marks = Marks.of(block)
        if marks != self._marks:
            # Synced at once, so that no sample on the disk is ever ahead of its marks.
            line = marks.line(self._offset_ms + block.start_ms)
            head = sidecar_head(self._offset_ms)
            text, mode = (line, "ab") if self._marks else (head + line, "wb")
            _write_synced(self._files.path(".jsonl"), text.encode(), mode)
            self._size_bytes += len(text)
            self._marks = marks
        self._size_bytes += self._samples.write(self._framer.encoded(block))
        if self._framer.frames and not self.published:
            self._publish(finished=False)

    def add_note(self, time_ms: int, text: str) -> None:
        self._notes.append((max(time_ms - self._framer.origin_ms, 0), text))

    def save_notes(self) -> None:
        if len(self._notes) > self._saved_notes:
            replace_file(self._files.path(".evt"), encode_notes(self._notes))
            self._saved_notes = len(self._notes)

    def sync(self) -> None:
        self._samples.flush()
        os.fsync(self._samples.fileno())

    def finish(self) -> None:
        self._samples.write(self._framer.finish())
        self._publish(finished=True)

    def release(self) -> None:
        # Either all is synced already, or the error that brought us here is on its way up.
        with contextlib.suppress(OSError):
            self._samples.close()
        if not self.published:
            with contextlib.suppress(OSError):
                self._files.delete_waves()

    def _publish(self, *, finished: bool) -> None:
        self.sync()
        comments = [SIMULATED_COMMENT] * self._simulated
        comments.append(f"starts {self._files.origin_ms / 1000:.3f} s into the stay")
        text = self._framer.header(self._files.name, comments, finished=finished)
        replace_file(self._files.path(".hea"), text.encode())
        self.published = True


def as_recorded(block: Block) -> Block:
    """The samples as they will read back, to the last bit, which can break a tie in a detector."""
    waves = {}
    for channel, wave in block.waves.items():
        gain = GAINS[channel] * _FINE_FACTOR
        waves[channel] = replace(wave, samples=np.rint(wave.samples * gain) / gain)
    return replace(block, waves=waves)


def _formats(block: Block) -> dict[Channel, tuple[float, str]]:
    return {channel: (wave.rate_hz, wave.label) for channel, wave in block.waves.items()}


def _holds_counts(block: Block) -> bool:
    """Whether 16 bits at the usual gains store this block without loss."""
    for channel, wave in block.waves.items():
        counts = wave.samples[np.isfinite(wave.samples)] * GAINS[channel]
        if np.any(np.abs(counts - np.clip(np.rint(counts), -32767, 32767)) > 1e-6):
            return False
    return True


def _write_synced(path: Path, data: bytes, mode: str) -> None:
    with path.open(mode) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
