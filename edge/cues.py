"""What a replay plays, in order: blocks, restarts, and what no block holds.

The box restarts after a long gap. Given a recorded stay, it also restarts when the service did,
is silenced when that was, and keeps its notes and times of day.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from edge.gaps import Rebase, without_long_gaps
from edge.records import Kind
from edge.stay import files
from edge.stay.clock import recording_clock_event, released_clock_events
from edge.stay.summary import Record
from hal.blocks import Block, Recording
from hal.recordings import reading_of
from hal.recordings.starts import Known
from hal.recordings.stay.reader import StayRecording


class Restart(NamedTuple):
    at_ms: int
    skipped_from_ms: int | None  # if it follows a long gap


Cue = Block | Restart | Record


def runs_ms(recording: Recording) -> list[tuple[int, int]]:
    """The start and end of each run of the service."""
    if isinstance(recording, StayRecording):
        return recording.runs_ms
    return [(0, recording.duration_ms)]


def cues(recording: Recording, blocks: Iterable[Block]) -> Iterator[Cue]:
    """The blocks' time is counted from the last restart."""
    runs, records = runs_ms(recording), deque(_outside_records(recording))
    playing_ms = reached_ms = runs[0][0]
    rebase = Rebase(playing_ms)
    for block in without_long_gaps(blocks):
        for run_ms, end_ms in runs:
            if run_ms < block.end_ms and block.start_ms < end_ms:
                part = block.between(run_ms, end_ms)
                if run_ms != playing_ms or part.start_ms != reached_ms:
                    yield Restart(part.start_ms, reached_ms if part.start_ms != run_ms else None)
                    rebase = Rebase(part.start_ms)
                playing_ms, reached_ms = run_ms, part.end_ms
                for cue in _cut_at_records(part, records):
                    if not isinstance(cue, Block):
                        yield cue
                    elif cue.end_ms > cue.start_ms:
                        yield rebase.rebased(cue)


def _cut_at_records(block: Block, records: deque[Record]) -> Iterator[Block | Record]:
    while records and (at_ms := round(records[0]["t"] * 1000)) <= block.end_ms:
        record = records.popleft()
        yield block.between(block.start_ms, at_ms)
        if record["kind"] != Kind.SILENCE or at_ms >= block.start_ms:
            yield record
        block = block.between(at_ms, block.end_ms)
    yield block


def _outside_records(recording: Recording) -> list[Record]:
    """What no block holds: times of day, and a stay's notes and silence presses."""
    if isinstance(recording, StayRecording):
        kinds = Kind.SILENCE, Kind.CLOCK, Kind.NOTE
        records = files.read_events(recording.folder)
        found = [r for r in records if r["kind"] in kinds and r["state"] == "start"]
        if not any(record["kind"] == Kind.CLOCK for record in found):
            released = released_clock_events(files.read_summary(recording.folder) or {})
            found += [event.to_record(recording.duration_ms / 1000) for event in released]
        return sorted(found, key=lambda record: record["t"])
    start = reading_of(recording).start
    # A time of day without a date is put on 1 January 1970.
    moment = replace(start, known=Known.DATE).moment if start.known else None
    if moment is None:
        return []
    return [recording_clock_event(moment).to_record() | {"dated": start.known is Known.DATE}]
