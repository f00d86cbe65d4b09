"""The fair protocol: a held-out infant is streamed in time order through the box's forecaster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from calibration.apnea.frames import InfantFrames, frames_of
from calibration.cohort import Infant, digest
from calibration.intervals import Estimate, auc_gain, auc_interval
from calibration.scoring import (
    MIN_INFANT_CLUSTERS,
    FairScore,
    Stream,
    event_spans,
    kept_stream,
    score_streams,
)
from edge.forecast.apnea.features import ROW_S
from edge.forecast.apnea.forecaster import ApneaForecaster
from edge.forecast.apnea.frames import SCORED_S
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.apnea.settings import LearningSettings
from edge.records import Kind
from models.apnea.model import ApneaModel, Classifier
from models.apnea.projection import Form
from models.arrays import Floats

FIXED = LearningSettings(enabled=False)


@dataclass(frozen=True)
class Verdict:
    """Frames are pooled over infants. An interval is the wider of those by frame and by infant."""

    score: FairScore
    risks: Floats  # the mean in each frame
    pre: NDArray[np.bool_]
    infants: NDArray[np.intp] | None  # of each frame; None if too few have events

    @property
    def frame_auc(self) -> Estimate:
        by_frame = auc_interval(self.risks, self.pre)
        return by_frame.widened(auc_interval(self.risks, self.pre, self.infants))

    def gain_over(self, other: "Verdict") -> Estimate:
        by_frame = auc_gain(self.risks, other.risks, self.pre)
        return by_frame.widened(auc_gain(self.risks, other.risks, self.pre, self.infants))


def run(model: ApneaModel, infant: Infant, learning: LearningSettings = FIXED) -> Stream:
    make = partial(ApneaForecaster, model, learning, InlineRefitter())
    return kept_stream(infant, f"apnea-{digest(model, learning)}", make)


def without_movement(model: ApneaModel) -> ApneaModel:
    form = Form.CARDIORESPIRATORY
    donors = []
    for donor in model.donors:
        whole = donor.classifier
        smaller = Classifier({form: whole.ensembles[form]}, {form: whole.graphs[form]})
        donors.append(replace(donor, classifier=smaller))
    return replace(model, donors=tuple(donors))


def judge(infants: Sequence[Infant], streams: Sequence[Stream]) -> Verdict:
    cohort = [frames_of(infant) for infant in infants]
    risks = np.concatenate([_frame_risks(*pair) for pair in zip(cohort, streams, strict=True)])
    pre = np.concatenate([frames.pre for frames in cohort])
    owners = np.repeat(np.arange(len(cohort)), [len(frames.pre) for frames in cohort])
    enough = sum(frames.events > 0 for frames in cohort) >= MIN_INFANT_CLUSTERS
    score = score_streams(streams, [event_spans(infant.events, Kind.ABH) for infant in infants])
    return Verdict(score, risks, pre, owners if enough else None)


def _frame_risks(frames: InfantFrames, said: Stream) -> Floats:
    rows_s = frames.end_s[:, None] - np.arange(0, SCORED_S, ROW_S)
    return frame_means(said.risk[said.t_s.searchsorted(rows_s)])


def frame_means(risks: Floats) -> Floats:
    """Over each frame's known rows; NaN if it has none."""
    counts = (~np.isnan(risks)).sum(axis=1)
    return np.nansum(risks, axis=1) / np.where(counts, counts, np.nan)
