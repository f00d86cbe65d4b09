"""Which bundles a box holds and what has been tried on it, as values. The store keeps them.

A change and the note that tells of it are one write, so neither is ever found without the other.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any

from edge.errors import UsageError
from models.bundle import Bundle
from models.errors import ModelError

VERSION = 1
KEPT_BUNDLES = 3  # and the last good one, if it is not among them
KEPT_NOTES = 200
MAX_NOTE_CHARACTERS = 600

Note = dict[str, Any]


@dataclass
class Entry:
    number: int  # of the note that tells of its install; the same file installed again has another
    serial: int
    sha256: str
    provenance: str
    good: bool = False  # it has passed its probation

    def describe(self) -> Note:
        return {"version": self.serial, "sha256": self.sha256, "provenance": self.provenance}


def name_of(entry: Entry | None) -> str:
    return f"bundle {entry.serial}" if entry else "the factory bundle"


@dataclass
class Ledger:
    entries: list[Entry] = field(default_factory=list)  # newest first; the factory's lies below all
    floor: int = 0  # the highest serial ever installed
    floor_sha256: str = ""
    on_trial: int = 0  # the entry on probation in a service that has not stopped in order
    notes: list[Note] = field(default_factory=list)
    journaled: int = 0  # the last note that the service has put in a stay's journal

    @property
    def active(self) -> Entry | None:
        return self.entries[0] if self.entries else None

    @property
    def candidates(self) -> list[Entry]:
        """What to run, in order of choice: the active bundle, then the good ones."""
        return self.entries[:1] + [entry for entry in self.entries[1:] if entry.good]

    def check_serial(self, bundle: Bundle) -> None:
        serial = bundle.manifest.serial
        if serial <= self.floor and bundle.sha256 != self.floor_sha256:
            clash = "older than" if serial < self.floor else "that of another bundle, number"
            raise ModelError(
                f"its serial {serial} is {clash} {self.floor}, which this box has had; train with "
                "a higher --serial, or go back with `cotside update rollback`"
            )

    def install(self, bundle: Bundle, **details: Any) -> None:
        self.check_serial(bundle)
        serial, sha256 = bundle.manifest.serial, bundle.sha256
        number = self.note(
            "installed", f"installed bundle {serial}", **bundle.describe(), **details
        )
        entry = Entry(number, serial, sha256, bundle.manifest.provenance)
        entries = [entry, *(other for other in self.entries if other.sha256 != sha256)]
        last_good = next((other for other in entries if other.good), None)
        self.entries = [e for i, e in enumerate(entries) if i < KEPT_BUNDLES or e is last_good]
        self.floor, self.floor_sha256 = serial, sha256

    def roll_back(self) -> None:
        """On request, go to the bundle that was installed before the active one."""
        if not self.entries:
            raise UsageError("the factory bundle is active, and there is nothing older to go to")
        self._note_rollback(self.entries.pop(0), "on request", automatic=False)

    def confirm(self, number: int) -> None:
        if entry := self._on_probation(number):
            entry.good = True
            self.note("confirmed", f"{name_of(entry)} passed its probation", **entry.describe())

    def fail(self, number: int, reason: str) -> None:
        """Drop a bundle on probation. If it was active, the last good one takes its place."""
        if entry := self._on_probation(number):
            others = self.candidates if entry is self.active else self.entries
            self.entries = [other for other in others if other is not entry]
            self._note_rollback(entry, f"because {reason}", automatic=True)

    def note(self, change: str, text: str, **details: Any) -> int:
        number: int = self.notes[-1]["number"] + 1 if self.notes else 1
        note = {
            "number": number,
            "at": datetime.now(UTC).isoformat(timespec="seconds"),
            "change": change,
            "text": text[:MAX_NOTE_CHARACTERS],
            **details,
        }
        self.notes = [*self.notes, note][-KEPT_NOTES:]
        return number

    def mark_journaled(self, number: int) -> None:
        if any(note["number"] == number for note in self.notes):
            self.journaled = max(self.journaled, number)

    def to_bytes(self) -> bytes:
        content = asdict(self)
        stored = {"version": VERSION, "sha256": _digest(content), "ledger": content}
        return json.dumps(stored, indent=1).encode()

    @staticmethod
    def from_bytes(data: bytes) -> "Ledger | None":
        """None if it is damaged."""
        try:
            stored = json.loads(data)
            content = stored["ledger"]
            if stored["sha256"] != _digest(content):
                return None
            if stored["version"] != VERSION:
                raise UsageError("another version of Cotside keeps these bundles; update Cotside")
            return Ledger(**content | {"entries": [Entry(**e) for e in content["entries"]]})
        except (ValueError, KeyError, TypeError):
            return None

    def _on_probation(self, number: int) -> Entry | None:
        return next((e for e in self.entries if e.number == number and not e.good), None)

    def _note_rollback(self, entry: Entry, why: str, automatic: bool) -> None:
        text = f"rolled back from {name_of(entry)} to {name_of(self.active)} {why}"
        self.note("rolled_back", text, **entry.describe(), automatic=automatic)


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
