"""The bundle's container: a zip of manifest.json, .npy arrays and .tflite graphs.

It is read in memory and never unpacked, and nothing in it is executed or unpickled.
"""

import hashlib
import io
import json
import math
import re
import stat
import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays
from models.errors import ModelError

FORMAT_VERSION = 2
MANIFEST = "manifest.json"
GRAPH_SUFFIX = ".tflite"

# The service holds two bundles while it changes over, within the 768 MB that its unit allows.
MAX_FILE_MB = 64
MAX_INFLATED_MB = 128
MAX_MANIFEST_MB = 2
MAX_MEMBERS = 4096
MB = 2**20

_NAME = re.compile(r"(\w[\w.-]*/)*\w[\w.-]*", re.ASCII)
_AGAIN = "write it again with `cotside-lab train DIR --out FILE`"
# What zipfile raises for damage, by where the damage lies.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)


def read_file(path: Path) -> bytes:
    """A bundle's bytes, unparsed."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise ModelError("it is not a file; name the one that `cotside-lab train` wrote")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_MB * MB + 1)
    except OSError as error:
        raise ModelError(f"{error.strerror}; check the path and its permissions") from None
    _check_size("it is", len(data), MAX_FILE_MB)
    return data


def pack(manifest: dict[str, Any], arrays: Arrays) -> bytes:
    """The same content always gives the same bytes."""
    files = dict(sorted(_encode(name, array) for name, array in arrays.items()))
    manifest = {"format_version": FORMAT_VERSION, **manifest, "checksums": _checksums(files)}
    files = {MANIFEST: json.dumps(manifest, indent=1, allow_nan=False).encode(), **files}
    _check_size("its manifest is", len(files[MANIFEST]), MAX_MANIFEST_MB)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
        _check_members(archive.infolist())
    _check_size("it is", packed.tell(), MAX_FILE_MB)
    return packed.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The manifest as stored, and the arrays, which are read-only."""
    _check_size("it is", len(data), MAX_FILE_MB)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            # The version comes first, because a newer format may have other limits.
            manifest = _read_manifest(archive)
            _check_members(members)
            files = {m.filename: _inflate(archive, m) for m in members if m.filename != MANIFEST}
    except _ZIP_ERRORS as error:
        raise ModelError(f"it is not a whole bundle ({error}); copy it again") from None
    if manifest.get("checksums") != _checksums(files):
        raise ModelError("its files do not match their checksums; copy it again")
    return manifest, dict(_decode(name, data) for name, data in files.items())


def _checksums(files: dict[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}


def _check_size(subject: str, size: int, limit_mb: int) -> None:
    if size > limit_mb * MB:
        raise ModelError(f"{subject} over the limit of {limit_mb} MB; train a smaller bundle")


def _check_members(members: list[zipfile.ZipInfo]) -> None:
    if len(members) > MAX_MEMBERS:
        raise ModelError(f"it holds over {MAX_MEMBERS} files; train a smaller bundle")
    for name, count in Counter(member.orig_filename for member in members).items():
        if not _NAME.fullmatch(name):
            raise ModelError(f"it holds {name!r:.80}, not a plain path inside a folder; {_AGAIN}")
        if name != MANIFEST and not name.endswith((".npy", GRAPH_SUFFIX)):
            raise ModelError(f"it holds {name:.80}, which is neither array nor graph; {_AGAIN}")
        if count > 1:
            raise ModelError(f"it holds {name:.80} more than once; {_AGAIN}")
    _check_size("it inflates to", sum(member.file_size for member in members), MAX_INFLATED_MB)


def _inflate(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Only for these methods, and only when given a size, does zipfile bound what it inflates.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ModelError(f"it is compressed by a method other than deflate; {_AGAIN}")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _read_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    if MANIFEST not in archive.namelist():
        raise ModelError(f"it has no {MANIFEST}; name the file that `cotside-lab train` wrote")
    member = archive.getinfo(MANIFEST)
    _check_size("its manifest inflates to", member.file_size, MAX_MANIFEST_MB)
    text = _inflate(archive, member)
    try:
        manifest = json.loads(
            text, object_pairs_hook=_unique, parse_float=_finite, parse_constant=_finite
        )
    except (ValueError, RecursionError) as error:
        raise ModelError(f"its manifest is not valid JSON ({error!s:.120}); {_AGAIN}") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if type(version) is not int or version < 1:
        raise ModelError(f"its manifest has no format version; {_AGAIN}")
    if version > FORMAT_VERSION:
        raise ModelError(
            f"its format is version {version}, newer than the {FORMAT_VERSION} that this software "
            "reads; update Cotside"
        )
    return manifest


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return table


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number


def _encode(name: str, array: NDArray[Any]) -> tuple[str, bytes]:
    if name.endswith(GRAPH_SUFFIX):
        return name, array.tobytes()
    encoded = io.BytesIO()
    np.lib.format.write_array(encoded, array, (1, 0), allow_pickle=False)  # type: ignore
    return f"{name}.npy", encoded.getvalue()


def _decode(name: str, data: bytes) -> tuple[str, NDArray[Any]]:
    """Unlike np.load, this allocates nothing on a header's word."""
    if name.endswith(GRAPH_SUFFIX):
        return name, np.frombuffer(data, np.uint8)
    file = io.BytesIO(data)
    try:
        if np.lib.format.read_magic(file) != (1, 0):  # type: ignore
            raise ValueError("it is not in .npy version 1.0")
        shape, by_column, dtype = np.lib.format.read_array_header_1_0(file)  # type: ignore
        if dtype.kind not in "biuf" or not dtype.isnative:
            raise ValueError(f"it holds {dtype}, not plain numbers")
        size = len(data) - file.tell()
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != size:
            raise ValueError(f"it claims the shape {shape} but holds {size} bytes")
        values = np.frombuffer(data, dtype, offset=file.tell())
        return name.removesuffix(".npy"), values.reshape(shape, order="F" if by_column else "C")
    except Exception as error:  # numpy's header parser lets almost every kind through
        raise ModelError(f"cannot read {name:.80}: {error!s:.160}; {_AGAIN}") from None
