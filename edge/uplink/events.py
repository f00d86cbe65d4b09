"""Reads a stay's events for the ward, on from the last one that the broker has."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from edge.events.assessed import MEASURED
from edge.records import Kind
from edge.stay import files
from edge.stay.clock import WallClock
from edge.study.blinding import gives_arm_away
from edge.uplink.messages import Message, decode_record
from edge.uplink.progress import Progress

# Notes, controls, settings and a study's allocations are not here, so they never leave the box.
SENT = {
    *MEASURED,
    Kind.PERIODIC_BREATHING,
    Kind.ALARM,
    Kind.SILENCE,
    Kind.TECHNICAL,
    Kind.CARE,
    Kind.MATTRESS,
    Kind.MODEL,
}
LONGEST_LINE_BYTES = 1 << 16


class EventFeed:
    def __init__(self, folder: Path, progress: Progress) -> None:
        self._folder, self._progress = folder, progress
        self._readings = list(files.read_events(folder, wanted=lambda line: b'"clock"' in line))
        self._clock = WallClock.from_events(self._readings)

    def unsent(self, blind: bool) -> Iterator[Message]:
        """An event counts as sent only when the caller comes back for the next."""
        progress = self._progress
        with suppress(FileNotFoundError), (self._folder / files.EVENTS).open("rb") as file:
            progress.byte = _line_start(file, progress.byte)
            file.seek(progress.byte)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                if record := self._to_send(line, blind):
                    # Numbered as sent, so that no gap shows where an event was withheld.
                    yield {"id": f"{self._folder.name}/{progress.sent + 1}", **record}
                    progress.sent += 1
                progress.byte += len(line)

    def _to_send(self, line: bytes, blind: bool) -> Message | None:
        record = decode_record(line.lstrip(b"\0")) or {}
        try:
            if not files.is_event(record):
                return None
        except (KeyError, TypeError):
            return None
        if record["kind"] == Kind.CLOCK and record not in self._readings:
            self._readings.append(record)
            self._clock = WallClock.from_events(self._readings)
        if record["kind"] not in SENT or (blind and gives_arm_away(record["kind"], record)):
            return None
        began = None
        with suppress(ValueError, OverflowError, OSError, TypeError):
            began = self._clock and self._clock.time_of_event(record).isoformat("T", "seconds")
        return {"stay": self._folder.name, "began": began, "event": record}


def _line_start(file: BinaryIO, byte: int) -> int:
    """A power cut can take lines that were read before they were on the disk."""
    first = file.seek(max(min(byte, file.seek(0, 2)) - LONGEST_LINE_BYTES, 0))
    return first + file.read(min(byte - first, LONGEST_LINE_BYTES)).rfind(b"\n") + 1
