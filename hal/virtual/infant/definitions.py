"""Events by the definitions of Zuzarte 2021 section 2.3, from the true beats, breaths and SpO2.

The paper does not say how near a bradycardia or desaturation must be to accompany a pause. We use
the limits after the pause's end from Lee 2012. Events that overlap are joined.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal.blocks import Samples
from hal.virtual.infant.spans import Span, join_overlapping

PAUSE_S = 10.0
APNEA_S = 20.0
SLOW_BPM = 100.0
_SLOW_INTERVALS = 3
LOW_SPO2 = 88.0
_BACKDATING_S = 20.0
_ACCOMPANIES_WITHIN_S = {"bradycardia": 25.0, "desaturation": 38.0}


def _runs(flags: NDArray[np.bool_]) -> list[list[int]]:
    """The first index of each run of True, and the index after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def pauses(breaths_s: Samples) -> list[Span]:
    return [
        Span("pause", float(breaths_s[i]), float(breaths_s[i + 1]))
        for i in np.flatnonzero(np.diff(breaths_s) >= PAUSE_S)
    ]


def bradycardias(beats_s: Samples, escapes_s: ArrayLike = ()) -> list[Span]:
    """From the beat that opens the first slow interval to the beat that closes the last.

    The intervals on either side of an escape beat count as their mean, so it is no recovery.
    """
    even_s = beats_s.copy()
    escapes = 1 + np.flatnonzero(np.isin(beats_s[1:-1], escapes_s))
    even_s[escapes] = (beats_s[escapes - 1] + beats_s[escapes + 1]) / 2
    rate_bpm = 60 / np.diff(even_s)
    return [
        Span("bradycardia", float(beats_s[i]), float(beats_s[j]), nadir=float(rate_bpm[i:j].min()))
        for i, j in _runs(rate_bpm < SLOW_BPM)
        if j - i >= _SLOW_INTERVALS
    ]


def desaturations(spo2: Samples) -> list[Span]:
    """`spo2` holds one value a second, from time 0."""
    return [
        Span("desaturation", float(i), float(j), nadir=float(spo2[i:j].min()))
        for i, j in _runs(spo2 < LOW_SPO2)
    ]


def abh_events(paused: list[Span], slow: list[Span], low: list[Span]) -> list[Span]:
    bounds = []
    for pause in paused:
        company_end_s = [
            sign.end_s
            for sign in slow + low
            if sign.end_s > pause.onset_s
            and sign.onset_s <= pause.end_s + _ACCOMPANIES_WITHIN_S[sign.kind]
        ]
        if company_end_s or pause.length_s >= APNEA_S:
            bounds.append((pause.onset_s, max([pause.end_s, *company_end_s])))
    for heart in slow:
        for oxygen in low:
            together_s = max(heart.onset_s, oxygen.onset_s)
            if together_s < min(heart.end_s, oxygen.end_s):
                onset_s = max(together_s - _BACKDATING_S, 0.0)
                bounds.append((onset_s, max(heart.end_s, oxygen.end_s)))
    return join_overlapping(Span("abh", onset_s, end_s) for onset_s, end_s in bounds)
