"""Where a replay's signals came from and how they were read, so that its report can show them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from edge.stay.files import INPUTS
from hal.blocks import Channel, Recording
from hal.errors import RecordingError
from hal.recordings import open_recording, reading_of

INPUTS_VERSION = 2
FINGERPRINT_MS = 600_000


@dataclass(frozen=True)
class Inputs:
    paths: tuple[Path, ...]
    channel_names: Mapping[Channel, str]
    rate_hz: float | None
    together: bool = False

    def open(self) -> Recording:
        return open_recording(self.paths, self.channel_names, self.rate_hz, together=self.together)

    def save(self, folder: Path, recording: Recording) -> None:
        stored = {
            "version": INPUTS_VERSION,
            "paths": [str(path.resolve()) for path in self.paths],
            "channels": {c: _with_absolute_file(name) for c, name in self.channel_names.items()},
            "rate_hz": self.rate_hz,
            "together": self.together,
            "fingerprint": _fingerprint(recording),
            **reading_of(recording).to_json(),
        }
        (folder / INPUTS).write_text(json.dumps(stored, indent=1) + "\n")


def reopen(folder: Path) -> Recording:
    """What the replay in `folder` read. Raises RecordingError if that is gone or has changed."""
    try:
        stored = json.loads((folder / INPUTS).read_bytes())
        if stored["version"] not in (1, INPUTS_VERSION):
            raise RecordingError(f"{INPUTS} is in the format of another version. Replay again.")
        names = {Channel(channel): str(name) for channel, name in stored["channels"].items()}
        rate_hz = stored["rate_hz"] and float(stored["rate_hz"])
        paths, fingerprint = tuple(map(Path, stored["paths"])), stored["fingerprint"]
        # Version 1 aligned only tables, and started all other files together.
        ways = [bool(stored["together"])] if stored["version"] > 1 else [True, False]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise RecordingError(f"{INPUTS} is missing or damaged. Replay again.") from None
    for together in ways:
        recording = Inputs(paths, names, rate_hz, together).open()
        if _fingerprint(recording) == fingerprint:
            return recording
    raise RecordingError(
        f"{paths[0]} has changed since the replay, or is now read differently. Replay again."
    )


def _with_absolute_file(name: str) -> str:
    """FILE:NAME must still name its file from another folder."""
    file, _, own = name.rpartition(":")
    # A file in an archive, or a workbook's sheet, is named as if that were a folder.
    found = file and any(path.is_file() for path in (Path(file), *Path(file).parents))
    return f"{Path(file).resolve()}:{own}" if found else name


def _fingerprint(recording: Recording) -> str:
    """Of the length and the first samples: enough to tell another recording under the same name."""
    digest = hashlib.sha256(str(recording.duration_ms).encode())
    for block in recording.blocks(FINGERPRINT_MS):
        for _, wave in sorted(block.waves.items()):
            digest.update(wave.samples.tobytes())
        if block.end_ms >= FINGERPRINT_MS:
            break
    return digest.hexdigest()
