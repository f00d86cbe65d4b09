"""A note of the pins that the last run drove, since the configuration may have changed since."""

import json
import os
from contextlib import suppress
from pathlib import Path

from hal.disk import replace_file

NAME = "pins.json"
VERSION = 1


def note_pins(state_dir: Path, pins: list[int]) -> None:
    content = json.dumps({"version": VERSION, "pins": pins}).encode()
    for path in _paths(state_dir):
        with suppress(OSError):  # a failed disk must not keep the alarms from starting
            if path.read_bytes() != content if path.exists() else pins:
                replace_file(path, content)


def noted_pins(state_dir: Path) -> list[int]:
    pins: list[int] = []
    for path in _paths(state_dir):
        with suppress(OSError, ValueError, KeyError, TypeError):
            pins += [pin for pin in json.loads(path.read_bytes())["pins"] if is_pin(pin)]
    return pins


def is_pin(value: object) -> bool:
    return type(value) is int and 2 <= value <= 27


def _paths(state_dir: Path) -> list[Path]:
    """systemd's folder in memory serves the stop hook when the disk or `state_dir` does not."""
    folders = [os.environ.get("RUNTIME_DIRECTORY"), state_dir]
    return [Path(folder, NAME) for folder in folders if folder]
