"""An infant made of beat and breath times, whose apneas are plainly foretold or not at all."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calibration.apnea.frames import frames_of
from calibration.apnea.training import TrainingOptions, fit_frames
from calibration.cohort import Infant
from edge.forecast.types import STEP_S, Moment
from edge.records import Event, Kind
from edge.signals.types import BEAT, BREATH, MOVEMENT_HZ, TICK_HZ, Signals
from models.apnea.ensemble import EnsembleSettings
from tests.edge.made_signals import made_signals, marks

SMALL = EnsembleSettings(voters=3, mixtures_per_class=2)
APNEA_S = 30
KNOWN_AFTER_S = 20


@dataclass
class MadeInfant:
    """Stands in for calibration.cohort.Infant."""

    name: str
    signals: Signals
    events: list
    stimulated: np.ndarray
    simulated: bool = True

    @property
    def folder(self):
        return Path(self.name)

    def pieces(self, ticks=3000):
        return (self.signals.between(k, k + ticks) for k in range(0, self.signals.ticks, ticks))

    def moments(self):
        care, stimulated = (
            flags.reshape(-1, STEP_S * TICK_HZ).any(axis=1).tolist()
            for flags in (self.signals.care, self.stimulated)
        )
        for index, flags in enumerate(zip(care, stimulated, strict=True)):
            t_s = (index + 1) * STEP_S
            yield Moment(t_s, [e for e in self.events if t_s - STEP_S < e.t_s <= t_s], *flags)

    steps = Infant.steps

    def has_cached(self, name):
        return False

    def cached(self, name, make):
        return make()


def made_infant(duration_s, onsets_s=(), foretold=True, seed=0, rate_bpm=150, cycle_s=15):
    """Before a foretold apnea, breathing waxes and wanes every `cycle_s`."""
    rng = np.random.default_rng(seed)
    ticks = duration_s * TICK_HZ

    def times(interval_s, swing):
        intervals_s = interval_s * rng.lognormal(0, 0.08, int(1.2 * duration_s / interval_s))
        roughly_s = np.cumsum(intervals_s)
        for onset_s in onsets_s:
            before = (roughly_s > onset_s - 450) & (roughly_s < onset_s)
            intervals_s[before] *= 1 + swing * np.sin(2 * np.pi * roughly_s[before] / cycle_s)
        times_s = np.cumsum(intervals_s) - intervals_s[0]
        return times_s[times_s < duration_s]

    beats, heart_silent_s = marks(times(60 / rate_bpm, 0), BEAT, ticks)
    breaths, breath_silent_s = marks(times(1.0, 0.25 * foretold), BREATH, ticks)
    signals = replace(
        made_signals(duration_s),
        beats=beats,
        breaths=breaths,
        heart_silent_s=heart_silent_s,
        breath_silent_s=breath_silent_s,
        movement=np.repeat(rng.random(duration_s // 5) < 0.1, 5 * MOVEMENT_HZ).astype(np.int8),
    )
    events = []
    for onset_s in onsets_s:
        details = {"duration_s": APNEA_S, "severity": "mild", "bradycardic": True}
        events.append(Event(onset_s + KNOWN_AFTER_S, Kind.ABH, "start", onset_s))
        events.append(Event(onset_s + APNEA_S + 10, Kind.ABH, "end", onset_s, details))
    return MadeInfant(f"infant{seed}", signals, events, np.zeros(ticks, bool))


@functools.cache
def made_cohort(foretold=True):
    onsets_s = range(2500, 14400, 2700)
    return tuple(
        made_infant(14400, onsets_s, foretold, seed, rate_bpm)
        for seed, rate_bpm in ((1, 130), (2, 170), (3, 172))
    )


@functools.cache
def made_model(seed=0):
    """Two donors, at 130 and 170 beats a minute."""
    options = TrainingOptions(min_donor_events=2, seed=seed, ensemble=SMALL)
    return fit_frames([frames_of(infant) for infant in made_cohort()[:2]], options)
