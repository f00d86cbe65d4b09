"""The numbers beside the waves. They are for display: no alarm depends on them."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from edge.page.history import Piece
from edge.signals.types import Quality, RateSource, Signals
from edge.stay.vitals import BREATHS_AVERAGED, NO_BREATH_S

BEATS_AVERAGED = 6
NO_BEAT_S = 4.0  # after this the rate is 0


def vitals(pieces: Sequence[Piece]) -> dict[str, Any] | None:
    """As of the last tick, with None for whatever is unknown."""
    recent = [piece.signals for piece in reversed(pieces) if piece.signals]
    if not recent:
        return None
    now = recent[0]
    no_beat_s, no_breath_s = float(now.heart_silent_s[-1]), float(now.breath_silent_s[-1])
    source, bpm = RateSource(now.rate_source[-1]), float(now.rate_bpm[-1])
    if source is RateSource.ECG and bpm > 0:  # beat by beat, it would be too restless to read
        steady_bpm = _rate(_intervals_s(recent, "beats"), BEATS_AVERAGED, no_beat_s, NO_BEAT_S)
        bpm = bpm if math.isnan(steady_bpm) else steady_bpm
    breaths = _rate(_intervals_s(recent, "breaths"), BREATHS_AVERAGED, no_breath_s, NO_BREATH_S)
    return {
        "heart_rate_bpm": _whole(bpm),
        "heart_rate_source": source.name.lower(),
        "spo2_pct": _whole(now.spo2_pct[-1]),
        "breaths_per_min": _whole(breaths),
        "no_breath_s": None if math.isnan(no_breath_s) else int(no_breath_s),
        "moving": bool(now.movement[-1] == 1),
        "quality": {
            "ecg": Quality(now.ecg_quality[-1]).name.lower(),
            "ppg": Quality(now.ppg_quality[-1]).name.lower(),
            "resp": Quality(now.resp_quality[-1]).name.lower(),
        },
    }


def _intervals_s(recent: Sequence[Signals], table: str) -> Iterator[float]:
    """Newest first, back to the last break in the signal."""
    for signals in recent:
        for interval_s in reversed(getattr(signals, table)["interval_s"].tolist()):
            if math.isnan(interval_s):
                return
            yield interval_s


def _rate(intervals_s: Iterator[float], count: int, silent_s: float, stopped_s: float) -> float:
    if math.isnan(silent_s):
        return math.nan
    if silent_s >= stopped_s:
        return 0.0
    latest_s = list(islice(intervals_s, count))
    if not latest_s:
        return math.nan
    # An overdue beat or breath slows the rate now, and not only once it has come.
    overdue_s = max(silent_s - latest_s[0], 0.0)
    return 60 * len(latest_s) / (sum(latest_s) + overdue_s)


def _whole(value: float) -> int | None:
    return round(float(value)) if math.isfinite(value) else None
