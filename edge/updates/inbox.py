"""Installs what is dropped into the inbox folder, and leaves no signature there.

systemd starts this again for as long as a signature remains. A bundle with none may stay, as it
may be waiting for one.
"""

import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from edge.errors import UsageError
from edge.updates.install import install, read_verified, refuse, shown
from edge.updates.minisign import SIGNATURE_SUFFIX, signature_path
from edge.updates.store import BundleStore
from hal.disk import make_folder
from models.bundle import Bundle
from models.errors import ModelError

# A file that has not verified, and has not grown for this long, is no longer being copied.
QUIET_S = 20.0
# With a bundle's test vectors this stays within the unit's TimeoutStartSec.
LONGEST_WAIT_S = 150.0
POLL_S = 0.5
KEPT_REFUSALS = 5

Outcome = str | UsageError


class Inbox:
    def __init__(self, state_dir: Path, key_paths: Sequence[Path]) -> None:
        self.folder = state_dir / "inbox"
        self._refused = state_dir / "refused"
        self._store = BundleStore(state_dir)
        self._key_paths = key_paths

    def empty(self) -> Iterator[Outcome]:
        """What was done with each bundle. Copies that are still under way are waited for."""
        started_s = changed_s = time.monotonic()
        seen = None
        while True:
            if (files := self._files()) != seen:
                seen, changed_s = files, time.monotonic()
                for path in self._verified(files):
                    yield self._install(path)
            if not (waiting := _bundles(self._files())):
                return
            if time.monotonic() - changed_s >= QUIET_S and self._files() == seen:
                yield from self._give_up(waiting)
                return
            if time.monotonic() - started_s >= LONGEST_WAIT_S:
                yield "a copy into the inbox is still under way"
                return
            time.sleep(POLL_S)

    def _files(self) -> dict[Path, tuple[int, int]]:
        """Hidden files are left alone: rsync writes them, and a Mac leaves them on USB sticks."""
        files = {}
        for path in self.folder.glob("[!.]*"):
            with suppress(FileNotFoundError):
                status = path.lstat()
                if not path.is_dir() or path.name.endswith(SIGNATURE_SUFFIX):
                    files[path] = status.st_size, status.st_ctime_ns
        return files

    def _verified(self, files: dict[Path, tuple[int, int]]) -> list[Path]:
        """The whole, signed ones, by serial, so that the newest ends up active."""
        serials = {}
        for path in _bundles(files):
            with suppress(UsageError, ModelError):
                data, _ = read_verified(path, self._key_paths)
                serials[path] = 0  # whole, so if it does not parse it is refused without waiting
                serials[path] = Bundle.from_bytes(data).manifest.serial
        return sorted(serials, key=serials.__getitem__)

    def _install(self, path: Path) -> Outcome:
        before = self._files()
        outcome: Outcome
        try:
            outcome = install(self._store, path, self._key_paths)
        except UsageError as error:
            outcome = error
        files, after = (path, signature_path(path)), self._files()
        if any(before.get(file) != after.get(file) for file in files):
            return outcome  # another copy has begun under the same name, and gets its own turn
        if isinstance(outcome, UsageError):
            self._set_aside(path)
        else:
            # The signature goes last. Left alone by a power cut, it is cleared at the next start.
            for file in files:
                file.unlink(missing_ok=True)
        return outcome

    def _give_up(self, waiting: list[Path]) -> Iterator[Outcome]:
        for path in waiting:
            if not os.path.lexists(path):
                error = refuse(self._store, path, "only its signature came; copy both files again")
                self._set_aside(path)
                yield error
            elif os.path.lexists(signature_path(path)):
                yield self._install(path)
            else:
                yield self._note_unsigned(path)

    def _note_unsigned(self, path: Path) -> str:
        """Once for each copy, however often the inbox is looked at."""
        text = (
            f"{shown(path)} is unsigned, and waits in the inbox for {shown(signature_path(path))}"
        )
        copy = f"{path.lstat().st_ctime_ns:x}"
        with self._store.change() as ledger:
            if not any(note["text"] == text and note.get("copy") == copy for note in ledger.notes):
                ledger.note("waiting", text, file=shown(path), copy=copy)
        return text

    def _set_aside(self, path: Path) -> None:
        """Into a numbered folder, where an engineer can look at it."""
        earlier = sorted(self._refused.glob("[0-9]" * 6))
        folder = self._refused / f"{int(earlier[-1].name) + 1 if earlier else 1:06}"
        files = [signature_path(path)] if path.is_dir() else [path, signature_path(path)]
        try:
            make_folder(folder)
            for file in filter(os.path.lexists, files):
                file.replace(folder / file.name)
        except OSError:  # the disk is full, and the inbox must be emptied all the same
            for file in files:
                file.unlink(missing_ok=True)
        for old in earlier[: 1 - KEPT_REFUSALS]:
            shutil.rmtree(old, ignore_errors=True)


def _bundles(files: dict[Path, tuple[int, int]]) -> list[Path]:
    """Those that are there, and those of which only the signature is."""
    return sorted({path.with_name(path.name.removesuffix(SIGNATURE_SUFFIX)) for path in files})
