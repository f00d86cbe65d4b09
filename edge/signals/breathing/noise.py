"""Says when a wave that is present cannot be believed. No fitted weight is involved.

Heavy noise would read as steady breathing, and a lead that is off as a pause. Each must raise a
technical condition instead.
"""

import numpy as np
from numpy.typing import NDArray

from edge.signals.breathing.artifact import Excerpts
from edge.signals.breathing.size import rhythm
from edge.signals.breathing.windows import Trailing, held
from edge.signals.filters import Lookback, RunLength
from edge.signals.types import RESP_HZ, TICK_HZ, Qualities, Quality, Trace
from hal.blocks import Samples
from models.artifact import EXCERPT_HZ

# In usual heights. A sigh may be as large but is brief, and a rise in gain keeps its rhythm.
VIOLENT_SWING = 3.0
VIOLENT_TICKS = 3 * TICK_HZ
LEAST_RHYTHM = 0.6
# Hiss above this, in usual spreads, is still as large as a shallow breath after smoothing.
MOST_HISS = 0.4
# Well below it, because a verdict that flickered would hide a pause and raise no condition.
RECOVERED_HISS = 0.25
HISS_WINDOW_S = 3
# The median size of white noise's second difference, in standard deviations.
BEND_PER_HISS = 0.6745 * 6**0.5
# Impedance shares the ECG's electrodes. A wave this still while the ECG is lost has lost them too.
DEAD_SWING = 0.02
DEAD_TICKS = 2 * TICK_HZ


class NoiseCheck:
    def __init__(self) -> None:
        self._samples, self._bends = Lookback(2), Trailing(HISS_WINDOW_S * RESP_HZ - 2)
        self._violent = RunLength()
        self._dead = RunLength()
        self._hissing = False
        self._noisy = 0.0

    def quality(self, resp: Trace, ecg_quality: Qualities, excerpts: Excerpts) -> Qualities:
        present = resp.quality == Quality.GOOD
        ecg_lost = (ecg_quality != Quality.GOOD) & (ecg_quality != Quality.ABSENT)
        dead = self._dead.lengths(ecg_lost & (excerpts.swing < DEAD_SWING)) >= DEAD_TICKS
        quality = resp.quality.copy()
        quality[present & self._is_noisy(resp.samples, excerpts)] = Quality.NOISY
        quality[present & dead] = Quality.FROZEN
        return quality

    def _is_noisy(self, samples: Samples, excerpts: Excerpts) -> NDArray[np.bool_]:
        """By tick, judged anew at the end of each excerpt."""
        ends = excerpts.end_ticks
        latest = np.abs(np.diff(self._samples.with_history(samples), 2))
        bends = self._bends.rows(latest)[(ends + 1) * (RESP_HZ // TICK_HZ) - 1]
        middle = bends.shape[1] // 2
        bends.partition(middle)
        noisy = np.zeros(len(ends), bool)
        hisses = bends[:, middle] / (BEND_PER_HISS * excerpts.spread)
        for second, hiss in enumerate(hisses.tolist()):
            noisy[second] = self._hissing = hiss > (RECOVERED_HISS if self._hissing else MOST_HISS)
        violent = self._violent.lengths(excerpts.swing > VIOLENT_SWING)[ends] >= VIOLENT_TICKS
        for index in np.flatnonzero(violent):
            noisy[index] |= rhythm(excerpts.waves[index], EXCERPT_HZ) <= LEAST_RHYTHM
        by_tick = held(self._noisy, noisy.astype(float), ends, len(excerpts.swing))
        self._noisy = by_tick[-1]
        return by_tick > 0
