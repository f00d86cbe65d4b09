"""Infants as the box's own front end sees them, cached on disk for training and evaluation."""

import hashlib
import json
import os
import resource
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.parallel import map_parallel
from edge.events import EventDetector, EventSettings
from edge.forecast.types import STEP_S, Moment, Review
from edge.records import Event
from edge.signals.frontend import FrontEnd
from edge.signals.types import TICK_HZ, Signals
from hal.blocks import Block
from models.arrays import Floats

__all__ = ["Infant", "Notes", "digest", "map_parallel"]

PIECE_S = 600
# Only the infants last worked on stay open, so memory does not grow with the cohort.
OPEN_INFANTS = 2
# A mapped file holds a descriptor, so a small one is read instead.
LEAST_MAPPED_BYTES = 2**18
Periods = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Notes:
    """What is known of an infant besides the signals. Times are seconds from the first sample."""

    name: str
    simulated: bool
    care_s: Periods = ()
    stimulated_s: Periods = ()
    marked_bradycardias_s: Sequence[float] | None = None
    artifact_s: Periods = ()  # events that a person called artifact: neither events nor quiet time
    read: Sequence[str] = ()  # what was read from the files, left out or mended


class Infant:
    """One cache folder. Only its path is pickled, so it is cheap to hand to a worker."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._notes = Notes(**json.loads((folder / "notes.json").read_text()))
        self.name, self.simulated = self._notes.name, self._notes.simulated
        self.read = self._notes.read

    def __reduce__(self) -> tuple[type["Infant"], tuple[Path]]:
        return Infant, (self.folder,)

    @staticmethod
    def build(
        folder: Path,
        notes: Notes,
        blocks: Iterator[Block],
        front_end: FrontEnd,
        settings: EventSettings | None = None,
    ) -> "Infant":
        """Run the blocks through the box's code into `folder`, unless that is already done."""
        if folder.is_dir():
            return Infant(folder)
        detector = EventDetector(settings)
        parts, events = [], []
        for block in blocks:
            if signals := front_end.signals(block):
                left_out = _during([*notes.care_s, *notes.artifact_s], signals)
                signals = replace(signals, care=signals.care | left_out)
                parts.append(signals)
                events += [event.to_record() for event in detector.detect(signals)]
        for review in (Review.of(*period_s, artifact=True) for period_s in notes.artifact_s):
            events = [event for event in events if not review.covers(event["onset"])]
        return Infant.keep(folder, notes, Signals.join(parts), events)

    @staticmethod
    def keep(
        folder: Path, notes: Notes, signals: Signals, events: Sequence[Mapping[str, Any]]
    ) -> "Infant":
        # A folder appears whole or not at all, so an interrupted run leaves no false cache.
        draft = folder.with_name(f".{folder.name}.{os.getpid()}")
        _save_arrays(draft / "signals", signals.arrays())
        (draft / "events.json").write_text(json.dumps(events))
        (draft / "notes.json").write_text(json.dumps(vars(notes)))
        _publish(draft, folder)
        return Infant(folder)

    @property
    def signals(self) -> Signals:
        return _signals(self)

    @property
    def events(self) -> list[Event]:
        """The measured events, in the order in which the box knew."""
        return _events(self)

    @property
    def stimulated(self) -> NDArray[np.bool_]:
        return _stimulated(self)

    @property
    def marked_bradycardias_s(self) -> Floats | None:
        marks_s = self._notes.marked_bradycardias_s
        return None if marks_s is None else np.array(marks_s, float)

    @property
    def duration_s(self) -> float:
        return self.signals.ticks / TICK_HZ

    def pieces(self, length_s: int = PIECE_S) -> Iterator[Signals]:
        for first_tick in range(0, self.signals.ticks, length_s * TICK_HZ):
            yield self.signals.between(first_tick, first_tick + length_s * TICK_HZ)

    def moments(self) -> Iterator[Moment]:
        step_ticks = STEP_S * TICK_HZ
        steps = self.signals.ticks // step_ticks
        care, stimulated = (
            flags[: steps * step_ticks].reshape(steps, step_ticks).any(axis=1).tolist()
            for flags in (self.signals.care, self.stimulated)
        )
        ends_s = STEP_S * np.arange(steps + 1)
        measured = self.events
        known = np.searchsorted([event.t_s for event in measured], ends_s, "right").tolist()
        for step in range(steps):
            events = measured[known[step] : known[step + 1]]
            yield Moment(STEP_S * (step + 1), events, care[step], stimulated[step])

    def steps(self, observe: Callable[[Signals], None]) -> Iterator[Moment]:
        """Each moment, once `observe` has been given the signals up to it."""
        moments, step_ticks = self.moments(), STEP_S * TICK_HZ
        for piece in self.pieces():
            observe(piece)
            yield from islice(
                moments, piece.stop_tick // step_ticks - piece.first_tick // step_ticks
            )

    def has_cached(self, name: str) -> bool:
        return (self.folder / "derived" / name).is_dir()

    def cached(
        self, name: str, make: Callable[[], Mapping[str, NDArray[Any]]]
    ) -> dict[str, NDArray[Any]]:
        """What `make` returns, computed once for this infant and read back without copying."""
        folder = self.folder / "derived" / name
        if not self.has_cached(name):
            draft = folder.with_name(f".{name}.{os.getpid()}")
            _save_arrays(draft, make())
            _publish(draft, folder)
        return {path.stem: _load(path) for path in sorted(folder.glob("*.npy"))}


def digest(*parts: Any) -> str:
    """Names a cached result by the settings and models that it came from."""
    total = hashlib.sha256()
    for part in parts:
        if hasattr(part, "to_arrays"):
            for array in part.to_arrays().values():
                total.update(array.tobytes())
        else:
            total.update(repr(part).encode())
    return total.hexdigest()[:24]


@lru_cache(OPEN_INFANTS)
def _signals(infant: Infant) -> Signals:
    names = [field.name for field in fields(Signals) if field.name != "first_tick"]
    return Signals(0, **{name: _load(infant.folder / "signals" / f"{name}.npy") for name in names})


@lru_cache(OPEN_INFANTS)
def _events(infant: Infant) -> list[Event]:
    return list(map(Event.from_record, json.loads((infant.folder / "events.json").read_text())))


@lru_cache(OPEN_INFANTS)
def _stimulated(infant: Infant) -> NDArray[np.bool_]:
    return _during(infant._notes.stimulated_s, infant.signals)


def _during(periods_s: Periods, signals: Signals) -> NDArray[np.bool_]:
    ends_s = np.arange(signals.first_tick + 1, signals.stop_tick + 1) / TICK_HZ
    flags = np.zeros(signals.ticks, bool)
    for first, stop in ends_s.searchsorted(np.reshape(periods_s, (-1, 2)), "right"):
        flags[first:stop] = True
    return flags


def _save_arrays(folder: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array, allow_pickle=False)


def _load(path: Path) -> NDArray[Any]:
    if path.stat().st_size < LEAST_MAPPED_BYTES:
        array: NDArray[Any] = np.load(path)
        array.flags.writeable = False
        return array
    # A fit maps a file or two of every infant, and the usual limit is 1024 files.
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    return np.asarray(np.load(path, mmap_mode="r"))


def _publish(draft: Path, folder: Path) -> None:
    try:
        draft.rename(folder)
    except OSError:
        if not folder.is_dir():
            raise
        shutil.rmtree(draft)  # another process finished the same work first
