"""A recorded stay, read back as the blocks that the live service saw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from hal.blocks import Block, Channel, Wave, sample_index
from hal.errors import RecordingError
from hal.recordings.channels import usual_channel
from hal.recordings.stay.layout import (
    WAVES_FOLDER,
    Marks,
    SegmentFiles,
    find_segments,
    read_sidecar,
)
from hal.recordings.tracks import Cursor, Track, cut_blocks
from hal.recordings.wfdb.header import read_header
from hal.recordings.wfdb.reader import signal_tracks


def is_stay(folder: Path) -> bool:
    return bool(find_segments(folder / WAVES_FOLDER, "*.hea"))


@dataclass(frozen=True)
class _Segment:
    files: SegmentFiles
    tracks: dict[Channel | None, Track]
    start_ms: int
    end_ms: int
    run_ms: int


class StayRecording:
    """Time that no segment covers (an outage, dropped blocks, deleted waves) has no waves.

    A block also ends wherever a segment does, and wherever the faults, alerts or channels change.
    """

    def __init__(self, stay_dir: Path, left_out: frozenset[Channel] = frozenset()) -> None:
        self.folder = stay_dir
        self._segments: list[_Segment] = []
        self.channels: frozenset[Channel] = frozenset()
        self.simulated = False
        for files in find_segments(stay_dir / WAVES_FOLDER, "*.hea"):
            self._add(files)
        if not self._segments:
            raise RecordingError(
                f"{stay_dir} holds no recorded waves. Recording was off during this stay, or its "
                "waves were deleted to keep within the quota."
            )
        self.channels -= left_out
        self.duration_ms = self._segments[-1].end_ms
        # When each run of the service began, and where its waves end.
        self.runs_ms = list({each.run_ms: each.end_ms for each in self._segments}.items())

    def _add(self, files: SegmentFiles) -> None:
        tracks = signal_tracks(read_header(files.path(".hea")))
        run_ms, changes = read_sidecar(files.path(".jsonl"))
        end_ms = files.origin_ms + max((track.duration_ms for track in tracks), default=0)
        if not changes or end_ms <= changes[0][0]:
            return
        start_ms = changes[0][0]
        # A run that restarts before the end of the last one's waves replaces the overlap.
        same_run = self._segments and self._segments[-1].run_ms == run_ms
        from_ms = start_ms if same_run else run_ms
        while self._segments and self._segments[-1].end_ms > from_ms:
            last = self._segments.pop()
            if last.start_ms < from_ms:
                self._segments.append(replace(last, end_ms=from_ms))
        by_channel = {usual_channel(track.name): track for track in tracks}
        self._segments.append(_Segment(files, by_channel, start_ms, end_ms, run_ms))
        for _, marks in changes:
            self.channels |= frozenset(marks.labels)
            self.simulated |= marks.simulated

    def blocks(self, block_ms: int) -> Iterator[Block]:
        gap = partial(Block, waves={}, simulated=self.simulated)
        reached_ms = 0
        for segment in self._segments:
            yield from cut_blocks(reached_ms, segment.start_ms, block_ms, gap)
            yield from self._segment_blocks(segment, block_ms)
            reached_ms = segment.end_ms

    def blocks_within(
        self, periods_ms: Sequence[tuple[int, int]], block_ms: int
    ) -> Iterator[Block]:
        """Enough blocks to cover these periods. Most of a long stay is never read."""
        for segment in self._segments:
            near = [p for p in periods_ms if p[0] < segment.end_ms and p[1] > segment.start_ms]
            if near:
                from_ms = max(min(start_ms for start_ms, _ in near), segment.start_ms)
                to_ms = min(max(end_ms for _, end_ms in near), segment.end_ms)
                yield from self._segment_blocks(
                    replace(segment, start_ms=from_ms, end_ms=to_ms), block_ms
                )

    def _segment_blocks(self, segment: _Segment, block_ms: int) -> Iterator[Block]:
        cursors = {channel: Cursor(track.pieces()) for channel, track in segment.tracks.items()}

        def read(marks: Marks, start_ms: int, end_ms: int) -> Block:
            waves = {}
            for channel, label in marks.labels.items():
                if channel in self.channels and channel in cursors:
                    rate_hz = segment.tracks[channel].rate_hz
                    origin = sample_index(segment.files.origin_ms, rate_hz)
                    first, stop = sample_index(start_ms, rate_hz), sample_index(end_ms, rate_hz)
                    samples = cursors[channel].read(first - origin, stop - origin)
                    waves[channel] = Wave(rate_hz, samples, label)
            return Block(start_ms, end_ms, waves, marks.faults, marks.alerts, marks.simulated)

        _, changes = read_sidecar(segment.files.path(".jsonl"))
        ends_ms = [start_ms for start_ms, _ in changes[1:]] + [segment.end_ms]
        for (start_ms, marks), end_ms in zip(changes, ends_ms, strict=True):
            start_ms, end_ms = max(start_ms, segment.start_ms), min(end_ms, segment.end_ms)
            yield from cut_blocks(start_ms, end_ms, block_ms, partial(read, marks))
