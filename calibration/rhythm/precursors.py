"""Low-frequency power and multiscale entropy before bradycardias (Gee 2017, section II-F).

Departures:
- An epoch stops CLEARANCE_S before the onset. Otherwise the wavelets spread the slowing itself
  back into the time before it, and power seems to rise before events that nothing announced.
- Scales are 1/16 of an octave apart, not 1/256, which gives the same band power.
- The paper gives no settings for entropy; these are Costa's: m = 2, r = 0.15 standard deviations.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft

from calibration.cohort import Infant
from calibration.rhythm.records import bradycardia_spans
from edge.forecast.rhythm.examples import ISOLATION_S
from edge.signals.types import TICK_HZ
from models.arrays import Floats
from models.rhythm.bradycardia import WINDOW_S

EPOCH_S = 1200
CLEARANCE_S = 20
MIN_KNOWN_SHARE = 0.9
MAX_EPOCHS = 30  # of each kind for one infant, spread over the record

SAMPLE_HZ = 3
LF_BAND_HZ = (0.04, 0.2)
OCTAVE_STEP = 1 / 16
# The Morlet wavelet's frequency and reconstruction factor (Torrence and Compo 1998, table 2).
OMEGA = 6.0
RECONSTRUCTION = 0.776

ENTROPY_SCALES = range(1, 11)
PATTERN_LENGTH = 2
TOLERANCE_SD = 0.15


@dataclass(frozen=True)
class Epochs:
    """A row for each epoch."""

    lf_power_ms2: Floats  # through its last WINDOW_S, at SAMPLE_HZ
    entropy: Floats  # at each of ENTROPY_SCALES


def low_frequency_power(series: Floats) -> Floats:
    """The variance within LF_BAND_HZ at each sample (Torrence and Compo 1998, equation 24)."""
    low_hz, high_hz = LF_BAND_HZ
    octaves = np.arange(OCTAVE_STEP / 2, math.log2(high_hz / low_hz), OCTAVE_STEP)
    period_per_scale = 4 * math.pi / (OMEGA + math.sqrt(2 + OMEGA**2))
    scales_s = (2**octaves / high_hz / period_per_scale)[:, None]
    # Mirroring joins the ends smoothly, where padding with zeros would add a step.
    mirrored = np.concatenate([series, series[::-1]]) - series.mean()
    omega = 2 * math.pi * fft.fftfreq(len(mirrored), 1 / SAMPLE_HZ)
    gain = np.sqrt(2 * math.pi * scales_s * SAMPLE_HZ) * math.pi**-0.25
    wavelets = gain * np.exp(-((scales_s * omega - OMEGA) ** 2) / 2) * (omega > 0)
    power = np.abs(fft.ifft(fft.fft(mirrored) * wavelets)[:, : len(series)]) ** 2
    return OCTAVE_STEP / SAMPLE_HZ / RECONSTRUCTION * (power / scales_s).sum(axis=0)


def sample_entropy(series: Floats, tolerance: float) -> float:
    """NaN if no pattern recurs."""
    order = series.argsort()
    # By rank, the values near any one are a single range, which small integers test quickly.
    rank, low, high = (
        places.astype(np.min_scalar_type(2 * len(series)))
        for places in (
            order.argsort(),
            series[order].searchsorted(series - tolerance),
            series[order].searchsorted(series + tolerance, "right"),
        )
    )
    near = rank - low[:, None] < (high - low)[:, None]  # unsigned, so a lower rank wraps round
    count = len(series) - PATTERN_LENGTH
    *values, following = (near[at:, at:][:count, :count] for at in range(PATTERN_LENGTH + 1))
    alike = reduce(np.logical_and, values)
    shorter, longer = (np.count_nonzero(each) - count for each in (alike, alike & following))
    return math.log(shorter / longer) if longer else math.nan


def multiscale_entropy(series: Floats) -> list[float]:
    tolerance = TOLERANCE_SD * float(series.std())
    coarse = (series[len(series) % n :].reshape(-1, n).mean(axis=1) for n in ENTROPY_SCALES)
    return [sample_entropy(each, tolerance) for each in coarse]


def epochs_of(infant: Infant) -> tuple[Epochs, Epochs]:
    """Epochs that lead to a bradycardia, and quiet ones. Neither kind holds a bradycardia."""
    onset_s, end_s = bradycardia_spans(infant).T

    def clear(start_s: float, stop_s: float) -> bool:
        inside = start_s >= 0 and stop_s <= infant.duration_s
        return inside and not ((onset_s < stop_s) & (end_s > start_s)).any()

    grid_s = np.arange(EPOCH_S, infant.duration_s, EPOCH_S)
    return (
        _measure(infant, [t for t in onset_s - CLEARANCE_S if clear(t - EPOCH_S, t)]),
        _measure(infant, [t for t in grid_s if clear(t - EPOCH_S, t + ISOLATION_S)]),
    )


def _measure(infant: Infant, ends_s: list[float]) -> Epochs:
    beats = infant.signals.beats
    beat_s = beats["t_s"].copy()
    power, entropy = [], []
    for end_s in ends_s[:: max(math.ceil(len(ends_s) / MAX_EPOCHS), 1)]:
        ticks = slice(int((end_s - EPOCH_S) * TICK_HZ), int(end_s * TICK_HZ))
        epoch = beats[slice(*beat_s.searchsorted([end_s - EPOCH_S, end_s]))]
        epoch = epoch[np.isfinite(epoch["interval_s"])]
        last_window = epoch["interval_s"][epoch["t_s"] > end_s - WINDOW_S]
        known = min(epoch["interval_s"].sum() / EPOCH_S, last_window.sum() / WINDOW_S)
        disturbed = infant.signals.care[ticks].any() or infant.stimulated[ticks].any()
        if known < MIN_KNOWN_SHARE or disturbed:
            continue
        at_s = end_s + np.arange(-2 * WINDOW_S * SAMPLE_HZ, 0) / SAMPLE_HZ
        even_ms = 1000.0 * np.interp(at_s, epoch["t_s"], epoch["interval_s"])
        power.append(low_frequency_power(even_ms)[WINDOW_S * SAMPLE_HZ :])
        entropy.append(multiscale_entropy(epoch["interval_s"]))
    return Epochs(
        np.reshape(power, (-1, WINDOW_S * SAMPLE_HZ)),
        np.reshape(entropy, (-1, len(ENTROPY_SCALES))),
    )
