"""Finds the stays that were collected into a folder."""

import os
from pathlib import Path

from edge.stay import files


def find_stays(top: Path) -> tuple[list[Path], dict[Path, str]]:
    """The stays at any depth, and why each folder that might hold more cannot be read."""
    stays, seen = [], set()
    unreadable: dict[Path, str] = {}

    def note(error: OSError) -> None:
        unreadable[Path(error.filename)] = f"it cannot be read: {error.strerror}"

    for root, inside, names in os.walk(top, onerror=note, followlinks=True):
        folder = Path(root)
        inside[:] = sorted(name for name in inside if not name.startswith((".", "__")))
        if folder.resolve() in seen:
            inside.clear()
        elif _is_stay(folder, names):
            inside.clear()
            stays.append(folder)
        seen.add(folder.resolve())
    return stays, unreadable


def _is_stay(folder: Path, names: list[str]) -> bool:
    """One that has lost its events is found too, so that the loss gets reported."""
    if files.EVENTS in names or {files.SUMMARY, files.BEATS} <= set(names):
        return True
    return files.SUMMARY in names and "formats" in (files.read_summary(folder) or {})
