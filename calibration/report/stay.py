"""A stay's files, read for the report. Whatever is torn or damaged is left out."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.errors import UsageError
from edge.pipeline import RISK_ROW_S
from edge.records import Kind
from edge.stay import files
from edge.stay.rows import read_rows
from edge.stay.summary import FORMATS, INSTANTS, Record
from models.arrays import Floats

# Any later time is a damaged digit.
LONGEST_STAY_S = 400 * 86400
Period = tuple[float, float]


@dataclass(frozen=True)
class Stretch:
    """The `start` and the `end` of one event, as one."""

    kind: str
    subject: str  # its condition or its target
    onset_s: float
    offset_s: float
    known_s: float  # when the box knew that it had begun
    over_s: float  # and that it had ended
    details: Mapping[str, Any]
    ended: bool

    @property
    def length_s(self) -> float:
        return self.offset_s - self.onset_s

    def number(self, name: str) -> float:
        return number(self.details.get(name))


@dataclass(frozen=True)
class Stay:
    folder: Path
    summary: Record  # empty if it is missing
    duration_s: float
    runs_s: list[Period]  # when the box was running
    stretches: list[Stretch]  # by onset
    instants: list[Record]
    beats: Floats  # t and interval
    breaths: Floats  # t and interval
    risks: Floats  # t, apnea, bradycardia and the probability of an event

    def of(self, *kinds: str) -> list[Stretch]:
        return [stretch for stretch in self.stretches if stretch.kind in kinds]

    def noted(self, kind: Kind) -> list[Record]:
        return [record for record in self.instants if record["kind"] == kind]

    @property
    def running_s(self) -> float:
        return sum(end_s - start_s for start_s, end_s in self.runs_s)


def read_stay(folder: Path) -> Stay:
    if not (folder / files.EVENTS).is_file():
        raise UsageError(
            f"{folder} holds no {files.EVENTS}; give the folder of one stay (STATE_DIR/stays/ID), "
            "or the --out of a replay or a demo"
        )
    summary = files.read_summary(folder) or {}
    if any(FORMATS.get(n) != v for n, v in mapping(summary.get("formats")).items()):
        raise UsageError(f"{folder} is in the format of another version of Cotside; use that one")
    records = [r for r in files.read_events(folder) if -1e3 < r["onset"] <= r["t"] < LONGEST_STAY_S]
    beats, breaths = _read_rows(folder / files.BEATS, 2), _read_rows(folder / files.BREATHS, 2)
    risks = read_rows(folder / files.RISK, ["apnea_risk", "bradycardia_risk", "event_probability"])
    # After a crash, and while the stay runs, any file can be ahead of the others.
    ends_s = [number(summary.get("duration_s")), *(record["t"] for record in records)]
    ends_s += [rows[-1, 0] for rows in (beats, breaths, risks) if len(rows)]
    duration_s = float(max([0.0, *(end_s for end_s in ends_s if end_s < LONGEST_STAY_S)]))
    stretches = _pair([r for r in records if r["kind"] not in INSTANTS], duration_s)
    instants = [record for record in records if record["kind"] in INSTANTS]
    runs_s = _runs_s(risks[:, 0], duration_s)
    return Stay(folder, summary, duration_s, runs_s, stretches, instants, beats, breaths, risks)


def number(value: object) -> float:
    """NaN for anything in a file that is not a finite number."""
    return float(value) if isinstance(value, int | float) and abs(value) < 1e15 else math.nan


def mapping(value: object) -> Mapping[str, Any]:
    return value if isinstance(value, dict) else {}


def between(rows: Floats, start_s: float, end_s: float) -> Floats:
    first, stop = rows[:, 0].searchsorted([start_s, end_s])
    return rows[first:stop]


def during(periods_s: Collection[Period], t_s: Floats) -> NDArray[np.bool_]:
    """Which of the rising times lie in a period, counting its start but not its end."""
    flags = np.zeros(len(t_s), bool)
    for first, stop in t_s.searchsorted(np.reshape(list(periods_s), (-1, 2))):
        flags[first:stop] = True
    return flags


def _read_rows(path: Path, columns: int) -> Floats:
    """The first columns of every whole row, by time."""
    text = b""
    with suppress(FileNotFoundError):
        text = path.read_bytes()
    digits = rb"\d{1,10}(?:\.\d{1,6})?"
    row = rb"^\0*(%s)" % digits + rb",(%s|)" % digits * (columns - 1) + rb"(?:,.*|\r)?\n"
    cells = (cell for match in re.finditer(row, text, re.MULTILINE) for cell in match.groups())
    rows = np.fromiter((float(cell or "nan") for cell in cells), float).reshape(-1, columns)
    rows = rows[rows[:, 0] < LONGEST_STAY_S]
    return np.asfortranarray(rows[rows[:, 0].argsort(kind="stable")])


def _runs_s(rows_s: Floats, duration_s: float) -> list[Period]:
    """A running box writes a risk row every few seconds, so missing rows are an outage."""
    if not len(rows_s):
        return [(0.0, duration_s)]
    runs = np.split(rows_s, np.flatnonzero(np.diff(rows_s) > RISK_ROW_S) + 1)
    return [(max(run[0] - RISK_ROW_S, 0.0), run[-1]) for run in runs[:-1]] + [
        (max(runs[-1][0] - RISK_ROW_S, 0.0), min(runs[-1][-1] + RISK_ROW_S, duration_s))
    ]


def _pair(records: list[Record], duration_s: float) -> list[Stretch]:
    under_way: dict[tuple[str, str], Record] = {}
    stretches = []
    for record in records:
        key = record["kind"], str(record.get("condition", record.get("target", "")))
        start = under_way.pop(key, None)
        if record["state"] == "end":
            stretches.append(_stretch(key, start or {**record, "t": record["onset"]}, record))
            continue
        if start:  # its end was lost, so nothing is known of it after its start
            stretches.append(_stretch(key, start, {"t": start["t"]}))
        under_way[key] = record
    stretches += [_stretch(key, start, {"t": duration_s}) for key, start in under_way.items()]
    return sorted(stretches, key=lambda stretch: stretch.onset_s)


def _stretch(key: tuple[str, str], start: Record, end: Record) -> Stretch:
    # An alarm's onset is that of its condition, but its duration counts from when it was raised.
    onset_s = start["t" if key[0] == Kind.ALARM else "onset"]
    offset_s = max(float(np.fmin(onset_s + number(end.get("duration_s")), end["t"])), onset_s)
    return Stretch(*key, onset_s, offset_s, start["t"], end["t"], start | end, "state" in end)
