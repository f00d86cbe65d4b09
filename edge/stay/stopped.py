"""Admission, discharge and notes while no service runs. The caller holds the state folder."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge.errors import UsageError
from edge.records import Event, Kind
from edge.stay import admission, files, state, stays
from edge.stay.admission import EMPTY_COT, Admission
from edge.stay.clock import ClockLog, while_waiting
from hal.clock import SystemClock

BY = "command"


def admit(state_dir: Path, new: Admission) -> str:
    if earlier := stays.current_stay(state_dir):
        with suppress(UsageError):  # a stay in another version's format is left as it is
            _append(earlier, None, for_good=True)
    folder = stays.next_stay(state_dir)
    admission.make_stay(folder, new)
    _append(folder, (Kind.CONTROL, {"action": "admit", "by": BY}))
    state.forget_learned(state_dir)
    return f"New stay {folder.name}, with nothing learned. The service will start in it."


def discharge(state_dir: Path) -> str:
    # A new box would begin a stay by itself, so even there the empty cot has to be written down.
    folder = _open_stay(state_dir) if stays.current_stay(state_dir) else stays.next_stay(state_dir)
    with suppress(UsageError):
        _append(folder, (Kind.CONTROL, {"action": "discharge", "by": BY}), for_good=True)
    admission.write_admission(folder, replace(admission.read_admission(folder), discharged=True))
    state.forget_learned(state_dir)
    return admission.discharged_text(folder)


def note(state_dir: Path, text: str) -> str:
    _append(_open_stay(state_dir), (Kind.NOTE, {"text": text, "by": BY}))
    return "Noted."


def _open_stay(state_dir: Path) -> Path:
    folder = stays.current_stay(state_dir)
    if folder is None or admission.read_admission(folder).discharged:
        raise UsageError(EMPTY_COT)
    return folder


def _append(
    folder: Path, entry: tuple[Kind, Mapping[str, Any]] | None, for_good: bool = False
) -> None:
    summary = files.read_summary(folder)
    journal = stays.resume_journal(folder, summary or {})
    if for_good:
        journal.end_under_way()
    if entry:
        now = SystemClock().read()
        events = [*ClockLog().events(0.0, now), Event(0.0, entry[0], "start", 0.0, entry[1])]
        journal.add_events(while_waiting(event, now) for event in events)
    batch = journal.take(None)
    if summary:
        batch.summary = {**summary, **journal.totals.to_json()}
        if for_good:
            batch.summary["running"] = False  # which a crash left true
    batch.write(folder)
