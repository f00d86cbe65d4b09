"""The recording stand-in: a panel made of files, which another process can watch and press.

| File in the folder | Content |
|---|---|
| outputs.jsonl | A line for each change, with its monotonic time; older lines in outputs.jsonl.1 |
| heartbeat | The monotonic time of the last toggle and the number of toggles |
| press-silence, press-care, press-confirm | Create one to press that button |
"""

import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from hal.outputs.types import ALL_OFF, Button, Commands

LOG_NAME = "outputs.jsonl"
LOG_VERSION = 1
LOG_LIMIT_BYTES = 1_000_000
HEARTBEAT_NAME = "heartbeat"


class SimulatedPanel:
    """A disk that fails loses the record and nothing else; the journal reports the disk."""

    tick_s = 0.2
    faults: frozenset[str] = frozenset()

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._buttons = {button: str(_button_file(folder, button)) for button in Button}
        self._shown: Commands | None = None
        self._beat = self._written_beat = (0.0, 0)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        self.presses(0.0)  # nobody hears a button while the box is off
        record(folder, ALL_OFF, "opened")

    def beat(self) -> None:
        self._beat = (time.monotonic(), self._beat[1] + 1)

    def show(self, commands: Commands | None, now_s: float) -> None:
        if commands != self._shown:
            self._shown = commands
            record(self._folder, commands or ALL_OFF, "commanded" if commands else "expired")
        if self._beat != self._written_beat:
            self._written_beat = self._beat
            self._write_beat(*self._written_beat)

    def presses(self, now_s: float) -> list[Button]:
        found = []
        for button, path in self._buttons.items():
            with suppress(OSError):
                os.unlink(path)
                found.append(button)
        return found

    def close(self) -> None:
        record(self._folder, ALL_OFF, "closed")

    def _write_beat(self, monotonic_s: float, toggles: int) -> None:
        # Overwritten in place at a fixed width, so that a reader never finds it cut short.
        with suppress(OSError):
            file = os.open(self._folder / HEARTBEAT_NAME, os.O_WRONLY | os.O_CREAT, 0o644)
            try:
                os.write(file, f"{monotonic_s:16.3f} {toggles:12d}\n".encode())
            finally:
                os.close(file)


def record(folder: Path, commands: Commands, cause: str) -> None:
    line = {
        "version": LOG_VERSION,
        "monotonic_s": round(time.monotonic(), 3),
        "cause": cause,
        "sound": commands.sound and commands.sound.label,
        "lights": [priority.label for priority in sorted(commands.lights)],
        "care_light": commands.care_light,
        "mattress": commands.mattress,
        "paused_light": commands.paused_light,
        "mattress_light": commands.mattress_light,
    }
    path = folder / LOG_NAME
    with suppress(OSError):
        if path.exists() and path.stat().st_size > LOG_LIMIT_BYTES:
            path.replace(folder / f"{LOG_NAME}.1")
        with path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(line) + "\n")


def read_changes(folder: Path) -> list[dict[str, Any]]:
    """The recorded changes, oldest first, less any line that a power cut tore."""
    changes = []
    with suppress(FileNotFoundError):
        for line in (folder / LOG_NAME).read_bytes().splitlines():
            with suppress(ValueError):
                changes.append(json.loads(line))
    return changes


def last_heartbeat_s(folder: Path) -> float | None:
    """The monotonic time of the last toggle, or None before the first."""
    try:
        return float((folder / HEARTBEAT_NAME).read_text().split()[0])
    except (OSError, IndexError, ValueError):
        return None


def press(folder: Path, button: Button) -> None:
    _button_file(folder, button).touch()


def _button_file(folder: Path, button: Button) -> Path:
    return folder / f"press-{button}"
