"""From a wave's time stamps to its sample rate, and to each sample's place at that rate.

A stamp may be rounded, or be the time at which a computer got the sample. So a long step between
stamps proves no gap. What counts is the lag: how many samples later a stamp is than its row's
number implies. After a late stamp the lag falls back, and after lost samples it stays.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from hal.blocks import Samples
from hal.recordings.tracks import Piece

_LONG_STEP, _SHORT_STEP = 1.55, 0.45  # in samples
_LOOK_AHEAD_S, _MOST_ROWS_AHEAD = 10.0, 50_000
_MOST_JITTER_S = 2.5
# Two clocks may part by this much, and no faster, before the samples are moved to their stamps.
_SLIP_S, _MOST_DRIFT = 0.5, 0.005
_SCAN_ROWS = 2048
_BLOCKS_AHEAD, _BLOCK_SLIP_S = 10, 0.1


class UnevenRows(ValueError):
    """The stamps from this line on do not fit the rate."""

    def __init__(self, line: float) -> None:
        self.line = int(line)


def rough_step(times: Samples) -> float:
    """The time from one row to the next, gaps aside, to a few per cent. 0 if there is none."""
    steps = np.diff(times)
    if not len(steps) or times[-1] <= times[0]:
        return 0.0
    usual = np.median(steps)
    short, long = steps <= _SHORT_STEP * usual, steps >= _LONG_STEP * usual
    near = ~(short | long)
    if near.all():
        return float(steps.mean())
    lag = min(max(len(steps) // 4, 1), 1000)
    spans = times[lag:] - times[:-lag]
    crude = np.percentile(spans[spans > 0], 25) / lag
    if near.mean() > 0.6 and short.mean() < 0.02 and not _in_bursts(steps, long, usual / crude):
        return float(steps[near].mean())
    # Rows come in groups. Measure from the start of one to the start of another.
    starts = np.flatnonzero(steps >= crude)
    if len(starts) < 2:
        return float(crude)
    between = steps[starts[0] : starts[-1]]
    return max(float(between[between <= 3 * np.median(steps[starts])].mean()), crude / 10)


def _in_bursts(steps: Samples, long: NDArray[np.bool_], haste: float) -> bool:
    """Whether the long steps are the waits between deliveries, or the ticks of a coarse clock."""
    if long.sum() < 8 or np.median(steps[long]) > _MOST_JITTER_S:
        return False
    fewest, most = np.percentile(np.diff(np.flatnonzero(long)), [10, 90])
    return bool(haste < 0.25 or (most <= 1.5 * fewest + 1 and haste < 0.92))


def _rows_ahead(rate_hz: float, quantum_s: float) -> int:
    return int(min(max(_LOOK_AHEAD_S, 3 * quantum_s) * rate_hz + 2, _MOST_ROWS_AHEAD))


def _least_ahead(lags: Samples, count: int) -> Samples:
    return minimum_filter1d(lags, count, mode="nearest", origin=-(count // 2))


def _most_ahead(lags: Samples, count: int) -> Samples:
    return maximum_filter1d(lags, count, mode="nearest", origin=-(count // 2))


def _jitter(lags: Samples, least: Samples) -> float:
    """In samples. Too little to make a long step counts as none."""
    late = lags - least
    jitter = float(np.percentile(late, 95)) if late.max() > _SHORT_STEP else 0.0
    return jitter if jitter > _SHORT_STEP else 0.0


def estimate_rate_hz(
    runs: Iterable[Samples], quantum_s: float, stated_hz: float | None
) -> float | None:
    """The rate that runs of stamps imply, if any. Rows share stamps that are `quantum_s` apart."""
    fits = [fit for times_s in runs if (fit := _fit(times_s - times_s[0], quantum_s))]
    if not fits:
        return None
    steps_s, weights, rows, stretches, jitters = np.array(fits).T
    typical_s = np.sort(steps_s)[len(fits) // 2]
    alike = np.abs(steps_s / typical_s - 1) < 0.02
    rate_hz = 1 / np.average(steps_s[alike], weights=weights[alike])
    doubt = (1 + np.median(jitters)) / 2 * math.sqrt(stretches.mean()) / rows.sum()
    return round_rate_hz(rate_hz, min(doubt, 0.02), stated_hz)


def _fit(times_s: Samples, quantum_s: float) -> tuple[float, float, int, int, float] | None:
    """One slope through all the stretches between gaps, and the grounds for it."""
    step_s, weight = rough_step(times_s), 1.0
    if not 1e-9 < step_s < 1e9:
        return None
    rows, steps_s = np.arange(len(times_s)), np.diff(times_s, prepend=0.0)
    for _ in range(3):
        lags = times_s / step_s - rows
        least = _least_ahead(lags, _rows_ahead(1 / step_s, quantum_s))
        jitter = _jitter(lags, least)
        gaps = np.diff(least, prepend=least[0]) > (1 + jitter) / 2
        gaps &= steps_s > _LONG_STEP * step_s
        # Of the rows that came together, only the first says anything about the time.
        used = (steps_s > 0.9 * step_s) & ~gaps
        stretch = np.cumsum(gaps)[used]
        counts = np.maximum(np.bincount(stretch), 1)
        x, y = (v - (np.bincount(stretch, v) / counts)[stretch] for v in (rows[used], lags[used]))
        if not x.any():
            break
        weight = float(x @ x)
        error = max(float(x @ y) / weight, -0.5)
        step_s *= 1 + error
        if abs(error) < 1e-4:
            break
    return step_s, weight, len(rows), 1 + int(gaps.sum()), jitter


def round_rate_hz(rate_hz: float, doubt: float, stated_hz: float | None = None) -> float:
    """The stated rate, a round one or that of a round period, if it is within the doubt."""
    period_s = max(round(1 / rate_hz, 3), 0.001)
    rounds = stated_hz or 0, round(rate_hz), round(rate_hz * 2) / 2, 1 / period_s
    for tolerance in (min(doubt, 1e-6), doubt):
        for candidate in rounds:
            if math.isclose(candidate, rate_hz, rel_tol=tolerance):
                return float(candidate)
    return float(rate_hz)


@dataclass
class Placer:
    """Gives samples their indices, and counts what it had to do for that."""

    rate_hz: float
    gaps: int = 0
    missing: int = 0  # samples in the gaps
    dropped: int = 0  # samples for which the stamps leave no room
    jitter_s: float = 0.0
    _reached: int = 0

    def rows(self, runs: Iterable[Samples], quantum_s: float) -> Iterator[Piece]:
        """Each run holds lines, seconds from the first row, and values. Raises UnevenRows."""
        ahead = _rows_ahead(self.rate_hz, quantum_s)
        done, slipped_at, last_s = 0, 0, 0.0
        first_lag = lag = math.nan
        for (lines, times_s, values), ready in _with_rows_ahead(runs, ahead):
            lags = times_s * self.rate_hz - np.arange(done, done + len(times_s))
            least, most = _least_ahead(lags, ahead), _most_ahead(lags, ahead)
            jitter = _jitter(lags, least)
            if jitter > max(_MOST_JITTER_S, 1.5 * quantum_s) * self.rate_hz + 1:
                raise UnevenRows(lines[np.argmax(lags - least >= jitter)])
            self.jitter_s = max(self.jitter_s, jitter / self.rate_hz)
            steps = np.diff(times_s, prepend=last_s) * self.rate_hz
            slip = _SLIP_S * self.rate_hz + 2 * jitter + 1
            # The longer the step, the less proof of a gap is needed.
            proof = np.where(steps > _LONG_STEP, 0.5 + 1.5 * jitter, slip)
            proof[steps > _LONG_STEP + 1.5 * jitter] = 0.5 + 0.5 * jitter
            if not done:
                first_lag = lag = least[0]
            ceiling, floor, begun = least - proof, most + slip, 0
            while True:
                row = _first_outside(lag, ceiling, floor, begun, ready)
                yield from self._piece(done + begun + round(lag - first_lag), values[begun:row])
                if row == ready:
                    break
                moved = least[row] if lag < ceiling[row] else max(most[row] - jitter, least[row])
                if moved < lag or steps[row] <= _LONG_STEP:
                    if abs(moved - lag) > _MOST_DRIFT * (done + row - slipped_at):
                        raise UnevenRows(lines[row])
                    slipped_at = done + row
                lag, begun = moved, row
            done, last_s = done + ready, times_s[ready - 1]

    def blocks(
        self, starts_s: Samples, sizes: NDArray[np.int64], blocks: Iterable[Samples]
    ) -> Iterator[Piece]:
        """For a wave that has a stamp for each block. `starts_s` count from the first."""
        before = np.cumsum(sizes) - sizes
        lags = starts_s * self.rate_hz - before
        least, most = _least_ahead(lags, _BLOCKS_AHEAD), _most_ahead(lags, _BLOCKS_AHEAD)
        # Gaps only raise the lag, so its falls show the jitter.
        falls = np.percentile(np.maximum(-np.diff(lags, prepend=0.0), 0), 90, method="lower")
        slip = _BLOCK_SLIP_S * self.rate_hz + min(2 * falls, _MOST_JITTER_S * self.rate_hz)
        lag = 0.0
        for count, low, high, values in zip(before, least, most, blocks, strict=False):
            lag = low if low > lag + slip else high if high < lag - slip else lag
            yield from self._piece(int(count) + round(lag), values)

    def _piece(self, first: int, values: Samples) -> Iterator[Piece]:
        overlap = min(max(self._reached - first, 0), len(values))
        self.dropped += overlap
        if overlap < len(values):
            first += overlap
            self.gaps += first > self._reached
            self.missing += first - self._reached
            self._reached = first + len(values) - overlap
            yield first, values[overlap:]

    def notes(self) -> Iterator[str]:
        if self.jitter_s:
            yield (
                f"has times that are uneven by {self.jitter_s:.2g} s, which is no gap. Its samples "
                f"were spaced evenly, {self.rate_hz:g} a second."
            )
        if self.gaps:
            gaps = "1 gap" if self.gaps == 1 else f"{self.gaps} gaps"
            yield f"has {gaps} in its times, of {self.missing / self.rate_hz:.6g} s in all."
        if self.dropped:
            yield (
                f"has {self.dropped / self.rate_hz:.3g} s more samples than its times have room "
                "for. They were left out where they overlap."
            )


def _first_outside(lag: float, low: Samples, high: Samples, first: int, stop: int) -> int:
    for at in range(first, stop, _SCAN_ROWS):
        rows = slice(at, min(at + _SCAN_ROWS, stop))
        outside = (lag < low[rows]) | (lag > high[rows])
        if outside.any():
            return at + int(outside.argmax())
    return stop


def _with_rows_ahead(runs: Iterable[Samples], ahead: int) -> Iterator[tuple[Samples, int]]:
    """Runs, each with how many of its rows are its own. The rest come again with the next."""
    held = np.empty((3, 0))
    for run in runs:
        if held.shape[1]:
            yield np.hstack([held, run[:, :ahead]]), held.shape[1]
        held = run
    if held.shape[1]:
        yield held, held.shape[1]
