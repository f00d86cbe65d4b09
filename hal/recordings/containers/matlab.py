"""MATLAB files before version 7.3, which scipy reads whole."""

import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from hal.recordings import limits
from hal.recordings.containers.arrays import Contents, array_names, array_tracks
from hal.recordings.tables import Request
from hal.recordings.tracks import Track

_HEADER_BYTES = 128
_COMPRESSED = 15
_BLOCK_BYTES = 1 << 12
_DEEPEST = 8
_REMEDY = "Save it with -v7.3"


def matlab_tracks(path: Path, request: Request) -> list[Track]:
    return array_tracks(_contents(path), request)


def matlab_holds_signals(path: Path, request: Request) -> bool:
    return any(map(request.channel, array_names(_contents(path))))


def _contents(path: Path) -> Contents:
    from scipy.io import loadmat, whosmat

    contents = Contents(path)
    with limits.damage_in(path, "MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about several tables, which are all named None
        size_bytes = _unpacked_bytes(path)
        with path.open("rb") as file:
            for name, shape, kind in _listed(file, whosmat):
                if kind != "sparse" and math.prod(shape) > size_bytes:
                    raise ValueError(f"{name} is larger than the file")
            file.seek(0)
            variables = loadmat(file, simplify_cells=True)
    for name, value in variables.items():
        if not name.startswith("__"):
            _add(contents, name, value)
    return contents


def _listed(file: Any, whosmat: Any) -> list[tuple[str, tuple[int, ...], str]]:
    try:
        return list(whosmat(file))
    except TypeError:  # scipy cannot list a file that has a table in it
        return []


def _unpacked_bytes(path: Path) -> int:
    """Checked against the limits, which scipy would find only by running out of memory."""
    packed_bytes = size_bytes = path.stat().st_size
    limits.check_fits_memory(path, size_bytes, _REMEDY)
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        order = {b"IM": "<", b"MI": ">"}.get(head[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end, stream = min(file.tell() + length, packed_bytes), zlib.decompressobj()
            while kind == _COMPRESSED and file.tell() < end:
                block = file.read(min(_BLOCK_BYTES, end - file.tell()))
                size_bytes += len(stream.decompress(block))
                limits.check_expansion(path, size_bytes - packed_bytes, file.tell())
                limits.check_fits_memory(path, size_bytes, _REMEDY)
            file.seek(end if length else packed_bytes)
    return size_bytes


def _add(contents: Contents, key: str, value: Any) -> None:
    contents.check_size()
    if isinstance(value, dict) and key.count("/") < _DEEPEST:
        for name, part in value.items():
            _add(contents, f"{key}/{name}", part)
    elif isinstance(value, list) and all(isinstance(part, dict) for part in value):
        for number, part in enumerate(value, 1):
            labels = (part.get(field) for field in ("name", "label", "Name", "Label"))
            label = next((label for label in labels if isinstance(label, str)), number)
            _add(contents, f"{key}/{str(label).strip('/')}", part)
    elif isinstance(value, str | int | float):
        contents.facts[key] = value
    elif type(value).__name__ == "MatlabOpaque":
        name = "a table, string or datetime"
        contents.unread[name] = "only MATLAB can read it; export it with writetable"
    elif (array := np.asarray(value, None if hasattr(value, "dtype") else object)).size:
        if array.dtype.kind in "fiub" and array.ndim in (1, 2):
            contents.arrays[key] = array
        elif all(isinstance(cell, str) or not np.size(cell) for cell in array.flat):
            contents.facts[key] = [
                cell.strip() if isinstance(cell, str) else "" for cell in array.flat
            ]
        else:
            contents.unread[key] = "is no array of numbers with one or two dimensions"
