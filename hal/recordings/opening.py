"""One infant's files, in any supported format, opened as one recording."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hal.blocks import Channel, Recording
from hal.errors import RecordingError
from hal.recordings.channels import LEAVE_OUT
from hal.recordings.choice import choose_tracks
from hal.recordings.edf import edf_tracks
from hal.recordings.infants import EDF_SUFFIXES, find_infants
from hal.recordings.joined import join_tracks
from hal.recordings.stay.layout import WAVES_FOLDER
from hal.recordings.stay.reader import StayRecording, is_stay
from hal.recordings.tables import Request, table_tracks, text_table
from hal.recordings.text.vscapture import is_vscapture, vscapture_tracks
from hal.recordings.wfdb.header import header_path
from hal.recordings.wfdb.reader import wfdb_tracks


def open_recording(
    paths: Sequence[Path | str],
    channel_names: Mapping[Channel, str] | None = None,
    rate_hz: float | None = None,
    *,
    together: bool = False,
) -> Recording:
    """Open WFDB records, EDF and CSV files that start together, or one recorded stay.

    `channel_names` overrides the usual names, and `rate_hz` is for a CSV file without times.
    Whatever is missing, cut short or ambiguous raises RecordingError here, before any block.
    """
    names = {Channel(channel): name for channel, name in (channel_names or {}).items()}
    inputs = [found for path in paths for found in _resolve(Path(path), names)]
    inputs = list(dict.fromkeys(inputs))
    if not inputs:
        raise RecordingError("no recording was given. Name a record, a file or a stay's folder.")
    if stays := [path for path in inputs if path.is_dir()]:
        if len(inputs) > 1:
            raise RecordingError(f"the stay {stays[0]} is a whole recording. Give it alone.")
        left_out = frozenset(c for c, name in names.items() if name.casefold() == LEAVE_OUT)
        return StayRecording(stays[0], left_out)

    tracks, exports, tables = [], [], []
    for path in inputs:
        if path.suffix.lower() == ".hea":
            tracks += wfdb_tracks(path)
        elif path.suffix.lower() in EDF_SUFFIXES:
            tracks += edf_tracks(path)
        elif is_vscapture(path):
            exports.append(path)
        else:
            tables.append(path)
    request = Request(names, rate_hz)
    tracks += vscapture_tracks(exports, request)
    tracks += [t for path in tables for t in table_tracks(text_table(path, request), request)]
    return join_tracks(choose_tracks(tracks, names), together)


def _resolve(path: Path, names: Mapping[Channel, str]) -> list[Path]:
    """The headers, files or stay that a path stands for."""
    if header_path(path).is_file():
        return [header_path(path)]
    if path.is_dir():
        return _resolve_folder(path, names)
    if path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return [path.with_suffix(".hea")]
    if not path.is_file():
        also = "" if path.suffix else f", and neither does {header_path(path).name}"
        raise RecordingError(f"{path} does not exist{also}. Check the path.")
    return [path]


def _resolve_folder(folder: Path, names: Mapping[Channel, str]) -> list[Path]:
    if folder.name == WAVES_FOLDER and is_stay(folder.parent):
        return [folder.parent]
    if is_stay(folder) or (folder / "summary.json").is_file():
        return [folder]
    infants = find_infants(folder, names)
    if len(infants) > 1:
        raise RecordingError(
            f"{folder} holds {len(infants)} recordings ({', '.join(list(infants)[:3])}, ...). "
            "Give the files of one."
        )
    return next(iter(infants.values()))
