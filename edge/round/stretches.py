"""The `start` and the `end` of an event, as one."""

import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.records import Kind
from models.arrays import Floats

Period = tuple[float, float]
Flags = NDArray[np.bool_]
Record = Mapping[str, Any]
_GRADES = ("mild", "moderate", "severe", "low", "medium", "high")


class Stretch(NamedTuple):
    """Only what is shown is kept, since a long stay has hundreds of thousands."""

    kind: str
    subject: str  # its condition or its target
    onset_s: float
    offset_s: float
    known_s: float  # when the box knew that it had begun
    over_s: float  # and that it had ended
    ended: bool = True
    interrupted: bool = False
    grade: str = ""  # its severity, or an alarm's priority
    nadir_bpm: float = math.nan
    nadir_spo2_pct: float = math.nan
    drives_outputs: bool = False

    @property
    def length_s(self) -> float:
        return self.offset_s - self.onset_s


class Pairing:
    """Takes events in the order of events.jsonl."""

    def __init__(self) -> None:
        self._under_way: dict[tuple[str, str], Record] = {}
        self._stretches: list[Stretch] = []

    def add(self, record: Record) -> None:
        key = record["kind"], str(record.get("condition", record.get("target", "")))
        start = self._under_way.pop(key, None)
        if record["state"] == "end":
            self._pair(key, start or {**record, "t": record["onset"]}, record)
            return
        if start:  # its end was lost, so nothing is known of it after its start
            self._pair(key, start, {"t": start["t"], "state": "end", "interrupted": True})
        self._under_way[key] = record

    def by_kind(self, end_s: float) -> dict[str, list[Stretch]]:
        """Each kind by onset. What is still under way lasts until `end_s`."""
        while self._under_way:
            self._pair(*self._under_way.popitem(), {"t": end_s})
        found: dict[str, list[Stretch]] = {}
        for stretch in sorted(self._stretches, key=lambda stretch: stretch.onset_s):
            found.setdefault(stretch.kind, []).append(stretch)
        return found

    def _pair(self, key: tuple[str, str], start: Record, end: Record) -> None:
        # An alarm's onset is that of its condition, but its duration counts from its raising.
        onset_s = start["t" if key[0] == Kind.ALARM else "onset"]
        offset_s = min(end["t"], onset_s + number(end.get("duration_s")))  # NaN loses
        grade: Any = end.get("severity", start.get("priority"))
        stretch = Stretch(
            sys.intern(key[0]),
            sys.intern(key[1]),
            onset_s,
            max(offset_s, onset_s),
            start["t"],
            end["t"],
            ended="state" in end,
            interrupted=end.get("interrupted") is True,
            grade=sys.intern(grade) if grade in _GRADES else "",
            nadir_bpm=number(end.get("nadir_heart_rate_bpm")),
            nadir_spo2_pct=number(end.get("nadir_spo2_pct")),
            drives_outputs=start.get("drives_outputs") is True,
        )
        self._stretches.append(stretch)


def number(value: object) -> float:
    """NaN for anything in a file that is not a finite number."""
    return float(value) if isinstance(value, (int, float)) and abs(value) < 1e15 else math.nan


def mapping(value: object) -> Record:
    return value if isinstance(value, dict) else {}


def periods_s(stretches: Iterable[Stretch]) -> Floats:
    return np.fromiter(((each.onset_s, each.offset_s) for each in stretches), (float, 2))


def during(periods_s: Floats, t_s: Floats) -> Flags:
    """Which of the rising times lie in a period, counting its start but not its end."""
    firsts, stops = t_s.searchsorted(periods_s).T
    flags = np.zeros(len(t_s), bool)
    for first, stop in zip(firsts[firsts < stops], stops[firsts < stops], strict=True):
        flags[first:stop] = True
    return flags


def seconds_within(periods_s: Floats, start_s: float, end_s: float) -> float:
    return float(np.diff(periods_s.clip(start_s, end_s)).sum())
