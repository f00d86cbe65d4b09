"""A stay's events and reviews, read for showing. Whatever is torn or damaged is left out."""

import math
import re
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

from edge.conditions import Condition
from edge.config.round import RoundSettings
from edge.errors import UsageError
from edge.events.assessed import MEASURED
from edge.records import Kind
from edge.round.episodes import Episode, find_episodes
from edge.round.stretches import Pairing, Record, Stretch, mapping, number
from edge.round.times import Times
from edge.stay import files
from edge.stay.admission import read_admission
from edge.stay.clock import WallClock
from edge.stay.reviews import read_reviews
from edge.stay.rows import row_pieces
from edge.stay.summary import FORMATS, INSTANTS

KINDS = frozenset(
    {*MEASURED, Kind.PERIODIC_BREATHING, Kind.CARE, Kind.NOTE, Kind.CLOCK, Kind.SETTINGS}
)
ROW_FILES = (files.VITALS, files.BEATS, files.BREATHS, files.RISK)
_LINE_HEAD = re.compile(rb'\{"t": (\d+\.?\d*), "kind": "(\w+)"')
_MARGIN_S = 3600  # so that an episode under way at `since_s` has all its parts


@dataclass(frozen=True)
class Stay:
    folder: Path
    summary: Record  # empty if it is missing
    infant: str | None  # the study code
    duration_s: float
    unit: RoundSettings
    times: Times
    episodes: Sequence[Episode]  # by onset, artifacts among them
    vitals_from_s: float  # above 0 if the stay began before vitals.csv was kept
    stretches: Mapping[str, Sequence[Stretch]]  # by kind, and then by onset
    instants: Mapping[str, Sequence[Record]]

    def of(self, kind: Kind) -> Sequence[Stretch]:
        return self.stretches.get(kind, ())

    def noted(self, kind: Kind) -> Sequence[Record]:
        return self.instants.get(kind, ())

    def episodes_between(self, start_s: float, end_s: float) -> Sequence[Episode]:
        """By their onsets. One that was under way at the first sample counts from there."""
        first, stop = (
            bisect_left(self.episodes, t_s if t_s > 0 else -math.inf, key=attrgetter("onset_s"))
            for t_s in (start_s, end_s)
        )
        return self.episodes[first:stop]

    @property
    def unconfirmed(self) -> list[Stretch]:
        """While the signals may have been another infant's."""
        return [s for s in self.of(Kind.TECHNICAL) if s.subject == Condition.INFANT_UNCONFIRMED]

    @property
    def name(self) -> str:
        return self.infant or str(self.summary.get("stay") or self.folder.resolve().name)


def read_stay(
    folder: Path,
    unit: RoundSettings | None = None,
    also: Collection[Kind] = (),
    since_s: float = 0.0,
) -> Stay:
    """With no `unit`, the definitions are those that the box last ran with.

    Only the kinds of event that the ward round needs are read, and `also`. `since_s` saves
    reading what was over before then; episodes are then numbered from there.
    """
    if not (folder / files.EVENTS).is_file():
        raise UsageError(
            f"{folder} holds no {files.EVENTS}; give the folder of one stay (STATE_DIR/stays/ID), "
            "or the --out of a replay or a demo"
        )
    summary = files.read_summary(folder) or {}
    if any(FORMATS.get(name, n) != n for name, n in mapping(summary.get("formats")).items()):
        raise UsageError(f"{folder} is in the format of another version of Cotside; use that one")
    pairing, instants, last_s = _read_events(folder, KINDS | set(also), since_s)
    # After a crash, and while the stay runs, any file can be ahead of the others.
    ends_s = [number(summary.get("duration_s")), *(files.last_time_s(folder, n) for n in ROW_FILES)]
    duration_s = float(max([last_s, *(end_s for end_s in ends_s if end_s < files.LONGEST_STAY_S)]))
    stretches = pairing.by_kind(duration_s)
    logged = mapping(instants.get(Kind.SETTINGS, [{}])[-1].get("settings"))
    unit = unit or RoundSettings.as_logged(mapping(logged.get("round")))
    measured = (stretch for kind in MEASURED for stretch in stretches.get(kind, ()))
    code, clocks = summary.get("infant"), instants.get(Kind.CLOCK, ())
    dated = not any(clock.get("dated") is False for clock in clocks)
    return Stay(
        folder,
        summary,
        read_admission(folder).infant or (code if isinstance(code, str) else None),
        duration_s,
        unit,
        Times(WallClock.from_events(clocks, summary), unit.day_starts_h, dated),
        find_episodes(measured, stretches.get(Kind.CARE, ()), read_reviews(folder), unit),
        _vitals_from_s(folder),
        stretches,
        instants,
    )


def _read_events(
    folder: Path, kinds: Collection[str], since_s: float
) -> tuple[Pairing, dict[str, list[Record]], float]:
    pairing, last_s = Pairing(), 0.0
    instants: dict[str, list[Record]] = {}

    def wanted(line: bytes) -> bool:
        """Quicker than parsing it."""
        if not (head := _LINE_HEAD.match(line)):
            return True
        kind = head[2].decode()
        if kind == Kind.TECHNICAL and Condition.INFANT_UNCONFIRMED.encode() in line:
            return True
        return kind in kinds and (kind in INSTANTS or float(head[1]) >= since_s - _MARGIN_S)

    for record in files.read_events(folder, wanted=wanted):
        needed = record["kind"] in kinds or record["kind"] == Kind.TECHNICAL
        if needed and -1e3 < record["onset"] <= record["t"] < files.LONGEST_STAY_S:
            last_s = max(last_s, record["t"])
            if record["kind"] in INSTANTS:
                instants.setdefault(record["kind"], []).append(record)
            else:
                pairing.add(record)
    return pairing, instants, last_s


def _vitals_from_s(folder: Path) -> float:
    vitals_s, *others_s = (
        next((float(rows[0, 0]) for rows in row_pieces(folder / name, ())), math.inf)
        for name in ROW_FILES
    )
    return vitals_s - 1 if min(others_s) < vitals_s - 2 else 0.0
