"""Known events spliced into a real ECG.

The record is cut into heartbeats between each T wave and the next P wave, and played in a loop.
A beat is slowed by lengthening that quiet stretch with noise of the record's own size. So every
wave is real, and so is the rhythm between events; the slowing itself is made, and has no warning
sign in the shape of the QRS.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.heart.ecg import MarkedEcg
from hal.blocks import Samples
from hal.virtual.infant import Span
from hal.virtual.infant.definitions import bradycardias

CUT_BEFORE_R_S = 0.15
QRS_HALF_S = 0.05
NADIRS_BPM = (40, 90)


@dataclass(frozen=True)
class Spliced:
    ecg: MarkedEcg  # its marks are the true beats, the erased ones included
    slowings: list[Span]  # from where the rate first leaves its own course
    bradycardias: list[Span]  # three or more true intervals under 100 bpm
    erased_s: Samples  # beats whose QRS was taken out
    leads_off: list[Span]  # labelled "gap" or "frozen"


def retimed(
    ecg: MarkedEcg, stretch: Callable[[float, float], float], duration_s: float, seed: int = 0
) -> MarkedEcg:
    """`stretch(beat_s, own_s)` gives the interval after the beat at `beat_s`, at least `own_s`."""
    rng = np.random.default_rng(seed)
    rate_hz, lead_in = ecg.rate_hz, round(CUT_BEFORE_R_S * ecg.rate_hz)
    beats = _heartbeats(ecg, lead_in)
    noise_mv = np.median([np.diff(beat[-lead_in // 4 :]).std() for beat in beats]) / 2**0.5
    pieces, peaks, length = [], [], 0
    index = int(rng.integers(len(beats)))
    while length < duration_s * rate_hz:
        beat = beats[(index + len(peaks)) % len(beats)]
        peaks.append(length + lead_in)
        wanted = round(stretch(peaks[-1] / rate_hz, len(beat) / rate_hz) * rate_hz)
        pieces += [beat, rng.normal(0, noise_mv, max(wanted - len(beat), 0))]
        length += max(wanted, len(beat))
    samples = np.concatenate(pieces)[: round(duration_s * rate_hz)]
    beats_s = np.array(peaks) / rate_hz
    return MarkedEcg(ecg.name, rate_hz, samples, beats_s[beats_s < duration_s])


def splice(
    ecg: MarkedEcg, seed: int, duration_s: float, every_s: float = 60, faults: bool = True
) -> Spliced:
    """One slowing in each `every_s` after the first and, with `faults`, a fault between each two.

    One slowing in four is abrupt. The others take up to 10 s to reach their nadir.
    """
    rng = np.random.default_rng(seed)
    onsets_s = np.arange(every_s, duration_s - every_s / 2, every_s)
    onsets_s += rng.uniform(0, every_s / 20, len(onsets_s))
    falls_s = np.where(rng.random(len(onsets_s)) < 0.25, 0.01, rng.uniform(2, 10, len(onsets_s)))
    holds_s, rises_s = rng.uniform(4, 10, len(onsets_s)), rng.uniform(2, 8, len(onsets_s))
    corners_s = onsets_s[:, None] + np.cumsum([0 * falls_s, falls_s, holds_s, rises_s], axis=0).T
    nadirs_bpm = rng.uniform(*NADIRS_BPM, len(onsets_s))
    nadirs_bpm[:1] = NADIRS_BPM[0]
    usual_s = np.median(np.diff(ecg.beats_s))
    factors = 1 + np.outer(60 / nadirs_bpm / usual_s - 1, [0, 1, 1, 0]).ravel()
    knots_s = corners_s.ravel()
    made = retimed(ecg, lambda t, own: own * np.interp(t, knots_s, factors), duration_s, seed)
    slowings = [
        Span("slowing", float(corner[0]), float(corner[-1]), nadir=float(nadir))
        for corner, nadir in zip(corners_s, nadirs_bpm, strict=True)
    ]
    erased_s, leads_off = [], []
    for number, slowing in enumerate(slowings if faults else []):
        start_s = slowing.onset_s - every_s * rng.uniform(0.35, 0.4)
        if number % 2:
            kind = "gap" if number % 4 == 1 else "frozen"
            leads_off.append(Span("lead_off", start_s, start_s + rng.uniform(5, 15), kind))
            _take_lead_off(made, leads_off[-1])
        else:
            first = made.beats_s.searchsorted(start_s)
            erased_s += made.beats_s[first + np.cumsum(rng.integers(3, 9, 4))].tolist()
    erase_qrs(made, np.array(erased_s))
    return Spliced(made, slowings, bradycardias(made.beats_s), np.array(erased_s), leads_off)


def erase_qrs(ecg: MarkedEcg, beats_s: Samples, after_s: float = QRS_HALF_S) -> None:
    """Draws a straight line through each of these complexes, in place, up to `after_s` past R."""
    for beat_s in beats_s:
        first = max(round((beat_s - QRS_HALF_S) * ecg.rate_hz), 0)
        part = ecg.samples[first : round((beat_s + after_s) * ecg.rate_hz)]
        part[:] = np.linspace(part[0], part[-1], len(part))


def _take_lead_off(ecg: MarkedEcg, span: Span) -> None:
    part = ecg.samples[round(span.onset_s * ecg.rate_hz) : round(span.end_s * ecg.rate_hz)]
    part[:] = np.nan if span.label == "gap" else part[0]


def _heartbeats(ecg: MarkedEcg, lead_in: int) -> list[Samples]:
    """Each starts and ends at zero. Those next to a doubtful mark are left out."""
    cuts = np.rint(ecg.beats_s * ecg.rate_hz).astype(int) - lead_in
    lengths = np.diff(cuts)
    regular = np.abs(lengths / np.median(lengths) - 1) < 0.2
    regular[1:] &= regular[:-1].copy()
    beats = []
    for first, stop in zip(cuts[:-1][regular], cuts[1:][regular], strict=True):
        if first >= 0:
            beat = ecg.samples[first : stop + 1]
            beats.append((beat - np.linspace(beat[0], beat[-1], len(beat)))[:-1])
    return beats
