"""When each kind of event could have been seen. Elsewhere its count says nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.records import Kind
from edge.signals.types import Signals

MEASURED = (Kind.PAUSE, Kind.BRADYCARDIA, Kind.ASYSTOLE, Kind.DESATURATION, Kind.ABH)


def assessed_ticks(signals: Signals) -> dict[Kind, NDArray[np.bool_]]:
    pause = np.isfinite(signals.breath_silent_s)
    bradycardia = np.isfinite(signals.rate_bpm)
    desaturation = np.isfinite(signals.spo2_pct)
    return {
        Kind.PAUSE: pause,
        Kind.BRADYCARDIA: bradycardia,
        Kind.ASYSTOLE: np.isfinite(signals.heart_silent_s),
        Kind.DESATURATION: desaturation,
        Kind.ABH: pause | (bradycardia & desaturation),
    }


def assessed_s(summary: Mapping[str, Any]) -> dict[str, float]:
    """Seconds assessed, by kind of event, from a stay's summary of any release."""
    if "assessed_s" in summary:
        return dict(summary["assessed_s"])
    # The first release took the heart's events from the ECG alone.
    ecg_s, resp_s, spo2_s = (summary["usable_s"].get(name, 0) for name in ("ecg", "resp", "spo2"))
    return {
        Kind.PAUSE.value: resp_s,
        Kind.BRADYCARDIA.value: ecg_s,
        Kind.ASYSTOLE.value: ecg_s,
        Kind.DESATURATION.value: spo2_s,
        Kind.ABH.value: max(resp_s, min(ecg_s, spo2_s)),
    }


def not_assessed(summary: Mapping[str, Any]) -> list[str]:
    """The kinds whose count of 0 means only that no signal could tell."""
    seconds = assessed_s(summary)
    return sorted(kind for kind in seconds if not (seconds[kind] or summary["counts"].get(kind)))
