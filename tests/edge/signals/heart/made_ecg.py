"""A made ECG and PPG with known beats."""

import numpy as np

from benchmarks.heart.disturbances import bumps
from benchmarks.heart.ecg import MarkedEcg, block_of, signals_of, started
from benchmarks.support import match_counts
from edge.records import Kind
from hal.blocks import Channel, Wave

PPG_HZ = 125


def rhythm(*stretches):
    """Beat times from (bpm, seconds) pairs, with 1% of jitter."""
    intervals_s = np.concatenate([np.full(round(s * bpm / 60), 60 / bpm) for bpm, s in stretches])
    return np.cumsum(intervals_s * np.random.default_rng(1).normal(1, 0.01, len(intervals_s)))


def made_ecg(
    beats_s, rate_hz=500, qrs_s=0.05, p_mv=0.1, p_waves_s=None, end_s=None, noise_mv=0.005
):
    """An R wave of 1 mV. The P waves may have a rhythm of their own."""
    t_s = np.arange(round((end_s or beats_s[-1] + 0.5) * rate_hz)) / rate_hz
    intervals_s = np.minimum(np.diff(beats_s, prepend=2 * beats_s[0] - beats_s[1]), 0.8)
    samples = (
        bumps(t_s, beats_s, 0.12 * qrs_s)
        - 0.1 * bumps(t_s, beats_s - 0.33 * qrs_s, 0.08 * qrs_s)
        - 0.25 * bumps(t_s, beats_s + 0.33 * qrs_s, 0.09 * qrs_s)
        + p_mv * bumps(t_s, (beats_s if p_waves_s is None else p_waves_s) - 0.09, 0.012)
        + 0.2 * bumps(t_s, beats_s + 0.28 * np.sqrt(intervals_s), 0.028)
        + np.random.default_rng(2).normal(0, noise_mv, len(t_s))
    )
    return MarkedEcg("made", rate_hz, samples, beats_s)


def made_ppg(beats_s, end_s):
    t_s = np.arange(round(end_s * PPG_HZ)) / PPG_HZ
    pulse = bumps(t_s, beats_s + 0.22, 0.055) + 0.35 * bumps(t_s, beats_s + 0.35, 0.075)
    return 2000 + 800 * (pulse + np.random.default_rng(3).normal(0, 0.005, len(t_s)))


def block(ecg, ppg=None):
    waves = {Channel.ECG: Wave(ecg.rate_hz, ecg.samples)}
    if ppg is not None:
        waves[Channel.PPG] = Wave(PPG_HZ, ppg)
    return block_of(waves)


def run(ecg, ppg=None):
    return signals_of([block(ecg, ppg)])


def errors(signals, ecg):
    """False and missed beats together."""
    return int(match_counts(signals.beats["t_s"], ecg.beats_s, 0.05)[1:].sum())


def events(signals):
    return [event for event in started(signals) if event.kind != Kind.MOVEMENT]


def kinds(signals):
    return [event.kind for event in events(signals)]
