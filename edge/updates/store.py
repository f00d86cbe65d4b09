"""The installed bundles on disk.

A bundle's file is named by its checksum and is whole before the ledger names it, so the rename of
the ledger is the one moment at which anything changes.
"""

import fcntl
import hashlib
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import lru_cache
from pathlib import Path

from edge.errors import UsageError
from edge.updates.ledger import Entry, Ledger, name_of
from hal.disk import make_folder, replace_file
from models.bundle import Bundle, load_factory
from models.bundle.archive import read_file
from models.errors import ModelError

LEDGERS = ("ledger.json", "ledger.spare.json")
LOCK_WAIT_S = 30.0

log = logging.getLogger(__name__)


class BundleStore:
    def __init__(self, state_dir: Path, lock_wait_s: float = LOCK_WAIT_S) -> None:
        self.folder = state_dir / "models"
        self._lock_wait_s = lock_wait_s
        # The service reads the ledger each second, and it seldom changes.
        self._parse = lru_cache(1)(Ledger.from_bytes)

    def open_active(self, report: Callable[[str], object] = log.warning) -> Bundle:
        """The active bundle; failing that the last good one, and then the factory's.

        `report` is told of each that had to be passed over. Nothing is written.
        """
        try:
            candidates = self.read(report).candidates
        except (OSError, UsageError) as error:
            report(f"cannot read the list of installed bundles: {error}")
            candidates = []
        for entry in candidates:
            try:
                return self.open(entry)
            except ModelError as error:
                report(f"{name_of(entry)} cannot run: {error}")
        return load_factory()

    def open(self, entry: Entry) -> Bundle:
        """Its graphs are run in this process, as these very bytes have passed in a child."""
        data = read_file(self.path(entry.sha256))
        if hashlib.sha256(data).hexdigest() != entry.sha256:
            raise ModelError("its stored copy is damaged; install it again, and check the SD card")
        bundle = Bundle.from_bytes(data)
        bundle.self_test()
        return bundle

    def path(self, sha256: str) -> Path:
        return self.folder / f"{sha256}.bundle"

    def read(self, report: Callable[[str], object] = log.warning) -> Ledger:
        """Only to look at; `change` gives one to alter."""
        damaged = False
        for name in LEDGERS:
            with suppress(FileNotFoundError):
                if ledger := self._parse((self.folder / name).read_bytes()):
                    return ledger
                damaged = True
        if damaged:
            report("the list of installed bundles is damaged; install again, and check the SD card")
        return Ledger()

    @contextmanager
    def change(self) -> Iterator[Ledger]:
        """The ledger, for one process at a time to alter. An exception leaves it as it was."""
        make_folder(self.folder)
        with self._locked():
            ledger = deepcopy(self.read())
            before = ledger.to_bytes()
            yield ledger
            if (after := ledger.to_bytes()) == before:
                return
            main, spare = (self.folder / name for name in LEDGERS)
            replace_file(main, after)
            # The change is made. What fails from here on is made up for by the next one.
            with suppress(OSError):
                replace_file(spare, after)
                self._sweep(ledger)

    def _sweep(self, ledger: Ledger) -> None:
        kept = {self.path(entry.sha256) for entry in ledger.entries}
        for path in [*self.folder.glob("*.bundle"), *self.folder.glob(".*.new")]:
            if path not in kept:
                path.unlink()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        # The folder is its own lock, so there is no lock file for root to make and keep.
        descriptor = os.open(self.folder, os.O_RDONLY)
        try:
            deadline = time.monotonic() + self._lock_wait_s
            while not _lock(descriptor):
                if time.monotonic() > deadline:
                    raise UsageError("another update is under way; try again when it has ended")
                time.sleep(0.02)
            yield
        finally:
            # A child that was forked meanwhile shares the lock, and closing would not free it.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)


def _lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
