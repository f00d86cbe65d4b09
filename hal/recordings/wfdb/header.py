"""WFDB header files. The wfdb package is not used here: it loads pandas, which takes seconds."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.starts import Start, header_start
from hal.recordings.text.layout import open_text

SIMULATED_COMMENT = "simulated: made by the virtual infant or a monitor in demo mode"
DURATION_COMMENT = "duration_ms:"
NULL_SEGMENT = "~"

_LONGEST_HEADER = 5_000_000
_DEFAULT_RATE_HZ = 250.0
_DEFAULT_GAIN = 200.0
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")


@dataclass(frozen=True)
class SignalSpec:
    file_name: str
    format: int
    per_frame: int
    skew_frames: int
    offset_bytes: int
    gain: float
    baseline: int
    unit: str
    name: str


@dataclass(frozen=True)
class Header:
    """A record has signals or segments. `frames` is None where the file's size decides."""

    path: Path
    frame_hz: float
    frames: int | None
    signals: tuple[SignalSpec, ...]
    segments: tuple[tuple[str, int], ...]
    comments: tuple[str, ...]
    start: Start

    @property
    def simulated(self) -> bool:
        return any(comment.startswith("simulated:") for comment in self.comments)

    @property
    def stated_duration_ms(self) -> int | None:
        """Our own records say where their last frame stops holding samples."""
        for comment in self.comments:
            if found := re.fullmatch(rf"{DURATION_COMMENT} (\d+)", comment):
                return int(found[1])
        return None


def header_path(record: Path) -> Path:
    """The header of a record that is named with or without `.hea`."""
    return record if record.suffix.lower() == ".hea" else Path(f"{record}.hea")


def read_header(path: Path) -> Header:
    try:
        with open_text(path) as file:
            text = file.read(_LONGEST_HEADER + 1)
    except OSError as error:
        raise RecordingError(f"cannot read the header {path}: {error.strerror}.") from error
    limits.check_count(path, len(text), _LONGEST_HEADER, "characters")
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), 1)]
    comments = tuple(line.lstrip("# ") for _, line in lines if line.startswith("#"))
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    if not lines:
        raise RecordingError(f"the header {path} is empty. Copy the record again.")

    signals: list[SignalSpec] = []
    segments = []
    number, line = lines[0]
    try:
        segment_count, signal_count, frame_hz, frames = _parse_record_line(line)
        start = _parse_start(*line.split()[4:6])
        limits.check_count(path, signal_count, limits.WFDB_SIGNALS, "signals")
        expected = segment_count or signal_count
        for number, line in lines[1 : 1 + expected]:  # noqa: B007 (the error names the line)
            if segment_count:
                name, length = line.split()
                segments.append((name, _count(length)))
            else:
                signals.append(_parse_signal_line(line, len(signals)))
    except ValueError as error:
        raise RecordingError(
            f"{path}, line {number}: {line[:80]!r} is not a line of a WFDB header. "
            "Correct it, or copy the record again."
        ) from error
    if len(lines) - 1 < expected:
        raise RecordingError(
            f"{path} is cut short: it describes {len(lines) - 1} of its {expected} "
            f"{'segments' if segment_count else 'signals'}. Copy the record again."
        )
    return Header(path, frame_hz, frames, tuple(signals), tuple(segments), comments, start)


def _count(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def _parse_record_line(line: str) -> tuple[int, int, float, int | None]:
    name, signal_count, *rest = line.split()
    frame_hz = float(rest[0].split("/")[0]) if rest else _DEFAULT_RATE_HZ
    if not 1e-4 <= frame_hz <= 1e6:
        raise ValueError(line)
    frames = _count(rest[1]) if len(rest) > 1 else 0
    return _count(name.partition("/")[2] or "0"), _count(signal_count), frame_hz, frames or None


def _parse_start(time: str = "", date: str = "1/1/1970") -> Start:
    try:
        day, month, year = map(int, date.split("/"))
        parts = reversed(time.split(":"))
        seconds = sum(float(part) * 60**place for place, part in enumerate(parts))
        midnight = datetime(year, month, day) if year else datetime(1970, 1, 1)
        return header_start(midnight + timedelta(seconds=seconds))
    except (ValueError, OverflowError):
        return Start()


def _parse_signal_line(line: str, position: int) -> SignalSpec:
    file_name, storage, *rest = line.split(maxsplit=8)
    layout = _FORMAT.fullmatch(storage)
    scale = _GAIN.fullmatch(rest[0] if rest else "0")
    if not layout or not scale or not math.isfinite(float(scale[1])):
        raise ValueError(line)
    _, zero, *_ = [*map(int, rest[1:6]), 0, 0]
    return SignalSpec(
        file_name=file_name,
        format=int(layout[1]),
        per_frame=int(layout[2] or 1) or 1,
        skew_frames=int(layout[3] or 0),
        offset_bytes=int(layout[4] or 0),
        gain=float(scale[1]) or _DEFAULT_GAIN,
        baseline=int(scale[2] or zero),
        unit=scale[3] or "",
        name=rest[6] if len(rest) > 6 else f"signal {position}",
    )
