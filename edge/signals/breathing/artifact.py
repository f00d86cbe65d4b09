"""Cuts the wave into the excerpts that the artifact classifier scores, one each second."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.signals.breathing.windows import MovingMedian, Trailing, held, known_median
from edge.signals.types import RESP_HZ, TICK_HZ
from hal.blocks import Samples
from models.artifact import EXCERPT_HZ, EXCERPT_S

POINTS_PER_TICK = EXCERPT_HZ // TICK_HZ
USUAL_SPREAD_S = 300
# An excerpt under this share of the usual spread may be a pause, so only one in so many counts.
QUIET_SHARE, QUIET_ONE_IN = 0.4, 5
USUAL_LEVEL_S = 30
SWING_TICKS = TICK_HZ
# A sine wave's height, in standard deviations.
HEIGHT_PER_SPREAD = 2 * np.sqrt(2)


@dataclass(frozen=True)
class Excerpts:
    """What the classifier and the noise check need for a run of ticks. Unknown values are NaN."""

    end_ticks: NDArray[np.intp]  # the last tick of each excerpt, counted from the run's first
    waves: Samples  # a row for each excerpt, in usual spreads from the usual level
    spread: Samples  # the usual one, for each excerpt
    swing: Samples  # by tick: the range of the last second, in usual heights


class UsualSpread:
    """Slow to shrink, or the breaths that end a long apnea would be taken for violent noise."""

    def __init__(self) -> None:
        self._median = MovingMedian([], USUAL_SPREAD_S)
        self._usual = math.nan
        self._quiet = self._unknown = 0

    def add(self, spread: float) -> float:
        self._unknown = self._unknown + 1 if math.isnan(spread) else 0
        if self._unknown == USUAL_SPREAD_S:
            self._median, self._usual = MovingMedian([], USUAL_SPREAD_S), math.nan
        quiet = spread < QUIET_SHARE * self._usual
        self._quiet += quiet
        if not self._unknown and not (quiet and self._quiet % QUIET_ONE_IN):
            self._usual = self._median.add(spread)
        return self._usual


class ExcerptCutter:
    def __init__(self) -> None:
        self._tick = 0
        self._points = Trailing(EXCERPT_S * EXCERPT_HZ)
        self._spreads = UsualSpread()
        self._levels = Trailing(USUAL_LEVEL_S)
        self._usual_spread = np.nan

    def cut(self, wave: Samples) -> Excerpts:
        points = wave.reshape(-1, RESP_HZ // EXCERPT_HZ).mean(axis=1)
        by_tick = self._points.rows(points)[POINTS_PER_TICK - 1 :: POINTS_PER_TICK]
        end_ticks = np.arange((-self._tick - 1) % TICK_HZ, len(by_tick), TICK_HZ)
        self._tick += len(by_tick)
        excerpts = by_tick[end_ticks]
        spread = np.fromiter(map(self._spreads.add, excerpts.std(axis=1).tolist()), float)
        spread[spread == 0] = np.nan
        level = known_median(self._levels.rows(excerpts.mean(axis=1)))
        waves = (excerpts - level[:, None]) / spread[:, None]

        usual = held(self._usual_spread, spread, end_ticks, len(by_tick))
        self._usual_spread = usual[-1]
        swing = np.ptp(by_tick[:, -SWING_TICKS * POINTS_PER_TICK :], axis=1)
        return Excerpts(end_ticks, waves, spread, swing / (HEIGHT_PER_SPREAD * usual))
