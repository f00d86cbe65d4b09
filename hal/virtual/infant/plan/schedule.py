"""What would happen when, untreated: sleep, patterns of breathing, episodes and movement.

`precursor` acts here and in `draw_traits`, and nowhere else. At 0, episodes are a Poisson process
on a stream of their own, and nothing else is drawn with any regard to them.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hal.virtual.infant.chance import lognormal, poisson_times, stream
from hal.virtual.infant.plan import bedside
from hal.virtual.infant.plan.episodes import Episode
from hal.virtual.infant.plan.mixes import MIXES
from hal.virtual.infant.plan.signs import SIGNS, BuildUp, highest_level
from hal.virtual.infant.spans import Span, Track, onset
from hal.virtual.infant.traits import Traits

Script = Sequence[Episode | Span]

# The kinds of span that a script may hold, and the labels that each needs.
_SCRIPTED: dict[str, tuple[str, ...]] = {
    "care": (),
    "handling": (),
    "lead_off": bedside.LEADS,
    "loose_lead": bedside.LEADS,
    "dropout": bedside.DROPPED,
    "movement": (),
    "periodic_breathing": (),
    "shallow_breathing": (),
    "false_desaturation": (),
}

_SLEEP_MEDIAN_S = {"active": 1700.0, "quiet": 950.0, "awake": 400.0}
_BOUTS_PER_H = {"active": 32.0, "quiet": 8.0, "awake": 70.0}
_CARE_BOUTS_PER_H = 130.0
_BUILD_UP_BOUTS_PER_H = 130.0
LONGEST_BOUT_S = 90.0

# These hold at full precursor, and fade to no effect at 0.
_HAZARD_BY_SLEEP = {"active": 1.25, "quiet": 0.55, "awake": 0.55}
_HAZARD_IN_PERIODIC = 1.6

FOLLOWER_REST_S, FOLLOWER_MEAN_WAIT_S = 30.0, 150.0
HERALDED_SHARE = 0.8
_LEAD_SPREAD_S = 150.0
_LASTING_BURDEN = 0.05  # the share that is never outgrown
_WEEK_S = 7 * 86400
_REPEAT_AFTER_S = 90.0


@dataclass(frozen=True)
class Candidate:
    """An episode that happens if episodes are coming at over `needs` times their usual rate.

    So the mattress only takes away or adds whole episodes, and leaves the others as they were.
    """

    episode: Episode
    needs: float

    @property
    def onset_s(self) -> float:
        return self.episode.onset_s

    @property
    def end_s(self) -> float:
        return self.episode.end_s


def check_script(script: Script) -> None:
    for span in script:
        if isinstance(span, Episode):
            continue
        if span.kind not in _SCRIPTED:
            raise ValueError(f"cannot script {span.kind!r}; give an Episode or {tuple(_SCRIPTED)}")
        if not 0 <= span.onset_s < span.end_s < math.inf:
            raise ValueError(f"a scripted {span.kind} must start at 0 or later and then end")
        if (labels := _SCRIPTED[span.kind]) and span.label not in labels:
            raise ValueError(f"a {span.kind} is labelled {span.label!r}; give one of {labels}")
        if span.nadir is not None and not 0 < span.nadir <= 100:
            raise ValueError(f"a {span.kind} has the nadir {span.nadir}; give a per cent above 0")


class Schedule:
    """A script replaces all that is random but sleep, periodic breathing and movement.

    `with_repeats` adds the candidates that a mattress needs in order to do harm.
    """

    def __init__(
        self,
        seed: int,
        traits: Traits,
        precursor: float,
        script: Script | None,
        with_repeats: bool = False,
    ) -> None:
        self._seed, self.traits, self.precursor, self.script = seed, traits, precursor, script
        self.mix, self.gains = MIXES[traits.episode_mix], SIGNS[traits.sign]
        self.follower_chance = traits.follower_chance * precursor
        self.leaders_per_h = traits.episodes_per_h * (1 - self.follower_chance)
        self.lead_range_s = traits.build_up_s - _LEAD_SPREAD_S, traits.build_up_s + _LEAD_SPREAD_S
        self._span_tracks: list[Track[Span]] = []
        self.sleep = self._track("sleep", self._sleep())
        self.periodic = self._track("periodic_breathing", self._periodic())
        self.care = self._unscripted_track("care", bedside.care(seed, traits))
        self.handling = self._unscripted_track("handling", bedside.handling(seed, traits))
        self._unscripted_track("lead_off", bedside.lead_offs(seed, traits))
        self._unscripted_track("loose_lead", bedside.loose_leads(seed, traits))
        self._unscripted_track("dropout", bedside.dropouts(seed, traits))
        self._unscripted_track("shallow_breathing", self._shallow())
        self._track("false_desaturation", ())
        self._track("movement", ())
        episodes: Iterable[Episode] = self._episodes()
        if script is not None:
            episodes = sorted((item for item in script if isinstance(item, Episode)), key=onset)
        episodes, heralded = itertools.tee(episodes)
        self.candidates = Track(self._candidates(episodes, with_repeats))
        self.build_ups = Track(heapq.merge(self._heralds(heralded), self._decoys(), key=onset))
        self.bouts = Track(self._bouts())

    def spans(self, start_s: float, end_s: float) -> list[Span]:
        """All but the random bouts of movement, which depend on the apneas that really come."""
        return [span for track in self._span_tracks for span in track.between(start_s, end_s)]

    def forget(self, before_s: float) -> None:
        for track in (*self._span_tracks, self.bouts):
            track.forget(before_s)
        self.build_ups.forget(before_s)
        self.candidates.forget(before_s - LONGEST_BOUT_S)

    def hazard(self, time_s: float) -> float:
        """The rate of episodes that follow no other, as a multiple of `leaders_per_h`."""
        full = _HAZARD_BY_SLEEP[self.sleep.at(time_s)[0].label]
        if self.periodic.at(time_s):
            full *= _HAZARD_IN_PERIODIC
        return (1 + self.precursor * (full - 1)) * self.immaturity(time_s)

    def immaturity(self, time_s: float) -> float:
        """The share of its first burden that the infant still has."""
        return max(math.pow(1 - self.traits.weekly_fall, time_s / _WEEK_S), _LASTING_BURDEN)

    def _track(self, kind: str, drawn: Iterable[Span]) -> Track[Span]:
        scripted = [s for s in self.script or () if isinstance(s, Span) and s.kind == kind]
        self._span_tracks.append(Track(heapq.merge(drawn, sorted(scripted, key=onset), key=onset)))
        return self._span_tracks[-1]

    def _unscripted_track(self, kind: str, drawn: Iterable[Span]) -> Track[Span]:
        return self._track(kind, drawn if self.script is None else ())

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
        share, mean_cycles, end_s = self.traits.periodic_share, 13, 0.0
        while share > 0:
            cycle_s = self.traits.periodic_cycle_s
            onset_s = end_s + rng.exponential(mean_cycles * cycle_s * (1 - share) / share)
            end_s = onset_s + cycle_s * int(rng.integers(6, 2 * mean_cycles - 5))
            yield Span("periodic_breathing", onset_s, end_s)

    def _shallow(self) -> Iterator[Span]:
        rng = stream(self._seed, "shallow")
        for onset_s in poisson_times(rng, self.traits.shallow_spells_per_h):
            end_s = onset_s + lognormal(rng, 30, 0.6, 8, 180)
            yield Span("shallow_breathing", onset_s, end_s, nadir=rng.uniform(20, 50))

    def _episodes(self) -> Iterator[Episode]:
        """Thinned Poisson onsets, each of which may be followed by others in a cluster."""
        rng = stream(self._seed, "episodes")
        ceiling = max(_HAZARD_BY_SLEEP.values()) * _HAZARD_IN_PERIODIC
        due_s: list[float] = []
        for onset_s in poisson_times(rng, ceiling * self.leaders_per_h):
            while due_s and due_s[0] <= onset_s:
                episode = self.mix.draw(rng, heapq.heappop(due_s))
                yield episode
                if rng.random() < self.follower_chance:
                    rested_s = episode.end_s + FOLLOWER_REST_S
                    heapq.heappush(due_s, rested_s + rng.exponential(FOLLOWER_MEAN_WAIT_S))
            if rng.random() * ceiling < self.hazard(onset_s):
                heapq.heappush(due_s, onset_s)

    def _candidates(self, episodes: Iterable[Episode], with_repeats: bool) -> Iterator[Candidate]:
        rng = stream(self._seed, "response")
        untreated: Iterator[Candidate] = (Candidate(each, rng.random()) for each in episodes)
        if not with_repeats:
            return untreated
        untreated, models = itertools.tee(untreated)
        repeats = (
            Candidate(replace(each.episode, onset_s=each.onset_s + _REPEAT_AFTER_S), 1 + each.needs)
            for each in models
        )
        return heapq.merge(untreated, repeats, key=onset)

    def _build_up(self, rng: np.random.Generator, end_s: float, restless: bool) -> BuildUp:
        strength = self.precursor * rng.uniform(0.5, 1) * self.traits.sign_scale
        lead_s = rng.uniform(*self.lead_range_s)
        restless = restless or self.traits.sign != "all"
        return BuildUp(end_s - self.lead_range_s[1], end_s, lead_s, strength, restless)

    def _heralds(self, episodes: Iterable[Episode]) -> Iterator[BuildUp]:
        rng = stream(self._seed, "heralds")
        for episode in episodes:
            heralded = rng.random() < HERALDED_SHARE and self.mix.has_build_up(episode)
            if heralded or self.script is not None:
                yield self._build_up(rng, episode.onset_s, episode.is_apnea)

    def _decoys(self) -> Iterator[BuildUp]:
        rng, outgrown = stream(self._seed, "look_alikes"), stream(self._seed, "outgrown")
        for end_s in poisson_times(rng, self.traits.look_alikes_per_h * (self.script is None)):
            if outgrown.random() < self.immaturity(end_s):
                yield self._build_up(rng, end_s, rng.random() < 0.6)

    def _bouts(self) -> Iterator[Span]:
        """Lengths follow a power law. A bout's `nadir` is a false SpO2 that it brings, if any."""
        rng, oximeter = stream(self._seed, "movement"), stream(self._seed, "oximeter")
        ceiling_per_h = _CARE_BOUTS_PER_H + _BUILD_UP_BOUTS_PER_H
        misread_share = self.traits.false_desaturation_share * (self.script is None)
        end_s = 0.0
        for onset_s in poisson_times(rng, ceiling_per_h * self.traits.movement_scale):
            draw, tail = rng.random(), rng.pareto(1.3)
            if onset_s < end_s + 1:
                continue
            unrest = self._unrest(onset_s)
            per_h = _BOUTS_PER_H[self.sleep.at(onset_s)[0].label] / (1 - min(unrest, 0))
            if self.care.at(onset_s) or self.handling.at(onset_s):
                per_h = _CARE_BOUTS_PER_H
            unrest = max(unrest, 0)
            if draw * ceiling_per_h < per_h + _BUILD_UP_BOUTS_PER_H * unrest:
                end_s = onset_s + min(2.5 * (1 + unrest) * (1 + tail), LONGEST_BOUT_S)
                misread = oximeter.random() < misread_share
                yield Span(
                    "movement", onset_s, end_s, "", oximeter.uniform(72, 87) if misread else None
                )

    def _unrest(self, time_s: float) -> float:
        restless = [b for b in self.build_ups.at(time_s) if b.restless and self.gains.movement]
        if not restless:
            return 0.0
        return self.gains.movement * float(highest_level(restless, np.array([time_s]))[0])
