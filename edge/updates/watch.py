"""The disk half of updating a running service: which bundle should run, and the record of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.errors import UsageError
from edge.updates.ledger import Entry, Ledger, Note, name_of
from edge.updates.store import BundleStore
from models.bundle import Bundle, load_factory
from models.errors import ModelError

# The watcher thread has other duties, and will come back.
LOCK_WAIT_S = 1.0
CRASHED = "the service crashed or lost power during its probation"


@dataclass(frozen=True)
class Offer:
    bundle: Bundle
    entry: Entry | None  # None for the factory's


@dataclass(frozen=True)
class Verdict:
    entry: Entry
    fault: str | None  # None if it passed


class Watch:
    """A disk that cannot be written delays the record of a failure, but never the fallback."""

    def __init__(self, state_dir: Path) -> None:
        self._store = BundleStore(state_dir, LOCK_WAIT_S)
        self._offered: str | None = None
        self._barred: set[str] = set()
        self._verdicts: list[Verdict] = []  # not yet on disk
        self._problems: list[str] = []
        self._told: set[str] = set()
        self._passed_on: Note = {}  # the last of the ledger's notes

    def start(self) -> Offer:
        if ledger := self._read():
            for entry in ledger.entries:
                if entry.number == ledger.on_trial and not entry.good:
                    self.judge(Verdict(entry, CRASHED))
        self.record()
        return self.choose() or self._offer(load_factory(), None)

    def judge(self, verdict: Verdict) -> None:
        entry = verdict.entry
        if verdict.fault:
            self._barred.add(_key(entry))
        if not entry.good:
            self._verdicts.append(verdict)
        else:
            # It has worked before, so it is kept, and tried again at the next start.
            self._tell(f"{name_of(entry)} is passed over because {verdict.fault}")

    def record(self, journaled: int = 0, stopping: bool = False) -> None:
        """Write the verdicts, and how far the notes have reached the journal."""
        ledger = self._read()
        if not ledger or not (
            self._verdicts or journaled > ledger.journaled or (stopping and ledger.on_trial)
        ):
            return
        try:
            with self._store.change() as ledger:
                for verdict in self._verdicts:
                    if verdict.fault:
                        ledger.fail(verdict.entry.number, verdict.fault)
                    else:
                        ledger.confirm(verdict.entry.number)
                ledger.mark_journaled(journaled)
                if stopping:
                    ledger.on_trial = 0
            self._verdicts = []
        except (OSError, UsageError) as error:
            self._tell(f"cannot write the list of installed bundles: {error}")

    def choose(self) -> Offer | None:
        """The bundle that should run, unless it has been offered already."""
        if not (ledger := self._read()):
            return None
        for entry in ledger.candidates:
            if _key(entry) in self._barred:
                continue
            if _key(entry) == self._offered:
                return None
            try:
                self._mark_trial(entry)
                return self._offer(self._store.open(entry), entry)
            except ModelError as error:
                self.judge(Verdict(entry, f"it cannot run: {error}"))
            except (OSError, UsageError) as error:
                self._tell(f"{name_of(entry)} waits until its probation can be recorded: {error}")
                if self._offered is not None and self._offered not in self._barred:
                    return None
        return None if self._offered == _key(None) else self._offer(load_factory(), None)

    def news(self) -> Iterator[Note]:
        """The notes that no journal has had, then this process's own problems."""
        if ledger := self._read():
            notes = ledger.notes
            if self._passed_on in notes:
                notes = notes[notes.index(self._passed_on) + 1 :]
            for note in notes:
                if note["number"] > ledger.journaled:
                    self._passed_on = note
                    yield note
        while self._problems:
            yield {"change": "problem", "text": self._problems.pop(0)}

    def _mark_trial(self, entry: Entry) -> None:
        """Before any of its graphs runs here, so that a crash cannot become a loop of them."""
        if not entry.good:
            with self._store.change() as ledger:
                ledger.on_trial = entry.number

    def _offer(self, bundle: Bundle, entry: Entry | None) -> Offer:
        self._offered = _key(entry)
        if entry:
            load_factory.cache_clear()  # or the box would hold two bundles for good
        return Offer(bundle, entry)

    def _read(self) -> Ledger | None:
        try:
            return self._store.read(self._tell)
        except (OSError, UsageError) as error:
            self._tell(f"cannot read the list of installed bundles: {error}")
            return None

    def _tell(self, problem: str) -> None:
        if problem not in self._told:
            self._told.add(problem)
            self._problems.append(problem)


def _key(entry: Entry | None) -> str:
    """Numbers alone would not do: they begin again if the ledger is lost."""
    return f"{entry.number} {entry.sha256}" if entry else "factory"
