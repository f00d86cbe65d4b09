"""The box's wall clock, its zone, and whether anything has set it since the boot."""

import ctypes
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

TIME_ERROR = 5  # what adjtimex(2) returns while no time server steers the clock
TIMEX_BYTES = 512  # more than `struct timex` takes on any platform


@dataclass(frozen=True)
class ClockReading:
    boot_id: str
    uptime_s: float
    unix_s: float
    zone: str | None  # such as Europe/London
    utc_offset_s: int
    synchronised: bool


class SystemClock:
    """`refresh` looks at files. `read` does not, so the loop may call it."""

    def __init__(self, root: Path = Path("/")) -> None:
        self._root = root
        self._boot_id = ""
        with suppress(OSError):
            self._boot_id = (root / "proc/sys/kernel/random/boot_id").read_text().strip()
        self.refresh()

    def refresh(self) -> None:
        link = os.path.realpath(self._root / "etc/localtime")
        name = os.environ.get("TZ", link).removeprefix(":").rpartition("zoneinfo/")[2]
        self._zone = named_zone(name)
        # The service's sandbox bars adjtimex, even for reading, so timesyncd's flag comes first.
        flag = self._root / "run/systemd/timesync/synchronized"
        self._synchronised = os.path.exists(flag) or _kernel_is_synchronised()

    def read(self) -> ClockReading:
        unix_s, zone = time.time(), self._zone
        offset = datetime.fromtimestamp(unix_s, UTC).astimezone(zone).utcoffset()
        return ClockReading(
            self._boot_id,
            round(time.monotonic(), 1),
            round(unix_s, 1),
            str(zone) if zone else None,
            round(offset.total_seconds()) if offset else 0,
            self._synchronised,
        )


def named_zone(name: str | None) -> tzinfo | None:
    """None if this machine knows no such zone."""
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        return None


def _kernel_is_synchronised() -> bool:
    try:
        # Zeroed, the structure asks for no change.
        return (
            0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(TIMEX_BYTES)) < TIME_ERROR
        )
    except (OSError, AttributeError):
        return False
