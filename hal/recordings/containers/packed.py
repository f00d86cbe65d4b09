"""Gzipped files and zip archives, unpacked into a temporary folder within the limits."""

import gzip
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from lzma import LZMAError
from pathlib import Path, PurePosixPath

from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.tracks import Track
from hal.recordings.wfdb.header import read_header

GZIP_ERRORS = (EOFError, zlib.error, gzip.BadGzipFile)
_BLOCK_BYTES = 1 << 16


def without_gz(name: str) -> str:
    return name[:-3] if name.lower().endswith(".gz") and len(name) > 3 else name


def gunzipped(path: Path) -> Iterator[bytes]:
    """Raises one of GZIP_ERRORS after the last sound block."""
    size = 0
    with path.open("rb") as raw, gzip.GzipFile(fileobj=raw) as file:
        while block := file.read1(_BLOCK_BYTES):
            size += len(block)
            limits.check_expansion(path, size, raw.tell())
            yield block


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Its files are within the limits. zipfile gives no more of one than the index states."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 200, 0))
        tail = file.read()
    # A huge index is in the 64-bit form, and is not worth loading.
    if (at := tail.rfind(b"PK\x06\x06")) >= 0:
        count = int.from_bytes(tail[at + 32 : at + 40], "little")
        limits.check_count(path, count, limits.ARCHIVE_FILES, "files")
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            limits.check_count(path, len(members), limits.ARCHIVE_FILES, "files")
            limits.check_expansion(path, sum(m.file_size for m in members), path.stat().st_size)
            if any(member.flag_bits & 1 for member in members):
                raise RecordingError(f"{path} has a password. Unpack it first.")
            yield archive
    except (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, UnicodeDecodeError) as error:
        raise RecordingError(f"{path} is damaged or cut short ({error}). Copy it again.") from None
    except NotImplementedError as error:
        raise RecordingError(
            f"{path} cannot be unpacked here ({error}). Unpack it first."
        ) from None


class Unpacker:
    """Its files last as long as it does. The user hears of them by the names of their sources."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._root: Path | None = None
        self._shown: list[tuple[str, str]] = []
        self._packed_bytes = self._unpacked_bytes = 0

    def new_folder(self, shown: Path) -> Path:
        if self._root is None:
            self._root = Path(tempfile.mkdtemp(prefix="cotside-")).resolve()
            weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)
        folder = self._root / f"{len(self._shown):08d}"
        folder.mkdir()
        self._shown.append((str(folder), str(shown)))
        return folder

    def new_file(self, name: str, shown: Path) -> Path:
        path = self.new_folder(shown.parent) / name
        self._shown.append((str(path), str(shown)))
        return path

    def shown(self, text: str) -> str:
        for temporary, source in reversed(self._shown):
            text = text.replace(temporary, source)
        return text

    def shown_track(self, track: Track) -> Track:
        return replace(
            track,
            path=Path(self.shown(str(track.path))),
            notes=tuple(map(self.shown, track.notes)),
            problem=self.shown(track.problem),
        )

    def gunzip(self, path: Path, target: Path | None = None) -> Path:
        target = target or self.new_file(without_gz(path.name), path)
        self._count(path, 0, path.stat().st_size)
        with target.open("wb") as file:
            try:
                for block in gunzipped(path):
                    self._count(path, len(block))
                    file.write(block)
            except GZIP_ERRORS as error:
                # What precedes a cut is sound. After other damage, nothing is known to be.
                if not isinstance(error, EOFError) or not file.tell():
                    raise RecordingError(f"{path} is damaged ({error}). Copy it again.") from None
                self.notes.append(f"{path} is cut short. What it holds up to there was read.")
        return target

    def unzip(self, path: Path) -> Path:
        folder = self.new_folder(path)
        with open_zip(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            self._count(path, sum(member.file_size for member in members), path.stat().st_size)
            for member in members:
                parts = PurePosixPath(member.filename.replace("\\", "/")).parts
                target = folder.joinpath(*(part for part in parts if part.strip("/.")))
                if target.exists() or any(parent.is_file() for parent in target.parents):
                    raise RecordingError(
                        f"{path} holds {member.filename!r} twice. Unpack it first."
                    )
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, target.open("wb") as file:
                    shutil.copyfileobj(source, file)
        return folder

    def wfdb_header(self, path: Path) -> Path:
        """The header itself, or its copy beside the record's files if some of them are gzipped."""
        header, wanted = read_header(path), {without_gz(path.name)}
        headers = [header]
        for name in {Path(name).name for name, _ in header.segments}:
            wanted.add(f"{name}.hea")
            try:
                headers.append(read_header(_plain_or_gzipped(path.with_name(f"{name}.hea"))))
            except RecordingError:
                continue  # the reader reports it
        wanted |= {Path(spec.file_name).name for each in headers for spec in each.signals}
        sources = {
            name: _plain_or_gzipped(path.parent / name) for name in wanted if name.strip(".")
        }
        if all(source.name == name for name, source in sources.items()):
            return path.with_name(without_gz(path.name))
        folder = self.new_folder(path.parent)
        for name, source in sources.items():
            if source.name == name:
                (folder / name).symlink_to(source.resolve())
            else:
                self.gunzip(source, folder / name)
        return folder / without_gz(path.name)

    def _count(self, path: Path, unpacked_bytes: int, packed_bytes: int = 0) -> None:
        """One limit for all, so that archives inside archives do not multiply it."""
        if not (self._root and path.is_relative_to(self._root)):
            self._packed_bytes += packed_bytes
        self._unpacked_bytes += unpacked_bytes
        limits.check_expansion(path, self._unpacked_bytes, self._packed_bytes)


def _plain_or_gzipped(path: Path) -> Path:
    packed = Path(f"{path}.gz")
    return packed if not path.is_file() and packed.is_file() else path
