"""The files of one stay, appended to so that a crash or a full disk leaves only whole lines."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge.errors import UsageError
from hal.disk import make_folder, replace_file, sync_folder
from hal.recordings.stay.layout import WAVES_FOLDER

EVENTS = "events.jsonl"
BEATS = "beats.csv"
BREATHS = "breaths.csv"
RISK = "risk.csv"
VITALS = "vitals.csv"
REVIEWS = "reviews.jsonl"
STRIPS = "strips"
DAYS = "days.csv"
SUMMARY = "summary.json"
REPORT = "report.html"
ROUND = "round.html"
INPUTS = "inputs.json"
HEADERS = {
    EVENTS: b"",
    BEATS: b"t,interval_s,amplitude,qrs_s\n",
    BREATHS: b"t,interval_s,inspiration_s,expiration_s\n",
    RISK: b"t,apnea_risk,bradycardia_risk,event_probability\n",
    VITALS: b"t,heart_rate_bpm,spo2_pct,breaths_per_min\n",
}
# A power cut can leave a run of zero bytes, as long as the last write, in place of its lines.
TAIL_BYTES = 1 << 20
LATEST_S = 1e10  # a time beyond this is damage
LONGEST_STAY_S = 400 * 86400  # and so, for whatever shows a stay, is one beyond this


def append(folder: Path, name: str, lines: bytes, sync: bool) -> None:
    """Add all of `lines` or none. A torn last line is dropped first."""
    make_folder(folder)
    header = HEADERS.get(name, b"")
    if header and lines:
        _add_new_columns(folder / name, header)
    descriptor = os.open(folder / name, os.O_RDWR | os.O_CREAT, 0o644)
    try:
        size = whole_length(descriptor)
        data = lines if size else header + lines
        try:
            if size < os.fstat(descriptor).st_size:
                os.ftruncate(descriptor, size)
            written = 0
            while written < len(data):
                written += os.pwrite(descriptor, data[written:], size + written)
            if sync and data:
                os.fsync(descriptor)
            if sync and not size:
                sync_folder(folder)
        except OSError:
            with suppress(OSError):
                os.ftruncate(descriptor, size)
            raise
    finally:
        os.close(descriptor)


def _add_new_columns(path: Path, header: bytes) -> None:
    """A file that an earlier version began gets today's header, and empty cells under it."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        earlier = file.readline(len(header))
        if earlier.endswith(b"\n") and header.startswith(earlier[:-1] + b","):
            empty = b"," * (header.count(b",") - earlier.count(b","))
            replace_file(path, header + file.read().replace(b"\n", empty + b"\n"))


def whole_length(descriptor: int) -> int:
    """The length of a file up to the end of its last whole line."""
    end = os.fstat(descriptor).st_size
    if end and os.pread(descriptor, 1, end - 1) == b"\n":
        return end
    while end:
        start = max(end - TAIL_BYTES, 0)
        found = os.pread(descriptor, end - start, start).rfind(b"\n")
        if found >= 0:
            return start + found + 1
        end = start
    return 0


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    replace_file(folder / SUMMARY, json.dumps(summary, indent=1).encode() + b"\n")


def read_summary(folder: Path) -> dict[str, Any] | None:
    """None if it is missing or damaged."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) else None


def read_events(
    folder: Path, start_byte: int = 0, wanted: Callable[[bytes], bool] | None = None
) -> Iterator[dict[str, Any]]:
    """Every whole event, or those whose lines are `wanted`. A damaged line is passed over."""
    with suppress(FileNotFoundError), (folder / EVENTS).open("rb") as file:
        file.seek(start_byte)
        for line in filter(wanted, file):
            try:
                record = json.loads(line.lstrip(b"\0").decode())
                whole = line.endswith(b"\n") and is_event(record)
            except (ValueError, KeyError, TypeError):
                continue
            if whole:
                yield record


def last_time_s(folder: Path, name: str) -> float:
    """Of the last whole row of a CSV file, or 0 if that is missing or damaged."""
    with suppress(OSError, ValueError, IndexError), (folder / name).open("rb") as file:
        end = whole_length(file.fileno())
        file.seek(max(end - 200, 0))
        t_s = float(file.read(min(end, 200)).splitlines()[-1].split(b",")[0])
        if 0 <= t_s < LATEST_S:
            return t_s
    return 0.0


def check_replaceable(out: Path) -> None:
    """The files of a replay or a demo can be made again. Those of a real stay cannot."""
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file; give --out a folder")
    names = (STRIPS, REVIEWS, INPUTS, *HEADERS, SUMMARY, WAVES_FOLDER)
    taken = [name for name in names if (out / name).exists()]
    source = (read_summary(out) or {}).get("source")
    if taken and source != "demo" and (source != "replay" or WAVES_FOLDER in taken):
        raise UsageError(
            f"{out} holds {taken[-1]}, which no replay or demo wrote and could be lost; "
            "choose another --out"
        )


def move_into(draft: Path, out: Path) -> None:
    """Replace what `check_replaceable` allowed."""
    shutil.rmtree(out / WAVES_FOLDER, ignore_errors=True)
    if (out / SUMMARY).exists():  # these describe the run that is replaced
        shutil.rmtree(out / STRIPS, ignore_errors=True)
        for name in (REPORT, ROUND, DAYS, REVIEWS):
            (out / name).unlink(missing_ok=True)
    (out / INPUTS).unlink(missing_ok=True)
    for name in (*HEADERS, SUMMARY, INPUTS, WAVES_FOLDER, STRIPS, REVIEWS):
        if (draft / name).exists():
            (draft / name).replace(out / name)


def is_event(record: Any) -> bool:
    timed = 0 <= record["t"] < LATEST_S and record["onset"] < LATEST_S
    return timed and isinstance(record["kind"], str) and record["state"] in ("start", "end")


def logged_s(
    folder: Path, duration_s: float, kind: str, condition: str | None = None
) -> list[tuple[float, float]]:
    """When such a thing was under way, in order; never, if `folder` is no stay."""
    ends_s = {}
    for record in read_events(folder) if folder.is_dir() else ():
        if (record["kind"], record.get("condition")) == (kind, condition):
            ends_s[record["onset"]] = record["t"] if record["state"] == "end" else duration_s
    return sorted(ends_s.items())
