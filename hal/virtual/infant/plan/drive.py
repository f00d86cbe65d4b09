"""The schedule of one chunk, turned into the smooth levels that breathing and the heart follow."""

from dataclasses import dataclass

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.chance import CHUNK_S
from hal.virtual.infant.plan.episodes import LONGEST_S, Episode
from hal.virtual.infant.plan.schedule import Schedule
from hal.virtual.infant.spans import Span, cover

GRID_HZ = 10
GRID_COUNT = CHUNK_S * GRID_HZ
# Whatever ended longer ago than this has no effect left.
_MEMORY_S = 120.0


@dataclass(frozen=True)
class Drive:
    """Levels run from 0 to 1, one for each of `times_s`."""

    start_s: float
    times_s: Samples
    spans: list[Span]  # these and the episodes reach a little beyond the chunk on both sides
    episodes: list[Episode]
    quiet: Samples
    awake: Samples
    moving: Samples
    exertion: Samples  # follows movement slowly
    unrest: Samples  # build-up in movement and breathing
    instability: Samples  # build-up in the heart

    @property
    def end_s(self) -> float:
        return self.start_s + CHUNK_S

    def of(self, kind: str, label: str = "") -> list[Span]:
        return _select(self.spans, kind, label)


def _select(spans: list[Span], kind: str, label: str = "") -> list[Span]:
    return [span for span in spans if span.kind == kind and span.label == label]


def next_drive(schedule: Schedule, start_s: float) -> Drive:
    times_s = start_s + np.arange(GRID_COUNT) / GRID_HZ
    since_s, end_s = start_s - _MEMORY_S, start_s + CHUNK_S
    spans = schedule.spans(since_s, end_s)
    episodes = schedule.episodes.between(since_s, end_s + LONGEST_S)
    unrest, instability = np.zeros((2, GRID_COUNT))
    for build_up in schedule.build_ups.between(since_s, end_s):
        level = build_up.level(times_s)
        instability = np.maximum(instability, level)
        if build_up.restless:
            unrest = np.maximum(unrest, level)
    schedule.forget(since_s)
    bouts = [span for span in spans if span.kind == "movement"]
    return Drive(
        start_s,
        times_s,
        spans,
        episodes,
        quiet=cover(times_s, _select(spans, "sleep", "quiet"), 60.0),
        awake=cover(times_s, _select(spans, "sleep", "awake") + _select(spans, "care"), 60.0),
        moving=cover(times_s, bouts, 0.3),
        exertion=cover(times_s, bouts, 10.0),
        unrest=unrest,
        instability=instability,
    )
