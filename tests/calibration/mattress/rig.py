"""A made-up mattress whose true displacement is known, and an accelerometer on it."""

import numpy as np
from scipy import signal

from calibration.mattress import drive

FINE_HZ = 4800
UM_AT_FULL_SCALE = 100.0


def shake(levels=drive.LEVELS, rattle=0.0):
    """Displacement in micrometres, with a resonance near the band, at FINE_HZ."""
    volts = drive.render(levels)[:: drive.RATE_HZ // FINE_HZ]
    resonance = signal.iirpeak(40, 1.0, fs=FINE_HZ)
    surface_um = UM_AT_FULL_SCALE * signal.lfilter(*resonance, volts)
    return surface_um + rattle * surface_um**3 / UM_AT_FULL_SCALE**2


def sense(surface_um, rate_hz=400, noise_ms2=0.01):
    """Three axes in m/s2 from a tilted sensor, switched on 3.3 s early. Found by differences."""
    upward = np.diff(surface_um, 2) * 1e-6 * FINE_HZ**2
    upward = np.pad(signal.resample_poly(upward, rate_hz, FINE_HZ), (round(3.3 * rate_hz), 0))
    axes = np.outer([0.36, -0.48, 0.8], upward + 9.80665)
    return axes + np.random.default_rng(1).normal(0, noise_ms2, axes.shape)


def true_rms_um(surface_um, burst):
    start_s = (drive.REST_S + drive.BURST_S) * burst + drive.REST_S + 3
    return surface_um[start_s * FINE_HZ : (start_s + 10) * FINE_HZ].std()


def write_log(path, axes, header="time (s),x (g),y (g),z (g)", rate_hz=400, scale=1 / 9.80665):
    columns = [np.arange(axes.shape[1]) / rate_hz] if header.lower().startswith("t") else []
    rows = np.transpose([*columns, *(axes * scale)])
    np.savetxt(path, rows, "%.4f", ",", header=header, comments="")
    return path
