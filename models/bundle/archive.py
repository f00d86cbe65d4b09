"""The bundle's container: a zip of manifest.json, .npy arrays and .tflite graphs.

It is read in memory and never unpacked, and nothing in it is executed or unpickled.
"""

import hashlib
import io
import json
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays
from models.errors import ModelError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
GRAPH_SUFFIX = ".tflite"


def pack(manifest: dict[str, Any], arrays: Arrays) -> bytes:
    """The same content always gives the same bytes."""
    files = dict(sorted(_encode(name, array) for name, array in arrays.items()))
    checksums = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    manifest = {"format_version": FORMAT_VERSION, **manifest, "checksums": checksums}
    files = {MANIFEST: json.dumps(manifest, indent=1, allow_nan=False).encode(), **files}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        manifest = json.loads(files.pop(MANIFEST))
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise ModelError(f"it is not a whole bundle ({error}); copy it again") from None
    version = manifest.pop("format_version", None)
    if version != FORMAT_VERSION:
        raise ModelError(f"its format is version {version}; update Cotside to read it")
    checksums = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    if manifest.pop("checksums", None) != checksums:
        raise ModelError("its files do not match their checksums; copy it again")
    return manifest, dict(_decode(name, data) for name, data in files.items())


def _encode(name: str, array: NDArray[Any]) -> tuple[str, bytes]:
    if name.endswith(GRAPH_SUFFIX):
        return name, array.tobytes()
    encoded = io.BytesIO()
    np.save(encoded, array, allow_pickle=False)
    return f"{name}.npy", encoded.getvalue()


def _decode(name: str, data: bytes) -> tuple[str, NDArray[Any]]:
    if name.endswith(GRAPH_SUFFIX):
        return name, np.frombuffer(data, np.uint8)
    return name.removesuffix(".npy"), np.load(io.BytesIO(data), allow_pickle=False)
