"""What the box's own rhythm stages make of a whole record, kept in the infant's cache."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.cohort import Infant
from calibration.scoring import event_spans
from edge.forecast.rhythm.bradycardia import BradycardiaForecaster, BradycardiaSettings
from edge.forecast.rhythm.hours import Hour, HourStream
from edge.forecast.rhythm.windows import Window, WindowStream
from edge.forecast.types import Moment
from edge.records import Event, Kind
from edge.signals.types import Signals
from models.arrays import Floats
from models.rhythm.bradycardia import CURVE_VERSION, FEATURES, BradycardiaModel

# A mark gives no end. One this near to a measured bradycardia is the same event.
MARKED_LENGTH_S = 15.0


def windows_of(infant: Infant, step_ms: int) -> list[Window]:
    def make() -> dict[str, NDArray[Any]]:
        stream = WindowStream(step_ms)
        windows = [window for piece in infant.pieces() for window in stream.windows(piece)]
        return {
            "t_s": np.array([window.t_s for window in windows]),
            "features": np.reshape([window.features for window in windows], (-1, FEATURES)),
            "watched": np.array([window.watched for window in windows]),
        }

    kept = infant.cached(f"rhythm-windows-{CURVE_VERSION}-{step_ms}", make)
    return list(map(Window, kept["t_s"].tolist(), kept["features"], kept["watched"].tolist()))


def hours_of(infant: Infant) -> list[Hour]:
    stream = HourStream()
    return [hour for piece in infant.pieces() for hour in stream.finished_hours(piece)]


def bradycardia_spans(infant: Infant) -> Floats:
    """Onset and end of each bradycardia that the box measured or the record's authors marked."""
    spans = event_spans(infant.events, Kind.BRADYCARDIA).tolist()
    if infant.marked_bradycardias_s is not None:
        spans += [[mark_s, mark_s + MARKED_LENGTH_S] for mark_s in infant.marked_bradycardias_s]
    merged: list[list[float]] = []
    for onset_s, end_s in sorted(spans):
        if merged and onset_s <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end_s)
        else:
            merged.append([onset_s, end_s])
    return np.reshape(merged, (-1, 2))


def labelled_moments(infant: Infant) -> Iterator[Moment]:
    """The infant's moments, with `bradycardia_spans` for their events."""
    waiting = [
        event
        for onset_s, end_s in bradycardia_spans(infant)[::-1].tolist()
        for event in (
            Event(end_s, Kind.BRADYCARDIA, "end", onset_s),
            Event(onset_s, Kind.BRADYCARDIA, "start", onset_s),
        )
    ]
    for moment in infant.moments():
        events = []
        while waiting and waiting[-1].t_s <= moment.t_s:
            events.append(waiting.pop())
        yield replace(moment, events=events)


class CachedForecaster(BradycardiaForecaster):
    """The box's forecaster for one record, spared from computing its windows again."""

    def __init__(
        self, infant: Infant, model: BradycardiaModel, settings: BradycardiaSettings | None = None
    ) -> None:
        super().__init__(model, settings)
        self._windows.extend(windows_of(infant, self._settings.step_ms))

    def observe(self, signals: Signals) -> None:
        pass
