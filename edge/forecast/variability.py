"""Writes each hour's breathing variability, after Navarro et al. 2015, section 4.

The descriptors are trends for the record. They drive no output, and diagnose nothing.

Departures from the paper:
- A cycle runs from peak to peak. Cycles that span a lost signal or end during care are left out,
  and so are those in artifact, unless they are long enough to be an apnea.
- The spectrum is summed over unbroken runs of cycles, so that nothing is drawn across a gap.
- The paper defines apnea as 15 s, yet its apneas average 6 to 8 s. The threshold is a parameter.
"""

import math

import numpy as np

from edge.records import Event, Kind
from edge.ring import Ring
from edge.signals.breathing import BreathSettings
from edge.signals.filters import runs
from edge.signals.types import BREATH, TICK_HZ, Signals, Table
from hal.blocks import Samples

__all__ = ["DESCRIPTORS", "LEAST_USABLE_S", "VariabilityReporter", "describe", "screened_breaths"]

HOUR_S = 3600
HOUR_TICKS = HOUR_S * TICK_HZ
MOST_BREATHS = 4 * HOUR_S
LEAST_USABLE_S = 600
SERIES_HZ = 2
SHORTEST_RUN_S = 60  # three cycles of the slowest band's upper edge
BAND_EDGES_HZ = (0.0, 0.05, 0.15, 0.25, 0.6)

# The name of each detail of the event, and its title in a report.
DESCRIPTORS = {
    "cycle_mean_s": "Mean cycle time (s)",
    "cycle_sd_s": "SD of cycle time (s)",
    "inspiration_ratio": "Inspiration over expiration",
    "apneas_per_h": "Apneas an hour",
    "apnea_mean_s": "Mean apnea duration (s)",
    "apnea_sd_s": "SD of apnea duration (s)",
    "vlf_pct": "Power below 0.05 Hz (%)",
    "lf_pct": "Power at 0.05 to 0.15 Hz (%)",
    "mf_pct": "Power at 0.15 to 0.25 Hz (%)",
    "hf_pct": "Power at 0.25 to 0.6 Hz (%)",
}


class VariabilityReporter:
    def __init__(self, apnea_s: float = BreathSettings.trend_apnea_s) -> None:
        self._apnea_s = apnea_s
        self._breaths = Ring(MOST_BREATHS, BREATH)

    def report(self, signals: Signals) -> list[Event]:
        breaths = screened_breaths(signals, self._apnea_s)
        events = []
        first_end = (signals.first_tick // HOUR_TICKS + 1) * HOUR_TICKS
        for end_tick in range(first_end, signals.stop_tick + 1, HOUR_TICKS):
            within = breaths["tick"].searchsorted(end_tick)
            self._breaths.extend(breaths[:within])
            breaths = breaths[within:]
            events.append(self._close_hour(end_tick / TICK_HZ))
        self._breaths.extend(breaths)
        return events

    def adopt(self, model: None) -> None:
        """It has no parameters."""

    def _close_hour(self, end_s: float) -> Event:
        breaths = self._breaths.latest()
        self._breaths.clear()
        details = {
            **{
                name: round(value, 3) if math.isfinite(value) else None
                for name, value in describe(breaths, self._apnea_s).items()
            },
            "apnea_threshold_s": self._apnea_s,
            "usable_s": round(float(np.nansum(breaths["interval_s"]))),
        }
        return Event(end_s, Kind.VARIABILITY, "start", end_s - HOUR_S, details)


def screened_breaths(signals: Signals, apnea_s: float) -> Table:
    """A copy of the breaths, with no interval for those that are left out."""
    breaths = signals.breaths.copy()
    in_care = signals.care[breaths["tick"].astype(np.int64) - signals.first_tick]
    # The breathing stage withholds the phases of a breath in artifact.
    in_artifact = np.isnan(breaths["inspiration_s"]) & (
        breaths["interval_s"].astype(float) < apnea_s
    )
    breaths["interval_s"][in_care | in_artifact] = np.nan
    return breaths


def describe(breaths: Table, apnea_s: float = BreathSettings.trend_apnea_s) -> dict[str, float]:
    """The DESCRIPTORS of a table of breaths. NaN where there is too little to go on."""
    timed = breaths[np.isfinite(breaths["interval_s"])]
    cycles_s = timed["interval_s"]
    usable_s = cycles_s.sum()
    if usable_s < LEAST_USABLE_S:
        return dict.fromkeys(DESCRIPTORS, math.nan)
    shaped = timed[(timed["expiration_s"] > 0) & (timed["inspiration_s"] > 0)]
    apneas_s = cycles_s[cycles_s >= apnea_s]
    values = [
        _mean(cycles_s),
        _sd(cycles_s),
        _mean(shaped["inspiration_s"] / shaped["expiration_s"]),
        len(apneas_s) * HOUR_S / usable_s,
        _mean(apneas_s),
        _sd(apneas_s),
        *_band_shares_pct(breaths),
    ]
    return dict(zip(DESCRIPTORS, map(float, values), strict=True))


def _band_shares_pct(breaths: Table) -> Samples:
    energy = np.zeros(len(BAND_EDGES_HZ))  # the last holds whatever lies above the bands
    for start, stop in runs(np.isfinite(breaths["interval_s"])):
        t_s, cycles_s = (breaths[name][start:stop].astype(float) for name in ("t_s", "interval_s"))
        if t_s[-1] - t_s[0] < SHORTEST_RUN_S:
            continue
        series = np.interp(np.arange(t_s[0], t_s[-1], 1 / SERIES_HZ), t_s, cycles_s)
        power = np.abs(np.fft.rfft(series - series.mean())) ** 2 / len(series)
        bands = np.digitize(np.fft.rfftfreq(len(series), 1 / SERIES_HZ), BAND_EDGES_HZ) - 1
        energy += np.bincount(bands, power, len(energy))
    # A rhythm that never varies has no spectrum, only rounding error.
    total = energy.sum() if energy.sum() > 1e-12 else math.nan
    return 100 * energy[:-1] / total


def _mean(values: Samples) -> float:
    return float(values.mean()) if len(values) else math.nan


def _sd(values: Samples) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan
