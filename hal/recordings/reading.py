"""The account of what was read, what was left out, and what was mended or assumed."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from hal.blocks import Channel, Recording
from hal.recordings.choice import some_names
from hal.recordings.starts import Start


@dataclass(frozen=True)
class Signal:
    channel: Channel
    file: str
    name: str
    unit: str
    rate_hz: float
    start: str | None  # ISO 8601, if the file gives a time of day
    offset_s: float  # from the start of the recording


@dataclass(frozen=True)
class LeftOut:
    file: str
    name: str
    reason: str


@dataclass(frozen=True)
class Reading:
    start: Start = field(default_factory=Start)
    signals: Sequence[Signal] = ()
    left_out: Sequence[LeftOut] = ()
    notes: Sequence[str] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "start": self.start.text,
            "signals": [asdict(signal) for signal in self.signals],
            "left_out": [asdict(each) for each in self.left_out],
            "notes": list(self.notes),
        }

    def lines(self) -> list[str]:
        lines = []
        for each in self.signals:
            start = each.start.replace("T", " ") if each.start else f"{each.offset_s:g} s"
            later = f" ({each.offset_s:g} s in)" if each.start and each.offset_s else ""
            lines.append(
                f"Read {each.channel}: {each.name} in {each.file}, {each.unit or 'no unit'}, "
                f"{each.rate_hz:g} Hz, from {start}{later}"
            )
        groups: dict[tuple[str, str], list[str]] = {}
        for left in self.left_out:
            groups.setdefault((left.file, left.reason), []).append(left.name)
        for (file, reason), names in groups.items():
            lines.append(f"Left out of {file}: {some_names(names, 500)}: {reason}")
        lines += [f"Note: {note}" for note in self.notes]
        # A name in a file must not steer the terminal.
        return ["".join(c if c.isprintable() else "?" for c in line) for line in lines]


def reading_of(recording: Recording) -> Reading:
    """Empty for a recording that did not come from `open_recording`."""
    reading = getattr(recording, "reading", None)
    return reading if isinstance(reading, Reading) else Reading()
