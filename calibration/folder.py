"""A folder of recordings, made into the cached infants that training and evaluation read."""

import hashlib
import logging
import math
import shutil
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from calibration.cluster import code_digest
from calibration.cohort import PIECE_S, Infant, Notes, Periods, map_parallel
from edge.config import Config
from edge.errors import UsageError
from edge.gaps import Rebase
from edge.records import Kind
from edge.signals.frontend import FrontEnd
from edge.stay import files
from edge.stay.admission import read_admission
from edge.stay.files import read_summary
from edge.stay.reviews import read_reviews
from hal.blocks import Block, Channel, Recording
from hal.errors import RecordingError
from hal.recordings import (
    blocks_with_whole_gaps,
    find_infants,
    open_recording,
    read_marked_onsets,
    read_table,
    reading_of,
)
from hal.recordings.stay.reader import is_stay
from hal.virtual.infant import Truth, read_truth
from models.artifact import ArtifactModel

UNUSED_CACHE_S = 14 * 86400
CACHE_PREFIX = "infant-"
# The stays of one infant are put end to end, at least this far apart, so that no window spans two.
BETWEEN_STAYS_S = 1200
LONGEST_GAP_S = 6 * 3600  # a longer one is shortened to that between stays, since it takes memory
IN_DOUBT = "infant_unconfirmed"  # the signals may be another infant's

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """One infant's files, and how to read them."""

    name: str
    paths: tuple[Path, ...]
    channel_names: Mapping[Channel, str]
    rate_hz: float | None
    care_s: Periods = ()
    later: tuple["Source", ...] = ()  # further stays with the same study code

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
        for name, paths in _recorded_infants(folder, channel_names).items()
    }
    for name, periods_s in (read_care(care, list(sources)) if care else {}).items():
        sources[name] = replace(sources[name], care_s=periods_s)
    return _by_study_code(list(sources.values()))


def _recorded_infants(folder: Path, channel_names: Mapping[Channel, str]) -> dict[str, list[Path]]:
    """A stay with no waves is left out, though its vitals.csv looks like a recording."""
    stays = {path.parent for path in folder.rglob(files.EVENTS)}
    without_waves = {stay for stay in stays if not is_stay(stay)}
    try:
        found = find_infants(folder, channel_names)
    except RecordingError as error:
        if not without_waves or "holds no" not in str(error):  # any other fault is its own
            raise
        found = {}
    found = {
        name: paths
        for name, paths in found.items()
        if not all(path.parent in without_waves and path.name in files.HEADERS for path in paths)
    }
    remedy = "a box keeps them only with `enabled = true` under [recording] in its configuration"
    if not found:
        raise UsageError(f"the stays in {folder} hold no waves to learn from; {remedy}")
    if without_waves:
        names = ", ".join(sorted(stay.name for stay in without_waves))
        log.warning("left out %s, with no waves; %s", names, remedy)
    return found


def _by_study_code(sources: list[Source]) -> list[Source]:
    """Stays with one code are one infant, or it would be held out from itself."""
    infants: dict[tuple[bool, str], list[Source]] = {}
    for source in sources:
        code = _study_code(source.paths[0])
        infants.setdefault((bool(code), code or source.name), []).append(source)
    return [
        replace(first, name="+".join(each.name for each in (first, *later)), later=tuple(later))
        for first, *later in infants.values()
    ]


def _study_code(path: Path) -> str | None:
    if not path.is_dir():
        return None
    code = (read_summary(path) or {}).get("infant") or read_admission(path).infant
    return code if isinstance(code, str) else None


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
    for line in (line for infant in infants for line in infant.read):
        print(line, file=sys.stderr)
    for entry in cache_dir.glob(f"{CACHE_PREFIX}{'[0-9a-f]' * 32}"):
        if time.time() - entry.stat().st_mtime > UNUSED_CACHE_S:
            shutil.rmtree(entry, ignore_errors=True)
    return infants


