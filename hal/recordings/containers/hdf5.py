"""HDF5 files, which MATLAB's version 7.3 files are too."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from hal.recordings import limits
from hal.recordings.containers.arrays import Contents, array_names, array_tracks
from hal.recordings.containers.prevent import take_prevent_tracks
from hal.recordings.tables import Request
from hal.recordings.times import time_name
from hal.recordings.tracks import Track

_MOST_FACT_BYTES = 1_000_000


def hdf5_tracks(path: Path, request: Request) -> list[Track]:
    with _contents(path) as contents:
        return take_prevent_tracks(contents, request) + array_tracks(contents, request)


def hdf5_holds_signals(path: Path, request: Request) -> bool:
    with _contents(path) as contents:
        return any(map(request.channel, array_names(contents)))


@contextmanager
def _contents(path: Path) -> Iterator[Contents]:
    h5py = limits.library("h5py", path)
    with limits.damage_in(path, "HDF5 file"), h5py.File(path, "r", locking=False) as file:
        contents, sizes = Contents(path), [0]
        packed_bytes = path.stat().st_size

        def take(key: str, node: Any) -> None:
            if key.startswith("#"):  # MATLAB's store for the contents of cells
                return
            for name in node.attrs:
                with suppress(OSError, TypeError):  # a type that numpy lacks
                    _add_fact(contents, f"{key}/{name.replace('/', ' ')}", node.attrs[name])
            if isinstance(node, h5py.Dataset) and node.shape is not None:
                # An array that was never written takes no room, whatever its size.
                sizes[0] += node.nbytes
                limits.check_expansion(path, sizes[0], packed_bytes)
                chunk_bytes = int(np.prod(node.chunks or 0)) * node.dtype.itemsize
                limits.check_fits_memory(path, 4 * chunk_bytes, "Write it in smaller chunks")
                _add_dataset(contents, key, node, h5py)
            contents.check_size()

        take("", file)
        # This follows no link, so it never leaves the file.
        file.visititems(take)
        yield contents


def _add_dataset(contents: Contents, key: str, dataset: Any, h5py: Any) -> None:
    matlab = contents.facts.get(f"{key}/MATLAB_class", "double")
    numeric = dataset.dtype.kind in "fiub"
    stamps = h5py.check_string_dtype(dataset.dtype) and time_name(key.rpartition("/")[2])
    small = dataset.nbytes <= _MOST_FACT_BYTES
    if dataset.external or dataset.is_virtual:
        contents.unread[key] = "is kept in another file"
    elif matlab == "char" and small:
        contents.facts[key] = _matlab_text(dataset)
    elif h5py.check_ref_dtype(dataset.dtype) and dataset.size <= limits.SIGNALS:
        cells = [dataset.file[reference] for reference in np.ravel(dataset[()]) if reference]
        if all(cell.attrs.get("MATLAB_class") == b"char" and cell.size < 1000 for cell in cells):
            contents.facts[key] = [_matlab_text(cell) for cell in cells]
        else:
            contents.unread[key] = "is a cell array"
    elif f"{key}/MATLAB_object_decode" in contents.facts:
        contents.unread[key] = f"is a MATLAB {matlab}, which only MATLAB can read"
    elif (numeric and dataset.size > 1 and dataset.ndim <= 2) or (
        (dataset.dtype.names or stamps) and dataset.ndim == 1
    ):
        contents.arrays[key] = dataset
    elif small and dataset.size <= limits.SIGNALS and dataset.size:
        _add_fact(contents, key, dataset[()])
        if numeric and dataset.size == 1 and key.endswith(("/time", "/data")) and dataset.ndim:
            contents.arrays[key] = dataset
    else:
        contents.unread[key] = "is no array of numbers with one or two dimensions"


def _matlab_text(dataset: Any) -> str | list[str]:
    rows = np.atleast_2d(dataset[()]).T.astype("<u2")
    texts = [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]
    return texts[0] if len(texts) == 1 else texts


def _add_fact(contents: Contents, key: str, value: Any) -> None:
    cells = np.ravel(value)[: limits.SIGNALS].tolist()
    cells = [c.decode(errors="replace").strip(" \0") if isinstance(c, bytes) else c for c in cells]
    if cells:
        contents.facts[key.lstrip("/")] = cells[0] if len(cells) == 1 else cells
