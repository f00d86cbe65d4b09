"""What goes wrong with an ECG at the cot, added to a clean one. Sizes follow its own QRS."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.heart.ecg import MarkedEcg
from hal.blocks import Samples

Disturbance = Callable[[MarkedEcg], MarkedEcg]


def _times_s(ecg: MarkedEcg) -> Samples:
    return np.arange(len(ecg.samples)) / ecg.rate_hz


def qrs_size(ecg: MarkedEcg) -> float:
    reach = round(0.05 * ecg.rate_hz)
    peaks = np.rint(ecg.beats_s[1:-1] * ecg.rate_hz).astype(int)
    return float(np.median([np.ptp(ecg.samples[peak - reach : peak + reach]) for peak in peaks]))


def _added(ecg: MarkedEcg, shares: Samples) -> MarkedEcg:
    return replace(ecg, samples=ecg.samples + qrs_size(ecg) * shares)


def bumps(times_s: Samples, centres_s: Samples, sigma_s: float) -> Samples:
    """A Gaussian bump of height 1 at each centre."""
    nearest = np.searchsorted((centres_s[1:] + centres_s[:-1]) / 2, times_s)
    return np.exp(-0.5 * ((times_s - centres_s[nearest]) / sigma_s) ** 2)


def noise(share: float) -> Disturbance:
    return lambda ecg: _added(ecg, np.random.default_rng(0).normal(0, share, len(ecg.samples)))


def sine(frequency_hz: float, share: float) -> Disturbance:
    return lambda ecg: _added(ecg, share * np.sin(2 * np.pi * frequency_hz * _times_s(ecg)))


def wave(after_r_s: float, sigma_s: float, share: float) -> Disturbance:
    return lambda ecg: _added(ecg, share * bumps(_times_s(ecg), ecg.beats_s + after_r_s, sigma_s))


def spikes(times_s: Callable[[MarkedEcg], Samples], share: float) -> Disturbance:
    """Pace spikes of 4 ms."""

    def disturb(ecg: MarkedEcg) -> MarkedEcg:
        first = np.rint(times_s(ecg) * ecg.rate_hz).astype(int)
        index = (first[:, None] + np.arange(max(round(0.004 * ecg.rate_hz), 1))).ravel()
        return _added(ecg, share * np.isin(np.arange(len(ecg.samples)), index))

    return disturb


def from_halfway(change: Disturbance) -> Disturbance:
    def disturb(ecg: MarkedEcg) -> MarkedEcg:
        half = len(ecg.samples) // 2
        return replace(ecg, samples=np.append(ecg.samples[:half], change(ecg).samples[half:]))

    return disturb


def scaled(gain: float) -> Disturbance:
    return lambda ecg: replace(ecg, samples=gain * ecg.samples)


def other_lead(ecg: MarkedEcg) -> MarkedEcg:
    """A third of the size, upside down, blunter, and on another baseline."""
    window = np.hanning(2 * round(0.02 * ecg.rate_hz) + 1)
    return replace(ecg, samples=0.5 - np.convolve(ecg.samples, window / window.sum(), "same") / 3)


def switched_lead(ecg: MarkedEcg) -> MarkedEcg:
    """With the brief gap that the intake leaves when a wave's label changes."""
    ecg = from_halfway(other_lead)(ecg)
    ecg.samples[len(ecg.samples) // 2 :][: round(0.04 * ecg.rate_hz)] = np.nan
    return ecg


DISTURBANCES: dict[str, Disturbance] = {
    "White noise, SD 10% of the QRS": noise(0.1),
    "Wander at 0.5 Hz, 3 times the QRS": sine(0.5, 3),
    "Hum at 50 Hz, as large as the QRS": sine(50, 1),
    "Hum at 60 Hz, as large as the QRS": sine(60, 1),
    "T waves 1.5 times the QRS": wave(0.18, 0.028, 1.5),
    "Late, peaked T waves as large as the QRS": wave(0.23, 0.02, 1),
    "Tall T waves from halfway": from_halfway(wave(0.2, 0.025, 1.2)),
    "P waves half the QRS": wave(-0.09, 0.014, 0.5),
    "Early P waves half the QRS": wave(-0.14, 0.016, 0.5),
    "Pace spikes before each QRS, 5 times its size": spikes(lambda ecg: ecg.beats_s - 0.04, 5),
    "Pace spikes that capture nothing": spikes(lambda ecg: np.arange(1, ecg.beats_s[-1], 0.73), 5),
    "Another lead from halfway, chosen on the monitor": switched_lead,
    "The same with no break in the wave": from_halfway(other_lead),
    "Four times the size from halfway": from_halfway(scaled(4)),
    "A quarter of the size from halfway": from_halfway(scaled(0.25)),
    "Upside down": scaled(-1),
}
