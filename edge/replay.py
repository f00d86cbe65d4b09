"""Runs blocks through the pipeline into a folder, with no devices and no clock."""

import tempfile
from bisect import bisect
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from edge.conditions import Condition
from edge.config import Config
from edge.errors import UsageError
from edge.forecast.apnea.refitters import InlineRefitter
from edge.gaps import Rebase, without_long_gaps
from edge.pipeline import ESSENTIAL, Pipeline
from edge.records import Kind
from edge.stay import files
from edge.stay.clock import recording_clock_event, released_clock_events
from edge.stay.enrolment import Enrolment, allocation_key
from edge.stay.inputs import Inputs
from edge.stay.journal import Journal
from edge.stay.strips import StripKeeper
from hal.blocks import Block, Recording
from hal.recordings import blocks_with_whole_gaps, reading_of
from hal.recordings.starts import Known
from hal.recordings.stay.reader import StayRecording
from models.bundle import Bundle, load_factory

BLOCK_MS = 300_000
# A report reads the recording again for its waves. For a longer one than this, strips are kept.
LONGEST_REREAD_MS = 72 * 3_600_000
WOULD_HAVE_DONE = Config(mode="treat", allow_unproven_model=True)


def replay(
    recording: Recording,
    out: Path,
    config: Config = WOULD_HAVE_DONE,
    bundle: Bundle | None = None,
    *,
    blocks: Iterable[Block] | None = None,
    inputs: Inputs | None = None,
) -> dict[str, Any]:
    """Returns the summary. An earlier replay in `out` is replaced, but only by a finished one.

    `blocks` stands in for the recording's own, for a caller that shows progress. `inputs` says
    where the recording came from, so that a report can draw its waves.
    """
    if isinstance(recording, StayRecording) and recording.folder.resolve() == out.resolve():
        raise UsageError(f"the replay would delete its own input in {out}; choose another --out")
    files.check_replaceable(out)
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".replay-", dir=out) as draft:
        box = _Box(recording, config, bundle or load_factory(), Path(draft))
        for block in without_long_gaps(blocks or blocks_with_whole_gaps(recording, BLOCK_MS)):
            box.play(block)
            box.journal.take(None).write(Path(draft), sync=False)
        box.stop()
        about = {
            "source": "replay",
            "real_mattress_runs_s": box.real_runs_s,
            "skipped_s": box.skipped_s,
            "input_notes": list(reading_of(recording).notes),
            "study": box.enrolment.describe(),
        }
        batch = box.journal.take(about | box.pipeline.describe())
        summary = batch.summary or {}
        batch.write(Path(draft), sync=False)
        if inputs:
            inputs.save(Path(draft), recording)
        files.move_into(Path(draft), out)
    return summary


class _Box:
    """It restarts after a long gap. Given a recorded stay, it also restarts when the service did,
    is silenced when that was, and keeps its notes and times of day."""

    def __init__(self, recording: Recording, config: Config, bundle: Bundle, folder: Path) -> None:
        self._config, self._bundle, self._channels = config, bundle, recording.channels
        keeps = config.strips.enabled and recording.duration_ms > LONGEST_REREAD_MS
        self._new_keeper = partial(StripKeeper, folder, replace(config.strips, enabled=keeps))
        self._runs_ms = [(0, recording.duration_ms)]
        self._outside = deque(_outside_records(recording))
        self.real_runs_s: list[list[float]] = []  # the start and end of each, in order
        self.skipped_s: list[list[float]] = []
        if isinstance(recording, StayRecording):
            self._runs_ms = recording.runs_ms
            self.real_runs_s = _mattress_runs_s(recording)
        self.journal = Journal()
        self._allocation_key = _allocation_key(recording)
        self.enrolment = Enrolment(config, self._allocation_key, {})
        self._run_ms = self._reached_ms = self._runs_ms[0][0]
        self._start(self._run_ms)

    def play(self, block: Block) -> None:
        for run_ms, end_ms in self._runs_ms:
            if run_ms < block.end_ms and block.start_ms < end_ms:
                part = block.between(run_ms, end_ms)
                if run_ms != self._run_ms or part.start_ms != self._reached_ms:
                    if part.start_ms != run_ms:
                        self.skipped_s.append([self._reached_ms / 1000, part.start_ms / 1000])
                    self._restart(part.start_ms)
                self._run_ms, self._reached_ms = run_ms, part.end_ms
                self._play_with_outside_records(part)

    def stop(self) -> None:
        self.journal.add_events(self.pipeline.policy.close(self.pipeline.t_s))
        self._strips.close()

    def _start(self, offset_ms: int) -> None:
        expected = ESSENTIAL & self._channels
        self.pipeline = Pipeline(
            self._config, self._bundle, InlineRefitter(), expected, mattress_ran=self._mattress_ran
        )
        self.journal.offset_s = self.journal.totals.duration_s
        self.journal.add_events([self.pipeline.forecasts.loaded(0.0)])
        self._rebase, self.journal.offset_s = Rebase(offset_ms), offset_ms / 1000
        self._strips = self._new_keeper(offset_ms / 1000)
        allocator = self.pipeline.policy.allocator
        self.journal.add_events(self.enrolment.begin(allocator, offset_ms / 1000))

    def _mattress_ran(self, t_s: float) -> bool:
        t_s += self.journal.offset_s - 0.002  # events are logged to the millisecond
        begun = bisect(self.real_runs_s, [t_s])
        return begun > 0 and t_s < self.real_runs_s[begun - 1][1]

    def _restart(self, offset_ms: int) -> None:
        self.stop()
        self.journal.end_under_way()
        earlier = self.pipeline
        so_far = {"study": self.enrolment.describe()}
        self.enrolment = Enrolment(self._config, self._allocation_key, so_far)
        self._start(offset_ms)
        self.pipeline.policy.restore(earlier.policy.snapshot())
        self.pipeline.forecasts.restore(earlier.forecasts.snapshot())

    def _play_with_outside_records(self, block: Block) -> None:
        while self._outside and (at_ms := round(self._outside[0]["t"] * 1000)) <= block.end_ms:
            record = self._outside.popleft()
            self._step(block.between(block.start_ms, at_ms))
            if record["kind"] != Kind.SILENCE:
                self.journal.add_record(record)
            elif at_ms >= block.start_ms:
                self.journal.add_events(self.pipeline.policy.silence(self.pipeline.t_s))
            block = block.between(at_ms, block.end_ms)
        self._step(block)

    def _step(self, block: Block) -> None:
        if block.end_ms > block.start_ms:
            self.pipeline.forecasts.apnea.pause_refits(Condition.OVERHEATED in block.faults)
            results = self.pipeline.push(block := self._rebase.rebased(block))
            self.journal.add(results, block.simulated)
            self._strips.add(block, results.events)


def _allocation_key(recording: Recording) -> str:
    """A recorded stay is allocated as it was at the cot."""
    if not isinstance(recording, StayRecording):
        return "replay"
    summary = files.read_summary(recording.folder) or {}
    stay_name = str(summary.get("stay") or recording.folder.name)
    return allocation_key(summary.get("infant"), summary.get("cot"), stay_name)


def _outside_records(recording: Recording) -> list[dict[str, Any]]:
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


def _mattress_runs_s(stay: StayRecording) -> list[list[float]]:
    ends_s = {
        record["onset"]: record["t"] if record["state"] == "end" else stay.duration_ms / 1000
        for record in files.read_events(stay.folder)
        if record["kind"] == Kind.MATTRESS
    }
    return sorted(map(list, ends_s.items()))
