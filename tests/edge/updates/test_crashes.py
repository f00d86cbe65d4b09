"""A crash, a power cut or a full disk at every file operation of an install and of a rollback."""

import errno
import io
import itertools
import os
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from edge.errors import UsageError
from tests.edge.updates.box import Box

OPERATIONS = ("open", "mkdir", "fsync", "replace", "rename", "unlink", "chown")


class Crash(BaseException):
    pass


class Disk:
    """Follows what has been synced under `root`, and fails at one operation.

    After a crash every further operation fails too, so that no handler can tidy up.
    """

    def __init__(self, patch, root, fail_at, error):
        self.root, self.fail_at, self.error = root, fail_at, error
        self.count = 0
        self._held = []  # open files keep their inode numbers from being used again
        self._open = io.open
        self.synced_names = self._names()
        self.synced_data = {inode: path.read_bytes() for path, inode in self._names().items()}
        for name in OPERATIONS:
            patch.setattr(os, name, self._counted(name, getattr(os, name)))
        patch.setattr(io, "open", self._counted("file", io.open))

    def _names(self):
        files = [path for path in self.root.rglob("*") if path.is_file()]
        self._held += [self._open(path, "rb") for path in files]
        return {path: path.stat().st_ino for path in files}

    def _tick(self):
        self.count += 1
        if self.count == self.fail_at or (self.count > self.fail_at and self.error is Crash):
            raise self.error

    def _counted(self, name, operation):
        def counted(target, *args, **options):
            if name != "fsync" and not str(target).startswith(str(self.root)):
                return operation(target, *args, **options)
            self._tick()
            result = operation(target, *args, **options)
            if name == "fsync":
                self._sync(os.fstat(target).st_ino)
            return self._tearing(result) if name == "file" and result.writable() else result

        return counted

    def _tearing(self, file):
        write = file.write

        def torn(data):
            write(data[: len(data) // 2])
            self._tick()
            write(data[len(data) // 2 :])

        file.write = torn
        return file

    def _sync(self, inode):
        names = self._names()
        for path in names:
            if path.parent.stat().st_ino == inode:
                self.synced_names = names
            elif names[path] == inode:
                with self._open(path, "rb") as file:
                    self.synced_data[inode] = file.read()

    def outcomes(self):
        """What a start may find: all of it, only synced data, or only synced data and names."""
        names = self._names()
        outcomes = [{path: path.read_bytes() for path in names}] + [
            {path: self.synced_data.get(inode, b"") for path, inode in each.items()}
            for each in (names, self.synced_names)
        ]
        for file in self._held:
            file.close()
        return [each for i, each in enumerate(outcomes) if each not in outcomes[:i]]


def restore(root, files):
    shutil.rmtree(root, ignore_errors=True)
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)


@pytest.mark.parametrize("error", [Crash, OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize(
    ("installed", "act", "new"),
    [
        ([], lambda box: box.install(2), 2),
        ([2, 3, 4], lambda box: box.install(5), 5),
        ([2, 3], Box.roll_back, 2),
        ([2], Box.roll_back, 1),
    ],
    ids=["first install", "install", "rollback", "rollback to the factory's"],
)
def test_the_box_starts_with_the_old_bundle_or_the_new(box, installed, act, new, error):
    for serial in installed:
        box.install(serial)
    old, root = box.starts_with(), box.state_dir
    before = {path: path.read_bytes() for path in Path(root).glob("*/*")}
    found = set()
    for fail_at in itertools.count(1):
        restore(root, before)
        done = False
        with pytest.MonkeyPatch.context() as patch, suppress(Crash, OSError, UsageError):
            disk = Disk(patch, root, fail_at, error)
            act(box)
            done = True
        for files in disk.outcomes():
            restore(root, files)
            serial = box.starts_with()
            assert serial in ((new,) if done else (old, new))
            found.add(serial)
            told = sum(change in ("installed", "rolled_back") for change in box.changes())
            assert told == len(installed) + (serial == new)
        box.install(6)
        assert len(list(box.store.folder.iterdir())) == len(box.store.read().entries) + 2
        if disk.count < fail_at:
            break
    assert found == {old, new}
    assert fail_at > 12
