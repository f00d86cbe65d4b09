"""A quick rehearsal, with no waves: an infant's episodes go straight to the real policy.

Detection is taken as perfect, and there is no care and no lost signal. The forecast is stood in
for by the infant's true risk, blurred.
"""

from bisect import bisect
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from calibration.trial.estimate import Counts
from edge.conditions import Condition
from edge.config import Config
from edge.forecast.types import STEP_S
from edge.policy import Policy
from edge.records import Kind
from edge.round.times import HOUR_S
from edge.study import Allocation
from edge.study.settings import Outcome
from hal.blocks import Samples
from hal.virtual.infant import Episode, VirtualInfant

WARNED_SHARE = 0.12
BLUR_S = 120.0
NOISE = 0.7  # of the true risk's own spread
KNOWN_AFTER_S = 10.0  # an episode's alarm starts and ends about this late


def _slow(episode: Episode, config: Config) -> bool:
    return (episode.nadir_bpm or np.inf) < config.events.bradycardia_bpm


def _low(episode: Episode, config: Config) -> bool:
    return (episode.nadir_spo2 or np.inf) < config.events.desaturation_pct


def _paused(episode: Episode, config: Config) -> bool:
    return bool(episode.pause and episode.pause[1] - episode.onset_s >= config.events.pause_s)


GIVES: Mapping[Outcome, Callable[[Episode, Config], bool]] = {
    "abh_or_bradycardia": lambda episode, _: episode.is_event,
    "abh": lambda e, config: e.is_event and (_paused(e, config) or _low(e, config)),
    "pause": _paused,
    "bradycardia": _slow,
    "desaturation": _low,
}


def rehearse_counts(
    config: Config, infant: VirtualInfant, rate_ratio: float
) -> tuple[Counts, Samples]:
    """The primary comparison's periods, and when each began. `rate_ratio` is at most 1."""
    study, duration_s = config.study, infant.duration_ms / 1000
    allocations, happened = _live(config, infant, rate_ratio)
    arm = next(a for a in study.arms if a != "off") if study.design == "crossover" else "forecast"
    periods = [each for each in allocations if each.arm in (arm, "off")]
    bounds_s = np.reshape([(p.start_s + study.lag_s, p.end_s) for p in periods], (-1, 2))
    bounds_s = bounds_s.clip(0, duration_s)
    onsets_s = np.array([e.onset_s for e in happened if GIVES[study.outcome](e, config)])
    size = len(study.arms) if study.design == "crossover" else 1
    same = np.zeros(len(periods), np.int64)
    counts = Counts(
        same,
        same,
        np.array([period.number // size for period in periods], np.int64),
        np.array([period.arm == arm for period in periods], bool),
        np.diff(onsets_s.searchsorted(bounds_s))[:, 0].astype(float),
        np.diff(bounds_s)[:, 0] / HOUR_S,
    )
    return counts, bounds_s[:, 0]


def _live(
    config: Config, infant: VirtualInfant, rate_ratio: float
) -> tuple[list[Allocation], list[Episode]]:
    rng = np.random.default_rng([infant.seed, 1])
    policy = Policy("treat", config.alarms, config.mattress, config.study)
    policy.allocator.enrol(f"S{infant.seed}", 0.0)
    steps = infant.duration_ms // (1000 * STEP_S)
    needs_forecast = config.study.design == "warnings" or "forecast" in config.study.arms
    warned = _warnings(infant, rng)[:steps] if needs_forecast else np.zeros(steps, bool)
    waiting = infant.untreated_episodes()[::-1]
    allocations, happened = [], []
    acting_s: list[float] = []  # when the mattress's effect starts and stops, by turns
    alarms: dict[int, frozenset[Condition]] = {}  # by step
    forecast: tuple[frozenset[Condition], ...] = frozenset(), frozenset({Condition.FORECAST})
    for step, warning in enumerate(warned.tolist()):
        t_s = float(step * STEP_S)
        while waiting and waiting[-1].onset_s <= t_s:
            episode = waiting.pop()
            if bisect(acting_s, episode.onset_s) % 2 == 0 or rng.random() < rate_ratio:
                happened.append(episode)
                alarms |= _alarms(episode, config)
        for event in policy.step(t_s, alarms.get(step) or forecast[warning], False):
            if event.kind is Kind.STUDY and policy.allocator.allocation:
                allocations.append(policy.allocator.allocation)
            elif event.kind is Kind.MATTRESS:
                traits = infant.traits
                delay_s = traits.response_lag_s if event.state == "start" else traits.carry_over_s
                acting_s.append(max([t_s + delay_s, *acting_s[-1:]]))
    return allocations, happened


def _alarms(episode: Episode, config: Config) -> dict[int, frozenset[Condition]]:
    """Only their effect on the mattress matters: a severe one stops it, and any other holds it."""
    if not (episode.is_event or _low(episode, config)):
        return {}
    limits = config.events
    severe = (
        (episode.nadir_bpm or np.inf) < limits.severe_bradycardia_bpm
        or (episode.nadir_spo2 or np.inf) < limits.severe_desaturation_pct
        or (_paused(episode, config) and episode.length_s >= limits.severe_apnea_s)
    )
    first, last = (int((t_s + KNOWN_AFTER_S) // STEP_S) for t_s in (episode.onset_s, episode.end_s))
    condition = Condition.APNEA_SEVERE if severe else Condition.APNEA
    return dict.fromkeys(range(first, last + 1), frozenset({condition}))


def _warnings(infant: VirtualInfant, rng: np.random.Generator) -> NDArray[np.bool_]:
    risk = np.log(infant.oracle_risk() + 1e-3)
    keep = np.exp(-STEP_S / BLUR_S)
    noise = signal.lfilter([1], [1, -keep], rng.normal(size=len(risk)))
    seen = risk - risk.mean() + NOISE * (risk.std() or 1.0) * noise / noise.std()
    seen = signal.lfilter([1 - keep], [1, -keep], seen)
    return seen > np.quantile(seen, 1 - WARNED_SHARE)
