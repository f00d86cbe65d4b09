"""Times of day: the `clock` events that tie a stay's `t` to the wall clock, and their reader."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge.records import Event, Kind
from edge.stay import files
from hal.clock import ClockReading, named_zone

STEP_S = 1.0  # a wall clock that moves this far against the uptime has been set
# The monitor's crystal counts `t`, and drifts from the wall clock by seconds a day.
READ_EVERY_S = 3600.0
LATEST_UNIX_S = 1e11


class ClockLog:
    """Says when a run needs another `clock` event."""

    def __init__(self) -> None:
        self._last: tuple[float, ClockReading] | None = None

    def events(self, t_s: float, now: ClockReading, real_time: bool = False) -> list[Event]:
        if self._last:
            then_s, then = self._last
            set_by_s = (now.unix_s - now.uptime_s) - (then.unix_s - then.uptime_s)
            alike = replace(then, unix_s=now.unix_s, uptime_s=now.uptime_s) == now
            due = real_time and t_s - then_s >= READ_EVERY_S
            if alike and abs(set_by_s) < STEP_S and not due:
                return []
        self._last = t_s, now
        return [Event(t_s, Kind.CLOCK, "start", t_s, asdict(now))]


def while_waiting(event: Event, now: ClockReading) -> Event:
    """`t` stands still until a run's first sample, so an event before it carries its own time."""
    stamp = {} if event.kind is Kind.MODEL else {"waiting": True, "unix_s": now.unix_s}
    return replace(event, t_s=0.0, onset_s=0.0, details={**stamp, **event.details})


def released_clock_events(summary: Mapping[str, Any]) -> list[Event]:
    """Release 0.1 kept one reading, in its summary, which the next summary would replace."""
    reading = summary.get("clock")
    if "software" in summary or not isinstance(reading, dict):
        return []
    kept = {key: reading.get(key) for key in ("boot_id", "uptime_s", "unix_s")}
    return [Event(0.0, Kind.CLOCK, "start", 0.0, kept)]


def recording_clock_event(start: datetime, t_s: float = 0.0) -> Event:
    """For a recording that says when it began. A time with no zone is kept as it reads."""
    offset = start.utcoffset() or timedelta()
    details = {
        "unix_s": start.replace(tzinfo=timezone(offset)).timestamp(),
        "zone": getattr(start.tzinfo, "key", None),
        "utc_offset_s": round(offset.total_seconds()),
        "synchronised": None,
    }
    return Event(t_s, Kind.CLOCK, "start", t_s, details)


@dataclass(frozen=True)
class _Anchor:
    t_s: float
    read_unix_s: float
    unix_s: float  # as later readings correct it
    zone: tzinfo
    boot_id: str | None
    uptime_s: float
    synchronised: bool
    waiting: bool  # read before its run's first sample, so it says nothing of `t`


class WallClock:
    """Turns a stay's `t` into a time of day, and back.

    A Pi boots with a saved time. Once its clock is set, the uptime dates all that came earlier
    in the same boot. `t` may skip less than an outage lasted, so never add `t` to a start time.
    """

    def __init__(self, anchors: list[_Anchor]) -> None:
        self._all = anchors
        self._anchors = anchors = [anchor for anchor in anchors if not anchor.waiting] or anchors
        self._t_s = np.array([anchor.t_s for anchor in anchors])
        self._unix_s = np.array([anchor.unix_s for anchor in anchors])

    @staticmethod
    def from_events(
        records: Iterable[Mapping[str, Any]], summary: Mapping[str, Any] | None = None
    ) -> "WallClock | None":
        """None if the stay has no clock. Release 0.1 kept one reading, in UTC, in its summary."""
        anchors = _anchors(record for record in records if record["kind"] == Kind.CLOCK)
        undated = all(anchor.waiting for anchor in anchors)
        if undated and summary and isinstance(summary.get("clock"), dict):
            anchors = _anchors([{**summary["clock"], "t": summary.get("duration_s")}]) + anchors
        return WallClock(_corrected(anchors)) if anchors else None

    def time_of_day(self, t_s: float) -> datetime:
        """In the zone that the box was then in."""
        anchor = self._anchors[int(self._index(t_s))]
        return datetime.fromtimestamp(anchor.unix_s + t_s - anchor.t_s, anchor.zone)

    def time_of_event(self, record: Mapping[str, Any]) -> datetime:
        """Of its onset, even if it came while the box waited for a first sample."""
        if not record.get("waiting") or "unix_s" not in record:
            return self.time_of_day(record["onset"])
        anchor = min(
            self._all,
            key=lambda a: (abs(a.t_s - record["t"]), abs(a.read_unix_s - record["unix_s"])),
        )
        unix_s = record["unix_s"] + anchor.unix_s - anchor.read_unix_s
        return datetime.fromtimestamp(unix_s, anchor.zone)

    def unix_s(self, t_s: ArrayLike) -> NDArray[np.float64]:
        index = self._index(t_s)
        return self._unix_s[index] + (np.asarray(t_s, float) - self._t_s[index])

    def t_s(self, when: datetime) -> float:
        """The first `t` at or after `when`, which is in the stay's last zone if it has none."""
        unix_s = when.replace(tzinfo=when.tzinfo or self.zone).timestamp()
        starts_s, ends_s = np.r_[-math.inf, self._t_s[1:]], np.r_[self._t_s[1:], math.inf]
        found_s = np.maximum(self._t_s + unix_s - self._unix_s, starts_s)
        return float(found_s[np.argmax(found_s < ends_s)])

    def synchronised(self, t_s: float) -> bool:
        """Whether a time server vouches for the time of day at `t_s`, if only afterwards."""
        return self._anchors[int(self._index(t_s))].synchronised

    @property
    def zone(self) -> tzinfo:
        return self._anchors[-1].zone

    def _index(self, t_s: ArrayLike) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted(self._t_s, t_s, "right") - 1, 0)


def read_wall_clock(folder: Path) -> WallClock | None:
    return WallClock.from_events(files.read_events(folder), files.read_summary(folder))


def _anchors(records: Iterable[Mapping[str, Any]]) -> list[_Anchor]:
    anchors = []
    for record in records:
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            unix_s, offset = float(record["unix_s"]), timedelta(0, record.get("utc_offset_s", 0))
            anchor = _Anchor(
                float(record["t"]),
                unix_s,
                unix_s,
                named_zone(record.get("zone")) or timezone(offset),
                record.get("boot_id") and str(record["boot_id"]),
                float(record.get("uptime_s", 0.0)),
                record.get("synchronised") is True,
                record.get("waiting") is True,
            )
            if abs(unix_s) < LATEST_UNIX_S and math.isfinite(anchor.t_s + anchor.uptime_s):
                anchors.append(anchor)
    return sorted(anchors, key=lambda anchor: anchor.t_s)


def _corrected(anchors: list[_Anchor]) -> list[_Anchor]:
    """Each by the next synchronised reading of its boot or, with none, by that boot's last."""
    best: dict[str | None, _Anchor] = {}
    corrected = []
    for anchor in reversed(anchors):
        if anchor.synchronised or not anchor.boot_id or anchor.boot_id not in best:
            best[anchor.boot_id] = anchor
        later = best[anchor.boot_id]
        unix_s = later.unix_s - (later.uptime_s - anchor.uptime_s)
        corrected.append(replace(anchor, unix_s=unix_s, synchronised=later.synchronised))
    return corrected[::-1]
