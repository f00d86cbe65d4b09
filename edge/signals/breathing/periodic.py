"""Marks periodic breathing, after Mohr et al. 2015.

Lee's probability of apnea is matched against six cycles of pause and breathing, tapered by half a
sine, for cycles of 10 to 40 s and pauses of a half or a third of the cycle. A perfect match is 1.

Departures: the templates end at the present rather than being centred on it, so the mark runs
about three cycles late; the probability is taken each second; and the wave is scaled by the size
of accepted breaths rather than by a two-way envelope. We add pauses of a fifth of the cycle, since
the window that measures the spread takes up to 2 s off a pause, and a short one would be missed.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from edge.signals.breathing.windows import Trailing, held
from edge.signals.types import RESP_HZ
from hal.blocks import Samples

CYCLES = 6
CYCLE_LENGTHS_S = np.arange(10, 40.1, 0.5)
PAUSE_SHARES = (1 / 2, 1 / 3, 1 / 5)
SPAN_S = round(CYCLES * CYCLE_LENGTHS_S[-1])
HOLD_S = 40
SPREAD_WINDOW_S = 2
# Lee's constants, on a scale where regular breathing has a spread of 1.1.
APNEA_SPREAD = 0.44
APNEA_SLOPE = 12
SPREAD_PER_IQR = 2.2


def _template(cycle_s: float, pause_share: float) -> Samples:
    cycles_ago = (np.arange(SPAN_S)[::-1] + 0.5) / cycle_s
    taper = np.sin(np.pi * cycles_ago / CYCLES) * (cycles_ago < CYCLES)
    paused = np.abs(cycles_ago % 1 - 0.5) < pause_share / 2
    weights = taper * (paused - np.average(paused, weights=taper))
    return weights / weights[paused].sum()


class PeriodicIndex:
    def __init__(self) -> None:
        self._templates = np.column_stack(
            [_template(cycle_s, share) for cycle_s in CYCLE_LENGTHS_S for share in PAUSE_SHARES]
        )
        self._count = 0
        self._windows = Trailing(SPREAD_WINDOW_S * RESP_HZ)
        self._apnea = Trailing(SPAN_S, 0.0)
        self._matches = Trailing(HOLD_S)
        self._index = 0.0

    def index(self, wave: Samples, iqr: Samples) -> Samples:
        """The best match of the last HOLD_S, for each sample of the smoothed wave."""
        due: NDArray[np.intp] = np.arange(-self._count % RESP_HZ, len(wave), RESP_HZ)
        self._count += len(wave)
        spread = SPREAD_PER_IQR * self._windows.rows(wave)[due].std(axis=1) / iqr[due]
        # Unknown seconds are no evidence of a pause.
        apnea = self._apnea.rows(np.nan_to_num(expit(APNEA_SLOPE * (APNEA_SPREAD - spread))))
        matches = np.abs(apnea.copy() @ self._templates).max(axis=1)
        best = np.fmax.reduce(self._matches.rows(matches), axis=1)
        index = held(self._index, best, due, len(wave))
        self._index = index[-1]
        return index
