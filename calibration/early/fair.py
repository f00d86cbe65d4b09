"""The fair protocol: the box's own detector against its own threshold rule, each when it knew."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.cohort import Infant
from calibration.early.records import APPROACH_S, firsts, near
from calibration.intervals import Estimate, plain, proportion, rate, ratio, shown
from calibration.rhythm.records import bradycardia_spans
from calibration.scoring import event_spans
from edge.forecast.early import EarlyDetector
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ, Quality
from models.arrays import Floats
from models.early.model import EarlyModel

PIECE_S = 3600  # the models score many windows together almost as quickly as a few
HEADER = (
    "Bradycardias",
    "Detected",
    "Detected before the rule",
    "Median lead (quartiles), s",
    "False detections an hour",
)


class RiseAlone(EarlyModel):
    """A yardstick: the same detector, scoring nothing but the newest interval against the usual."""

    LEAST_THRESHOLD = 0.0

    def score(self, windows: Floats) -> Floats:
        return windows[:, -1, 0]


@dataclass(frozen=True)
class Tally:
    """One record's outcome."""

    leads_s: Floats  # over the threshold rule, for each bradycardia; NaN if missed
    false: int
    hours: float


def known_s(events: Iterable[Event], kind: Kind) -> Floats:
    return np.array([e.t_s for e in events if e.kind == kind and e.state == "start"], float)


def tally(
    detected_s: Floats, measured: Sequence[Event], hours: float, marked_s: Floats | None = None
) -> Tally:
    """A bradycardia is detected by a start between its approach and its end.

    Any other start is false, unless it belongs to one of the (onset, end) rows of `marked_s`.
    """
    spans_s = event_spans(measured, Kind.BRADYCARDIA)
    first_s = np.append(detected_s, np.inf)[detected_s.searchsorted(spans_s[:, 0] - APPROACH_S)]
    leads_s = known_s(measured, Kind.BRADYCARDIA) - first_s
    leads_s[first_s > spans_s[:, 1]] = np.nan
    true = near(detected_s, spans_s if marked_s is None else marked_s)
    return Tally(leads_s[firsts(spans_s)], int((~true).sum()), hours)


def tally_infant(model: EarlyModel, infant: Infant) -> Tally:
    detector = EarlyDetector(model)
    events = [event for piece in infant.pieces(PIECE_S) for event in detector.report(piece)]
    hours = np.count_nonzero(infant.signals.ecg_quality == Quality.GOOD) / TICK_HZ / 3600
    detected_s = known_s(events, Kind.EARLY_BRADYCARDIA)
    return tally(detected_s, infant.events, hours, bradycardia_spans(infant))


@dataclass(frozen=True)
class EarlyScore:
    events: int
    hours: float
    sensitivity: Estimate
    ahead: Estimate  # the share of bradycardias detected before the threshold rule knew
    lead_quartiles_s: Sequence[float]  # of those detected
    false_per_h: Estimate

    @staticmethod
    def of(tallies: Sequence[Tally]) -> "EarlyScore":
        events = [len(each.leads_s) for each in tallies]
        false, hours = [each.false for each in tallies], [each.hours for each in tallies]

        def share(least_lead_s: float) -> Estimate:
            hits = [int((each.leads_s > least_lead_s).sum()) for each in tallies]
            return proportion(sum(hits), sum(events)).widened(ratio(hits, events, 1.0))

        leads_s = np.hstack([each.leads_s[np.isfinite(each.leads_s)] for each in tallies])
        quartiles = np.quantile(leads_s, [0.25, 0.5, 0.75]) if len(leads_s) else [math.nan] * 3
        false_per_h = rate(sum(false), sum(hours)).widened(ratio(false, hours))
        return EarlyScore(
            sum(events), sum(hours), share(-math.inf), share(0.0), list(quartiles), false_per_h
        )

    def metrics(self) -> dict[str, object]:
        return {
            "events": self.events,
            "hours": plain(self.hours),
            **self.sensitivity.metrics("sensitivity"),
            **self.ahead.metrics("ahead_of_rule"),
            "median_lead_s": plain(self.lead_quartiles_s[1]),
            **self.false_per_h.metrics("false_detections_per_h"),
        }

    def row(self) -> list[str]:
        """A row under HEADER."""
        low, median, high = (shown(each, ".1f") for each in self.lead_quartiles_s)
        return [
            str(self.events),
            self.sensitivity.text(".0%"),
            self.ahead.text(".0%"),
            f"{median} ({low} to {high})" if self.sensitivity.value > 0 else median,
            self.false_per_h.text(),
        ]