def _observe(artifact: ArtifactModel, config: Config, cache_dir: Path, source: Source) -> Infant:
    read = input_files([path for each in (source, *source.later) for path in each.paths])
    stamps = [(str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns) for f in read]
    weights = {name: array.tolist() for name, array in artifact.to_arrays().items()}
    inputs = code_digest(), source, stamps, weights, config.events, config.breathing
    folder = cache_dir / (CACHE_PREFIX + hashlib.sha256(repr(inputs).encode()).hexdigest()[:32])
    if folder.is_dir():
        folder.touch()
        return Infant(folder)
    parts: list[_Part] = []
    for each in (source, *source.later):
        free_s = parts[-1].end_s + BETWEEN_STAYS_S if parts else 0
        parts.append(_Part(each, math.ceil(free_s / PIECE_S) * PIECE_S))
    front_end = FrontEnd(artifact, config.breathing)
    return Infant.build(folder, _notes(parts), _end_to_end(parts), front_end, config.events)


class _Part:
    """One recording on its infant's time line, where a very long gap is shortened."""

    def __init__(self, source: Source, start_s: int) -> None:
        self.source, self.recording, self.start_s = source, source.open(), start_s
        self.cuts_s = [
            (block.start_ms / 1000 + BETWEEN_STAYS_S, cut_s)
            for block in blocks_with_whole_gaps(self.recording, PIECE_S * 1000)
            if (cut_s := _cut_s(block))
        ]
        self.end_s = self.placed_s(self.recording.duration_ms / 1000)

    def placed_s(self, t_s: float) -> float:
        cut_s = sum(min(max(t_s - from_s, 0), length_s) for from_s, length_s in self.cuts_s)
        return self.start_s + t_s - cut_s

    def placed(self, periods_s: Periods) -> list[tuple[float, float]]:
        return [(self.placed_s(start_s), self.placed_s(end_s)) for start_s, end_s in periods_s]

    def blocks(self) -> Iterator[Block]:
        rebase = Rebase(-1000 * self.start_s)
        for block in blocks_with_whole_gaps(self.recording, PIECE_S * 1000):
            cut_ms = 1000 * _cut_s(block)
            kept = replace(block, end_ms=block.end_ms - cut_ms)
            yield from rebase.rebased(kept).pieces(PIECE_S * 1000)
            if cut_ms:
                rebase = Rebase(rebase.origin_ms + cut_ms)

    def read(self) -> Iterator[str]:
        yield from reading_of(self.recording).lines()
        if self.cuts_s:
            yield (
                f"Note: {self.source.name}: gaps of over {LONGEST_GAP_S // 3600} h were shortened, "
                "so later times are earlier than in its files."
            )


def _cut_s(block: Block) -> int:
    """Only a gap comes as a block this long."""
    length_s = (block.end_ms - block.start_ms) // 1000
    return (length_s - BETWEEN_STAYS_S) // PIECE_S * PIECE_S if length_s > LONGEST_GAP_S else 0


def _notes(parts: list[_Part]) -> Notes:
    care_s, stimulated_s, artifact_s = [], [], []
    for part in parts:
        path, duration_s = part.source.paths[0], part.recording.duration_ms / 1000
        care_s += part.placed(part.source.care_s)
        care_s += part.placed(files.logged_s(path, duration_s, Kind.TECHNICAL, IN_DOUBT))
        stimulated_s += part.placed(files.logged_s(path, duration_s, Kind.MATTRESS))
        artifact_s += part.placed(read_reviews(path).artifact_periods_s())
    first = parts[0]
    marks_s = read_marked_onsets(first.source.paths)
    simulated = any(part.recording.simulated for part in parts)
    marked_s = None if marks_s is None else list(map(first.placed_s, marks_s.tolist()))
    read = [line for part in parts for line in part.read()]
    return Notes(first.source.name, simulated, care_s, stimulated_s, marked_s, artifact_s, read)


def _end_to_end(parts: list[_Part]) -> Iterator[Block]:
    end_ms = 0
    for part in parts:
        yield from Block(end_ms, part.start_s * 1000, {}).pieces(PIECE_S * 1000)
        for block in part.blocks():
            end_ms = block.end_ms
            yield block


def input_files(paths: Sequence[Path]) -> Iterator[Path]:
    """Every file whose change could change what is read."""
    for path in paths:
        if path.is_dir():
            yield from sorted(filter(Path.is_file, path.rglob("*")))
            continue
        stems = {path.name.partition(".")[0]}
        if path.suffix.lower() == ".hea":  # each line begins with a signal file or a segment
            lines = path.read_text(errors="replace").splitlines()
            stems |= {line.split()[0].partition(".")[0] for line in lines if line.strip()}
        yield from sorted(f for f in path.parent.iterdir() if f.name.partition(".")[0] in stems)
