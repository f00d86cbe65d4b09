"""The infant without sensors: what it truly does, chunk by chunk and without end."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from hal.blocks import Samples
from hal.virtual.infant.body.heart import Beats, Heart
from hal.virtual.infant.body.lungs import Breaths, Lungs
from hal.virtual.infant.chance import CHUNK_S
from hal.virtual.infant.plan.drive import Drive, next_drive
from hal.virtual.infant.plan.schedule import Schedule, Script
from hal.virtual.infant.traits import Traits


@dataclass(frozen=True)
class Chunk:
    drive: Drive
    breaths: Breaths
    beats: Beats
    spo2: Samples  # once a second


def live(seed: int, traits: Traits, precursor: float, script: Script | None) -> Iterator[Chunk]:
    schedule = Schedule(seed, traits, precursor, script)
    lungs, heart = Lungs(seed, traits), Heart(seed, traits)
    for start_s in itertools.count(0, CHUNK_S):
        drive = next_drive(schedule, start_s)
        breaths = lungs.breathe(drive)
        beats = heart.beat(drive, breaths.volume(drive.times_s))
        yield Chunk(drive, breaths, beats, lungs.saturation(drive))
