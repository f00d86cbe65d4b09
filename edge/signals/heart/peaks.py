"""The filtering half of Pan and Tompkins (1985): from the ECG to peaks that may be beats.

Departures, for a QRS half as long as an adult's and rates up to 250 a minute:

- Pace spikes are cut out first.
- The pass band is about 15-35 Hz in place of 5-15 Hz, with nulls at 50 and 60 Hz.
- The energy is integrated over 60 ms in place of 150 ms, and its root is taken, so that heights
  are proportional to the ECG.
- Each peak carries the background around it, in place of one running noise level.

Every filter is finite and symmetric, so a gap or a jolt leaves nothing behind, and delays are
exact.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import firls

from edge.signals.filters import Lookback, window_max
from edge.signals.heart.shape import HALF_WINDOW, OFFSETS, SMOOTH_HZ, ShapeMeter
from edge.signals.types import ECG_HZ, TICK_HZ, WAVE_DELAY_S
from hal.blocks import Samples

# The columns of a table of peaks. LEAD_IN is the envelope's height where a P wave would be.
# SHARPNESS is the height over the wave's swing: about 0.75 for a QRS, 0.55 for P and 0.2 for T.
# BASELINE is the ECG itself, just before the peak.
T_S, TICK, HEIGHT, BACKGROUND, LEAD_IN, SHARPNESS, AMPLITUDE, QRS_S, BASELINE = range(9)

SPIKE_SAMPLES = 3  # at ECG_HZ: the longest pace spike, after the monitor's own filter
SPIKE_RATIO = 3.5  # twice what mains hum can reach
LOW_PASS = firls(
    21,
    [0, 26, 49, 51, 52, 58, 59, 61, 62, SMOOTH_HZ / 2],
    [1, 1, 0, 0, 0, 0, 0, 0, 0, 0],
    weight=[1, 1000, 1, 1000, 1],
    fs=SMOOTH_HZ,
)
CURVE_SAMPLES = 4  # at SMOOTH_HZ: the reach of the second difference that removes P, T and drift
BIN_SAMPLES = 5
BIN_HZ = SMOOTH_HZ // BIN_SAMPLES
# A peak must top the envelope this far back and ahead. The reach ahead is most of the delay.
BINS_BEFORE, BINS_AFTER = 8, 6
BACKGROUND_BINS = np.arange(-22, BINS_AFTER + 1)
BACKGROUND_RANK = 10  # low enough to fall between beats at 250 a minute
LEAD_IN_BINS = slice(-BINS_AFTER - 8, -BINS_AFTER - 4)  # of those: 140 to 80 ms before the peak

SMOOTH_DELAY_S = WAVE_DELAY_S + (2 * SPIKE_SAMPLES - 0.5) / ECG_HZ + len(LOW_PASS) // 2 / SMOOTH_HZ
# How far the middle of an envelope bin lies behind the first smoothed sample that it arrives with.
ENVELOPE_LAG = CURVE_SAMPLES + BIN_SAMPLES - BIN_SAMPLES // 2
# At the end of a tick, every peak older than this has been given out.
PEAK_DELAY_S = SMOOTH_DELAY_S + ENVELOPE_LAG / SMOOTH_HZ + BINS_AFTER / BIN_HZ
SMOOTH_KEPT = BINS_AFTER * BIN_SAMPLES + ENVELOPE_LAG + 2 * HALF_WINDOW
SETTLING_SAMPLES = 2 * ECG_HZ // TICK_HZ


class PeakFinder:
    def __init__(self) -> None:
        self._raw = Lookback(4 * SPIKE_SAMPLES)
        self._halved = Lookback(len(LOW_PASS) - 1)
        self._smooth = Lookback(SMOOTH_KEPT)
        self._energy = Lookback(2)
        self._envelope = Lookback(len(BACKGROUND_BINS) - 1)
        self._shapes = ShapeMeter()
        self._bins = 0

    def peaks(self, ecg: Samples) -> tuple[Samples, Samples]:
        """A row for each peak that these whole ticks confirm, and a row for its shape."""
        if self._bins == 0:
            # The time before the stay is no gap in it, and must not hide the first beat.
            self._filter(np.full(SETTLING_SAMPLES, ecg[0]))
        smooth, envelope = self._filter(ecg)
        confirmed_at = _confirming_bins(envelope)
        tops = confirmed_at - BACKGROUND_BINS[0]
        height = envelope[tops]
        around = envelope[tops[:, None] + BACKGROUND_BINS]
        lead_in = np.fmax.reduce(around[:, LEAD_IN_BINS], axis=1, initial=0)
        around.sort(axis=1)
        background = np.fmin(around[:, BACKGROUND_RANK], height)  # NaN sorts last
        centres = confirmed_at * BIN_SAMPLES + 2 * HALF_WINDOW
        shape = self._shapes.measure(smooth, centres, height > 6 * background)

        origin = self._bins * BIN_SAMPLES - SMOOTH_KEPT
        t_s = (origin + centres + shape.offset) / SMOOTH_HZ - SMOOTH_DELAY_S
        tick = (self._bins + confirmed_at) // (BIN_HZ // TICK_HZ)
        self._bins += len(ecg) * BIN_HZ // ECG_HZ
        sharpness = height / shape.swing
        columns = [t_s, tick, height, background, lead_in, sharpness, shape.amplitude, shape.qrs_s]
        columns.append(smooth[centres - HALF_WINDOW])
        begun = t_s >= 0
        tops = centres[begun] + np.rint(shape.offset[begun]).astype(int)
        return np.array(columns).T[begun], _curves(smooth, tops)

    def _filter(self, ecg: Samples) -> tuple[Samples, Samples]:
        """The smoothed wave and its envelope, each with its history in front."""
        clean = _without_spikes(self._raw.with_history(ecg))
        halved = self._halved.with_history(clean[::2] + clean[1::2])
        smooth = self._smooth.with_history(np.convolve(halved, LOW_PASS / 2, "valid"))
        energy = self._energy.with_history(
            _binned_energy(smooth[SMOOTH_KEPT - 2 * CURVE_SAMPLES :])
        )
        return smooth, self._envelope.with_history(
            np.sqrt(energy[:-2] + 2 * energy[1:-1] + energy[2:])
        )


def _curves(smooth: Samples, tops: NDArray[np.intp]) -> Samples:
    """The pass band around each R peak, scaled to a length of 1."""
    n, waves = CURVE_SAMPLES, smooth[tops[:, None] + OFFSETS]
    curves = waves[:, 2 * n :] - 2 * waves[:, n:-n] + waves[:, : -2 * n]
    curves[np.isnan(curves)] = 0
    return curves / np.sqrt(np.square(curves).sum(axis=1, keepdims=True) + 1e-30)


def _without_spikes(ecg: Samples) -> Samples:
    """Bridges samples that stand far off both sides, where the sides themselves are calm."""
    n = SPIKE_SAMPLES
    step = np.abs(ecg[n:] - ecg[:-n])
    standing = np.minimum(step[n : -2 * n], step[2 * n : -n])
    spikes = np.flatnonzero(standing > SPIKE_RATIO * (step[: -3 * n] + step[3 * n :]))
    clean = ecg[2 * n : -2 * n].copy()
    clean[spikes] = (ecg[spikes + n] + ecg[spikes + 3 * n]) / 2
    return clean


def _binned_energy(smooth: Samples) -> Samples:
    n = CURVE_SAMPLES
    slope = smooth[n:] - smooth[:-n]
    power = np.square(slope[n:] - slope[:-n])
    energy = power[::BIN_SAMPLES].copy()
    for offset in range(1, BIN_SAMPLES):
        energy += power[offset::BIN_SAMPLES]
    # Scaled so that a peak's height is close to the size of its QRS.
    return energy / 32


def _confirming_bins(envelope: Samples) -> NDArray[np.intp]:
    """Which of the new bins end the wait of a peak BINS_AFTER earlier."""
    known = np.fmax(envelope[-BACKGROUND_BINS[0] - BINS_BEFORE :], 0)
    middle = known[BINS_BEFORE:-BINS_AFTER]
    before = window_max(known[: -BINS_AFTER - 1], BINS_BEFORE)
    after = window_max(known[BINS_BEFORE + 1 :], BINS_AFTER)
    return np.flatnonzero((middle > before) & (middle >= after))
