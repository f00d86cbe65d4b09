"""Cuts the series into 7.5 min pre-apnea and inter-apnea frames (Zuzarte et al. 2021, 2.3).

A cluster of events and the 7.5 min after it belong to no frame. The box and the workbench both
use this, so a frame is labelled only once what followed it is known.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from edge.forecast.apnea.features import IBI, ROW_S, UNKNOWN, History, known_series
from edge.forecast.apnea.trends import TrendHistory
from edge.forecast.types import STEP_S, Moment
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ, Signals, Table
from models.apnea.ensemble import MIN_FRAME_ROWS
from models.apnea.projection import FRAME_ROWS, TRENDS, TRENDS_KEY

FRAME_S = 450
SCORED_S = FRAME_ROWS * ROW_S  # the end of a frame, whose rows look back on the frame alone
SERIES_S = FRAME_S - ROW_S  # the first row is 120 s in, and the last is 10 s before the end
FRAME = np.dtype(
    [("series", "i2", (SERIES_S * TICK_HZ, 3)), (TRENDS_KEY, "f4", (FRAME_ROWS, TRENDS))]
)
RECOVERY_S = 450
# An event can become known a minute after its onset.
LABEL_DELAY_S = 120
HISTORY_S = 2 * FRAME_S + LABEL_DELAY_S + 2 * ROW_S


@dataclass(frozen=True)
class Frame:
    end_s: int  # the time of its last row
    pre: bool
    content: Table  # one FRAME


@dataclass(frozen=True)
class Labels:
    """What one step settled."""

    frames: list[Frame] = field(default_factory=list)
    onset_s: float | None = None  # of a cluster that has just become known


class Recent:
    """The steps of the last HISTORY_S at which something held."""

    def __init__(self) -> None:
        self._times_s: deque[int] = deque(maxlen=HISTORY_S // STEP_S)

    def note(self, t_s: int, held: bool) -> None:
        if held:
            self._times_s.append(t_s)

    def within(self, after_s: float, until_s: float) -> bool:
        return any(after_s < t_s <= until_s for t_s in self._times_s)


class Labeller:
    def __init__(self) -> None:
        self.history = History(HISTORY_S)
        self.trends = TrendHistory(HISTORY_S)
        self._disturbed = Recent()
        self._in_event = False
        self._clear_from_s = 0  # when the last cluster's recovery ends
        self._next_s = 0  # when the next inter-apnea frame starts

    def in_cluster(self, t_s: float) -> bool:
        """Whether an event is under way, or the 7.5 min after one."""
        return self._in_event or t_s < self._clear_from_s

    def observe(self, signals: Signals) -> None:
        self.trends.extend(self.history.observe(signals), signals.stop_tick)

    def step(self, moment: Moment) -> Labels:
        self._disturbed.note(moment.t_s, moment.care or moment.stimulated)
        frames, onset_s = [], None
        for event in moment.events:
            if event.kind != Kind.ABH:
                continue
            if event.state == "end":
                self._end(event)
                continue
            if not self.in_cluster(event.onset_s):
                onset_s = event.onset_s
                frames += self._inter_frames(onset_s, moment.t_s)
                frames += self._pre_frame(onset_s, moment.t_s)
            self._in_event = True
        if not self._in_event:
            frames += self._inter_frames(moment.t_s - LABEL_DELAY_S, moment.t_s)
        return Labels(frames, onset_s)

    def _end(self, event: Event) -> None:
        offset_s = event.onset_s + event.details.get("duration_s", event.t_s - event.onset_s)
        self._clear_from_s = self._next_s = ROW_S * math.ceil((offset_s + RECOVERY_S) / ROW_S)
        self._in_event = False

    def _pre_frame(self, onset_s: float, now_s: int) -> list[Frame]:
        # Its last row is at least 10 s early, since an onset is only an estimate and a forecast
        # that saw the event begin would be none.
        first_s = ROW_S * math.floor(onset_s / ROW_S) - FRAME_S
        return self._frame(first_s, True, now_s) if first_s >= self._clear_from_s else []

    def _inter_frames(self, calm_until_s: float, now_s: int) -> list[Frame]:
        frames = []
        while (outcome_s := self._next_s + 2 * FRAME_S) <= calm_until_s:
            frame = self._frame(self._next_s, False, now_s)
            if frame and self._was_watched(outcome_s):
                frames += frame
            self._next_s += FRAME_S
        return frames

    def _was_watched(self, end_s: int) -> bool:
        """Whether an event in the 7.5 min before `end_s` was free to happen, and to be seen."""
        seen = self.history.before(end_s, FRAME_S)[:, IBI] != UNKNOWN
        return bool(seen.mean() >= 0.5) and not self._disturbed.within(end_s - FRAME_S, end_s)

    def _frame(self, first_s: int, pre: bool, now_s: int) -> list[Frame]:
        if now_s - first_s > HISTORY_S or self._disturbed.within(first_s, first_s + FRAME_S):
            return []
        series = self.history.before(first_s + SERIES_S, SERIES_S)
        if known_series(series)[:, IBI].sum() < MIN_FRAME_ROWS:
            return []
        trends = self.trends.until(first_s + SERIES_S, FRAME_ROWS)
        return [Frame(first_s + SERIES_S, pre, np.array((series, trends), FRAME))]
