"""Made respiration waves, and the breathing stage run on them beside a perfect heart stage."""

from dataclasses import fields, replace
from itertools import pairwise

import numpy as np

from edge.events import EventDetector
from edge.records import Kind
from edge.signals.breathing import BreathSettings, BreathStage
from edge.signals.quality import WaveCheck
from edge.signals.types import (
    BEAT,
    RESP_HZ,
    TICK_HZ,
    WAVE_DELAY_S,
    Breathing,
    Heart,
    Quality,
    Trace,
    Waves,
)
from models.artifact import FEATURES, ArtifactModel
from models.logistic import Logistic
from tests.edge.made_signals import made_signals, marks, rhythm

PER_TICK = RESP_HZ // TICK_HZ


def times_s(duration_s):
    return np.arange(duration_s * RESP_HZ) / RESP_HZ - WAVE_DELAY_S


def breathing(duration_s, pauses=(), cycle_s=1.0):
    """Breaths of height 1 that peak half-way through each cycle, at rest in each (start, stop)."""
    t_s = times_s(duration_s)
    wave = (1 - np.cos(2 * np.pi * t_s / cycle_s)) / 2
    for start_s, stop_s in pauses:
        wave[(t_s >= start_s) & (t_s < stop_s)] = 0
    return wave + np.random.default_rng(0).normal(0, 0.01, len(wave))


def heartbeat(duration_s, *changes):
    """Beat times at 143 a minute but for the changes, and their ripple, of height 1."""
    beats_s = rhythm(duration_s, 0.42, *changes)
    phase = np.interp(times_s(duration_s), beats_s, np.arange(len(beats_s)))
    return beats_s, np.sin(2 * np.pi * phase) / 2


def model(weights, intercept):
    return ArtifactModel(Logistic(np.broadcast_to(weights, len(FEATURES)).astype(float), intercept))


def run(wave, beats_s=None, artifact=None, cuts=(), ecg_quality=None, **settings):
    """`cuts` are the ticks at which a new block begins."""
    ticks = len(wave) // PER_TICK
    quality = WaveCheck(RESP_HZ).quality(wave[: ticks * PER_TICK])
    beats = np.zeros(0, BEAT) if beats_s is None else marks(beats_s, BEAT, ticks)[0]
    beats["tick"] += 1
    if ecg_quality is None:
        ecg_quality = np.full(ticks, Quality.ABSENT if beats_s is None else Quality.GOOD)
    stage, parts = BreathStage(artifact, BreathSettings(**settings)), []
    edges = sorted({0, *cuts, ticks})
    for first, stop in pairwise(edges):
        resp = Trace(wave[first * PER_TICK : stop * PER_TICK], quality[first:stop])
        waves = Waves(first, None, None, resp, None, None, None, np.zeros(stop - first, bool))
        known = beats[(beats["tick"] >= first) & (beats["tick"] < stop)]
        parts.append(stage.breathing(waves, Heart(known, ecg_quality[first:stop], None)))
    names = [field.name for field in fields(Breathing)]
    return Breathing(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def events(found):
    """The pauses and conditions that the box would report of these breaths."""
    signals = made_signals(len(found.quality) // TICK_HZ)
    signals = replace(
        signals,
        breaths=found.breaths,
        resp_quality=found.quality,
        breath_silent_s=found.silent_s,
        periodic=found.periodic,
    )
    return [event for event in EventDetector().detect(signals) if event.kind != Kind.ABH]


def starts(found):
    return [(e.kind.value, e.t_s) for e in events(found) if e.state == "start"]
