"""How a model's parameters are stored: named plain arrays, checked as they are read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.errors import ModelError

Floats = NDArray[np.float64]
Arrays = Mapping[str, NDArray[Any]]


def take(arrays: Arrays, name: str, shape: tuple[int | None, ...]) -> NDArray[Any]:
    """The finite numeric array `name`. None in `shape` allows any length on that axis."""
    if name not in arrays:
        raise ModelError(f"the parameter {name} is missing")
    array = arrays[name]
    fits = array.ndim == len(shape) and all(
        wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits:
        wanted_text = ", ".join("any" if length is None else str(length) for length in shape)
        raise ModelError(f"the parameter {name} has shape {array.shape}, not ({wanted_text})")
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ModelError(f"the parameter {name} holds values that are not finite numbers")
    return array


def text_array(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode(), np.uint8)


def take_bytes(arrays: Arrays, name: str) -> bytes:
    return take(arrays, name, (None,)).astype(np.uint8, copy=False).tobytes()


def take_text(arrays: Arrays, name: str) -> str:
    return take_bytes(arrays, name).decode(errors="replace")


def check_version(arrays: Arrays, version: int, owner: str) -> None:
    found = take(arrays, "version", ())
    if found != version:
        raise ModelError(
            f"{owner} has version {found}, but this software reads version {version}; "
            "train it again"
        )


def nest(prefix: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """`arrays` under names that start with `prefix/`."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """The arrays that `nest` put under `prefix`."""
    start = f"{prefix}/"
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
