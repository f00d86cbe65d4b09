"""The chosen tracks of one infant's files, joined into a recording."""

import math
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from hal.blocks import Block, Channel, Recording, Wave
from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.alignment import align
from hal.recordings.choice import Choice, passed_over
from hal.recordings.reading import LeftOut, Reading, Signal
from hal.recordings.tracks import HOLE_MS, READ_AHEAD_MS, Cursor, Track, known_spans_ms

# From each time on, a channel is read from that track.
Turns = Sequence[tuple[int, Track]]


@dataclass(frozen=True)
class TrackRecording:
    """A channel is unknown wherever its track has nothing. A block ends where a track gives way."""

    turns: Mapping[Channel, Turns]
    reading: Reading
    keep: object = None  # whatever must live as long as the tracks are read

    @property
    def _tracks(self) -> set[Track]:
        return {track for turns in self.turns.values() for _, track in turns}

    @property
    def duration_ms(self) -> int:
        return max(track.duration_ms for track in self._tracks)

    @property
    def channels(self) -> frozenset[Channel]:
        return frozenset(self.turns)

    @property
    def simulated(self) -> bool:
        return any(track.simulated for track in self._tracks)

    def blocks(self, block_ms: int, *, whole_gaps: bool = False) -> Iterator[Block]:
        """With `whole_gaps`, a long gap comes as one block without waves."""
        if block_ms < 1:
            raise ValueError(f"block_ms must be 1 or more, not {block_ms}")
        return self._blocks(block_ms, whole_gaps)

    def _blocks(self, block_ms: int, whole_gaps: bool) -> Iterator[Block]:
        cursors = {track: Cursor(track.pieces()) for track in self._tracks}
        changes_ms = {channel: [ms for ms, _ in turns] for channel, turns in self.turns.items()}
        edges_ms = sorted({ms for each in changes_ms.values() for ms in each} | {self.duration_ms})
        stride_ms, simulated = block_ms * max(1, READ_AHEAD_MS // block_ms), self.simulated
        for start_ms, stop_ms in pairwise(edges_ms):
            tracks = {c: self.turns[c][bisect(ms, start_ms) - 1][1] for c, ms in changes_ms.items()}
            while start_ms < stop_ms:
                end_ms = min(start_ms + stride_ms, stop_ms)
                next_ms = min(cursors[track].next_ms(track.rate_hz) for track in tracks.values())
                if whole_gaps and next_ms > end_ms:
                    strides = (min(next_ms - 1, stop_ms) - start_ms) // stride_ms
                    end_ms = max(end_ms, start_ms + int(strides) * stride_ms)
                    yield Block(start_ms, end_ms, {}, simulated=simulated)
                else:
                    waves = {
                        c: Wave(t.rate_hz, cursors[t].between(start_ms, end_ms, t.rate_hz), t.name)
                        for c, t in tracks.items()
                    }
                    yield from Block(start_ms, end_ms, waves, simulated=simulated).pieces(block_ms)
                start_ms = end_ms


def blocks_with_whole_gaps(recording: Recording, block_ms: int) -> Iterator[Block]:
    """As `recording.blocks`, but a long gap may come as one long block without waves."""
    if isinstance(recording, TrackRecording):
        return recording.blocks(block_ms, whole_gaps=True)
    return recording.blocks(block_ms)


def join_tracks(
    choice: Choice, together: bool, notes: Sequence[str] = (), keep: object = None
) -> TrackRecording:
    alignment = align([track for tracks in choice.tracks.values() for track in tracks], together)
    left_out, said = dict(choice.left_out), [*notes, *alignment.notes]
    turns, signals = {}, []
    for channel, tracks in choice.tracks.items():
        placed = {alignment.placed(track): track for track in tracks}
        turns[channel] = _turns(list(placed))
        used = {track for _, track in turns[channel]}
        for moved, track in placed.items():
            if moved not in used:
                left_out[track] = passed_over(channel, track, tracks[0])
                continue
            if not moved.duration_ms <= 1000 * limits.LONGEST_S:
                raise RecordingError(limits.too_long(track.path))
            offset_s = round(alignment.offset_s(track), 3) + 0.0
            start = alignment.start.later(offset_s).text
            about = str(track.path), track.name, track.unit, track.rate_hz
            signals.append(Signal(channel, *about, start, offset_s))
            said += track.notes
        if len(used) > 1:
            order = ", ".join(f"{t.name} from {ms / 1000:g} s" for ms, t in turns[channel][:6])
            more = ", and so on" if len(turns[channel]) > 6 else ""
            said.append(f"{channel} is read from whichever signal is there: {order}{more}.")
    left = [LeftOut(str(track.path), track.name, why) for track, why in left_out.items()]
    reading = Reading(alignment.start, signals, left, list(dict.fromkeys(said)))
    return TrackRecording(turns, reading, keep)


def _turns(tracks: Sequence[Track]) -> Turns:
    """At each time, the first of these tracks that is there."""
    if len(tracks) == 1:
        return [(0, tracks[0])]
    end_ms = max(track.duration_ms for track in tracks)
    holes_ms: list[tuple[float, float]] = [(0, end_ms)]
    taken: list[tuple[int, Track]] = []
    for track in tracks:
        spans_ms = known_spans_ms(track)
        left = []
        for start_ms, stop_ms in holes_ms:
            first = spans_ms[:, 1].searchsorted(start_ms, "right")
            for from_ms, to_ms in spans_ms[first : spans_ms[:, 0].searchsorted(stop_ms)].tolist():
                left.append((start_ms, from_ms))
                taken.append((math.floor(max(from_ms, start_ms)), track))
                start_ms = to_ms
            left.append((start_ms, stop_ms))
        holes_ms = [
            (start_ms, stop_ms) for start_ms, stop_ms in left if stop_ms - start_ms > HOLE_MS
        ]
        if not holes_ms:
            break
    taken.sort(key=lambda turn: turn[0])
    turns = [(0, taken[0][1] if taken else tracks[0])]
    for start_ms, track in taken:
        if track is not turns[-1][1] and start_ms < end_ms:
            turns.append((start_ms, track))
    return turns
