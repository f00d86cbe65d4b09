"""The service's loop: read the monitor and the buttons, step the pipeline, renew the outputs."""

import gc
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import Protocol

from edge.conditions import Condition
from edge.config import Config
from edge.ending import ending_in_order
from edge.errors import UsageError
from edge.page.history import History
from edge.page.process import PageProcess
from edge.pipeline import Results
from edge.policy import open_outputs
from edge.service.actions import Actions
from edge.service.controls import LoopCalls, taking_requests
from edge.service.cot import Cot
from edge.service.describe import empty_status, stay_status
from edge.service.identity import Doubt, shows_vitals
from edge.service.status import STATUS_VERSION, Status, answering
from edge.service.stay import LiveStay
from edge.service.watcher import watching
from edge.stay.admission import EMPTY_COT
from edge.stay.lock import hold_state_dir
from edge.stay.quota import RowQuota
from edge.updates.updater import Updater
from hal.blocks import Block, LinkFault, join_alike
from hal.clock import SystemClock
from hal.intellivue import MonitorSource, advice
from hal.outputs import ALL_OFF, Outputs
from hal.system import BoardHealth, Heap, Notifier

PASS_S = 0.25  # the longest wait for the monitor, and so the slowest heartbeat
LATE_S = 1.5  # by when the outputs have expired
LATE_HOLD_S = 10.0
STATUS_S = 1.0
IN_USE_HOLD_S = 5.0
BACKLOG_MS = 8000  # the most signal that one pass takes
# A run with a duration is somebody's test, which should not wait for ever.
FIRST_SAMPLE_WAIT_S = 30.0

log = logging.getLogger(__name__)


class Listener(Protocol):
    """Is called by the loop, after the outputs are set, and so must not wait for anything."""

    def stay_began(self) -> None:
        """Signal time starts again from 0."""

    def block_done(self, block: Block, results: Results) -> None: ...


