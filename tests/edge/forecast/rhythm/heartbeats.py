"""Signals made straight from beat times, with bradycardias that may announce themselves."""

import numpy as np
from scipy.signal import lfilter

from edge.forecast.types import STEP_S, Moment
from edge.records import Event, Kind
from edge.signals.types import BEAT, BREATH, MOVEMENT_HZ, TICK_HZ, Signals

BRADYCARDIA_S = 15


def signals_of(duration_s, onsets_s=(), *, precursor=False, seed=0, delay_s=0.3):
    """With `precursor`, brief dips in rate come in the three minutes before each onset."""
    rng = np.random.default_rng(seed)
    drift = 0.4 * np.exp(lfilter([0.01], [1, -0.8], rng.normal(size=3 * duration_s)))
    slowing = np.ones(duration_s + 2)
    for onset_s in onsets_s:
        slowing[onset_s : onset_s + BRADYCARDIA_S] = 2
        if precursor:
            slowing[onset_s - 170 : onset_s : 80] = 1.25
    beat_s = [0.1]
    for interval_s in drift.tolist():
        if beat_s[-1] >= duration_s:
            break
        beat_s.append(beat_s[-1] + interval_s * slowing[int(beat_s[-1])])
    return signals_from_beats(np.array(beat_s), duration_s, delay_s)


def signals_from_beats(beat_s, duration_s, delay_s=0.3):
    ticks = duration_s * TICK_HZ
    beats = np.zeros(len(beat_s), BEAT)
    beats["t_s"], beats["interval_s"] = beat_s, np.diff(beat_s, prepend=np.nan)
    beats["tick"] = (beat_s + delay_s) * TICK_HZ
    beats = beats[beats["tick"] < ticks]
    newest = beats["tick"].searchsorted(np.arange(ticks), "right") - 1
    silent_s = (np.arange(1, ticks + 1) / TICK_HZ - delay_s - beats["t_s"][newest]).clip(min=0)
    good, unknown = np.zeros(ticks, np.uint8), np.full(ticks, np.nan)
    return Signals(
        first_tick=0,
        beats=beats,
        heartbeats=beats[["t_s", "tick", "interval_s"]],
        breaths=np.zeros(0, BREATH),
        movement=np.zeros(duration_s * MOVEMENT_HZ, np.int8),
        movement_source=good,
        ecg_quality=good,
        ppg_quality=good,
        resp_quality=good,
        heart_silent_s=silent_s,
        rate_bpm=60 / beats["interval_s"][newest],
        rate_source=np.ones(ticks, np.uint8),
        breath_silent_s=unknown,
        periodic=np.zeros(ticks, bool),
        heart_rate_bpm=unknown.copy(),
        pulse_bpm=unknown.copy(),
        spo2_pct=unknown,
        care=np.zeros(ticks, bool),
    )


def during(start_s, stop_s):
    return slice(start_s * TICK_HZ, stop_s * TICK_HZ)


def lose_ecg(signals, start_s, stop_s):
    signals.heart_silent_s[during(start_s, stop_s)] = np.nan
    beat_s = signals.beats["t_s"]
    signals.beats["interval_s"][(beat_s >= start_s) & (beat_s < stop_s + 1)] = np.nan


def bradycardias(onsets_s):
    return [
        Event(onset_s + after_s, Kind.BRADYCARDIA, state, onset_s)
        for onset_s in onsets_s
        for after_s, state in [(3, "start"), (BRADYCARDIA_S + 3, "end")]
    ]


def moments_of(signals, onsets_s=(), stimulated_s=(0, 0)):
    events = bradycardias(onsets_s)
    return [
        Moment(
            t_s,
            [event for event in events if t_s - STEP_S < event.t_s <= t_s],
            bool(signals.care[during(t_s - STEP_S, t_s)].any()),
            stimulated_s[0] < t_s <= stimulated_s[1],
        )
        for t_s in range(STEP_S, signals.ticks // TICK_HZ + 1, STEP_S)
    ]


def blocks_of(signals, ticks):
    return [signals.between(first, first + ticks) for first in range(0, signals.ticks, ticks)]
