"""Bounds the rows of all stays together, by giving up the oldest stays' beats and breaths.

Those are three quarters of the rows. Events, vitals, risks and summaries are never removed, and
nor is anything of the latest stay, or of one whose daily figures would need them.
"""

import json
import logging
import math
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge.stay import files
from edge.stay.stays import all_stays
from hal.disk import replace_file

REMOVABLE = (files.BEATS, files.BREATHS)
REMOVED = "rows-removed.json"
REMOVED_VERSION = 1
CHECK_EVERY_S = 600.0
WARN_SHARE = 0.8
FIRST_VITALS_S = 10.0

log = logging.getLogger(__name__)


class RowQuota:
    def __init__(self, state_dir: Path, quota_mb: float) -> None:
        self.usage: dict[str, float] | None = None  # replaced whole, for another thread to read
        self._state_dir, self._quota_mb = state_dir, quota_mb
        self._due_s = -math.inf

    def check(self) -> None:
        """It waits for the disk, so the loop must not call it."""
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + CHECK_EVERY_S
        stays = all_stays(self._state_dir)
        rows_mb = sum(_size_mb(stay / name) for stay in stays for name in files.HEADERS)
        with suppress(OSError):  # the stay's writer reports a failing disk
            for stay in stays[:-1]:
                if rows_mb > self._quota_mb and _has_vitals_throughout(stay):
                    rows_mb -= _remove_rows(stay)
        with suppress(OSError):
            self.usage = {
                "rows_mb": round(rows_mb, 1),
                "rows_quota_mb": self._quota_mb,
                "free_mb": shutil.disk_usage(self._state_dir).free // 10**6,
            }


def usage_lines(usage: Mapping[str, Any] | None) -> Iterator[str]:
    if usage:
        rows_mb, quota_mb = usage["rows_mb"], usage["rows_quota_mb"]
        yield f"Records: {rows_mb:.0f} of {quota_mb:g} MB of rows, {usage['free_mb']} MB free"
        if rows_mb > WARN_SHARE * quota_mb:
            yield "Move old stays off the box: over the quota they lose their beats and breaths."


def _has_vitals_throughout(stay: Path) -> bool:
    """Version 0.1 wrote no vitals.csv."""
    with suppress(OSError, ValueError), (stay / files.VITALS).open("rb") as file:
        file.readline()
        return float(file.readline().partition(b",")[0]) < FIRST_VITALS_S
    return False


def _remove_rows(stay: Path) -> float:
    """The megabytes freed."""
    sizes_mb = {name: _size_mb(stay / name) for name in REMOVABLE if (stay / name).exists()}
    if sizes_mb:
        note = {"version": REMOVED_VERSION, "files": REMOVABLE, "reason": "rows_quota_mb"}
        replace_file(stay / REMOVED, json.dumps(note).encode())
        for name in sizes_mb:
            (stay / name).unlink()
        log.warning("the rows were over their quota, so %s lost its beats and breaths", stay.name)
    return sum(sizes_mb.values())


def _size_mb(path: Path) -> float:
    with suppress(OSError):
        return path.stat().st_size / 1e6
    return 0.0