class Service:
    def __init__(
        self, config: Config, duration_s: float | None = None, any_page_port: bool = False
    ) -> None:
        self.listeners: list[Listener] = []
        self.status: Status = {"version": STATUS_VERSION, "state": "starting"}  # never mutated
        self.folder = Path()  # of the latest stay
        self._page: PageProcess | None = None
        self._config = config
        self._any_page_port = any_page_port  # if the configured one is taken
        self._end_ms = math.inf if duration_s is None else math.ceil(duration_s * 1000)
        self._notifier = Notifier()
        self._clock = SystemClock()
        self._board = BoardHealth()
        self._board_faults: frozenset[str] = frozenset()
        self._calls = LoopCalls()
        self._quota = RowQuota(config.state_dir, config.recording.rows_quota_mb)
        self._updater: Updater | None = None
        self._failed_listeners: list[Listener] = []
        self._patient_changes = 0  # as the monitor link counts them
        self._stopping = False
        self._renewed_s = self._late_until_s = self._status_s = 0.0

    @property
    def page_url(self) -> str | None:
        return self._page.url if self._page else None

    def stop(self) -> None:
        """Safe from a signal handler or another thread."""
        self._stopping = True

    def run(self) -> None:
        config = self._config
        heap = Heap()
        with ExitStack() as stack:
            stack.enter_context(hold_state_dir(config.state_dir))
            outputs = open_outputs(config.outputs, config.mattress, config.mode, config.state_dir)
            stack.callback(outputs.close)
            cot = Cot(config, self._clock)
            actions = Actions(config.state_dir, cot, self._calls)
            stack.enter_context(taking_requests(config.state_dir, actions.handle))
            stack.enter_context(answering(config.state_dir, lambda: self.status))
            self.listeners.append(history := History())
            self._page = PageProcess(config, history, lambda: self.status, self._any_page_port)
            stack.callback(self._page.close)
            updater = self._updater = stack.enter_context(Updater(config.state_dir))
            looks = [self._look, self._clock.refresh, updater.poll, self._quota.check, heap.trim]
            stack.enter_context(watching(looks))
            stack.callback(self._notifier.stopping)
            while not self._stopping:
                self.folder, cot.changing = cot.folder, False
                if cot.empty:
                    self._run_empty(cot, outputs, updater)
                else:
                    self._run_stay(cot, outputs, updater)

    def _look(self) -> None:
        self._board_faults = self._board.conditions()

    def _run_stay(self, cot: Cot, outputs: Outputs, updater: Updater) -> None:
        with ExitStack() as stack:
            stay = cot.open_stay(updater.bundle)
            stack.callback(cot.close_stay)
            source = stack.enter_context(closing(MonitorSource(self._config.monitor)))
            stack.callback(outputs.apply, ALL_OFF)  # before anything that may wait for a disk
            self._patient_changes = source.patient_changes
            self._begin(stay_status(stay, source, self._config))
            deadline_s = time.monotonic() + FIRST_SAMPLE_WAIT_S
            while not (self._stopping or cot.changing):
                stay.add_events(updater.step(stay.pipeline))
                self._pass(stay, source, outputs)
                if self._end_ms < math.inf and not stay.streaming and self._renewed_s > deadline_s:
                    raise UsageError(
                        f"no signal came. {advice(source.fault or LinkFault.NO_WAVES)}"
                    )
            self._publish(stay_status(stay, source, self._config))

    def _run_empty(self, cot: Cot, outputs: Outputs, updater: Updater) -> None:
        """Nothing is stored or sounded. The monitor is read only to say whether it is in use."""
        if self._end_ms < math.inf:
            raise UsageError(EMPTY_COT)
        with closing(MonitorSource(self._config.monitor)) as source:
            status = partial(empty_status, source, self._config, updater.bundle)
            self._begin(status(monitor_in_use=False))
            vitals_s = -math.inf
            while not (self._stopping or cot.changing):
                if any(map(shows_vitals, source.read(PASS_S))):
                    vitals_s = time.monotonic()
                outputs.pressed()
                outputs.apply(ALL_OFF)
                self._calls.run_waiting()
                self._publish(status(monitor_in_use=time.monotonic() - vitals_s < IN_USE_HOLD_S))

    def _begin(self, status: Status) -> None:
        self._tell(methodcaller("stay_began"))
        self._publish(status)
        gc.unfreeze()  # the last stay may be among the frozen
        gc.collect()
        gc.freeze()  # or each full collection would walk every module, inside some alarm's path
        self._notifier.ready()
        self._renewed_s = time.monotonic()

    def _pass(self, stay: LiveStay, source: MonitorSource, outputs: Outputs) -> None:
        blocks = _read_backlog(source)
        if source.patient_changes != self._patient_changes:
            self._patient_changes = source.patient_changes
            stay.infant_check.suspect(Doubt.MONITOR)
        buttons = outputs.pressed()
        for button in buttons:
            stay.press(button)
        faults = outputs.faults | stay.faults | self._board_faults
        if time.monotonic() < self._late_until_s:
            faults |= {Condition.LATE_LOOP.value}
        for block in self._within_duration(blocks):
            results = stay.take_block(block, faults)
            self._renew(stay, outputs)
            shown = replace(results, events=list(filter(stay.may_show, results.events)))
            self._tell(methodcaller("block_done", block, shown))
        if not stay.streaming:
            stay.stand_by(faults | {source.fault.value} if source.fault else faults)
        called = self._calls.run_waiting()
        if called or not blocks:
            self._renew(stay, outputs)
        if blocks or buttons or called or self._renewed_s - self._status_s >= STATUS_S:
            self._publish(stay_status(stay, source, self._config))

    def _tell(self, call: Callable[[Listener], None]) -> None:
        """A listener only shows what happens, so its failure is logged once and stops nothing."""
        for listener in self.listeners:
            try:
                call(listener)
            except BrokenPipeError:
                raise  # whoever was reading the demo has gone
            except Exception:
                if listener not in self._failed_listeners:
                    self._failed_listeners.append(listener)
                    log.exception("a display failed; detection and alarms go on")

    def _within_duration(self, blocks: Sequence[Block]) -> Sequence[Block]:
        if not blocks or blocks[-1].end_ms < self._end_ms:
            return blocks
        self.stop()
        return [b.between(0, int(self._end_ms)) for b in blocks if b.start_ms < self._end_ms]

    def _renew(self, stay: LiveStay, outputs: Outputs) -> None:
        outputs.apply(stay.commands)
        now_s = time.monotonic()
        if now_s - self._renewed_s > LATE_S:
            self._late_until_s = now_s + LATE_HOLD_S
        self._renewed_s = now_s

    def _publish(self, status: Status) -> None:
        self._status_s = time.monotonic()
        self._notifier.watchdog()
        self.status = {
            "version": STATUS_VERSION,
            "updated_monotonic_s": round(self._status_s, 2),
            "page": self.page_url,
            "probation_left_s": self._updater and self._updater.probation_left_s,
            "records": self._quota.usage,
            **status,
        }
        if self._page:
            self._page.status_changed()


def _read_backlog(source: MonitorSource) -> list[Block]:
    """A loop that has fallen behind catches up faster on one long block than on many short ones."""
    blocks = more = source.read(PASS_S)
    while more and blocks[-1].end_ms - blocks[0].start_ms < BACKLOG_MS:
        more = source.read(0.0)
        blocks = blocks + more
    return join_alike(blocks)


def serve(service: Service) -> None:
    """Run until SIGTERM or SIGINT, which end the stay's files in good order."""
    with ending_in_order(service.stop):
        service.run()
