"""What happens when: sleep, care, lead-offs, periodic breathing, episodes and movement.

`precursor` acts here and in `draw_traits`, and nowhere else. At 0, episodes are a Poisson process
on a stream of their own, and nothing else is drawn with any regard to them.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.chance import lognormal, poisson_times, stream
from hal.virtual.infant.plan.episodes import Episode, draw_episode
from hal.virtual.infant.spans import Span, Track, plateau
from hal.virtual.infant.traits import Traits

Script = Sequence[Episode | Span]

LEADS = ("ecg", "ppg")
_SCRIPTED_KINDS = ("care", "lead_off", "movement", "periodic_breathing")

_SLEEP_MEDIAN_S = {"active": 1700.0, "quiet": 950.0, "awake": 400.0}
_BOUTS_PER_H = {"active": 32.0, "quiet": 8.0, "awake": 70.0}
_CARE_BOUTS_PER_H = 130.0
_BUILD_UP_BOUTS_PER_H = 130.0

# These hold at full precursor, and fade to no effect at 0.
_HAZARD_BY_SLEEP = {"active": 1.25, "quiet": 0.55, "awake": 0.55}
_HAZARD_IN_PERIODIC = 1.6
_FOLLOWER_CHANCE = 0.3

_HERALDED_SHARE = 0.8
_LOOK_ALIKES_PER_H = 0.7
_LONGEST_LEAD_S = 480.0


@dataclass(frozen=True)
class BuildUp:
    """Minutes of growing instability that end at `end_s`, with or without an episode."""

    end_s: float
    lead_s: float
    strength: float
    restless: bool  # movement and breathing take part, as well as the heart

    @property
    def onset_s(self) -> float:
        """The earliest that any build-up could begin, which keeps them in order of onset."""
        return self.end_s - _LONGEST_LEAD_S

    def level(self, times_s: Samples) -> Samples:
        start_s = self.end_s - self.lead_s
        return self.strength * plateau(times_s, start_s, self.lead_s / 2, self.end_s, 20.0)


def check_script(script: Script) -> None:
    for span in script:
        if isinstance(span, Episode):
            continue
        if span.kind not in _SCRIPTED_KINDS:
            raise ValueError(f"cannot script {span.kind!r}; give an Episode or {_SCRIPTED_KINDS}")
        if not 0 <= span.onset_s < span.end_s < math.inf:
            raise ValueError(f"a scripted {span.kind} must start at 0 or later and then end")
        if span.kind == "lead_off" and span.label not in LEADS:
            raise ValueError(f"a lead_off is labelled {span.label!r}; give one of {LEADS}")


class Schedule:
    """A script replaces the random episodes, look-alikes, care and lead-offs."""

    def __init__(self, seed: int, traits: Traits, precursor: float, script: Script | None) -> None:
        self._seed, self._traits, self._precursor, self._script = seed, traits, precursor, script
        self.sleep = Track(self._sleep())
        self.periodic = self._track("periodic_breathing", self._periodic())
        self.care = self._track("care", self._care() if script is None else ())
        self.lead_offs = self._track("lead_off", self._lead_offs() if script is None else ())
        episodes: Iterable[Episode] = self._episodes()
        if script is not None:
            episodes = sorted((item for item in script if isinstance(item, Episode)), key=_onset)
        episodes, heralded = itertools.tee(episodes)
        self.episodes = Track(episodes)
        self.build_ups = Track(heapq.merge(self._heralds(heralded), self._decoys(), key=_onset))
        self.movement = self._track("movement", self._movement())

    def spans(self, start_s: float, end_s: float) -> list[Span]:
        tracks = (self.sleep, self.periodic, self.care, self.lead_offs, self.movement)
        return [span for track in tracks for span in track.between(start_s, end_s)]

    def forget(self, before_s: float) -> None:
        for track in (self.sleep, self.periodic, self.care, self.lead_offs, self.movement):
            track.forget(before_s)
        self.episodes.forget(before_s)
        self.build_ups.forget(before_s)

    def _track(self, kind: str, drawn: Iterable[Span]) -> Track[Span]:
        scripted = [s for s in self._script or () if isinstance(s, Span) and s.kind == kind]
        return Track(heapq.merge(drawn, sorted(scripted, key=_onset), key=_onset))

    def _sleep(self) -> Iterator[Span]:
        rng = stream(self._seed, "sleep")
        # Begun in the past, so that a record does not always open in the same state.
        onset_s, state = -rng.uniform(7200, 14400), "active"
        while True:
            end_s = onset_s + lognormal(rng, _SLEEP_MEDIAN_S[state], 0.4, 120, 5400)
            yield Span("sleep", onset_s, end_s, state)
            after_active = "quiet" if rng.random() < 0.7 else "awake"
            onset_s, state = end_s, after_active if state == "active" else "active"

    def _periodic(self) -> Iterator[Span]:
        rng = stream(self._seed, "periodic")
        share, mean_cycles, end_s = self._traits.periodic_share, 13, 0.0
        while share > 0:
            cycle_s = self._traits.periodic_cycle_s
            onset_s = end_s + rng.exponential(mean_cycles * cycle_s * (1 - share) / share)
            end_s = onset_s + cycle_s * int(rng.integers(6, 2 * mean_cycles - 5))
            yield Span("periodic_breathing", onset_s, end_s)

    def _care(self) -> Iterator[Span]:
        if self._traits.cares_per_day == 0:
            return
        rng = stream(self._seed, "care")
        interval_s = 86400 / self._traits.cares_per_day
        for due_s in itertools.count(rng.uniform(0, interval_s), interval_s):
            onset_s = due_s + rng.uniform(0, 1200)
            yield Span("care", onset_s, onset_s + rng.uniform(900, 2100))

    def _lead_offs(self) -> Iterator[Span]:
        rng = stream(self._seed, "lead_offs")
        for onset_s in poisson_times(rng, self._traits.lead_offs_per_h):
            length_s = lognormal(rng, 45, 0.9, 5, 600)
            yield Span("lead_off", onset_s, onset_s + length_s, LEADS[rng.integers(2)])

    def _hazard(self, time_s: float) -> float:
        full = _HAZARD_BY_SLEEP[self.sleep.at(time_s)[0].label]
        if self.periodic.at(time_s):
            full *= _HAZARD_IN_PERIODIC
        return 1 + self._precursor * (full - 1)

    def _episodes(self) -> Iterator[Episode]:
        """Thinned Poisson onsets, each of which may be followed by others in a cluster."""
        rng = stream(self._seed, "episodes")
        follower_chance = _FOLLOWER_CHANCE * self._precursor
        ceiling = max(_HAZARD_BY_SLEEP.values()) * _HAZARD_IN_PERIODIC
        leaders_per_h = self._traits.episodes_per_h * (1 - follower_chance)
        due_s: list[float] = []
        for onset_s in poisson_times(rng, ceiling * leaders_per_h):
            while due_s and due_s[0] <= onset_s:
                episode = draw_episode(rng, heapq.heappop(due_s))
                yield episode
                if rng.random() < follower_chance:
                    heapq.heappush(due_s, episode.end_s + 30 + rng.exponential(150))
            if rng.random() * ceiling < self._hazard(onset_s):
                heapq.heappush(due_s, onset_s)

    def _build_up(self, rng: np.random.Generator, end_s: float, restless: bool) -> BuildUp:
        strength = self._precursor * rng.uniform(0.5, 1)
        return BuildUp(end_s, rng.uniform(180, _LONGEST_LEAD_S), strength, restless)

    def _heralds(self, episodes: Iterable[Episode]) -> Iterator[BuildUp]:
        rng = stream(self._seed, "heralds")
        for episode in episodes:
            if rng.random() < _HERALDED_SHARE or self._script is not None:
                yield self._build_up(rng, episode.onset_s, episode.is_apnea)

    def _decoys(self) -> Iterator[BuildUp]:
        rng = stream(self._seed, "look_alikes")
        for end_s in poisson_times(rng, _LOOK_ALIKES_PER_H if self._script is None else 0):
            yield self._build_up(rng, end_s, rng.random() < 0.6)

    def _movement(self) -> Iterator[Span]:
        """Bouts whose lengths follow a power law; a build-up makes them commoner and longer."""
        rng = stream(self._seed, "movement")
        ceiling_per_h = _CARE_BOUTS_PER_H + _BUILD_UP_BOUTS_PER_H
        end_s = 0.0
        for onset_s in poisson_times(rng, ceiling_per_h * self._traits.movement_scale):
            draw, tail = rng.random(), rng.pareto(1.3)
            if onset_s < end_s + 1:
                continue
            unrest = self._unrest(onset_s)
            per_h = _BOUTS_PER_H[self.sleep.at(onset_s)[0].label]
            if self.care.at(onset_s):
                per_h = _CARE_BOUTS_PER_H
            if draw * ceiling_per_h < per_h + _BUILD_UP_BOUTS_PER_H * unrest:
                end_s = onset_s + min(2.5 * (1 + unrest) * (1 + tail), 90.0)
                yield from self._until_stilled(Span("movement", onset_s, end_s))

    def _unrest(self, time_s: float) -> float:
        restless = (b for b in self.build_ups.at(time_s) if b.restless)
        return max((float(b.level(np.array([time_s]))[0]) for b in restless), default=0.0)

    def _until_stilled(self, bout: Span) -> Iterator[Span]:
        """An infant lies still in a central apnea."""
        episodes = self.episodes.between(bout.onset_s, bout.end_s)
        end_s = min([bout.end_s, *(e.onset_s for e in episodes if e.kind == "central")])
        if end_s > bout.onset_s:
            yield Span(bout.kind, bout.onset_s, end_s)


def _onset(item: Episode | Span | BuildUp) -> float:
    return item.onset_s
