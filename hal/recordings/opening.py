"""One infant's files, in any supported format, opened as one recording."""

import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from hal.blocks import Channel, Recording
from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.channels import LEAVE_OUT
from hal.recordings.choice import choose_tracks, some_names
from hal.recordings.containers.packed import Unpacker, without_gz
from hal.recordings.formats import READERS, Format, format_of, suffix_of
from hal.recordings.infants import find_infants, passed_over
from hal.recordings.joined import join_tracks
from hal.recordings.stay.layout import WAVES_FOLDER
from hal.recordings.stay.reader import StayRecording, is_stay
from hal.recordings.tables import Request
from hal.recordings.text.vscapture import is_vscapture, vscapture_tracks
from hal.recordings.wfdb.header import header_path


def open_recording(
    paths: Sequence[Path | str],
    channel_names: Mapping[Channel, str] | None = None,
    rate_hz: float | None = None,
    *,
    together: bool = False,
) -> Recording:
    """Open one infant's files, their folder or archive, or one recorded stay.

    `channel_names` overrides the usual names, and `rate_hz` is for a file without times. Files are
    aligned by the starts that they state, unless they are said to start `together`. Whatever is
    missing or ambiguous raises RecordingError here, before any block.
    """
    names = {Channel(channel): name for channel, name in (channel_names or {}).items()}
    unpacker = Unpacker()
    try:
        return _open(list(map(Path, paths)), Request(names, rate_hz), together, unpacker)
    except RecordingError as error:
        raise type(error)(unpacker.shown(str(error))) from None
    except MemoryError:
        raise RecordingError(
            f"there is too little memory here to read {some_names(list(map(str, paths)))}. "
            "Split it, or convert it to EDF or WFDB."
        ) from None


def _open(paths: list[Path], request: Request, together: bool, unpacker: Unpacker) -> Recording:
    found = (each for path in paths for each in _resolve(path, request, unpacker.notes))
    inputs = [each for p in dict.fromkeys(found) for each in _unpacked(p, request, unpacker)]
    if not inputs:
        raise RecordingError("no recording was given. Name a record, a file or a stay's folder.")
    if stays := [path for path in inputs if path.is_dir()]:
        if len(inputs) > 1:
            raise RecordingError(f"the stay {stays[0]} is a whole recording. Give it alone.")
        left_out = (c for c, name in request.names.items() if name.casefold() == LEAVE_OUT)
        stay = StayRecording(stays[0], frozenset(left_out))
        weakref.finalize(stay, lambda _: None, unpacker)  # its files may be temporary
        return stay
    formats = {path: format_of(path) for path in inputs}
    exports = [path for path in inputs if formats[path] is Format.TEXT and is_vscapture(path)]
    tracks = vscapture_tracks(exports, request)
    for path in inputs:
        if path not in exports:
            tracks += READERS[formats[path]].tracks(path, request)
    choice = choose_tracks(list(map(unpacker.shown_track, tracks)), request.names)
    return join_tracks(choice, together, list(map(unpacker.shown, unpacker.notes)), unpacker)


def _unpacked(path: Path, request: Request, unpacker: Unpacker, depth: int = 0) -> Iterator[Path]:
    kind = None if path.is_dir() else format_of(path)
    if kind not in (Format.GZIP, Format.ZIP):
        yield unpacker.wfdb_header(path) if kind is Format.WFDB else path
        return
    limits.check_count(path, depth + 1, limits.PACKED_LAYERS, "layers of packing")
    if kind is Format.GZIP:
        inner = [unpacker.gunzip(path)]
    else:
        folder = unpacker.unzip(path)
        inner = [each for paths in find_infants(folder, request.names).values() for each in paths]
        unpacker.notes += _passed_over_note(folder, inner)
    for each in inner:
        yield from _unpacked(each, request, unpacker, depth + 1)


def _resolve(path: Path, request: Request, notes: list[str]) -> list[Path]:
    """The headers, files or stay that a path stands for."""
    records = [path]
    if suffix_of(path) in (".dat", ".mat") and not path.is_dir():
        records.append(path.with_name(without_gz(path.name)).with_suffix(""))
    for record in records:
        for header in (header_path(record), Path(f"{header_path(record)}.gz")):
            if header.is_file():
                return [header]
    if path.is_dir():
        return _resolve_folder(path, request, notes)
    if not path.is_file():
        also = "" if path.suffix else f", and neither does {header_path(path).name}"
        raise RecordingError(f"{path} does not exist{also}. Check the path.")
    return [path]


def _resolve_folder(folder: Path, request: Request, notes: list[str]) -> list[Path]:
    if folder.name == WAVES_FOLDER and is_stay(folder.parent):
        return [folder.parent]
    if is_stay(folder) or (folder / "summary.json").is_file():
        return [folder]
    infants = find_infants(folder, request.names)
    if len(infants) > 1:
        raise RecordingError(
            f"{folder} holds {len(infants)} recordings ({some_names(list(infants), 3)}). "
            "Give the files of one."
        )
    inputs = next(iter(infants.values()))
    notes += _passed_over_note(folder, inputs)
    return inputs


def _passed_over_note(folder: Path, inputs: Sequence[Path]) -> list[str]:
    names = [path.name for path in passed_over(inputs)]
    said = f"these files in {folder} name no channel, or were taken for labels, and were not read"
    return [f"{said}: {some_names(names)}."] if names else []
