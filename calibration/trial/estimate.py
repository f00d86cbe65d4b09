"""The rate ratio: Poisson regression with a rate for each infant, and a robust interval.

Events come in clusters and infants may respond differently, so the Poisson variance is not used.
Two intervals are made, and the wider is given. One treats each block of the randomisation as a
cluster. The other is a jackknife over infants. Both use Student's t.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hal.blocks import Samples

TAIL = 0.025
LOG_RATIO_LIMIT = 20.0
BISECTIONS = 45


@dataclass(frozen=True)
class Counts:
    """One value for each period. The first three number their groups, in any order."""

    infant: NDArray[np.int64]
    stratum: NDArray[np.int64]  # an infant under one protocol
    block: NDArray[np.int64]  # periods that were randomised together
    treated: NDArray[np.bool_]
    events: Samples
    hours: Samples

    def where(self, chosen: NDArray[np.bool_]) -> "Counts":
        return Counts(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @staticmethod
    def of_infants(infants: Sequence["Counts"]) -> "Counts":
        """Each of these is one infant under one protocol."""
        infant = np.repeat(np.arange(len(infants)), [len(each.hours) for each in infants])
        block, treated, events, hours = (
            np.concatenate([getattr(each, column.name) for each in infants])
            for column in fields(Counts)[2:]
        )
        return Counts(infant, infant, block * len(infants) + infant, treated, events, hours)


@dataclass(frozen=True)
class RateRatio:
    """None where the periods cannot tell."""

    ratio: float | None = None
    interval: tuple[float, float] | None = None

    @property
    def shows_benefit(self) -> bool:
        return self.interval is not None and self.interval[1] < 1


def rate_ratio(counts: Counts) -> RateRatio:
    """Events an hour in treated periods over those in untreated ones, within infants."""
    counts = _comparable(counts)
    if not counts.events[~counts.treated].any():
        return RateRatio()
    strata = _Strata(counts)
    if not strata.treated_events.any():
        return RateRatio(0.0, (0.0, _bound_with_no_event(counts, strata)))
    log_ratio = float(strata.solve(np.ones((1, len(strata.events))))[0])
    reach = max(_reach_by_block(counts, strata, log_ratio), _reach_by_infant(strata))
    if reach >= LOG_RATIO_LIMIT:
        return RateRatio(math.exp(log_ratio))
    return RateRatio(
        math.exp(log_ratio), (math.exp(log_ratio - reach), math.exp(log_ratio + reach))
    )


class _Strata:
    """Totals by stratum, which are all that the fit depends on."""

    def __init__(self, counts: Counts) -> None:
        _, first, self.of_period = np.unique(counts.stratum, return_index=True, return_inverse=True)
        self.infant = counts.infant[first]
        self.events = np.bincount(self.of_period, counts.events)
        self.treated_events = np.bincount(self.of_period, counts.events * counts.treated)
        self.treated_h = np.bincount(self.of_period, counts.hours * counts.treated)
        self.untreated_h = np.bincount(self.of_period, counts.hours * ~counts.treated)

    def treated_share(self, log_ratio: float | Samples) -> Samples:
        """Of each stratum's events, the share expected in its treated periods."""
        weighted_h = np.exp(log_ratio) * self.treated_h
        return weighted_h / (weighted_h + self.untreated_h)

    def solve(self, included: Samples) -> Samples:
        """The log ratio for each row of `included`, which has a 1 for each stratum to use."""
        observed = included @ self.treated_events
        log_ratio, step = np.zeros(len(included)), LOG_RATIO_LIMIT
        for _ in range(BISECTIONS):
            step /= 2
            expected = (included * self.treated_share(log_ratio[:, None])) @ self.events
            log_ratio += np.where(expected < observed, step, -step)
        return log_ratio


def _comparable(counts: Counts) -> Counts:
    """A stratum says nothing of the ratio unless it has an event, and time in both arms."""
    counts = counts.where(counts.hours > 0)
    telling = np.ones(len(counts.hours), bool)
    for needed in (counts.treated, ~counts.treated, counts.events > 0):
        telling &= np.isin(counts.stratum, counts.stratum[needed])
    return counts.where(telling)


def _reach_by_block(counts: Counts, strata: _Strata, log_ratio: float) -> float:
    """Half the interval's width on the log scale, from the sandwich variance."""
    share = strata.treated_share(log_ratio)
    untreated_rate = strata.events * (1 - share) / strata.untreated_h
    expected = untreated_rate[strata.of_period] * counts.hours * np.exp(log_ratio * counts.treated)
    scores = (counts.treated - share[strata.of_period]) * (counts.events - expected)
    by_block = np.bincount(np.unique(counts.block, return_inverse=True)[1], scores)
    freedom = len(by_block) - 1
    if freedom < 1:
        return math.inf
    information = float(strata.events @ (share * (1 - share)))
    # With a handful of events the scores can cancel by luck, so Poisson's variance is the floor.
    variance = max(float(by_block @ by_block) * len(by_block) / freedom, information)
    return float(special.stdtrit(freedom, 1 - TAIL)) * math.sqrt(variance) / information


def _reach_by_infant(strata: _Strata) -> float:
    infants = np.unique(strata.infant)
    freedom = len(infants) - 1
    if freedom < 1:
        return 0.0
    without_each = strata.solve((strata.infant != infants[:, None]).astype(float))
    return float(special.stdtrit(freedom, 1 - TAIL)) * math.sqrt(freedom * without_each.var())


def _bound_with_no_event(counts: Counts, strata: _Strata) -> float:
    """The ratio at which so clean a sweep has a chance of TAIL. A cluster counts as one event."""
    struck = np.bincount(strata.of_period, counts.events > 0)
    log_ratio, step = 0.0, LOG_RATIO_LIMIT
    for _ in range(BISECTIONS):
        step /= 2
        log_chance = float(struck @ np.log1p(-strata.treated_share(log_ratio)))
        log_ratio += step if log_chance > math.log(TAIL) else -step
    return math.exp(log_ratio)
