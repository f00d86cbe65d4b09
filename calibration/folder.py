"""A folder of recordings, made into the cached infants that training and evaluation read."""

import hashlib
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from calibration.cohort import PIECE_S, Infant, Notes, Periods, map_parallel
from edge.config import Config
from edge.errors import UsageError
from edge.records import Kind
from edge.signals.frontend import FrontEnd
from edge.stay.files import read_events
from hal.blocks import Channel, Recording
from hal.errors import RecordingError
from hal.recordings import find_infants, open_recording, read_marked_onsets, read_table
from hal.virtual.infant import Truth, read_truth
from models.artifact import ArtifactModel

PACKAGES_ROOT = Path(__file__).resolve().parent.parent
UNUSED_CACHE_S = 14 * 86400
CACHE_PREFIX = "infant-"


@dataclass(frozen=True)
class Source:
    """One infant's files, and how to read them."""

    name: str
    paths: tuple[Path, ...]
    channel_names: Mapping[Channel, str]
    rate_hz: float | None
    care_s: Periods = ()

    def open(self) -> Recording:
        return open_recording(self.paths, self.channel_names, self.rate_hz)

    def truth(self) -> Truth | None:
        """Only a simulated infant has one."""
        with suppress(RecordingError):
            return read_truth(self.paths[0])
        return None


def find_sources(
    folder: Path, channel_names: Mapping[Channel, str], rate_hz: float | None, care: Path | None
) -> list[Source]:
    sources = {
        name: Source(name, tuple(paths), channel_names, rate_hz)
        for name, paths in find_infants(folder, channel_names).items()
    }
    for name, periods_s in (read_care(care, list(sources)) if care else {}).items():
        sources[name] = replace(sources[name], care_s=periods_s)
    return list(sources.values())


def read_care(path: Path, infants: list[str]) -> dict[str, list[tuple[float, float]]]:
    """A table with the columns infant, start_s and end_s."""
    rows = read_table(path, ["infant", "start_s", "end_s"])
    known = {name.casefold(): name for name in infants}
    periods_s: dict[str, list[tuple[float, float]]] = {}
    columns = rows.text("infant"), rows.numbers("start_s").tolist(), rows.numbers("end_s").tolist()
    for row, (given, start_s, end_s) in enumerate(zip(*columns, strict=True)):
        if given.casefold() not in known:
            raise rows.error(row, given, f"is not one of the infants: {', '.join(infants)}")
        if not 0 <= start_s < end_s:
            problem = "needs start_s and a later end_s, in seconds from the record's start"
            raise rows.error(row, given, problem)
        periods_s.setdefault(known[given.casefold()], []).append((start_s, end_s))
    return periods_s


def observe(
    sources: list[Source], artifact: ArtifactModel, config: Config, cache_dir: Path
) -> list[Infant]:
    """Each infant through the box's front end, unless the cache already holds that very result."""
    try:
        cache_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(
            f"cannot make the cache {cache_dir}: {error.strerror}; give --cache another folder"
        ) from None
    infants = map_parallel(partial(_observe, artifact, config, cache_dir), sources, "Signals")
    for entry in cache_dir.glob(f"{CACHE_PREFIX}{'[0-9a-f]' * 32}"):
        if time.time() - entry.stat().st_mtime > UNUSED_CACHE_S:
            shutil.rmtree(entry, ignore_errors=True)
    return infants


def _observe(artifact: ArtifactModel, config: Config, cache_dir: Path, source: Source) -> Infant:
    stamps = [(str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns) for f in _files(source)]
    weights = {name: array.tolist() for name, array in artifact.to_arrays().items()}
    inputs = _code_digest(), source, stamps, weights, config.events, config.breathing
    folder = cache_dir / (CACHE_PREFIX + hashlib.sha256(repr(inputs).encode()).hexdigest()[:32])
    if folder.is_dir():
        folder.touch()
        return Infant(folder)
    recording = source.open()
    marks_s = read_marked_onsets(source.paths)
    notes = Notes(
        source.name,
        recording.simulated,
        source.care_s,
        _stimulated_s(source.paths[0], recording.duration_ms / 1000),
        None if marks_s is None else marks_s.tolist(),
    )
    front_end = FrontEnd(artifact, config.breathing)
    return Infant.build(folder, notes, recording.blocks(PIECE_S * 1000), front_end, config.events)


def _stimulated_s(path: Path, duration_s: float) -> Periods:
    """When the mattress ran, if `path` is a stay."""
    ends_s = {}
    for record in read_events(path) if path.is_dir() else ():
        if record["kind"] == Kind.MATTRESS:
            ends_s[record["onset"]] = record["t"] if record["state"] == "end" else duration_s
    return list(ends_s.items())


def _files(source: Source) -> Iterator[Path]:
    """Every file whose change could change what is read."""
    for path in source.paths:
        if path.is_dir():
            yield from sorted(filter(Path.is_file, path.rglob("*")))
            continue
        stems = {path.name.partition(".")[0]}
        if path.suffix.lower() == ".hea":  # each line begins with a signal file or a segment
            lines = path.read_text(errors="replace").splitlines()
            stems |= {line.split()[0].partition(".")[0] for line in lines if line.strip()}
        yield from sorted(f for f in path.parent.iterdir() if f.name.partition(".")[0] in stems)


@cache
def _code_digest() -> str:
    digest = hashlib.sha256()
    for package in ("hal", "models", "edge", "calibration"):
        for path in sorted((PACKAGES_ROOT / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
