"""Changes the bundle of a running service, and holds each new one on probation."""

import logging
import math
import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Self, TypeVar

from edge.errors import UsageError
from edge.pipeline import Pipeline
from edge.records import Event, Kind
from edge.updates.ledger import KEPT_NOTES, Entry, Note, name_of
from edge.updates.watch import Offer, Verdict, Watch
from hal.errors import HalError
from models.bundle import Bundle

# A bundle passes once each of these has given a risk for this much signal.
PROBATION_S = 60
SCORING = ("apnea", "bradycardia")
# Or once one has for this much: the other may lack its signals, as on ECG alone.
PROBATION_OF_ONE_S = 600
# Ends of the service that are no bundle's doing.
ORDERLY = (HalError, UsageError, OSError, KeyboardInterrupt, SystemExit)

T = TypeVar("T")
log = logging.getLogger(__name__)


class Probation:
    def __init__(self, entry: Entry) -> None:
        self._entry = entry
        self._scored_s = dict.fromkeys(SCORING, 0.0)
        self._t_s = math.inf

    def verdict(self, pipeline: Pipeline) -> Verdict | None:
        forecasts = pipeline.forecasts
        if forecasts.failed:
            return Verdict(self._entry, f"the {min(forecasts.failed)} forecast failed with it")
        # Time runs backwards when a new stay begins.
        elapsed_s, self._t_s = max(pipeline.t_s - self._t_s, 0.0), pipeline.t_s
        for name in SCORING:
            if math.isfinite(forecasts.risk(name)):
                self._scored_s[name] += elapsed_s
        return None if self.left_s else Verdict(self._entry, None)

    @property
    def left_s(self) -> float:
        """The most signal that has yet to be scored."""
        scored_s = self._scored_s.values()
        by_one_s = PROBATION_OF_ONE_S - max(scored_s)
        return 0.0 if min(scored_s) >= PROBATION_S else max(by_one_s, 0.0)


class Updater:
    """`poll` belongs to the watcher thread and `step` to the loop. They share only queues.

    Use it in a `with`: any other end of the process counts against a bundle on probation.
    """

    def __init__(self, state_dir: Path) -> None:
        self._watch = Watch(state_dir)
        self._offers: deque[Offer] = deque(maxlen=1)
        self._notes: deque[Note] = deque(maxlen=2 * KEPT_NOTES)
        self._verdicts: deque[Verdict] = deque()
        self._probation: Probation | None = None
        self._journaled = 0
        self._disk_lock = threading.Lock()  # which the loop never takes
        self._stopped = False
        self._take(self._watch.start())
        self._notes.extend(self._watch.news())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._disk_lock:
            self._stopped = True
            self._record(stopping=error is None or isinstance(error, ORDERLY))

    @property
    def on_probation(self) -> bool:
        return self._probation is not None

    @property
    def probation_left_s(self) -> float | None:
        return round(self._probation.left_s, 1) if self._probation else None

    def poll(self) -> None:
        """All the disk work and parsing. Call it about once a second."""
        with self._disk_lock:
            if self._stopped:
                return
            self._record()
            offer = self._watch.choose()
            self._notes.extend(self._watch.news())
            if offer:
                self._offers.append(offer)

    def step(self, pipeline: Pipeline) -> list[Event]:
        """Call it between blocks. It does no I/O."""
        if self._probation and (verdict := self._probation.verdict(pipeline)):
            self._verdicts.append(verdict)
            self._probation = None
        # The offer is taken first, so that the note which led to it is never left behind.
        offer = next(_drained(self._offers), None)
        notes = list(_drained(self._notes))
        self._journaled = next(
            (note["number"] for note in reversed(notes) if "number" in note), self._journaled
        )
        if offer:
            notes += self._adopt(pipeline, offer)
        t_s = pipeline.t_s
        return [Event(t_s, Kind.MODEL, "start", t_s, {"model": "bundle", **n}) for n in notes]

    def _record(self, stopping: bool = False) -> None:
        for verdict in _drained(self._verdicts):
            self._watch.judge(verdict)
        self._watch.record(self._journaled, stopping)

    def _take(self, offer: Offer) -> None:
        self.bundle: Bundle = offer.bundle  # the one in use
        entry = offer.entry
        self._probation = Probation(entry) if entry and not entry.good else None

    def _adopt(self, pipeline: Pipeline, offer: Offer) -> list[Note]:
        name = name_of(offer.entry)
        if offer.bundle.sha256 == self.bundle.sha256 and not pipeline.forecasts.failed:
            self._take(offer)  # the models stay, and so does the trust that they have earned
            return []
        try:
            lost = pipeline.adopt(offer.bundle)
        except Exception as error:
            # Measured alarms must go on, whatever the bundle does.
            log.exception("cannot change to %s", name)
            if offer.entry:
                self._verdicts.append(Verdict(offer.entry, f"it cannot run: {error}"))
            return [{"change": "problem", "text": f"cannot change to {name}: {error}"}]
        self._take(offer)
        text = f"now running {name}{', on probation' if self._probation else ''}"
        details = pipeline.forecasts.loaded(pipeline.t_s).details
        notes = [{**details, "text": text, "on_probation": self.on_probation}]
        for part in lost:
            text = f"what the {part} forecast had learned of this infant could not carry over"
            notes.append({"change": "learning_lost", "text": text, "part": part})
        return notes


def _drained(queue: deque[T]) -> Iterator[T]:
    while queue:
        yield queue.popleft()
