"""Passes a touch on to the service, which checks its values, acts on it and logs it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import NoneType
from typing import Any

from edge import control
from edge.errors import UsageError

MOST_WAITING = 3
# Each also names the `stay` that the screen showed, so that no touch lands on another infant's.
FIELDS: dict[str, dict[str, tuple[type, ...]]] = {
    "admit": {"infant": (str, NoneType), "oximeter": (bool,)},
    "confirm": {},
    "discharge": {},
    "care": {"on": (bool,)},
    "silence": {},
    "note": {"text": (str,)},
    "review": {"onset_s": (int, float), "offset_s": (int, float), "verdict": (str,)},
}


class Controls:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._threads = ThreadPoolExecutor(MOST_WAITING)
        self._free = asyncio.Semaphore(MOST_WAITING)

    async def act(self, action: str, given: Any) -> str:
        """What was done, in words. Raises UsageError with the reason if it was not."""
        wanted = {"stay": (str, NoneType), **FIELDS[action]}
        if not isinstance(given, dict) or given.keys() != wanted.keys():
            raise UsageError(f"{action} takes a JSON object with exactly: {', '.join(wanted)}")
        for name, types in wanted.items():
            if type(given[name]) not in types:
                raise UsageError(f"{name} is of the wrong type")
        # A touch is never queued: a late silence would be for an alarm that nobody has heard.
        if self._free.locked():
            raise UsageError("the box is still busy with earlier touches; try again")
        fields = {**given, "action": action, "by": "page"}
        async with self._free:
            return await asyncio.get_running_loop().run_in_executor(
                self._threads, control.request, self._state_dir, fields
            )
