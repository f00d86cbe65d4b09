"""Whose stay it is, and whether it is over: admission.json in the stay's folder."""

import json
import shutil
import unicodedata
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from edge.errors import UsageError
from hal.disk import make_folder, replace_file, sync_folder

ADMISSION = "admission.json"
ADMISSION_VERSION = 1
LONGEST_CODE = 40
LONGEST_NOTE = 500
EMPTY_COT = "the cot is empty; admit an infant first"


@dataclass(frozen=True)
class Admission:
    infant: str | None = None  # a study code, never a name
    oximeter: bool = True  # False if this infant is known to have none
    discharged: bool = False


def read_admission(folder: Path) -> Admission:
    """With none, or a damaged one, the stay goes on: damage must not switch the alarms off."""
    with suppress(OSError, ValueError, AttributeError):
        stored = json.loads((folder / ADMISSION).read_bytes())
        infant = stored.get("infant")
        return Admission(
            infant if isinstance(infant, str) else None,
            stored.get("oximeter") is not False,
            stored.get("discharged") is True,
        )
    return Admission()


def write_admission(folder: Path, admission: Admission) -> None:
    make_folder(folder)
    stored = {"version": ADMISSION_VERSION, **asdict(admission)}
    replace_file(folder / ADMISSION, json.dumps(stored).encode() + b"\n")


def make_stay(folder: Path, admission: Admission) -> None:
    """The folder appears with its study code or not at all."""
    draft = folder.with_name(".admitting")
    try:
        write_admission(draft, admission)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    sync_folder(folder.parent)


def discharged_text(folder: Path) -> str:
    return f"Stay {folder.name} has ended. The cot is empty and quiet until the next admission."


def checked_code(text: str) -> str:
    return _checked_line(text, "study code", LONGEST_CODE)


def checked_note(text: str) -> str:
    return _checked_line(text, "note", LONGEST_NOTE)


def _checked_line(text: str, what: str, longest: int) -> str:
    line = unicodedata.normalize("NFC", " ".join(text.split()))
    if not line:
        raise UsageError(f"the {what} is empty; type it again")
    if len(line) > longest:
        raise UsageError(f"the {what} has {len(line)} characters; shorten it to {longest}")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in line):
        raise UsageError(f"the {what} holds a character that cannot be shown; type it again")
    return line
