"""Keeps two programs from driving the outputs or writing the stay at once."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge.errors import UsageError

# A disk in this state must not keep the alarms from starting.
DISK_TROUBLE = (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO)


class StateDirInUseError(UsageError):
    """Another program holds the state folder."""


@contextmanager
def hold_state_dir(state_dir: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it needs no writing and ends with the process."""
    descriptor = _open(state_dir)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StateDirInUseError(
                f"another cotside is already running with the state folder {state_dir}; "
                "stop it first, or give this one its own state_dir"
            ) from None
        yield
    finally:
        os.close(descriptor)


def _open(state_dir: Path) -> int:
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno not in DISK_TROUBLE:
            raise UsageError(
                f"cannot make the state folder {state_dir}: {error.strerror}; "
                "set state_dir to a folder that this user may write"
            ) from None
    return os.open(next(f for f in (state_dir, *state_dir.parents) if f.is_dir()), os.O_RDONLY)
