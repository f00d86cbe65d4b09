"""The thread that does all of a stay's writing, so that the loop never waits for a disk."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from edge.records import Event, Kind
from edge.stay import files
from edge.stay.journal import Batch
from edge.stay.strips import StripKeeper
from edge.stay.words import event_line
from hal.blocks import Block
from hal.recordings.stay.recorder import StayRecorder

JOURNAL = "journal"
RETRY_S = 5.0
STALL_S = 10.0
CLOSE_WAIT_S = 5.0
# What may wait for a disk that has failed. Events have a bound of their own, so rows go first.
MOST_WAITING_BYTES = 2_000_000
MOST_WAITING_BLOCKS = 600
MOST_WAITING_EVENTS = 1000
LOGGED = frozenset({Kind.ALARM, Kind.MATTRESS, Kind.MODEL, Kind.TECHNICAL})

log = logging.getLogger(__name__)


class StayWriter:
    """What fails is kept, within bounds, and retried. Only `wait_for_journal` and `close` wait.

    `loggable` says which events the system log may show.
    """

    def __init__(self, folder: Path, loggable: Callable[[Event], bool] = lambda _: True) -> None:
        self.batches_given = self.batches_written = 0
        self.recorder: StayRecorder | None = None
        self.strips: StripKeeper | None = None
        self.strips_lost = 0
        self._folder = folder
        self._loggable = loggable
        self._lock = threading.Condition()
        self._after_journal: deque[Callable[[], None]] = deque()
        self._tries_asked, self._tries_made = 0, 0.0
        self._given: Batch | None = None
        self._unwritten = Batch()
        self._saves: dict[str, Callable[[], None]] = {}
        self._blocks: deque[tuple[Block, Sequence[Event]]] = deque(maxlen=MOST_WAITING_BLOCKS)
        self._events: deque[Event] = deque(maxlen=MOST_WAITING_EVENTS)
        self._failing: dict[str, str] = {}  # why, by what is being saved
        self._busy_since_s: float | None = None
        self._closing = False
        self._wake = threading.Event()
        self._closed = threading.Event()
        threading.Thread(target=self._work, name="writer", daemon=True).start()

    @property
    def failing(self) -> bool:
        since_s = self._busy_since_s
        return bool(self._failing) or (since_s is not None and time.monotonic() - since_s > STALL_S)

    def write(self, batch: Batch) -> None:
        with self._lock:
            self._given = _merged(self._given or Batch(), batch)
            self.batches_given += 1
        self._wake.set()

    def save_with_journal(self, write: Callable[[], None]) -> None:
        """Unlike another save, it is tried until it succeeds, even after `close`."""
        self._after_journal.append(write)
        self._wake.set()

    def wait_for_journal(self) -> str | None:
        """Not for the loop. Why the batches so far are not on the disk, or None once they are."""
        with self._lock:
            asked = self._tries_asked = self._tries_asked + 1
            self._wake.set()
            if not self._lock.wait_for(lambda: self._tries_made >= asked, STALL_S):
                return "the disk does not answer"
            return self._failing.get(JOURNAL)

    def save(self, name: str, write: Callable[[], None]) -> None:
        """Replaces any earlier save of that name that is still waiting."""
        with self._lock:
            self._saves[name] = write
        self._wake.set()

    def record(self, block: Block | None, events: Sequence[Event]) -> None:
        """For the recording, the strips and the system log."""
        if block and (self.recorder or self.strips):
            self._blocks.append((block, events))
        self._events.extend(events)
        if self._blocks or events:
            self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._closed.wait(CLOSE_WAIT_S)

    def _work(self) -> None:
        closing = False
        while not closing:
            self._wake.wait(RETRY_S if self._failing else None)
            self._wake.clear()
            closing = self._closing
            self._busy_since_s = time.monotonic()
            self._write_waiting()
            self._busy_since_s = None
        if self.recorder:
            self._attempt("waves", self.recorder.close)
        if self.strips:
            self._attempt_strip(self.strips.close)
        self._closed.set()
        # Other saves are left, since the next stay now writes those files.
        while JOURNAL in self._failing:
            self._wake.wait(RETRY_S)
            self._wake.clear()
            self._write_journal()
        with self._lock:
            self._tries_made = math.inf
            self._lock.notify_all()

    def _write_waiting(self) -> None:
        # Counted first, so that no wave reaches the disk long before the journal's account of it.
        blocks = len(self._blocks)
        with self._lock:
            saves, self._saves = self._saves, {}
        self._write_journal()
        for name, write in saves.items():
            if not self._attempt(name, write):
                with self._lock:
                    self._saves.setdefault(name, write)
        self._pass_on_events()
        for _ in range(blocks):
            block, events = self._blocks.popleft()
            if self.recorder:
                self._attempt("waves", partial(self.recorder.write, block))
            if self.strips:
                self._attempt_strip(partial(self.strips.add, block, events))

    def _write_journal(self) -> None:
        with self._lock:
            batch, self._given = self._given, None
            given, asked = self.batches_given, self._tries_asked
        if batch or self._after_journal or JOURNAL in self._failing:
            _merged(self._unwritten, batch or Batch())
            if self._attempt(JOURNAL, self._write_unwritten):
                self.batches_written = given
        with self._lock:
            self._tries_made = asked
            self._lock.notify_all()

    def _write_unwritten(self) -> None:
        self._unwritten.write(self._folder)
        while self._after_journal:
            self._after_journal[0]()
            self._after_journal.popleft()

    def _pass_on_events(self) -> None:
        while self._events:
            event = self._events.popleft()
            if event.kind in LOGGED and self._loggable(event):
                log.info("%s", event_line(event))
            if self.recorder:
                t_s = event.onset_s if event.state == "start" else event.t_s
                self.recorder.annotate(t_s, f"{event.kind} {event.state}")

    def _attempt_strip(self, write: Callable[[], None]) -> None:
        """A lost strip is counted. It is no `disk_fault`, since its event is still on record."""
        try:
            write()
        except Exception as error:
            if not self.strips_lost:
                log.warning("cannot save a strip: %s; detection and alarms go on", error)
            self.strips_lost += 1

    def _attempt(self, name: str, write: Callable[[], None]) -> bool:
        try:
            write()
        except Exception as error:  # whatever it is, this thread must live to report it
            if name not in self._failing:
                log.warning("cannot save the %s: %s; detection and alarms go on", name, error)
            self._failing[name] = getattr(error, "strerror", None) or str(error)
            return False
        self._failing.pop(name, None)
        return True


def _merged(waiting: Batch, later: Batch) -> Batch:
    waiting.extend(later)
    for name in files.HEADERS:
        lines = waiting.lines[name]
        if len(lines) > MOST_WAITING_BYTES:
            del lines[: lines.index(b"\n", len(lines) - MOST_WAITING_BYTES) + 1]
    return waiting
