"""The schedule of one chunk, turned into the smooth levels that breathing and the heart follow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.chance import CHUNK_S
from hal.virtual.infant.plan.episodes import LONGEST_S, Episode
from hal.virtual.infant.plan.schedule import LONGEST_BOUT_S, Candidate, Schedule
from hal.virtual.infant.plan.signs import BuildUp, Gains, change, highest_level
from hal.virtual.infant.spans import Span, cover

GRID_HZ = 10
GRID_COUNT = CHUNK_S * GRID_HZ
# Whatever ended longer ago than this has no effect left.
_MEMORY_S = 120.0
_MISREAD_AFTER_S = 3.0  # of movement, before an oximeter's averaging gives way
_MOST_COUPLING = 0.98


@dataclass(frozen=True)
class Plan:
    """What the schedule holds for one chunk, and a little beyond it on both sides."""

    start_s: float
    spans: list[Span]
    bouts: list[Span]
    candidates: list[Candidate]
    build_ups: list[BuildUp]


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
    unrest: Samples  # what a build-up adds to irregular breathing; negative if it calms
    instability: Samples  # likewise, to the heart's variability
    coupling: Samples  # the correlation of the heart's sway with the earlier breathing's

    @property
    def end_s(self) -> float:
        return self.start_s + CHUNK_S

    def of(self, kind: str, label: str = "") -> list[Span]:
        return _select(self.spans, kind, label)


def _select(spans: list[Span], kind: str, label: str = "") -> list[Span]:
    return [span for span in spans if span.kind == kind and span.label == label]


def next_plan(schedule: Schedule, start_s: float) -> Plan:
    since_s, end_s = start_s - _MEMORY_S, start_s + CHUNK_S
    plan = Plan(
        start_s,
        schedule.spans(since_s, end_s),
        schedule.bouts.between(since_s, end_s),
        schedule.candidates.between(since_s - LONGEST_BOUT_S, end_s + LONGEST_S),
        schedule.build_ups.between(since_s, end_s),
    )
    schedule.forget(since_s)
    return plan


def make_drive(plan: Plan, episodes: list[Episode], gains: Gains) -> Drive:
    """`episodes` are those of the plan's candidates that really come."""
    times_s = plan.start_s + np.arange(GRID_COUNT) / GRID_HZ
    spans = [*plan.spans, *_movement(plan.bouts, episodes)]
    level = highest_level(plan.build_ups, times_s)
    restless = highest_level([each for each in plan.build_ups if each.restless], times_s)
    bouts = [span for span in spans if span.kind == "movement"]
    roused = _select(spans, "sleep", "awake") + _select(spans, "care") + _select(spans, "handling")
    return Drive(
        plan.start_s,
        times_s,
        spans,
        episodes,
        quiet=cover(times_s, _select(spans, "sleep", "quiet"), 60.0),
        awake=cover(times_s, roused, 60.0),
        moving=cover(times_s, bouts, 0.3),
        exertion=cover(times_s, bouts, 10.0),
        unrest=change(gains.breathing, restless),
        instability=change(gains.heart, level),
        coupling=np.minimum(gains.coupling * level, _MOST_COUPLING),
    )


def _movement(bouts: list[Span], episodes: list[Episode]) -> Iterator[Span]:
    """An infant lies still in a central apnea."""
    pauses = [episode.pause for episode in episodes if episode.pause]
    for bout in bouts:
        end_s = min([bout.end_s, *(start_s for start_s, stop_s in pauses if stop_s > bout.onset_s)])
        if end_s > bout.onset_s:
            yield Span("movement", bout.onset_s, end_s)
        if bout.nadir is not None and end_s > bout.onset_s + _MISREAD_AFTER_S:
            yield Span("false_desaturation", bout.onset_s + _MISREAD_AFTER_S, end_s, "", bout.nadir)
