"""Decides which swings of the wave are breaths. The doubt is all about the shallow ones.

The heart's ripple can be as large as a shallow breath, and one ripple taken for a breath restarts
the count towards an apnea alarm. So a shallow swing needs other evidence:
- it stands above the heartbeat before it (see cardiac.py), and no like ripple follows it; or
- breaths lie so close on both sides of it that it can hide no pause.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

from edge.signals.breathing.size import RECENT_BREATHS
from edge.signals.types import RESP_HZ

# Rises, in usual heights, that the heart's ripple is taken not to reach.
ABOVE_RIPPLE = 0.65
ABOVE_RIPPLE_WITHOUT_ECG = 0.6
ABOVE_NOISE = 0.5  # a lone swing in a silence is noise below this
LEAST_GAIN = 0.4  # as a share of the rise
LIKE_SHARE = 0.6
WAIT = 2 * RESP_HZ
HARMLESS_GAP = 5 * RESP_HZ  # the shortest pause that can be configured
# A shallow swing this near to a breath, in usual cycles, is a notch in that breath.
NOTCH_CYCLES = 0.5


class Swing(NamedTuple):
    """A rise and fall of the smoothed wave. Positions are in samples."""

    trough: int
    peak: int
    rise: float
    gain: float  # NaN with no ECG


def is_deep(rise: float, gain: float, height: float) -> bool:
    return rise >= height * (ABOVE_RIPPLE_WITHOUT_ECG if math.isnan(gain) else ABOVE_RIPPLE)


def stands_out(rise: float, gain: float) -> bool:
    return gain >= LEAST_GAIN * rise


class SwingJudge:
    def __init__(self) -> None:
        self.last_peak = -math.inf
        # The earliest peak that will be a breath unless ripple follows it.
        self.waiting_from = math.inf
        self._shallow: list[Swing] = []
        self._likely: list[Swing] = []
        self._cycles = deque([float(RESP_HZ)], RECENT_BREATHS)

    @property
    def usual_cycle(self) -> float:
        return median(self._cycles)

    def offer(self, swing: Swing, height: float) -> list[Swing]:
        """The breaths that this swing settles, in order."""
        if is_deep(swing.rise, swing.gain, height):
            return self._accept(swing)
        if swing.peak - self.last_peak < HARMLESS_GAP:
            self._shallow.append(swing)
        if stands_out(swing.rise, swing.gain):
            self._wait_for([*self._likely, swing])
        else:
            self._wait_for([each for each in self._likely if swing.rise < LIKE_SHARE * each.rise])
        return []

    def overdue(self, height: float) -> list[Swing]:
        """Call when WAIT has passed since `waiting_from`."""
        first, *later = self._likely
        alone = not later and first.peak - self.last_peak > HARMLESS_GAP
        if (alone and first.rise < ABOVE_NOISE * height) or self._is_notch(first, math.inf):
            self._wait_for(later)
            return []
        return self._accept(first)

    def _accept(self, breath: Swing) -> list[Swing]:
        if not (self._shallow or self._likely):
            self._count(breath)
            return [breath]
        harmless = breath.peak - self.last_peak <= HARMLESS_GAP
        accepted = []
        for swing in self._shallow if harmless else self._likely:
            if swing.peak < breath.peak and not self._is_notch(swing, breath.peak):
                accepted.append(swing)
                self._count(swing)
        self._count(breath)
        self._shallow = [swing for swing in self._shallow if swing.peak > breath.peak]
        self._wait_for([swing for swing in self._likely if swing.peak > breath.peak])
        return [*accepted, breath]

    def _is_notch(self, swing: Swing, next_peak: float) -> bool:
        nearest = min(swing.peak - self.last_peak, next_peak - swing.peak)
        return nearest < NOTCH_CYCLES * self.usual_cycle

    def _count(self, breath: Swing) -> None:
        self._cycles.append(min(breath.peak - self.last_peak, HARMLESS_GAP))
        self.last_peak = breath.peak

    def _wait_for(self, likely: list[Swing]) -> None:
        self._likely = likely
        self.waiting_from = likely[0].peak if likely else math.inf
