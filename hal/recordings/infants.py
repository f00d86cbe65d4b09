"""A folder of recordings, sorted into infants."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hal.blocks import Channel, Samples
from hal.errors import RecordingError
from hal.recordings.channels import same_name, usual_channel
from hal.recordings.stay.reader import is_stay
from hal.recordings.tables import Request, holds_signals, text_table
from hal.recordings.text.vscapture import is_vscapture
from hal.recordings.wfdb.annotations import read_bracket_times
from hal.recordings.wfdb.header import header_path, read_header

EDF_SUFFIXES = (".edf", ".bdf", ".rec")

_TEXT_FILE = re.compile(r"\.(csv|tsv|txt)(\.gz)?$", re.I)
# What follows an infant's name in the name of a file that holds a part of its channels.
_PART = re.compile(
    r"[ _.-](ecg|ekg|resp|respiration|ppg|pleth|spo2|hr|pulse|care|signals|waves|numerics)$", re.I
)
_EXPORT = re.compile(r"[ _.-]*(NOM_.*WaveExport|MPDataExport).*", re.I)


def find_infants(
    folder: Path, channel_names: Mapping[Channel, str] | None = None, skip: Collection[Path] = ()
) -> dict[str, list[Path]]:
    """The inputs of each infant in a folder and below it, by name, in natural order.

    The folders in `skip` are not searched.
    """
    if not folder.is_dir():
        raise RecordingError(f"{folder} is not a folder. Give the folder that holds the records.")
    groups: dict[Path, list[Path]] = {}
    for key, path in _walk(folder, channel_names or {}, skip):
        groups.setdefault(key, []).append(path)
    if not groups:
        raise RecordingError(
            f"{folder} holds no WFDB record, EDF file, CSV file of signals or recorded stay. "
            "Check the folder, or name a CSV file's columns, as in --channel ecg=NAME."
        )
    short = [key.resolve().name if key == folder else key.name for key in groups]
    # Only namesakes in different folders need their folders in their names.
    names = [
        name if short.count(name) == 1 else "-".join(key.relative_to(folder).parts)
        for name, key in zip(short, groups, strict=True)
    ]
    return dict(sorted(zip(names, groups.values(), strict=True), key=lambda i: _natural(i[0])))


def read_marked_onsets(paths: Sequence[Path | str]) -> Samples | None:
    """Seconds of the bradycardia onsets in a PICS `.atr` file beside these records, if any."""
    for path in paths:
        marks = header_path(Path(path)).with_suffix(".atr")
        if marks.is_file() and (onsets_s := read_bracket_times(marks)) is not None:
            return onsets_s
    return None


def _natural(name: str) -> list[str | int]:
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def _walk(
    top: Path, names: Mapping[Channel, str], skip: Collection[Path]
) -> Iterator[tuple[Path, Path]]:
    """Each input with its infant's key, which is a path that ends in the infant's name."""
    seen = {folder.resolve() for folder in skip}
    for root, folders, files in os.walk(top, followlinks=True):
        folder = Path(root)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        if folder.resolve() in seen:
            folders.clear()
        elif is_stay(folder):
            folders.clear()
            yield folder, folder
        else:
            paths = [folder / name for name in sorted(files) if not name.startswith((".", "~$"))]
            yield from _folder_inputs(paths, names)
        seen.add(folder.resolve())


def _folder_inputs(paths: list[Path], names: Mapping[Channel, str]) -> Iterator[tuple[Path, Path]]:
    headers, segments = [path for path in paths if path.suffix.lower() == ".hea"], set()
    for path in headers:
        with suppress(RecordingError):  # a damaged one is kept for opening to report
            segments |= {name for name, _ in read_header(path).segments}
    records = [path for path in headers if path.stem not in segments]
    stems = {path.stem for path in records}
    binary = [(_key(path, _without_numerics_mark(path.stem, stems)), path) for path in records]
    binary += [(_key(p, p.stem), p) for p in paths if p.suffix.lower() in EDF_SUFFIXES]
    yield from binary
    for path in paths:
        stem = _TEXT_FILE.sub("", path.name)
        if stem == path.name or not _holds_signals(path, names):
            continue
        key = _key(path, _EXPORT.sub("", stem))
        # A table named after a record is that record's labels, unless it names a part.
        labels = any(re.match(rf"{re.escape(k.name)}([ _.-]|$)", stem) for k, _ in binary)
        if not labels or _PART.search(stem):
            yield key, path


def _without_numerics_mark(stem: str, stems: set[str]) -> str:
    """PhysioNet names the numerics of record 100 `100n`."""
    return stem[:-1] if stem.endswith("n") and stem[:-1] in stems else stem


def _key(path: Path, stem: str) -> Path:
    """Files named only for what they hold, such as ecg.csv, take their folder's name."""
    return path.parent / _PART.sub("", f"_{stem}")[1:]


def _holds_signals(path: Path, names: Mapping[Channel, str]) -> bool:
    """Tables of labels and notes lie beside recordings, and name no channel in their header."""
    if _EXPORT.search(path.name):
        wave = re.search(r"(NOM_.*?)_?WaveExport", path.name, re.I)
        return not wave or bool(
            usual_channel(wave[1]) or any(same_name(wave[1], name) for name in names.values())
        )
    try:
        if is_vscapture(path):
            return True
        table = text_table(path, Request(names))
        notes = ".txt" in path.name.lower() and table.is_prose()
        return holds_signals(table, Request(names)) and not notes
    except RecordingError:
        # A damaged table may be an infant, so it is kept for opening to report.
        return ".txt" not in path.name.lower()
