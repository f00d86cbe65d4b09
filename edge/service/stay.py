"""One run of the service within one stay: the pipeline, with its journal and its saved state."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edge.conditions import Condition
from edge.config import Config
from edge.errors import UsageError
from edge.events.assessed import MEASURED
from edge.events.equipment import Equipment
from edge.forecast.apnea.refitters import ProcessRefitter
from edge.pipeline import ESSENTIAL, Pipeline, Results
from edge.policy import CareTimer, Policy
from edge.records import Event, Kind
from edge.service.identity import InfantCheck
from edge.service.reviewing import ForecastTimes
from edge.service.writer import StayWriter
from edge.stay import files, state, stays, strips
from edge.stay.admission import read_admission
from edge.stay.clock import ClockLog, released_clock_events, while_waiting
from edge.stay.enrolment import Enrolment, allocation_key
from edge.stay.reviews import Review, read_reviews
from edge.stay.settings import settings_event, software_version
from edge.study.blinding import gives_arm_away
from hal.blocks import Block, Channel, Wave, sample_index
from hal.clock import SystemClock
from hal.outputs import Button, Commands
from hal.recordings.stay.recorder import StayRecorder, as_recorded
from models.bundle import Bundle
from models.errors import ModelError

BATCH_S = 30
POLICY_SAVE_S = 60
CARE_HZ = 1.0
LEARNED = "learned state"
# These reach the disk at once; everything else waits for its batch.
URGENT = frozenset(
    {Kind.ALARM, Kind.MATTRESS, Kind.SILENCE, Kind.CARE, Kind.MODEL, Kind.TECHNICAL}
    | {Kind.STUDY, Kind.CLOCK, Kind.SETTINGS, Kind.NOTE, Kind.CONTROL}
)


class LiveStay:
    """Signal time begins with the first sample. Until then a stand-by policy, on the monotonic
    clock, announces whatever keeps that sample from coming."""

    def __init__(
        self,
        config: Config,
        folder: Path,
        bundle: Bundle,
        clock: SystemClock,
        remembered: dict[str, Any] | None,
    ) -> None:
        """`remembered` is what policy.json holds, or None on a box that has never run."""
        self.folder = folder
        self.admission = read_admission(folder)
        self._config = config
        self._earlier = files.read_summary(folder) or {}
        lost = self._earlier.get("strips_lost")
        self._strips_lost_before = lost if isinstance(lost, int) else 0
        self.journal = stays.resume_journal(folder, self._earlier)
        remembered = state.carried_into(remembered, folder.name, self.journal.offset_s > 0)
        remembered = state.after_outage(remembered, clock.read())
        self._had_oximeter = self.admission.oximeter and stays.had_oximeter(
            folder, remembered or {}
        )
        self._refitter = ProcessRefitter()
        self.pipeline = Pipeline(config, bundle, self._refitter, self._expected())
        self.policy = Policy(config.mode, config.alarms, config.mattress)
        seen = self.journal.totals.counts["beats"] or any(self.journal.totals.usable_s.values())
        self.infant_check = InfantCheck(config.alarms.confirm_after_s, bool(seen))
        key = allocation_key(self.admission.infant, config.cot, folder.name)
        self._enrolment = Enrolment(config, key, self._earlier)
        self._allocation_batch = 0  # which must be on the disk before the mattress runs
        self._standby_equipment = Equipment()
        self._care = CareTimer(config.alarms.care_s)
        self._clock, self._clock_log = clock, ClockLog()
        self._opened_s = time.monotonic()
        self._standby_s = 0.0  # care is timed on this plus signal time
        self._batched_s = self._policy_saved_s = 0.0
        self._restore(remembered)
        self._forecast_times = ForecastTimes()
        restored = self._restore_learned()
        self._revision = self.pipeline.forecasts.revision
        self.writer = StayWriter(folder, self.may_show)
        self._save_policy()
        self.journal.add_events(released_clock_events(self._earlier))
        self.add_events([self.pipeline.forecasts.loaded(0.0), *restored, settings_event(config)])

    @property
    def streaming(self) -> bool:
        return self.policy is self.pipeline.policy

    @property
    def faults(self) -> frozenset[str]:
        return frozenset({Condition.DISK_FAULT.value} if self.writer.failing else ())

    @property
    def commands(self) -> Commands:
        """An allocation is logged before it takes effect."""
        if self.writer.batches_written >= self._allocation_batch:
            return self.policy.commands
        return replace(self.policy.commands, mattress=False, mattress_light=False)

    @property
    def care_left_s(self) -> float:
        return self._care.left_s(self._standby_s + self.pipeline.t_s)

    def take_block(self, block: Block, faults: frozenset[str]) -> Results:
        if not self.streaming:
            self._begin_streaming()
        if self.infant_check.doubt:
            faults |= {Condition.INFANT_UNCONFIRMED.value}
        # Buttons and faults travel in the block, so that a recording replays to the same events.
        seconds = range(sample_index(block.start_ms, CARE_HZ), sample_index(block.end_ms, CARE_HZ))
        in_care = [self._care.active(self._standby_s + t_s) for t_s in seconds]
        care = Wave(CARE_HZ, np.array(in_care, float))
        block = replace(
            block, waves={**block.waves, Channel.CARE: care}, faults=block.faults | faults
        )
        if self.writer.recorder:
            block = as_recorded(block)
        self.pipeline.forecasts.apnea.pause_refits(Condition.OVERHEATED in faults)
        results = self.pipeline.process(block)
        self.journal.add(results, block.simulated)
        if results.signals is not None:
            self.infant_check.watch_signals(results.signals)
        self._store(block, results.events)
        now = self._clock.read()
        self.add_events(self._clock_log.events(self.pipeline.t_s, now, not block.simulated))
        return results

    def stand_by(self, faults: frozenset[str]) -> None:
        self._standby_s = time.monotonic() - self._opened_s
        conditions = frozenset(map(Condition, faults))
        events = self._clock_log.events(0.0, self._clock.read())
        events += self._standby_equipment.follow(self._standby_s, conditions, ())
        self.add_events(
            events + self.policy.step(self._standby_s, conditions, self.care_left_s > 0)
        )

    def press(self, button: Button) -> None:
        if button is Button.SILENCE:
            self.silence()
        elif button is Button.CARE:
            self.set_care(not self.care_left_s)
        else:
            self.confirm("button")

    def silence(self) -> None:
        self.add_events(self.policy.silence(self._policy_s))
        self._save_policy()

    def set_care(self, on: bool) -> None:
        if on != (self.care_left_s > 0):
            self._care.press(self._standby_s + self.pipeline.t_s)
        self._save_policy()

    def confirm(self, by: str) -> bool:
        """Whether there was a doubt to settle."""
        doubt = self.infant_check.doubt
        if doubt:
            self.infant_check.confirm()
            self.log(Kind.CONTROL, action="confirm", by=by, doubt=doubt.value)
        return doubt is not None

    def review(self, review: Review) -> None:
        """An artifact leaves the audit and what was learned, unless a later review restores it."""
        if period_s := self._forecast_times.period_s(review.onset_s, review.offset_s):
            self.pipeline.forecasts.review(*period_s, review.verdict)

    def log(self, kind: Kind, **details: Any) -> None:
        self.add_events([Event(self.pipeline.t_s, kind, "start", self.pipeline.t_s, details)])

    def may_show(self, event: Event) -> bool:
        return not (self._config.study.blind and gives_arm_away(event.kind, event.details))

    def flush(self) -> StayWriter:
        """Hands all that is waiting to the writer, which it returns."""
        self._batched_s = self.pipeline.t_s
        self.writer.write(self.journal.take(self.describe()))
        return self.writer

    def add_events(self, events: Sequence[Event]) -> None:
        if not events:
            return
        if not self.streaming:
            events = [while_waiting(event, self._clock.read()) for event in events]
        self.journal.add_events(events)
        self._store(None, events)

    def describe(self, running: bool = True) -> dict[str, Any]:
        # Until the first sample, the outage that began with the last run goes on.
        clock = asdict(self._clock.read()) if self.streaming else self._earlier.get("clock")
        return {
            "source": "service",
            "stay": self.folder.name,
            "infant": self.admission.infant,
            "cot": self._config.cot,
            "software": software_version(),
            "running": running,
            "strips_lost": self._strips_lost_before + self.writer.strips_lost,
            "outputs": self._config.outputs.driver,
            **self.pipeline.describe(),
            "study": self._enrolment.describe(),
            "clock": clock,
        }

    def remembered(self) -> dict[str, Any]:
        """What policy.json holds."""
        return {
            **self.policy.snapshot(),
            "stay": self.folder.name,
            "clock": asdict(self._clock.read()),
            "care_left_s": self.care_left_s,
            "infant_check": self.infant_check.snapshot(),
            "oximeter": Channel.SPO2 in self._expected(),
        }

    def close(self, for_good: bool = False) -> None:
        """`for_good` ends the stay, and not only this run of it."""
        self.add_events(self._end_policy())
        self._save_policy()
        if for_good:
            self.journal.end_under_way()
            self.writer.save(LEARNED, partial(state.forget_learned, self._config.state_dir))
        else:
            self._save_learned()
        self.writer.write(self.journal.take(self.describe(running=False)))
        self.writer.close()
        self._refitter.close()

    @property
    def _policy_s(self) -> float:
        return self.pipeline.t_s if self.streaming else self._standby_s

    def _expected(self) -> frozenset[Channel]:
        """A sensor that was there before a restart or an admission is missed after it."""
        usable_s = self.journal.totals.usable_s
        seen = {Channel.SPO2: usable_s["spo2"] or self._had_oximeter, Channel.PPG: usable_s["ppg"]}
        return ESSENTIAL | {channel for channel, was in seen.items() if was}

    def _end_policy(self) -> list[Event]:
        ended = self._standby_equipment.follow(self._standby_s, frozenset(), ())
        return ended + self.policy.close(self._policy_s)

    def _begin_streaming(self) -> None:
        self.add_events(self._end_policy())
        self.pipeline.policy.restore(self.policy.snapshot())
        self.policy = self.pipeline.policy
        away_s, maybe_longer = stays.outage_s(self._earlier.get("clock"), self._clock.read())
        self.infant_check.add_outage(away_s, maybe_longer)
        if self._earlier.get("running", True):
            # After a crash, recorded waves may reach a batch beyond the journal's end.
            away_s = max(away_s, BATCH_S + stays.GRID_S)
        self.journal.offset_s = stays.restart_offset_s(self.journal.offset_s, away_s)
        if self._config.recording.enabled:
            quota_bytes = int(self._config.recording.quota_mb * 1e6)
            offset_ms = round(self.journal.offset_s * 1000)
            self.writer.recorder = StayRecorder(self.folder, quota_bytes, offset_ms)
        if self._config.strips.enabled:
            self.writer.strips = strips.StripKeeper(
                self.folder, self._config.strips, self.journal.offset_s, self.folder.parent
            )
        self._forecast_times.begin(self.journal.offset_s)
        self._batched_s = -math.inf
        self._clock_log = ClockLog()
        self.add_events(self._enrolment.begin(self.policy.allocator, self.journal.offset_s))
        self._save_policy()

    def _store(self, block: Block | None, events: Sequence[Event]) -> None:
        t_s = self.pipeline.t_s
        urgent = any(event.kind in URGENT for event in events)
        # The page reads the last event from the disk.
        ended = any(event.kind in MEASURED and event.state == "end" for event in events)
        if urgent or ended or t_s - self._batched_s >= BATCH_S:
            self.flush()
            if any(event.kind is Kind.STUDY for event in events):
                self._allocation_batch = self.writer.batches_given
            if self.pipeline.forecasts.revision != self._revision:
                self._save_learned()
        if urgent or t_s - self._policy_saved_s >= POLICY_SAVE_S:
            self._save_policy()
        self.writer.record(block, events)

    def _save_policy(self) -> None:
        self._policy_saved_s = self.pipeline.t_s
        save = partial(state.save_policy, self._config.state_dir, self.remembered())
        self.writer.save("limits", save)

    def _restore(self, remembered: dict[str, Any] | None) -> None:
        if remembered is None and not self.journal.offset_s:
            return  # the box has never run, so the mattress has not either
        remembered = remembered or {}
        self.policy.restore(remembered)
        self.infant_check.restore(remembered.get("infant_check"))
        with suppress(KeyError, TypeError):
            self._care.press(min(remembered["care_left_s"] - self._config.alarms.care_s, 0.0))

    def _save_learned(self) -> None:
        forecasts = self.pipeline.forecasts
        self._revision = forecasts.revision
        save = partial(state.save_learned, self._config.state_dir, self.folder.name)
        learned = {**forecasts.snapshot(), **self._forecast_times.snapshot(self.pipeline.t_s)}
        self.writer.save(LEARNED, partial(save, learned))

    def _restore_learned(self) -> list[Event]:
        try:
            arrays = state.load_learned(self._config.state_dir, self.folder.name)
            problems = {} if arrays is None else self.pipeline.forecasts.restore(arrays)
            self._forecast_times = ForecastTimes(arrays)
        except ModelError as error:
            problems = {"all": str(error)}
        # A crash may have come between a review and the next save.
        with suppress(OSError, UsageError):
            for review in read_reviews(self.folder).given:
                self.review(review)
        notes = [
            {"model": n, "change": "learning_lost", "text": why} for n, why in problems.items()
        ]
        return [Event(0.0, Kind.MODEL, "start", 0.0, note) for note in notes]
