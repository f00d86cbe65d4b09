"""The 1800 lagged correlations of Zuzarte et al. (2021), section 2.4, from what was known then.

Each of five pairs of series gives the correlation of its latest 10, 20 ... 60 s with the same
length 0, 1 ... 59 s earlier. Our departures:

- The paper interpolates between intervals, which needs the next one. Here a series holds the last
  interval, or the still-open one once that is longer, so no value is ever revised.
- The series run at the pipeline's 5 Hz, not 10 Hz.
- Unknown ticks are left out pair by pair. A window that is constant, or less than half known,
  has correlation 0.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge.ring import Ring
from edge.signals.types import TICK_HZ, Signals, Table
from hal.blocks import Samples
from models.apnea.projection import SET_SIZE, Correlations

ROW_S = 10
SPAN_S = 120  # of series behind one row
LAGS = 60
WINDOWS = 6
BLOCK = ROW_S * TICK_HZ
MIN_KNOWN_SHARE = 0.6  # of the span, for a series to be used at all

RR, IBI, MOVEMENT = range(3)
PAIRS = ((RR, RR), (IBI, IBI), (IBI, RR), (RR, IBI), (IBI, MOVEMENT))  # present, past

_PRESENT, _PAST = np.transpose(PAIRS)
# By sum and set, its place among the products: present series and power, past series and power.
_PRODUCTS = np.ravel_multi_index(
    (_PRESENT, np.c_[[0, 0, 0, 1, 1, 2]], _PAST, np.c_[[0, 1, 2, 0, 1, 0]]), (2, 3, 3, 3)
)

# Series are whole numbers, so every sum is exact and a constant window is known for certain.
LOG_SCALE = 1024
INTERVAL_RANGE_S = (0.05, 600.0)
UNKNOWN = np.iinfo(np.int16).min

# By tick, then RR, IBI and MOVEMENT: scaled log intervals, and moving samples in the tick.
Series = NDArray[np.int16]


class _HeldInterval:
    def __init__(self) -> None:
        self._held_s = np.nan

    def held(self, marks: Table, silent_s: Samples, first_tick: int) -> NDArray[np.float64]:
        # Each tick looks back to the last news: a mark's interval, or a loss of the signal.
        news_s = np.append(self._held_s, np.full(len(silent_s), np.nan))
        has_news = np.append(True, np.isnan(silent_s))
        at = marks["tick"].astype(int) - first_tick + 1
        news_s[at] = np.where(has_news[at], np.nan, marks["interval_s"])
        has_news[at] = True
        held_s = news_s[np.maximum.accumulate(np.arange(len(news_s)) * has_news)]
        self._held_s = held_s[-1]
        return np.rint(LOG_SCALE * np.log(np.maximum(held_s[1:], silent_s).clip(*INTERVAL_RANGE_S)))


class History:
    """The series of the latest signals, and of `keep_s` before them."""

    def __init__(self, keep_s: int) -> None:
        self._intervals = _HeldInterval(), _HeldInterval()
        self._series = np.full((keep_s * TICK_HZ, 3), UNKNOWN, np.int16)
        self._ring = Ring(len(self._series), np.int16, (3,))
        self._ring.extend(self._series)
        self._stop_tick = 0

    @property
    def stop_s(self) -> float:
        return self._stop_tick / TICK_HZ

    def observe(self, signals: Signals) -> Series:
        """Returns the series of these signals alone."""
        if not signals.ticks:
            return self._series[:0]
        heart, breath = self._intervals
        marker = signals.movement.reshape(signals.ticks, -1)
        values = np.column_stack(
            [
                heart.held(signals.beats, signals.heart_silent_s, signals.first_tick),
                breath.held(signals.breaths, signals.breath_silent_s, signals.first_tick),
                np.where(marker.min(axis=1) < 0, np.nan, marker.sum(axis=1)),
            ]
        )
        values[np.isnan(values) | signals.care[:, None]] = UNKNOWN
        self._series = self._ring.preceded(values.astype(np.int16))
        self._stop_tick = signals.stop_tick
        return self._series[-signals.ticks :]

    def before(self, end_s: int, length_s: int) -> Series:
        stop = len(self._series) - (self._stop_tick - end_s * TICK_HZ)
        if not length_s * TICK_HZ <= stop <= len(self._series):
            raise ValueError(f"the {length_s} s before {end_s} s are not in the history")
        return self._series[stop - length_s * TICK_HZ : stop]


def heart_rates_bpm(series: Series) -> NDArray[np.float64]:
    """One for each tick at which it is known."""
    logs = series[..., RR]
    return 60 / np.exp(logs[logs != UNKNOWN] / LOG_SCALE)


def known_series(series: Series) -> NDArray[np.bool_]:
    """By row and series, whether enough is known. Without RR and IBI a row has none."""
    totals = np.zeros((len(series) // BLOCK + 1, 3))
    totals[1:] = (series != UNKNOWN).reshape(-1, BLOCK, 3).sum(axis=1).cumsum(axis=0)
    blocks = SPAN_S // ROW_S
    known = totals[blocks:] - totals[:-blocks] >= MIN_KNOWN_SHARE * blocks * BLOCK
    return known & known[:, [RR]] & known[:, [IBI]]


def correlations(series: Series) -> Correlations:
    """A row for each 10 s once SPAN_S has passed, by set, then window length, then lag."""
    sums = _block_sums(series)
    rows = sums.shape[1] - WINDOWS + 1
    found = np.empty((rows, len(PAIRS), WINDOWS, LAGS), np.float32)
    total = np.zeros_like(sums[:, :rows])
    for window in range(WINDOWS):
        total += sums[:, WINDOWS - 1 - window :][:, :rows]
        n, y, yy, x, xy, xx = total
        spread = np.sqrt((n * xx - x * x) * (n * yy - y * y))
        spread[(spread == 0) | (n < (window + 1) * BLOCK / 2)] = np.inf
        found[:, :, window] = (n * xy - x * y) / spread
    found[~known_series(series)[:, _PAST]] = np.nan
    return found.reshape(rows, len(PAIRS), SET_SIZE)


def _block_sums(series: Series) -> NDArray[np.float64]:
    """Sums of 1, y, yy, x, xy and xx over known pairs, by 10 s block, set and lag.

    Ten stretches of the past, a second apart, serve each of the next six blocks as ten of its
    lags. So one matrix product for each such group gives them all.
    """
    known = series.T != UNKNOWN
    values = np.where(known, series.T, 0.0)
    powers = np.stack([known, values, values * values], axis=1)  # by series, power and tick
    groups, served = len(series) // BLOCK - 1, LAGS // ROW_S
    blocks = groups + 1 - served
    past = sliding_window_view(powers, BLOCK, axis=-1)[..., TICK_HZ::TICK_HZ, :]
    past = past.reshape(9, groups, ROW_S, BLOCK)[:, :, ::-1].swapaxes(0, 1)
    # Movement is never the present series. Blocks of zeros pad both ends.
    present = np.zeros((groups + served - 1, 6, BLOCK))
    present[served - 1 : groups] = powers[:2].reshape(6, -1, BLOCK)[:, served:].swapaxes(0, 1)
    serving = sliding_window_view(present.reshape(-1, BLOCK), 6 * served, axis=0)[::6]
    products = serving.swapaxes(1, 2) @ past.reshape(groups, -1, BLOCK).swapaxes(1, 2)
    products = products.reshape(groups, served, 2 * 3 * 3 * 3, ROW_S)
    sums = np.empty((6, blocks, len(PAIRS), served, ROW_S))
    for older in range(served):
        lagged = products[served - 1 - older :][:blocks, older]
        sums[:, :, :, older] = lagged.take(_PRODUCTS, axis=1).swapaxes(0, 1)
    return sums.reshape(6, blocks, len(PAIRS), LAGS)
