"""Which format a file is in, by its first bytes where they tell, and which reader takes it."""

import gzip
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from hal.errors import RecordingError
from hal.recordings.containers.hdf5 import hdf5_holds_signals, hdf5_tracks
from hal.recordings.containers.matlab import matlab_holds_signals, matlab_tracks
from hal.recordings.containers.packed import GZIP_ERRORS, open_zip, without_gz
from hal.recordings.containers.parquet import parquet_holds_signals, parquet_tracks
from hal.recordings.containers.vital import vital_tracks
from hal.recordings.containers.workbook import workbook_holds_signals, workbook_tracks
from hal.recordings.edf import edf_tracks
from hal.recordings.tables import Request, holds_signals, table_tracks, text_table
from hal.recordings.text.vscapture import is_vscapture
from hal.recordings.tracks import Track
from hal.recordings.wfdb.reader import wfdb_tracks

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
CONTAINER_SUFFIXES = (
    ".xlsx",
    ".xlsm",
    ".parquet",
    ".vital",
    ".mat",
    ".h5",
    ".hdf5",
    ".hdf",
    ".zip",
)

_EDF_HEADER = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\D){2}..(\d\d\D){2}\d\d", re.S)
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


class Format(Enum):
    WFDB = auto()
    EDF = auto()
    TEXT = auto()
    WORKBOOK = auto()
    PARQUET = auto()
    VITAL = auto()
    MATLAB = auto()
    HDF5 = auto()
    ZIP = auto()
    GZIP = auto()


@dataclass(frozen=True)
class Reader:
    tracks: Callable[[Path, Request], list[Track]]
    # Tables of labels and results lie beside recordings, in the same formats.
    holds_signals: Callable[[Path, Request], bool] = lambda path, request: True


def text_holds_signals(path: Path, request: Request) -> bool:
    if is_vscapture(path):
        return True
    table = text_table(path, request)
    return holds_signals(table, request) and not (".txt" in path.name.lower() and table.is_prose())


READERS = {
    Format.WFDB: Reader(lambda path, _: wfdb_tracks(path)),
    Format.EDF: Reader(lambda path, _: edf_tracks(path)),
    Format.TEXT: Reader(lambda p, r: table_tracks(text_table(p, r), r), text_holds_signals),
    Format.WORKBOOK: Reader(workbook_tracks, workbook_holds_signals),
    Format.PARQUET: Reader(parquet_tracks, parquet_holds_signals),
    Format.VITAL: Reader(vital_tracks),
    Format.MATLAB: Reader(matlab_tracks, matlab_holds_signals),
    Format.HDF5: Reader(hdf5_tracks, hdf5_holds_signals),
}


def suffix_of(path: Path) -> str:
    """That of night.edf.gz is .edf."""
    return Path(without_gz(path.name)).suffix.lower()


def format_of(path: Path) -> Format:
    if suffix_of(path) == ".hea":
        return Format.WFDB
    try:
        with path.open("rb") as file:
            head = file.read(520)
    except OSError as error:
        raise RecordingError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if head.startswith(b"\x1f\x8b"):
        with suppress(*GZIP_ERRORS), gzip.open(path) as packed:
            if packed.read(6) in (b"VITA%c\0" % version for version in range(10)):
                return Format.VITAL
        return Format.GZIP
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped_format(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise RecordingError(
            f"{path} is an old Excel workbook, or has a password. Save it as a plain .xlsx or CSV."
        )
    if _HDF5_MARK in (head[:8], head[512:]):
        return Format.HDF5
    if head.startswith(b"PAR1\x15"):
        return Format.PARQUET
    if head.startswith(b"MATLAB 5.0") or (suffix_of(path) == ".mat" and b"\0" in head[:4]):
        return Format.MATLAB
    if suffix_of(path) in EDF_SUFFIXES or _EDF_HEADER.match(head):
        return Format.EDF
    return Format.PARQUET if suffix_of(path) == ".parquet" else Format.TEXT


def _zipped_format(path: Path) -> Format:
    if not zipfile.is_zipfile(path):
        raise RecordingError(
            f"{path} is a workbook or an archive that is cut short. Copy it again."
        )
    with open_zip(path) as archive:
        names = set(archive.namelist())
    if names & {"xl/workbook.bin", "META-INF/manifest.xml", "Index/Document.iwa"}:
        raise RecordingError(f"{path} is a workbook of another kind. Save it as .xlsx or CSV.")
    return Format.WORKBOOK if "[Content_Types].xml" in names else Format.ZIP
