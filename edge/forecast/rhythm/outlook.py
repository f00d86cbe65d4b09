"""Writes the hourly outlook of Amperayani 2018. It is for the record, and drives no output."""

import math

from edge.forecast.rhythm.hours import HOUR_S, Hour, HourStream
from edge.records import Event, Kind
from edge.signals.types import Signals
from models.rhythm.outlook import HORIZONS_H, INDICES, OutlookModel


class OutlookReporter:
    def __init__(self, model: OutlookModel) -> None:
        self._model = model
        self._hours = HourStream()

    def report(self, signals: Signals) -> list[Event]:
        return [self._event(hour) for hour in self._hours.finished_hours(signals)]

    def adopt(self, model: OutlookModel) -> None:
        """Take a new bundle's classifiers. The hour under way carries over."""
        self._model = model

    def _event(self, hour: Hour) -> Event:
        indices = hour.indices
        details = {
            **{f"risk_{h}h": _risk(float(self._model.score(indices, h))) for h in HORIZONS_H},
            "high_above_s_per_h": self._model.limit_s_per_h,
            **{name: _rounded(value) for name, value in zip(INDICES, indices, strict=True)},
            "source": _source(hour),
            "usable_s": hour.fitted_s,
            "below_100_bpm_s": hour.slow_s,
        }
        return Event(hour.end_s, Kind.OUTLOOK, "start", hour.end_s - HOUR_S, details)


def _risk(score: float) -> str:
    if math.isnan(score):
        return "unknown"
    return "high" if score > 0 else "low"


def _rounded(value: float) -> float | None:
    return float(f"{value:.5g}") if math.isfinite(value) else None


def _source(hour: Hour) -> str:
    """Where most of the hour's heart rate came from."""
    if not hour.known_s:
        return "none"
    return "monitor" if 2 * hour.monitor_s >= hour.known_s else "ecg"
