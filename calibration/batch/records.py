"""What a cohort's folder holds: stays, which are read as they are, and recordings to replay."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from calibration.stay_folders import find_stays
from edge.errors import UsageError
from edge.round.stretches import mapping, number
from edge.stay import files
from edge.stay.admission import read_admission
from edge.stay.clock import read_wall_clock
from hal.blocks import Channel
from hal.errors import RecordingError
from hal.recordings import find_infants

_STAY_DATE = re.compile(r"-\d{8}T\d{6}Z")


@dataclass(frozen=True)
class Record:
    name: str
    infant: str  # the study code or, with none, the name
    paths: tuple[Path, ...]
    is_stay: bool
    admitted: datetime | None = None  # if the infant has other stays: when the first began


@dataclass(frozen=True)
class Skipped:
    name: str
    why: str


def find_records(
    folder: Path, out: Path, channel_names: Mapping[Channel, str], dated: bool
) -> tuple[list[Record], list[Skipped]]:
    if not folder.is_dir():
        raise UsageError(f"{folder} is not a folder; give the one that holds stays or recordings")
    stays, unreadable = find_stays(folder)
    skipped = [Skipped(_name(path, folder), why) for path, why in unreadable.items()]
    found: dict[str, tuple[tuple[Path, ...], bool]]
    found = {_name(stay, folder): ((stay,), True) for stay in stays}
    with suppress(RecordingError):  # it holds no recording
        skip = stays if out.resolve() == folder.resolve() else [*stays, out]
        for name, inputs in find_infants(folder, channel_names, skip).items():
            found[name + " (recording)" * (name in found)] = tuple(inputs), False
    if not found:
        raise UsageError(
            f"{folder} holds no stay and no recording; check the folder, or name a table's "
            "columns, as in --channel ecg=NAME"
        )
    records, times_used = [], Counter[str]()
    for name, (paths, is_stay) in found.items():
        name = name if dated else without_dates(name)
        times_used[name] += 1
        name += f" ({times_used[name]})" * (times_used[name] > 1)
        code = read_admission(paths[0]).infant if is_stay else None
        records.append(Record(name, code or name, paths, is_stay))
    return _with_admissions(_without_copies(records, skipped)), skipped


def without_dates(text: str) -> str:
    """A stay's folder is named for its date."""
    return _STAY_DATE.sub("", text)


def _name(stay: Path, top: Path) -> str:
    return top.resolve().name if stay == top else stay.relative_to(top).as_posix()


def _without_copies(records: Sequence[Record], skipped: list[Skipped]) -> list[Record]:
    """Of a box's stay that was collected twice, the longer copy is kept."""
    copies = defaultdict(list)
    for record in records:
        summary = (files.read_summary(record.paths[0]) if record.is_stay else None) or {}
        stay, cot = summary.get("stay"), summary.get("cot")
        # A boot's ID tells two boxes apart, even if neither has a cot's name.
        box = cot or mapping(summary.get("clock")).get("boot_id")
        key = repr((stay, box, summary.get("infant"))) if stay and box else record.name
        copies[key].append((number(summary.get("duration_s")), record))
    kept = []
    for alike in copies.values():
        _, longest = max(alike, key=lambda each: each[0])
        kept.append(longest)
        others = (record for _, record in alike if record is not longest)
        skipped += [Skipped(other.name, f"it is a copy of {longest.name}") for other in others]
    return kept


def _with_admissions(records: Sequence[Record]) -> list[Record]:
    """An infant who changed cots has several stays, whose days count from the first."""
    counts, starts = Counter(record.infant for record in records), defaultdict(list)
    for record in records:
        with suppress(OSError):  # reading the stay will report it
            if counts[record.infant] > 1 and (clock := read_wall_clock(record.paths[0])):
                starts[record.infant].append(clock.time_of_day(0))
    return [replace(r, admitted=min(starts[r.infant], default=None)) for r in records]
