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

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import firls

from edge.signals.filters import Lookback, window_max
from edge.signals.heart.shape import HALF_WINDOW, OFFSETS, SMOOTH_HZ, ShapeMeter
from edge.signals.types import ECG_HZ, TICK_HZ, WAVE_DELAY_S
from hal.blocks import Samples

SPIKE_SAMPLES = 3  # at ECG_HZ: the longest pace spike, after the monitor's own filter
SPIKE_RATIO = 7.0  # four times what mains hum can reach, and more than a very narrow QRS can
LEAST_SPIKE_MV = 0.02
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
BINS_BEFORE, BINS_AFTER = 6, 6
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
PIECE_SAMPLES = 120 * ECG_HZ  # longer arrays outgrow the cache, and take twice as long
CLEAREST = 10.0  # to stand further out of the background proves nothing more


@dataclass(slots=True)
class Peak:
    t_s: float
    tick: float  # when the box knew
    height: float  # of the envelope, in mV
    background: float  # of the envelope around it
    clarity: float  # the height over the background's, from 1 to CLEAREST
    lead_in: float  # the envelope's height where a P wave would be
    sharpness: float  # height over swing: about 0.75 for a QRS, 0.55 for P and 0.2 for T
    baseline: float  # the ECG itself, just before
    amplitude: float
    qrs_s: float
    shape: Samples


class PeakFinder:
    def __init__(self) -> None:
        self._raw = Lookback(4 * SPIKE_SAMPLES)
        self._halved = Lookback(len(LOW_PASS) - 1)
        self._smooth = Lookback(SMOOTH_KEPT)
        self._energy = Lookback(2)
        self._envelope = Lookback(len(BACKGROUND_BINS) - 1)
        self._shapes = ShapeMeter()
        self._bins = 0

    def peaks(self, ecg: Samples) -> list[Peak]:
        """Those that these whole ticks confirm."""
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
        clarity = height / np.maximum(background, height / CLEAREST)
        centres = confirmed_at * BIN_SAMPLES + 2 * HALF_WINDOW
        shape = self._shapes.measure(smooth, centres, clarity > 6)

        origin = self._bins * BIN_SAMPLES - SMOOTH_KEPT
        t_s = (origin + centres + shape.offset) / SMOOTH_HZ - SMOOTH_DELAY_S
        tick = (self._bins + confirmed_at) // (BIN_HZ // TICK_HZ)
        self._bins += len(ecg) * BIN_HZ // ECG_HZ
        sharpness = height / shape.swing
        baseline = smooth[centres - HALF_WINDOW]
        columns = [t_s, tick, height, background, clarity, lead_in, sharpness, baseline]
        table = np.array([*columns, shape.amplitude, shape.qrs_s])
        begun = t_s >= 0
        tops = centres[begun] + np.rint(shape.offset[begun]).astype(int)
        return list(map(Peak, *table[:, begun].tolist(), _curves(smooth, tops)))

    def _filter(self, ecg: Samples) -> tuple[Samples, Samples]:
        """The smoothed wave and its envelope, each with its history in front."""
        pieces = []
        for at in range(0, len(ecg), PIECE_SAMPLES):
            clean = _without_spikes(self._raw.with_history(ecg[at : at + PIECE_SAMPLES]))
            pieces.append(_low_passed(self._halved.with_history(clean[::2] + clean[1::2])))
        smooth = self._smooth.with_history(np.concatenate(pieces))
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
    """Bridges samples that stand far off both sides, where the sides are calm. In place."""
    n = SPIKE_SAMPLES
    step = np.abs(ecg[n:] - ecg[:-n])
    steep = step > LEAST_SPIKE_MV
    at = np.flatnonzero(steep[n : -2 * n] & steep[2 * n : -n])
    standing = np.minimum(step[at + n], step[at + 2 * n])
    spikes = at[standing > SPIKE_RATIO * (step[at] + step[at + 3 * n])]
    clean = ecg[2 * n : -2 * n]
    clean[spikes] = (ecg[spikes + n] + ecg[spikes + 3 * n]) / 2
    return clean


def _low_passed(doubled: Samples) -> Samples:
    """In two parts, because numpy is several times as fast with 11 taps or fewer."""
    taps, half = LOW_PASS / 2, len(LOW_PASS) // 2
    smooth = np.correlate(doubled[half:], taps[half:])
    smooth += np.correlate(doubled[: -half - 1], taps[:half])
    return smooth


def _binned_energy(smooth: Samples) -> Samples:
    n = CURVE_SAMPLES
    slope = smooth[n:] - smooth[:-n]
    bins = (slope[n:] - slope[:-n]).reshape(-1, BIN_SAMPLES)
    # Scaled so that a peak's height is close to the size of its QRS.
    return np.einsum("bs,bs->b", bins, bins) / 32


def _confirming_bins(envelope: Samples) -> NDArray[np.intp]:
    """Which of the new bins end the wait of a peak BINS_AFTER earlier."""
    known = np.fmax(envelope[-BACKGROUND_BINS[0] - BINS_BEFORE :], 0)
    middle = known[BINS_BEFORE:-BINS_AFTER]
    before = window_max(known[: -BINS_AFTER - 1], BINS_BEFORE)
    after = window_max(known[BINS_BEFORE + 1 :], BINS_AFTER)
    return np.flatnonzero((middle > before) & (middle >= after))
