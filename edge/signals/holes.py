"""Holes too short to hide a breath or a movement, such as one lost message from the monitor."""

import numpy as np
from numpy.typing import NDArray

from edge.signals.filters import Lookback
from hal.blocks import Samples

# With more than this missing from the last second, the wave has a gap.
LONGEST_HOLE_S = 0.4


class Holes:
    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._missing = Lookback(rate_hz, 1.0)
        self._last_known = np.nan

    def short(self, samples: Samples) -> NDArray[np.bool_]:
        """Which samples are missing, in what is so far a short hole."""
        missing = np.isnan(samples)
        counts = np.cumsum(self._missing.with_history(missing.astype(float)))
        in_last_second = counts[self._rate_hz :] - counts[: -self._rate_hz]
        return missing & (in_last_second <= LONGEST_HOLE_S * self._rate_hz)

    def bridged(self, samples: Samples) -> Samples:
        """The samples, with the last known one held through each short hole."""
        short, joined = self.short(samples), np.append(self._last_known, samples)
        if not np.isnan(joined).any():
            self._last_known = joined[-1]
            return samples
        latest = np.maximum.accumulate(np.arange(len(joined)) * np.isfinite(joined))
        self._last_known = joined[latest[-1]]
        return np.where(short, joined[latest[1:]], samples)
