"""A few numbers that depend on every sample, and that rounding on another platform cannot move."""

import numpy as np

from hal.virtual.infant import Episode, Span, VirtualInfant

SCRIPT = (
    Episode(290, "central", 25, nadir_bpm=70, nadir_spo2=78),
    Episode(500, "obstructive", 20),
    Episode(700, "bradycardia", nadir_bpm=55),
    Span("movement", 280, 300),
    Span("lead_off", 590, 620, "ecg"),
    Span("care", 800, 850),
)
CASES = {
    "default": lambda: VirtualInfant(1, 3 * 3600),
    "no precursor": lambda: VirtualInfant(2, 3600, 0.0),
    "full precursor": lambda: VirtualInfant(10_003, 3600, 1.0),
    "scripted": lambda: VirtualInfant(4, 900, script=SCRIPT),
}


def _sums(values):
    known = np.nan_to_num(values)
    weights = np.cos(np.arange(len(values)) * 0.7)
    return [len(values), int(np.isnan(values).sum()), known.std(), np.mean(known * weights)]


def fingerprint(infant):
    waves, truth = next(infant.blocks(infant.duration_ms)).waves, infant.truth
    series = {channel.value: wave.samples for channel, wave in waves.items()}
    series |= {"beats": truth.beats_s, "breaths": truth.breaths_s}
    for kind in {event.kind for event in truth.events}:
        series[kind + " spans"] = np.ravel([(e.onset_s, e.end_s) for e in truth.of(kind)])
    return {name: _sums(values) for name, values in sorted(series.items())}
