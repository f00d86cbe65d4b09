"""The virtual infant as a source of blocks."""

import itertools
import math
from collections.abc import Iterator

from hal.blocks import Block, Samples, join_alike
from hal.virtual.infant.body.life import Life, happening
from hal.virtual.infant.chance import CHUNK_S
from hal.virtual.infant.channels import RATES_HZ
from hal.virtual.infant.mattress import Mattress
from hal.virtual.infant.oracle import area_under_curve, oracle_risk
from hal.virtual.infant.plan.episodes import Episode
from hal.virtual.infant.plan.schedule import Schedule, Script, check_script
from hal.virtual.infant.populations import check_population, draw_traits
from hal.virtual.infant.sensors import Sensors
from hal.virtual.infant.spans import Span
from hal.virtual.infant.traits import Traits
from hal.virtual.infant.truth import Truth, observe

DEFAULT_PRECURSOR = 0.7
_CHUNK_MS = CHUNK_S * 1000
_FORESHADOW_S = 5.0  # an apnea shapes the breaths just before it


class VirtualInfant:
    """A `Recording`. Its samples depend on neither the block length nor the duration.

    `traits` replaces those drawn from the seed and the population. `script` replaces the random
    episodes, care and troubles with leads, so an empty one gives an infant to whom nothing happens.
    While the mattress acts, episodes begin at `rate_ratio` times their untreated rate.
    """

    channels = frozenset(RATES_HZ)
    simulated = True

    def __init__(
        self,
        seed: int,
        duration_s: float,
        precursor: float = DEFAULT_PRECURSOR,
        traits: Traits | None = None,
        script: Script | None = None,
        *,
        population: str = "plain",
        rate_ratio: float = 1.0,
    ) -> None:
        if seed < 0:
            raise ValueError(f"the seed is {seed}; give 0 or more")
        if not 0.001 <= duration_s < math.inf:
            raise ValueError(f"the duration is {duration_s} s; give a finite time above 0")
        if not 0 <= precursor <= 1:
            raise ValueError(f"the precursor is {precursor}; give a value from 0 to 1")
        check_population(population)
        check_script(script or ())
        self.seed = int(seed)
        self.duration_ms = round(duration_s * 1000)
        self.precursor = float(precursor)
        self.population = population
        self.traits = traits or draw_traits(self.seed, precursor, population)
        self.script = None if script is None else tuple(script)
        self._mattress = Mattress(self.traits, rate_ratio)
        self._truth: tuple[int, Truth] | None = None

    @property
    def latest_news_s(self) -> float:
        """How far behind the end of the last block read `set_mattress` may date a switch."""
        return self.traits.response_lag_s - _FORESHADOW_S

    def set_mattress(self, running: bool, at_s: float) -> None:
        """Say what the mattress does from `at_s` on: before reading, or between blocks.

        Give switches in order; a repeat of the present state is ignored. One that is dated back
        has its full effect on episodes, and its vibration shows from the next block.
        """
        self._mattress.switch(running, at_s)

    @property
    def truth(self) -> Truth:
        """With the mattress's runs as they are known now."""
        switches = len(self._mattress.switches_s)
        if self._truth is None or self._truth[0] != switches:
            self._truth = switches, self.observe()
        return self._truth[1]

    def observe(self) -> Truth:
        """Work out the truth without making the waves. `truth` keeps the result; this does not."""
        duration_s = self.duration_ms / 1000
        runs = self._mattress.runs(0, duration_s)
        lived = untreated = observe(self._life(self._mattress), runs, duration_s)
        if runs and self._mattress.rate_ratio != 1:
            untreated = observe(self._life(self._idle_mattress()), [], duration_s)
        events = tuple(event for event in untreated.events if event.kind != "mattress")
        return Truth(
            self.seed,
            self.precursor,
            duration_s,
            self.traits,
            *lived,
            untreated_events=events,
            population=self.population,
            rate_ratio=self._mattress.rate_ratio,
            oracle_auc=self._oracle_auc(events),
        )

    def episodes(self) -> list[Episode]:
        """Those that come with the mattress's runs as known now. No beat or wave is made."""
        return self._episodes(self._mattress)

    def untreated_episodes(self) -> list[Episode]:
        return self._episodes(self._idle_mattress())

    def oracle_risk(self) -> Samples:
        """The events to expect from 30 to 330 s ahead if untreated, every 5 s from time 0."""
        return oracle_risk(self._schedule(self._idle_mattress()), self.duration_ms / 1000)

    def blocks(self, block_ms: int) -> Iterator[Block]:
        return self._blocks(block_ms, self.duration_ms)

    def endless(self, block_ms: int) -> Iterator[Block]:
        """The same samples, going on past the duration for ever in constant memory."""
        return self._blocks(block_ms, None)

    def _idle_mattress(self) -> Mattress:
        return Mattress(self.traits, 1.0)

    def _schedule(self, mattress: Mattress) -> Schedule:
        harmful = mattress.rate_ratio > 1
        return Schedule(self.seed, self.traits, self.precursor, self.script, with_repeats=harmful)

    def _life(self, mattress: Mattress) -> Life:
        return Life(self.seed, self._schedule(mattress), mattress)

    def _oracle_auc(self, events: tuple[Span, ...]) -> float | None:
        """A script has no chances for an oracle to know."""
        return area_under_curve(self.oracle_risk(), events) if self.script is None else None

    def _episodes(self, mattress: Mattress) -> list[Episode]:
        schedule, duration_s, found = self._schedule(mattress), self.duration_ms / 1000, []
        for start_s in range(0, math.ceil(duration_s), 3600):
            end_s = min(start_s + 3600, duration_s)
            episodes = happening(schedule.candidates.between(start_s, end_s), mattress)
            found += [episode for episode in episodes if start_s <= episode.onset_s < end_s]
            schedule.forget(start_s)
        return found

    def _blocks(self, block_ms: int, limit_ms: int | None) -> Iterator[Block]:
        if block_ms < 1:
            raise ValueError(f"the block length is {block_ms} ms; give 1 or more")
        life, switches_s = self._life(self._mattress), self._mattress.switches_s
        sensors, heeded = Sensors(self.seed, self.traits, life), len(switches_s)
        for start_ms in itertools.count(0, block_ms):
            if len(switches_s) > heeded:
                self._check_in_time(switches_s[heeded], start_ms / 1000)
                heeded = len(switches_s)
                life.heed_mattress()
            end_ms = min(start_ms + block_ms, limit_ms or start_ms + block_ms)
            chunks = range(start_ms // _CHUNK_MS, (end_ms - 1) // _CHUNK_MS + 1)
            parts = [sensors.block(index).between(start_ms, end_ms) for index in chunks]
            yield from map(self._mattress.shake, join_alike(parts))
            if end_ms == limit_ms:
                return

    def _check_in_time(self, switch_s: float, read_s: float) -> None:
        if switch_s < read_s - self.latest_news_s:
            raise ValueError(
                f"the mattress switched at {switch_s:g} s, but {read_s:g} s had been read before "
                f"the infant was told; tell it within {self.latest_news_s:.0f} s"
            )
