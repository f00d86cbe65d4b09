"""The files in a stay's `waves` folder, and the quota that all stays share.

A segment is a WFDB record (.hea, .dat), its annotations (.evt) and a sidecar (.jsonl) for what WFDB
cannot say. Its name holds a serial number, which orders segments across stays without trusting
the clock, and the time in the stay of its first frame.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from hal.blocks import Block, Channel
from hal.errors import RecordingError

WAVES_FOLDER = "waves"
SIDECAR_VERSION = 1

_NAME = re.compile(r"s(\d+)_(\d+)ms")
# The header goes first, so that a half-deleted segment is no longer a record.
_WAVE_SUFFIXES = (".hea", ".jsonl", ".dat")


@dataclass(frozen=True, order=True)
class SegmentFiles:
    serial: int
    origin_ms: int
    folder: Path

    @property
    def name(self) -> str:
        return f"s{self.serial:06d}_{self.origin_ms}ms"

    def path(self, suffix: str) -> Path:
        return self.folder / f"{self.name}{suffix}"

    def wave_bytes(self) -> int:
        paths = map(self.path, _WAVE_SUFFIXES)
        return sum(path.stat().st_size for path in paths if path.exists())

    def delete_waves(self) -> None:
        for suffix in _WAVE_SUFFIXES:
            self.path(suffix).unlink(missing_ok=True)


def find_segments(folder: Path, pattern: str) -> list[SegmentFiles]:
    """The segments that have a file matching the pattern, oldest first."""
    names = ((path, _NAME.fullmatch(path.stem)) for path in folder.glob(pattern))
    return sorted({SegmentFiles(int(m[1]), int(m[2]), path.parent) for path, m in names if m})


def make_room(stays_dir: Path, keep_bytes: int, free_bytes: int) -> int:
    """Delete the oldest waves of all stays down to `keep_bytes`, and by `free_bytes` at least.

    Returns the next serial number.
    """
    segments = find_segments(stays_dir, f"*/{WAVES_FOLDER}/*.dat")
    sizes = [segment.wave_bytes() for segment in segments]
    excess = max(sum(sizes) - keep_bytes, free_bytes)
    for segment, size in zip(segments, sizes, strict=True):
        if excess <= 0:
            break
        segment.delete_waves()
        excess -= size
    return segments[-1].serial + 1 if segments else 1


@dataclass(frozen=True)
class Marks:
    """All that a block says besides its samples. A sidecar has a line for each change."""

    labels: dict[Channel, str]
    faults: frozenset[str]
    alerts: frozenset[str]
    simulated: bool

    @classmethod
    def of(cls, block: Block) -> "Marks":
        labels = {channel: wave.label for channel, wave in block.waves.items()}
        return cls(labels, block.faults, block.alerts, block.simulated)

    def line(self, start_ms: int) -> str:
        fields = {
            "start_ms": start_ms,
            "labels": self.labels,
            "faults": sorted(self.faults),
            "alerts": sorted(self.alerts),
            "simulated": self.simulated,
        }
        return json.dumps(fields) + "\n"


def sidecar_head(run_ms: int) -> str:
    return json.dumps({"version": SIDECAR_VERSION, "run_ms": run_ms}) + "\n"


def read_sidecar(path: Path) -> tuple[int, list[tuple[int, Marks]]]:
    """When the service's run began, and each change with its time in the stay.

    A last line that a power cut tore is left out.
    """
    try:
        head, *lines = map(json.loads, path.read_bytes().split(b"\n")[:-1])
        if head["version"] != SIDECAR_VERSION:
            raise RecordingError(
                f"{path} has format version {head['version']}, and this Cotside reads version "
                f"{SIDECAR_VERSION}. Update Cotside."
            )
        return int(head["run_ms"]), [
            (
                int(line["start_ms"]),
                Marks(
                    {Channel(name): label for name, label in dict(line["labels"]).items()},
                    frozenset(line["faults"]),
                    frozenset(line["alerts"]),
                    bool(line["simulated"]),
                ),
            )
            for line in lines
        ]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise RecordingError(
            f"{path} is missing or damaged. Copy it again, or remove {path.stem}.hea to read "
            "that segment as a gap."
        ) from error
