"""From a recording of the test drive to displacement at each level.

Displacement is acceleration divided by the square of angular frequency, summed as a vector over
the axes. The sensor's own noise adds to it, which errs towards a weaker drive.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, signal

from calibration.mattress.accelerometer import Acceleration
from calibration.mattress.drive import BURST_S, REST_S
from edge.signals.filters import runs
from hal.blocks import Samples
from hal.errors import RecordingError
from hal.outputs.calibration import Point
from hal.outputs.waveforms import BAND_HZ, NOISE_LOOP_S

# Integrating twice magnifies slow noise and tilt enormously, so they are faded out over this range.
SLOW_HZ = (12.0, 20.0)
END_MARGIN_S = 1.5  # a burst is found to end up to a second after its ramp begins
CLIPPED_SHARE = 0.003


def measure(recording: Acceleration, levels: Sequence[float]) -> tuple[Point, ...]:
    rate_hz = recording.rate_hz
    acceleration = recording.axes_ms2 - recording.axes_ms2.mean(axis=1, keepdims=True)
    hz = np.fft.rfftfreq(acceleration.shape[1], 1 / rate_hz)
    spectrum = np.fft.rfft(acceleration)

    def filtered(gains: Samples) -> Samples:
        return np.fft.irfft(spectrum * gains, acceleration.shape[1])

    kept = np.interp(hz, SLOW_HZ, (0, 1))
    motion, displacement_um = filtered(kept), filtered(1e6 * kept / (2 * np.pi * hz.clip(1)) ** 2)
    in_band = filtered(np.interp(hz, (20, 30, 60, 70), (0, 1, 1, 0)))
    points = []
    for level, end_s in zip(levels, _burst_ends_s(in_band, rate_hz, levels), strict=True):
        stop = round((end_s - END_MARGIN_S) * rate_hz)
        steady = slice(stop - round(NOISE_LOOP_S * rate_hz), stop)
        if level == levels[-1]:
            _check_range(acceleration[:, steady])
        distance_um = np.linalg.norm(displacement_um[:, steady], axis=0)
        # Rattle shows in acceleration and wobble in displacement, so the worse of the two counts.
        share = min(_share_in_band(axes[:, steady], rate_hz) for axes in (motion, displacement_um))
        figures = np.sqrt(np.mean(distance_um**2)), distance_um.max(), share
        points.append(Point(level, *(round(float(figure), 3) for figure in figures)))
    return tuple(points)


def _burst_ends_s(in_band: Samples, rate_hz: float, levels: Sequence[float]) -> Samples:
    power = ndimage.uniform_filter1d((in_band**2).sum(axis=0), round(rate_hz))
    quiet, loud = np.percentile(power, [5, 95])
    threshold = max(3 * quiet, loud * (levels[0] / levels[-1]) ** 2 / 10)
    spans_s = np.array(runs(power > threshold)).reshape(-1, 2) / rate_hz
    bursts_s = spans_s[np.diff(spans_s)[:, 0] > NOISE_LOOP_S + END_MARGIN_S]
    if len(bursts_s) != len(levels):
        raise RecordingError(
            f"the recording holds {len(bursts_s)} whole bursts of vibration, and the drive has "
            f"{len(levels)}. Record all of it with the cot undisturbed, give the same --levels as "
            "when it was played, and check the sample rate."
        )
    ends_s = bursts_s[:, 1]
    expected_s = (BURST_S + REST_S) * np.arange(len(levels))
    # An error in the sample rate counts twice over in displacement.
    if np.any(np.abs(ends_s - ends_s[0] - expected_s) > 0.7 + 0.01 * expected_s):
        raise RecordingError(
            f"the bursts are {np.diff(ends_s).mean():.1f} s apart in the recording and "
            f"{BURST_S + REST_S} s in the drive, so {rate_hz:.4g} samples a second is not the "
            "sensor's true rate. Record a time column, or correct --rate."
        )
    return ends_s


def _share_in_band(axes: Samples, rate_hz: float) -> float:
    hz, power = signal.periodogram(axes, rate_hz, "hann")
    return float(power[:, (hz >= BAND_HZ[0]) & (hz <= BAND_HZ[1])].sum() / power.sum())


def _check_range(axes: Samples) -> None:
    """A sensor that hits the end of its range would make the mattress seem weaker than it is."""
    strongest = axes[axes.std(axis=1).argmax()]
    at_limit = (strongest == strongest.max()) | (strongest == strongest.min())
    if at_limit.mean() > CLIPPED_SHARE:
        raise RecordingError(
            "the sensor reached the end of its range in the strongest burst. Choose a wider "
            "range, or lower the amplifier's gain, and record again."
        )
