"""Which stay is the current one, and how a restarted service takes it up again."""

import math
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge.errors import UsageError
from edge.stay import files
from edge.stay.journal import Journal
from edge.stay.summary import FORMATS, Totals
from hal.clock import ClockReading

# The number orders the stays. The date only labels them, since the clock may be wrong.
STAY_NAME = re.compile(r"(\d+)-\d{8}T\d{6}Z")
# A wall clock that claims a longer outage than this has more likely jumped.
LONGEST_OUTAGE_S = 7 * 86400
# Runs begin on this grid, which keeps risk rows and recorded samples on theirs.
GRID_S = 10


def current_stay(state_dir: Path) -> Path | None:
    return max(_numbered(state_dir), default=(0, None))[1]


def all_stays(state_dir: Path) -> list[Path]:
    """Oldest first."""
    return [folder for _, folder in sorted(_numbered(state_dir))]


def next_stay(state_dir: Path) -> Path:
    """The folder of a new stay, not yet made."""
    number = max(_numbered(state_dir), default=(0, None))[0] + 1
    return state_dir / "stays" / f"{number:04d}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"


def stays_after(state_dir: Path, name: str) -> list[Path]:
    """In the order of their admission."""
    number = int(name.partition("-")[0])
    return [folder for later, folder in sorted(_numbered(state_dir)) if later > number]


def had_oximeter(folder: Path, remembered: Mapping[str, Any]) -> bool:
    """Before the stay in `folder`. Where policy.json does not say, the last stay's summary does."""
    if isinstance(remembered.get("oximeter"), bool):
        return remembered["oximeter"]
    number = int(folder.name.partition("-")[0])
    earlier = (each for each in _numbered(folder.parent.parent) if each[0] < number)
    with suppress(ValueError, KeyError, TypeError):
        return (files.read_summary(max(earlier)[1]) or {})["usable_s"]["spo2"] > 0
    return False


def _numbered(state_dir: Path) -> list[tuple[int, Path]]:
    with suppress(OSError):
        found = ((STAY_NAME.fullmatch(path.name), path) for path in (state_dir / "stays").iterdir())
        return [(int(match[1]), path) for match, path in found if match]
    return []


def resume_journal(folder: Path, summary: Mapping[str, Any]) -> Journal:
    """A journal that goes on where the files end. Whatever was under way is ended there."""
    if _of_another_version(summary.get("formats")):
        raise UsageError(
            f"the stay in {folder} is in the format of another version of Cotside; "
            "run that version, or start a new stay with `cotside admit`"
        )
    try:
        totals = Totals.from_json(summary)
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError):
        totals = Totals()
    # The summary is written last, so after a crash the other files may be ahead of it.
    with suppress(OSError), (folder / files.EVENTS).open("rb") as file:
        for record in files.read_events(folder, totals.events_bytes):
            with suppress(TypeError):
                totals.add_event(record, 0)
        totals.events_bytes = files.whole_length(file.fileno())
    last_rows_s = (files.last_time_s(folder, name) for name in files.HEADERS if ".csv" in name)
    totals.duration_s = round(max(totals.duration_s, *last_rows_s), 3)
    journal = Journal(totals)
    journal.end_under_way()
    return journal


def _of_another_version(formats: object) -> bool:
    """Only another number says so. Anything else is damage, which must not stop the alarms."""
    return isinstance(formats, dict) and any(
        isinstance(formats.get(name), int) and formats[name] != version
        for name, version in FORMATS.items()
    )


def outage_s(then: Any, now: ClockReading) -> tuple[float, bool]:
    """The time since a stored reading of the clock, and whether it may have been longer.

    A Pi boots with the time at which it last ran, so across a boot only a set clock can tell.
    """
    with suppress(KeyError, TypeError):
        if then["boot_id"] == now.boot_id and 0 <= now.uptime_s - then["uptime_s"] < math.inf:
            return now.uptime_s - then["uptime_s"], False
        by_wall_s, booted_s = now.unix_s - then["unix_s"], min(now.uptime_s, LONGEST_OUTAGE_S)
        if booted_s <= by_wall_s <= LONGEST_OUTAGE_S:
            return by_wall_s, not (now.synchronised and then.get("synchronised"))
        return booted_s, True
    return 0.0, True


def restart_offset_s(ended_s: float, away_s: float) -> float:
    """Where a run begins in its stay: always after a gap, unless it is the first."""
    return GRID_S * math.ceil((ended_s + max(away_s, GRID_S)) / GRID_S) if ended_s else 0
