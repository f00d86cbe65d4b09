"""Runs blocks through the pipeline into a folder, with no devices and no clock."""

import tempfile
from bisect import bisect
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from edge.ahead import observed_ahead
from edge.conditions import Condition
from edge.config import Config
from edge.cues import Cue, Restart, cues, runs_ms
from edge.errors import UsageError
from edge.forecast.apnea.refitters import InlineRefitter
from edge.observer import Observed, Observer
from edge.pipeline import ESSENTIAL, Pipeline
from edge.records import Kind
from edge.stay import files
from edge.stay.enrolment import Enrolment, allocation_key
from edge.stay.inputs import Inputs
from edge.stay.journal import Journal
from edge.stay.strips import StripKeeper
from hal.blocks import Block, Recording
from hal.recordings import blocks_with_whole_gaps, reading_of
from hal.recordings.stay.reader import StayRecording
from models.bundle import Bundle, load_factory

BLOCK_MS = 900_000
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
    second_core: bool = False,
) -> dict[str, Any]:
    """Returns the summary. An earlier replay in `out` is replaced, but only by a finished one.

    `blocks` stands in for the recording's own, for a caller that shows progress. `inputs` says
    where the recording came from, so that a report can draw its waves. `second_core` forks a
    process for the pipeline's first half.
    """
    if isinstance(recording, StayRecording) and recording.folder.resolve() == out.resolve():
        raise UsageError(f"the replay would delete its own input in {out}; choose another --out")
    files.check_replaceable(out)
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".replay-", dir=out) as draft:
        bundle = bundle or load_factory()
        box = _Box(recording, config, bundle, Path(draft))
        played = cues(recording, blocks or blocks_with_whole_gaps(recording, BLOCK_MS))
        for cue, observed in observed_ahead(played, partial(Observer, config, bundle), second_core):
            box.play(cue, observed)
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
    """The pipeline and its journal, which carry what was learned across each restart."""

    def __init__(self, recording: Recording, config: Config, bundle: Bundle, folder: Path) -> None:
        self._config, self._bundle, self._channels = config, bundle, recording.channels
        keeps = config.strips.enabled and recording.duration_ms > LONGEST_REREAD_MS
        self._new_keeper = partial(StripKeeper, folder, replace(config.strips, enabled=keeps))
        self.real_runs_s: list[list[float]] = []  # the start and end of each, in order
        self.skipped_s: list[list[float]] = []
        if isinstance(recording, StayRecording):
            runs_s = files.logged_s(recording.folder, recording.duration_ms / 1000, Kind.MATTRESS)
            self.real_runs_s = list(map(list, runs_s))
        self.journal = Journal()
        self._allocation_key = _allocation_key(recording)
        self.enrolment = Enrolment(config, self._allocation_key, {})
        self._start(runs_ms(recording)[0][0])

    def play(self, cue: Cue, observed: Observed | None) -> None:
        if isinstance(cue, Block):
            self.pipeline.forecasts.apnea.pause_refits(Condition.OVERHEATED in cue.faults)
            results = self.pipeline.respond(cue, observed)
            self.journal.add(results, cue.simulated)
            self._strips.add(cue, results.events)
        elif isinstance(cue, Restart):
            if cue.skipped_from_ms is not None:
                self.skipped_s.append([cue.skipped_from_ms / 1000, cue.at_ms / 1000])
            self._restart(cue.at_ms)
        elif cue["kind"] == Kind.SILENCE:
            self.journal.add_events(self.pipeline.policy.silence(self.pipeline.t_s))
        else:
            self.journal.add_record(cue)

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
        self.journal.offset_s = offset_ms / 1000
        self._strips = self._new_keeper(offset_ms / 1000)
        allocator = self.pipeline.policy.allocator
        self.journal.add_events(self.enrolment.begin(allocator, offset_ms / 1000))

    def _mattress_ran(self, first_s: float, last_s: float) -> bool:
        shift_s = self.journal.offset_s - 0.002  # events are logged to the millisecond
        begun = bisect(self.real_runs_s, [last_s + shift_s])
        return begun > 0 and first_s + shift_s < self.real_runs_s[begun - 1][1]

    def _restart(self, offset_ms: int) -> None:
        self.stop()
        self.journal.end_under_way()
        earlier = self.pipeline
        so_far = {"study": self.enrolment.describe()}
        self.enrolment = Enrolment(self._config, self._allocation_key, so_far)
        self._start(offset_ms)
        self.pipeline.policy.restore(earlier.policy.snapshot())
        self.pipeline.forecasts.restore(earlier.forecasts.snapshot())


def _allocation_key(recording: Recording) -> str:
    """A recorded stay is allocated as it was at the cot."""
    if not isinstance(recording, StayRecording):
        return "replay"
    summary = files.read_summary(recording.folder) or {}
    stay_name = str(summary.get("stay") or recording.folder.name)
    return allocation_key(summary.get("infant"), summary.get("cot"), stay_name)
