"""A folder of recordings, sorted into infants."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hal.blocks import Channel, Samples
from hal.errors import RecordingError
from hal.recordings.containers.packed import Unpacker, open_zip, without_gz
from hal.recordings.formats import (
    CONTAINER_SUFFIXES,
    EDF_SUFFIXES,
    READERS,
    TEXT_SUFFIXES,
    Format,
    format_of,
    suffix_of,
    text_holds_signals,
)
from hal.recordings.stay.reader import is_stay
from hal.recordings.tables import Request
from hal.recordings.wfdb.annotations import read_bracket_times
from hal.recordings.wfdb.header import header_path, read_header

_TABLE_SUFFIXES = (*TEXT_SUFFIXES, *CONTAINER_SUFFIXES)
_STAY_TABLES = ("vitals.csv", "beats.csv", "breaths.csv", "risk.csv", "days.csv")
_SUFFIXES = (".hea", *EDF_SUFFIXES, *_TABLE_SUFFIXES)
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
    without_waves: list[Path] = []
    for key, path in _walk(folder, Request(channel_names or {}), skip, without_waves):
        groups.setdefault(key, []).append(path)
    if not groups and without_waves:
        raise RecordingError(
            f"{without_waves[0]} is a stay without waves, and nothing else in {folder} has any. "
            "To record them, set enabled = true under [recording] in the box's configuration."
        )
    if not groups:
        raise RecordingError(
            f"{folder} holds no WFDB record, EDF file, table of signals or recorded stay. "
            "Check the folder, or name a table's columns, as in --channel ecg=NAME"
        )
    short = [key.resolve().name if key == folder else key.name for key in groups]
    # Only namesakes in different folders need their folders in their names.
    names = [
        name if short.count(name) == 1 else "-".join(key.relative_to(folder).parts)
        for name, key in zip(short, groups, strict=True)
    ]
    return dict(sorted(zip(names, groups.values(), strict=True), key=lambda i: _natural(i[0])))


def passed_over(inputs: Sequence[Path]) -> list[Path]:
    """The tables beside these inputs that are not among them."""
    folders = dict.fromkeys(path.parent for path in inputs if path.is_file())
    beside = (path for folder in folders for path in sorted(folder.iterdir()))
    tables = (p for p in beside if suffix_of(p) in _TABLE_SUFFIXES and not _is_hidden(p.name))
    return [p for p in tables if p not in inputs and not header_path(p.with_suffix("")).is_file()]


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
    top: Path, request: Request, skip: Collection[Path], without_waves: list[Path]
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
            if "summary.json" in files or "events.jsonl" in files:
                without_waves.append(folder)
                # These are the box's own results, and no recording.
                files = [name for name in files if name not in _STAY_TABLES]
            paths = [folder / name for name in sorted(files) if not _is_hidden(name)]
            yield from _folder_inputs(paths, request)
        seen.add(folder.resolve())


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$"))


def _stem(path: Path) -> str:
    return Path(without_gz(path.name)).stem


def _folder_inputs(paths: list[Path], request: Request) -> Iterator[tuple[Path, Path]]:
    names = {path.name for path in paths}
    paths = [p for p in paths if p.name == without_gz(p.name) or without_gz(p.name) not in names]
    headers, parts = [path for path in paths if suffix_of(path) == ".hea"], set()
    for path in headers:
        with suppress(RecordingError):  # a damaged one is kept for opening to report
            header = read_header(path)
            parts |= {f"{name}.hea" for name, _ in header.segments}
            parts |= {spec.file_name for spec in header.signals}
    paths = [path for path in paths if without_gz(path.name) not in parts]
    records = [path for path in paths if suffix_of(path) == ".hea"]
    stems = set(map(_stem, records))
    binary = [(_key(path, _without_numerics_mark(_stem(path), stems)), path) for path in records]
    binary += [(_key(p, _stem(p)), p) for p in paths if suffix_of(p) in EDF_SUFFIXES]
    yield from binary
    taken = set()
    tables = [path for path in paths if suffix_of(path) in _TABLE_SUFFIXES]
    for path in sorted(tables, key=lambda path: suffix_of(path) not in TEXT_SUFFIXES):
        stem = _stem(path)
        # A table named after a record is that record's labels, unless it names a part.
        labels = any(re.match(rf"{re.escape(k.name)}([ _.-]|$)", stem) for k, _ in binary)
        # night.xlsx beside night.csv is a copy, and so is night.zip beside the folder night.
        copy = suffix_of(path) in CONTAINER_SUFFIXES and (
            stem in taken or (path.parent / stem).is_dir()
        )
        if (not labels or _PART.search(stem)) and not copy and _holds_signals(path, request):
            taken.add(stem)
            yield _key(path, _EXPORT.sub("", stem)), path


def _without_numerics_mark(stem: str, stems: set[str]) -> str:
    """PhysioNet names the numerics of record 100 `100n`."""
    return stem[:-1] if stem.endswith("n") and stem[:-1] in stems else stem


def _key(path: Path, stem: str) -> Path:
    """Files named only for what they hold, such as ecg.csv, take their folder's name."""
    return path.parent / _PART.sub("", f"_{stem}")[1:]


def _holds_signals(path: Path, request: Request) -> bool:
    """Tables of labels and notes lie beside recordings, and name no channel in their header."""
    if _EXPORT.search(path.name):
        wave = re.search(r"(NOM_.*?)_?WaveExport", path.name, re.I)
        return not wave or bool(request.channel(wave[1]))
    unpacker = Unpacker()
    try:
        kind = format_of(path)
        if kind is Format.GZIP and suffix_of(path) in TEXT_SUFFIXES:
            return text_holds_signals(path, request)
        if kind is Format.GZIP:
            kind = format_of(path := unpacker.gunzip(path))
        if kind is Format.ZIP:
            with open_zip(path) as archive:
                return any(suffix_of(Path(name)) in _SUFFIXES for name in archive.namelist())
        return kind not in READERS or READERS[kind].holds_signals(path, request)
    except RecordingError:
        # A damaged table may be an infant, so it is kept for opening to report.
        return ".txt" not in path.name.lower()
