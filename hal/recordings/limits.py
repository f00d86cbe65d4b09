"""What no real recording comes near. A file beyond these is refused before it costs much."""

import errno
import importlib
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hal.errors import RecordingError

LINE_CHARACTERS = 1_000_000
IDLE_LINES = 2_000_000  # in a row; a spreadsheet can save 1,048,576 empty ones
SIGNALS = 10_000
CANDIDATES = 100  # signals of one file that are named like a channel
LIKE_CHANNELS = "signals that are named like a channel"
WFDB_SIGNALS = 1000
ARCHIVE_FILES = 100_000
PACKED_LAYERS = 3
FASTEST_HZ = 100_000
SLOWEST_HZ = 1 / 600
LONGEST_S = 10 * 366 * 86_400
# Packed data may grow to ALWAYS_UNPACKED_BYTES, and beyond that to EXPANSION times its size.
ALWAYS_UNPACKED_BYTES = 128_000_000
EXPANSION = 500
IN_MEMORY_BYTES = 2_000_000_000  # for what can only be read whole


def check_expansion(path: Path, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(ALWAYS_UNPACKED_BYTES, EXPANSION * packed_bytes):
        raise RecordingError(
            f"{path} unpacks to over {EXPANSION} times its size, which is the limit. "
            "If it is a recording, save it without compression."
        )


def check_fits_memory(path: Path, size_bytes: int, remedy: str) -> None:
    if size_bytes > IN_MEMORY_BYTES:
        raise RecordingError(
            f"{path} has over {IN_MEMORY_BYTES / 1e9:g} GB that must be read at once, which is "
            f"the limit. {remedy}."
        )


def check_count(path: Path, count: int, most: int, things: str) -> None:
    if count > most:
        raise RecordingError(
            f"{path} has over {most:,} {things}, which is the limit. Export only what is needed."
        )


def too_long(path: Path) -> str:
    years = LONGEST_S // (366 * 86_400)
    return f"{path} spans over {years} years, which is the limit. Correct its times."


@contextmanager
def damage_in(path: Path, kind: str) -> Iterator[None]:
    """Libraries answer a damaged file with exceptions of every type."""
    try:
        yield
    except (RecordingError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise
        raise RecordingError(
            f"{path} is damaged, or is no {kind} ({str(error)[:200]}). Copy or export it again."
        ) from error


def library(module: str, path: Path) -> Any:
    """A module of the `formats` extra, which a box need not have."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        sudo = "" if os.access(sys.prefix, os.W_OK) else "sudo "
        raise RecordingError(
            f"reading {path} needs {module.partition('.')[0]} ({error}). Install the extra: "
            f"{sudo}{shlex.quote(sys.executable)} -m pip install 'cotside[formats]'"
        ) from None
