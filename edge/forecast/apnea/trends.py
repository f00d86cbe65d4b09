"""Three trends that correlations cannot see, since a correlation is blind to size.

They are the scatter of log RR, the scatter of the log breath interval, and the share of time
moving. Each is its mean over the last 2 min less its mean over the last hour, so it says how this
infant has changed, and owes little to the infant's build or to the sensor. They are our addition
to Zuzarte et al. (2021). An unknown trend is 0, which is no change.
"""

import numpy as np
from numpy.typing import NDArray

from edge.forecast.apnea.features import BLOCK, LOG_SCALE, MOVEMENT, ROW_S, SPAN_S, UNKNOWN, Series
from edge.ring import Ring
from edge.signals.types import MOVEMENT_HZ, TICK_HZ
from models.apnea.projection import TRENDS, Trends

USUAL_S = 3600
MIN_SCATTER = 0.002  # of a log interval; less than this is rounding in the sample times
MAX_TREND = 1.0  # scatter e times the usual


class TrendHistory:
    """A row of trends for each 10 s of the latest series, and of `keep_s` before them."""

    def __init__(self, keep_s: int) -> None:
        self._pending = np.empty((0, TRENDS), np.int16)
        self._sizes = Ring(USUAL_S // ROW_S, shape=(TRENDS,))
        self._sizes.extend(np.full((self._sizes.capacity, TRENDS), np.nan))
        self._rows = np.zeros((keep_s // ROW_S, TRENDS), np.float32)
        self._ring = Ring(len(self._rows), np.float32, (TRENDS,))
        self._ring.extend(self._rows)
        self._stop_s = 0

    def extend(self, series: Series, stop_tick: int) -> None:
        """The first series may start at any tick, and each later one follows the last."""
        if not len(self._pending):
            self._pending = np.full(((stop_tick - len(series)) % BLOCK, TRENDS), UNKNOWN, np.int16)
        series = np.concatenate([self._pending, series])
        count = len(series) // BLOCK
        self._pending = series[count * BLOCK :]
        if not count:
            return
        sizes = self._sizes.preceded(_sizes(series[: count * BLOCK].reshape(count, BLOCK, TRENDS)))
        totals = np.stack([np.nan_to_num(sizes), ~np.isnan(sizes)]).cumsum(axis=1)
        recent, usual = (_means(totals, count, span_s // ROW_S) for span_s in (SPAN_S, USUAL_S))
        rows = np.nan_to_num((recent - usual) / LOG_SCALE).clip(-MAX_TREND, MAX_TREND)
        self._rows = self._ring.preceded(rows.astype(np.float32))
        self._stop_s = stop_tick // BLOCK * ROW_S

    def until(self, end_s: int, count: int) -> Trends:
        """The `count` rows of which the last is at `end_s`."""
        stop = len(self._rows) - (self._stop_s - end_s) // ROW_S
        if not count <= stop <= len(self._rows):
            raise ValueError(f"the {count} trends until {end_s} s are not in the history")
        return self._rows[stop - count : stop]


def _sizes(blocks: Series) -> NDArray[np.float64]:
    """By block and series, NaN if any of it is unknown. Whole numbers, so that sums are exact."""
    values = np.where(blocks == UNKNOWN, np.nan, blocks.astype(float))
    total, squares = values.sum(axis=1), (values * values).sum(axis=1)
    sizes = np.log(np.sqrt(BLOCK * squares - total * total) / (BLOCK * LOG_SCALE) + MIN_SCATTER)
    sizes[:, MOVEMENT] = total[:, MOVEMENT] / (BLOCK * MOVEMENT_HZ / TICK_HZ)
    return np.rint(LOG_SCALE * sizes)


def _means(totals: NDArray[np.float64], count: int, length: int) -> NDArray[np.float64]:
    """Over the `length` blocks that end at each of the last `count`, from running totals."""
    amounts, known = totals[:, -count:] - totals[:, -count - length : -length]
    return amounts / np.where(known > 0, known, np.nan)
