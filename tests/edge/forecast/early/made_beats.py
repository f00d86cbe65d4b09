"""Signals made straight from beats, with slowings of known shape."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np

from calibration.cohort import Infant, Notes
from calibration.early.training import Examples, Structure, examples_of, fit_models
from tests.edge.forecast.rhythm.heartbeats import signals_from_beats


def shaped(beat_s, duration_s, seed=0):
    signals = signals_from_beats(np.asarray(beat_s), duration_s)
    noise = np.random.default_rng(seed).normal(size=(2, len(signals.beats)))
    signals.beats["amplitude"] = 0.8 * np.exp(0.05 * noise[0])
    signals.beats["qrs_s"] = 0.04 * np.exp(0.02 * noise[1])
    return signals


def beat_times(duration_s, onsets_s=(), *, bpm=150, nadir_bpm=65, fall_s=7.0, hold_s=8, seed=0):
    rng = np.random.default_rng(seed)
    corners_s = np.add.outer(onsets_s, np.cumsum([0, fall_s, hold_s, 8])).ravel()
    rates_bpm = [bpm, *[bpm, nadir_bpm, nadir_bpm, bpm] * len(onsets_s)]
    beat_s, drift = [0.1], 0.0
    while beat_s[-1] < duration_s:
        drift = 0.95 * drift + rng.normal(0, 0.012)
        rate_bpm = np.interp(beat_s[-1], [0, *corners_s], rates_bpm)
        beat_s.append(beat_s[-1] + 60 / rate_bpm * np.exp(drift))
    return np.array(beat_s)


def signals_of(duration_s, onsets_s=(), *, seed=0, **course):
    return shaped(beat_times(duration_s, onsets_s, seed=seed, **course), duration_s, seed)


def infant_of(folder, signals, **notes):
    passed_through = SimpleNamespace(signals=lambda block: block)
    return Infant.build(folder, Notes(folder.name, True, **notes), [signals], passed_through)


@cache
def made_model():
    with TemporaryDirectory() as folder:
        infant = infant_of(Path(folder, "infant"), signals_of(2400, range(100, 2300, 110)))
        examples = Examples.pool([examples_of(infant)])
    return replace(fit_models(examples, Structure(4.5, 4, 3)), threshold=15.0)
