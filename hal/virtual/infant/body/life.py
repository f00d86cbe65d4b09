"""The infant without sensors: what it truly does, chunk by chunk and without end."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from hal.blocks import Samples
from hal.virtual.infant.body.background import Background, Rhythms
from hal.virtual.infant.body.heart import Beats, Heart
from hal.virtual.infant.body.lungs import Breaths, Lungs
from hal.virtual.infant.chance import CHUNK_S
from hal.virtual.infant.mattress import Mattress
from hal.virtual.infant.plan.drive import Drive, Plan, make_drive, next_plan
from hal.virtual.infant.plan.episodes import Episode
from hal.virtual.infant.plan.schedule import Candidate, Schedule

_KEPT_CHUNKS = 3  # the one being read, and one on either side


@dataclass(frozen=True, eq=False)
class Chunk:
    drive: Drive
    breaths: Breaths
    beats: Beats
    spo2: Samples  # once a second


@dataclass
class _Lived:
    """A chunk, with all that is needed to live it again."""

    plan: Plan
    rhythms: Rhythms
    before: tuple[Lungs, Heart]
    chunk: Chunk


def happening(candidates: list[Candidate], mattress: Mattress) -> list[Episode]:
    return [each.episode for each in candidates if each.needs < mattress.rate_at(each.onset_s)]


class Life:
    """Chunks are made ahead of the reader, so news of the mattress may call for them again."""

    def __init__(self, seed: int, schedule: Schedule, mattress: Mattress) -> None:
        self._schedule, self._mattress = schedule, mattress
        self._lungs, self._heart = Lungs(seed, schedule.traits), Heart(seed, schedule.traits)
        self._background = Background(seed, schedule.traits)
        self._kept: dict[int, _Lived] = {}
        self._made = 0

    def __iter__(self) -> Iterator[Chunk]:
        return map(self.chunk, itertools.count())

    def chunk(self, index: int) -> Chunk:
        """Any but those that lie more than two behind the latest."""
        while self._made <= index:
            plan = next_plan(self._schedule, self._made * CHUNK_S)
            self._kept[self._made] = self._live(plan, None)
            self._kept.pop(self._made - _KEPT_CHUNKS, None)
            self._made += 1
        return self._kept[index].chunk

    def heed_mattress(self) -> None:
        """Live again from the first chunk whose episodes are no longer those that will come."""
        stale = False
        for index, lived in self._kept.items():
            episodes = happening(lived.plan.candidates, self._mattress)
            if not stale and episodes != lived.chunk.drive.episodes:
                stale = True
                self._lungs, self._heart = lived.before
            if stale:
                self._kept[index] = self._live(lived.plan, lived.rhythms)

    def _live(self, plan: Plan, rhythms: Rhythms | None) -> _Lived:
        before = copy.deepcopy((self._lungs, self._heart))
        drive = make_drive(plan, happening(plan.candidates, self._mattress), self._schedule.gains)
        rhythms = rhythms or self._background.rhythms(drive)
        breaths = self._lungs.breathe(drive, rhythms.breath_sway)
        beats = self._heart.beat(drive, rhythms, breaths.volume(drive.times_s))
        return _Lived(
            plan, rhythms, before, Chunk(drive, breaths, beats, self._lungs.saturation(drive))
        )
