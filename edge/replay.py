"""Runs blocks through the pipeline into a folder, with no devices and no clock."""

import tempfile
from bisect import bisect
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge.conditions import Condition
from edge.config import Config
from edge.errors import UsageError
from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import ESSENTIAL, Pipeline
from edge.records import Kind
from edge.stay import files
from edge.stay.inputs import Inputs
from edge.stay.journal import Journal
from hal.blocks import Block, Recording
from hal.recordings.stay.reader import StayRecording
from models.bundle import Bundle, load_factory

BLOCK_MS = 300_000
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
    box = _Box(recording, config, bundle or load_factory())
    with tempfile.TemporaryDirectory(prefix=".replay-", dir=out) as draft:
        for block in blocks or recording.blocks(BLOCK_MS):
            box.push(block)
            box.journal.take(None).write(Path(draft), sync=False)
        box.stop()
        about = {"source": "replay", "real_mattress_runs_s": box.real_runs_s}
        batch = box.journal.take(about | box.pipeline.describe())
        summary = batch.summary or {}
        batch.write(Path(draft), sync=False)
        if inputs:
            inputs.save(Path(draft), recording)
        files.move_into(Path(draft), out)
    return summary


class _Box:
    """Given a recorded stay, it restarts when the service did, and is silenced when that was."""

    def __init__(self, recording: Recording, config: Config, bundle: Bundle) -> None:
        self._config, self._bundle, self._channels = config, bundle, recording.channels
        self._runs_ms = [(0, recording.duration_ms)]
        self._presses_ms: deque[int] = deque()
        self.real_runs_s: list[list[float]] = []  # the start and end of each, in order
        if isinstance(recording, StayRecording):
            self._runs_ms = recording.runs_ms
            self.real_runs_s = _mattress_runs_s(recording)
            self._presses_ms += _silence_presses_ms(recording.folder)
        self.journal = Journal()
        self._start(self._runs_ms[0][0])

    def push(self, block: Block) -> None:
        for start_ms, end_ms in self._runs_ms:
            if start_ms < block.end_ms and block.start_ms < end_ms:
                if start_ms != self._offset_ms:
                    self._restart(start_ms)
                self._push_and_press(block.between(start_ms, end_ms))

    def stop(self) -> None:
        self.journal.add_events(self.pipeline.policy.close(self.pipeline.t_s))

    def _start(self, offset_ms: int) -> None:
        expected = ESSENTIAL & self._channels
        self.pipeline = Pipeline(
            self._config, self._bundle, InlineRefitter(), expected, mattress_ran=self._mattress_ran
        )
        self.journal.offset_s = self.journal.totals.duration_s
        self.journal.add_events([self.pipeline.forecasts.loaded(0.0)])
        self._offset_ms, self.journal.offset_s = offset_ms, offset_ms / 1000

    def _mattress_ran(self, t_s: float) -> bool:
        t_s += self.journal.offset_s - 0.002  # events are logged to the millisecond
        begun = bisect(self.real_runs_s, [t_s])
        return begun > 0 and t_s < self.real_runs_s[begun - 1][1]

    def _restart(self, offset_ms: int) -> None:
        self.stop()
        self.journal.end_under_way()
        earlier = self.pipeline
        self._start(offset_ms)
        self.pipeline.policy.restore(earlier.policy.snapshot())
        self.pipeline.forecasts.restore(earlier.forecasts.snapshot())

    def _push_and_press(self, block: Block) -> None:
        while self._presses_ms and self._presses_ms[0] <= block.end_ms:
            press_ms = self._presses_ms.popleft()
            if press_ms >= block.start_ms:
                self._step(block.between(block.start_ms, press_ms))
                self.journal.add_events(self.pipeline.policy.silence(self.pipeline.t_s))
                block = block.between(press_ms, block.end_ms)
        self._step(block)

    def _step(self, block: Block) -> None:
        if block.end_ms > block.start_ms:
            start_ms, end_ms = block.start_ms - self._offset_ms, block.end_ms - self._offset_ms
            self.pipeline.forecasts.apnea.pause_refits(Condition.OVERHEATED in block.faults)
            results = self.pipeline.push(replace(block, start_ms=start_ms, end_ms=end_ms))
            self.journal.add(results, block.simulated)


def _silence_presses_ms(stay: Path) -> list[int]:
    """They are in the stay's events, whereas care and faults are in its blocks."""
    presses = (
        r for r in files.read_events(stay) if (r["kind"], r["state"]) == (Kind.SILENCE, "start")
    )
    return sorted(round(press["t"] * 1000) for press in presses)


def _mattress_runs_s(stay: StayRecording) -> list[list[float]]:
    ends_s = {
        record["onset"]: record["t"] if record["state"] == "end" else stay.duration_ms / 1000
        for record in files.read_events(stay.folder)
        if record["kind"] == Kind.MATTRESS
    }
    return sorted(map(list, ends_s.items()))
