"""Signals made by hand from beat and breath times, as perfect detectors would give them."""

import numpy as np

from edge.signals.types import BEAT, BREATH, MOVEMENT_HZ, TICK_HZ, RateSource, Signals


def rhythm(duration_s, interval_s, *changes):
    """Times at `interval_s`, except in each (start_s, stop_s, other_interval_s)."""
    times = [0.1]
    while times[-1] < duration_s:
        now = times[-1]
        times.append(now + next((i for a, b, i in changes if a <= now < b), interval_s))
    return np.array(times[:-1])


def marks(times_s, dtype, ticks):
    table = np.zeros(len(times_s), dtype)
    table["t_s"], table["tick"] = times_s, np.floor(times_s * TICK_HZ)
    table["interval_s"] = np.diff(times_s, prepend=np.nan)
    latest = np.searchsorted(table["tick"], np.arange(ticks), side="right") - 1
    return table, (np.arange(ticks) + 1) / TICK_HZ - times_s[latest]


def made_rate(beats, silent_s):
    latest = beats["tick"].searchsorted(np.arange(len(silent_s)), side="right") - 1
    return 60 / beats["interval_s"][np.maximum(latest, 1)]


def made_signals(duration_s, heart=(), breathing=(), spo2=()):
    """150 beats and 60 breaths a minute at 97%, but for the given (start_s, stop_s, value)."""
    ticks = duration_s * TICK_HZ
    beats, heart_silent_s = marks(rhythm(duration_s, 0.4, *heart), BEAT, ticks)
    breaths, breath_silent_s = marks(rhythm(duration_s, 1.0, *breathing), BREATH, ticks)
    spo2_pct = np.full(ticks, 97.0)
    for start_s, stop_s, value in spo2:
        spo2_pct[start_s * TICK_HZ : stop_s * TICK_HZ] = value
    return Signals(
        first_tick=0,
        beats=beats,
        heartbeats=beats[["t_s", "tick", "interval_s"]],
        breaths=breaths,
        movement=np.zeros(duration_s * MOVEMENT_HZ, np.int8),
        movement_source=np.ones(ticks, np.uint8),
        ecg_quality=np.zeros(ticks, np.uint8),
        ppg_quality=np.zeros(ticks, np.uint8),
        resp_quality=np.zeros(ticks, np.uint8),
        heart_silent_s=heart_silent_s,
        rate_bpm=made_rate(beats, heart_silent_s),
        rate_source=np.full(ticks, RateSource.ECG, np.uint8),
        breath_silent_s=breath_silent_s,
        periodic=np.zeros(ticks, bool),
        heart_rate_bpm=np.full(ticks, np.nan),
        pulse_bpm=np.full(ticks, np.nan),
        spo2_pct=spo2_pct,
        care=np.zeros(ticks, bool),
    )
