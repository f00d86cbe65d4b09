"""One run of the service within one stay: the pipeline, with its journal and its saved state."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edge.conditions import Condition
from edge.config import Config
from edge.events.equipment import Equipment
from edge.forecast.apnea.refitters import ProcessRefitter
from edge.pipeline import Pipeline, Results
from edge.policy import CareTimer, Policy
from edge.records import Event, Kind
from edge.service.scribe import Scribe
from edge.stay import files, state, stays
from hal.blocks import Block, Channel, Wave, sample_index
from hal.outputs import Button
from hal.recordings.stay.recorder import StayRecorder, as_recorded
from models.bundle import Bundle
from models.errors import ModelError

BATCH_S = 30
POLICY_SAVE_S = 60
CARE_HZ = 1.0
# These reach the disk at once; everything else waits for its batch.
URGENT = frozenset({Kind.ALARM, Kind.MATTRESS, Kind.SILENCE, Kind.CARE, Kind.MODEL, Kind.TECHNICAL})


class LiveStay:
    """Signal time begins with the first sample. Until then a stand-by policy, on the monotonic
    clock, announces whatever keeps that sample from coming."""

    def __init__(self, config: Config, folder: Path, bundle: Bundle) -> None:
        self.folder = folder
        self._config = config
        self._earlier = files.read_summary(folder) or {}
        self.journal = stays.resume_journal(folder, self._earlier)
        self._refitter = ProcessRefitter()
        self.pipeline = Pipeline(config, bundle, self._refitter)
        self.policy = Policy(config.mode, config.alarms, config.mattress)
        self._standby_equipment = Equipment()
        self._care = CareTimer(config.alarms.care_s)
        self._boot_id = stays.read_boot_id()
        self._opened_s = time.monotonic()
        self._standby_s = 0.0  # care is timed on this plus signal time
        self._batched_s = self._policy_saved_s = 0.0
        self._restore_policy()
        restored = self._restore_learned()
        self._revision = self.pipeline.forecasts.revision
        self._scribe = Scribe(folder)
        self._save_policy()
        self.add_events([self.pipeline.forecasts.loaded(0.0), *restored])

    @property
    def streaming(self) -> bool:
        return self.policy is self.pipeline.policy

    @property
    def faults(self) -> frozenset[str]:
        return frozenset({Condition.DISK_FAULT.value} if self._scribe.failing else ())

    @property
    def care_left_s(self) -> float:
        return self._care.left_s(self._standby_s + self.pipeline.t_s)

    def push(self, block: Block, faults: frozenset[str]) -> Results:
        if not self.streaming:
            self._begin_streaming()
        # Buttons and faults travel in the block, so that a recording replays to the same events.
        seconds = range(sample_index(block.start_ms, CARE_HZ), sample_index(block.end_ms, CARE_HZ))
        in_care = [self._care.active(self._standby_s + t_s) for t_s in seconds]
        care = Wave(CARE_HZ, np.array(in_care, float))
        block = replace(
            block, waves={**block.waves, Channel.CARE: care}, faults=block.faults | faults
        )
        if self._scribe.recorder:
            block = as_recorded(block)
        self.pipeline.forecasts.apnea.pause_refits(Condition.OVERHEATED in faults)
        results = self.pipeline.push(block)
        self.journal.add(results, block.simulated)
        self._store(block, results.events)
        return results

    def stand_by(self, faults: frozenset[str]) -> None:
        self._standby_s = time.monotonic() - self._opened_s
        conditions = frozenset(map(Condition, faults))
        events = self._standby_equipment.follow(self._standby_s, conditions, ())
        self.add_events(
            events + self.policy.step(self._standby_s, conditions, self.care_left_s > 0)
        )

    def press(self, button: Button) -> None:
        if button is Button.SILENCE:
            self.add_events(self.policy.silence(self._policy_s))
        else:
            self._care.press(self._standby_s + self.pipeline.t_s)
        self._save_policy()

    def add_events(self, events: Sequence[Event]) -> None:
        if not events:
            return
        if not self.streaming:
            events = [replace(event, t_s=0.0, onset_s=0.0) for event in events]
        self.journal.add_events(events)
        self._store(None, events)

    def describe(self, running: bool = True) -> dict[str, Any]:
        # Until the first sample, the outage that began with the last run goes on.
        clock = stays.read_clock(self._boot_id) if self.streaming else self._earlier.get("clock")
        return {
            "source": "service",
            "stay": self.folder.name,
            "running": running,
            "outputs": self._config.outputs.driver,
            **self.pipeline.describe(),
            "clock": clock,
        }

    def close(self) -> None:
        self.add_events(self._end_policy())
        self._save_policy()
        self._save_learned()
        self._scribe.write(self.journal.take(self.describe(running=False)))
        self._scribe.close()
        self._refitter.close()

    @property
    def _policy_s(self) -> float:
        return self.pipeline.t_s if self.streaming else self._standby_s

    def _end_policy(self) -> list[Event]:
        ended = self._standby_equipment.follow(self._standby_s, frozenset(), ())
        return ended + self.policy.close(self._policy_s)

    def _begin_streaming(self) -> None:
        self.add_events(self._end_policy())
        self.pipeline.policy.restore(self.policy.snapshot())
        self.policy = self.pipeline.policy
        away_s = stays.outage_s(self._earlier.get("clock"), stays.read_clock(self._boot_id))
        if self._earlier.get("running", True):
            # After a crash, recorded waves may reach a batch beyond the journal's end.
            away_s = max(away_s, BATCH_S + stays.GRID_S)
        self.journal.offset_s = stays.restart_offset_s(self.journal.offset_s, away_s)
        if self._config.recording.enabled:
            quota_bytes = int(self._config.recording.quota_mb * 1e6)
            offset_ms = round(self.journal.offset_s * 1000)
            self._scribe.recorder = StayRecorder(self.folder, quota_bytes, offset_ms)
        self._batched_s = -math.inf
        self._save_policy()

    def _store(self, block: Block | None, events: Sequence[Event]) -> None:
        t_s = self.pipeline.t_s
        urgent = any(event.kind in URGENT for event in events)
        if urgent or t_s - self._batched_s >= BATCH_S:
            self._batched_s = t_s
            self._scribe.write(self.journal.take(self.describe()))
            if self.pipeline.forecasts.revision != self._revision:
                self._save_learned()
        if urgent or t_s - self._policy_saved_s >= POLICY_SAVE_S:
            self._save_policy()
        self._scribe.note(block, events)

    def _save_policy(self) -> None:
        self._policy_saved_s = self.pipeline.t_s
        snapshot = {**self.policy.snapshot(), "care_left_s": self.care_left_s}
        self._scribe.save("limits", partial(state.save_policy, self._config.state_dir, snapshot))

    def _restore_policy(self) -> None:
        snapshot = state.load_policy(self._config.state_dir)
        if snapshot is None and not self.journal.offset_s:
            return  # the box has never run, so the mattress has not either
        self.policy.restore(snapshot)
        with suppress(KeyError, TypeError):
            care_s = self._config.alarms.care_s
            self._care.press(min((snapshot or {})["care_left_s"] - care_s, 0.0))

    def _save_learned(self) -> None:
        forecasts = self.pipeline.forecasts
        self._revision = forecasts.revision
        save = partial(state.save_learned, self._config.state_dir, self.folder.name)
        self._scribe.save("learned state", partial(save, forecasts.snapshot()))

    def _restore_learned(self) -> list[Event]:
        try:
            arrays = state.load_learned(self._config.state_dir, self.folder.name)
            problems = {} if arrays is None else self.pipeline.forecasts.restore(arrays)
        except ModelError as error:
            problems = {"all": str(error)}
        notes = [
            {"model": n, "change": "learning_lost", "text": why} for n, why in problems.items()
        ]
        return [Event(0.0, Kind.MODEL, "start", 0.0, note) for note in notes]
