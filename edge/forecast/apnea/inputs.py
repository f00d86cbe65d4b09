"""What each step gives the apnea forecast. It owes nothing to the model, so models share it."""

from typing import NamedTuple

import numpy as np

from edge.forecast.apnea.features import ROW_S, SPAN_S, correlations, heart_rates_bpm
from edge.forecast.apnea.frames import Labeller, Labels
from edge.forecast.types import Moment
from edge.signals.types import Signals
from models.apnea.projection import Correlations, Trends
from models.arrays import Floats

BATCH_S = 300  # rows cost a fifth as much in a batch, when a long block has brought their signals


class Row(NamedTuple):
    correlations: Correlations
    known_sets: int
    trends: Trends
    rates_bpm: Floats  # the heart's, by tick, since the last row or else over this one's span


class Step(NamedTuple):
    t_s: int
    labels: Labels
    known: bool  # False in care, in a cluster, and until there are beats and breaths
    row: Row | None  # every ROW_S while known


class ApneaInputs:
    def __init__(self) -> None:
        self._labeller = Labeller()
        self._batch: dict[int, tuple[Correlations, int]] = {}
        self._known = False

    def observe(self, signals: Signals) -> None:
        self._labeller.observe(signals)

    def step(self, moment: Moment) -> Step:
        t_s, labels, row = moment.t_s, self._labeller.step(moment), None
        if moment.care or self._labeller.in_cluster(t_s):
            self._known = False
        elif t_s % ROW_S == 0:
            row = self._row(t_s)
            self._known = row is not None
        return Step(t_s, labels, self._known, row)

    def _row(self, t_s: int) -> Row | None:
        history = self._labeller.history
        if t_s not in self._batch:
            times_s = range(t_s, min(t_s + BATCH_S, int(history.stop_s) + 1), ROW_S)
            rows = correlations(history.before(times_s[-1], SPAN_S + times_s[-1] - t_s))
            counts = np.isfinite(rows[..., 0]).sum(axis=1).tolist()
            self._batch = dict(zip(times_s, zip(rows, counts, strict=True), strict=True))
        row, known_sets = self._batch[t_s]
        if not known_sets:
            return None
        rates_bpm = heart_rates_bpm(history.before(t_s, ROW_S if self._known else SPAN_S))
        return Row(row, known_sets, self._labeller.trends.until(t_s, 1)[0], rates_bpm)
