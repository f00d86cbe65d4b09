"""The movement marker, after Zuzarte and others (2019, 2021), with parameters of our own.

Movement shows in the PPG as swings slower than the pulse. A Haar wavelet measures them. Its
half-width is tied to the heart's period, which puts a null on the pulse and all its harmonics at
any heart rate. The swings are judged against the size of the pulse, so gain does not matter.
Without a PPG, the same wavelet runs on the ECG, and noise in the ECG or respiration counts too.
"""

import math

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Latest, Lookback, RunLength
from edge.signals.types import (
    MOVEMENT_HZ,
    TICK_HZ,
    Breathing,
    Heart,
    Movement,
    MovementSource,
    Qualities,
    Quality,
    Trace,
    Waves,
)
from hal.blocks import Samples

PER_TICK = MOVEMENT_HZ // TICK_HZ
LONGEST_PERIOD_S = 2.2
SMOOTHING = np.ones(MOVEMENT_HZ)
# A bout starts when the slow swings outweigh the beat, and ends when they have fallen to this.
START_RATIO, END_RATIO = 1.0, 0.6
# The wavelet has no null for a heart whose period is changing by this ratio from beat to beat.
UNSTEADY_RATIO = 1.25
# The ECG's period stands this long without a new interval. Then the PPG's own takes over.
ECG_PERIOD_TICKS = 3 * TICK_HZ


class SlowSwings:
    """The power of a wave's swings slower than the heartbeat, over that of the rest of it."""

    def __init__(self) -> None:
        self._kept = math.ceil(2 * LONGEST_PERIOD_S * MOVEMENT_HZ)
        self._points = Lookback(self._kept, 0.0)
        self._slow = Lookback(len(SMOOTHING) - 1, 0.0)
        self._fast = Lookback(len(SMOOTHING) - 1, 0.0)
        self._present = RunLength()

    def ratio(self, trace: Trace, period_s: Samples) -> Samples:
        """At MOVEMENT_HZ, for a period at each tick; NaN until the wavelet is clear of any gap."""
        points = np.einsum("ij->i", trace.samples.reshape(len(period_s) * PER_TICK, -1))
        present = np.repeat(_is_present(trace.quality), PER_TICK)
        wave = self._points.with_history(np.where(present, points, 0))
        width = np.repeat(np.rint(period_s * MOVEMENT_HZ).astype(np.intp), PER_TICK)
        total, now = np.cumsum(wave), np.arange(self._kept, len(wave))
        middle = total[now - width]
        recent, earlier = (total[now] - middle) / width, (middle - total[now - 2 * width]) / width
        slow = np.convolve(self._slow.with_history((recent - earlier) ** 2), SMOOTHING, "valid")
        fast = np.convolve(self._fast.with_history((wave[now] - recent) ** 2), SMOOTHING, "valid")
        settled = self._present.lengths(present) > 2 * width + len(SMOOTHING)
        # The floor keeps rounding error on a flat line from counting as a swing.
        return np.where(settled, slow / (fast + 1e-12 * recent**2 + 1e-30), np.nan)


class HeartPeriod:
    """The period that the wavelet follows: the ECG's, or else that of a steady pulse."""

    def __init__(self) -> None:
        self._intervals = Lookback(1)
        self._ecg_s = Latest(0.4)
        self._ecg_tick = Latest(-math.inf)
        self._ppg_s = Latest(0.4)
        self._changed = RunLength()

    def period(self, waves: Waves, heart: Heart) -> tuple[Samples, NDArray[np.bool_]]:
        """By tick: the period, and whether the heart has lately changed its pace abruptly."""
        ticks = waves.first_tick + np.arange(waves.ticks)
        timed = heart.beats[heart.beats["interval_s"] < LONGEST_PERIOD_S]
        ecg_s = self._ecg_s.at_ticks(timed["tick"], timed["interval_s"], ticks)
        fresh = (
            ticks - self._ecg_tick.at_ticks(timed["tick"], timed["tick"], ticks) < ECG_PERIOD_TICKS
        )
        steady = heart.pulses[heart.pulses["period_s"] < LONGEST_PERIOD_S]
        ppg_s = self._ppg_s.at_ticks(steady["tick"], steady["period_s"], ticks)
        period_s = np.where(fresh, ecg_s, ppg_s)

        held_s = self._intervals.with_history(ecg_s)
        changing = np.abs(np.log(held_s[1:] / held_s[:-1])) > math.log(UNSTEADY_RATIO)
        changing |= heart.silent_s > UNSTEADY_RATIO * ecg_s
        since_s = self._changed.lengths(~changing) / TICK_HZ
        return period_s, since_s < 2 * period_s + len(SMOOTHING) / MOVEMENT_HZ


class Bouts:
    """Turns the ratio of slow swings into bouts, which a brief lull does not split."""

    def __init__(self) -> None:
        self._moving = False

    def moving(self, ratio: Samples) -> NDArray[np.bool_]:
        starts = ratio > START_RATIO
        decided = (starts | ~(ratio > END_RATIO)) * np.arange(1, len(ratio) + 1)
        moving: NDArray[np.bool_] = np.append(self._moving, starts)[np.maximum.accumulate(decided)]
        self._moving = moving[-1]
        return moving


class MovementStage:
    def __init__(self) -> None:
        self._period = HeartPeriod()
        self._ppg, self._ppg_bouts = SlowSwings(), Bouts()
        self._ecg, self._ecg_bouts = SlowSwings(), Bouts()

    def movement(self, waves: Waves, heart: Heart, breathing: Breathing) -> Movement:
        period_s, unsteady = self._period.period(waves, heart)
        ppg_ratio = self._ppg.ratio(waves.ppg, period_s)
        ppg = self._ppg_bouts.moving(ppg_ratio).reshape(-1, PER_TICK)
        ecg = self._ecg_bouts.moving(self._ecg.ratio(waves.ecg, period_s)).reshape(-1, PER_TICK)
        has_ppg = np.isfinite(ppg_ratio[::PER_TICK])
        has_others = _is_present(heart.quality) | _is_present(breathing.quality)
        artifact = (heart.quality == Quality.NOISY) | breathing.artifact

        # While the heart's own change could explain a swing, another wave must bear it out.
        by_ppg = ppg & (artifact | ~unsteady)[:, None]
        by_others = artifact[:, None] | (ecg & ~unsteady[:, None])
        marker = np.where(has_ppg[:, None], by_ppg, np.where(has_others[:, None], by_others, -1))
        source = np.where(has_ppg, MovementSource.PPG, has_others * MovementSource.ECG_RESP)
        return Movement(marker.astype(np.int8).ravel(), source.astype(np.uint8))


def _is_present(quality: Qualities) -> NDArray[np.bool_]:
    """A wave that is noisy, or driven into its rails, still tells of movement."""
    return (quality == Quality.GOOD) | (quality >= Quality.CLIPPED)
