"""The apnea forecast under the fair protocol, with its AUC by frame as the paper counts it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from calibration.apnea.frames import InfantFrames, frames_of
from calibration.apnea.training import TrainingOptions
from calibration.cohort import Infant
from calibration.intervals import Estimate, auc_gain, auc_interval
from calibration.protocol import Variant
from calibration.scoring import MIN_INFANT_CLUSTERS, Rules, Stream
from edge.config import Config
from edge.forecast.apnea.features import ROW_S
from edge.forecast.apnea.frames import RECOVERY_S, SCORED_S
from models.apnea.ensemble import fit_forms
from models.apnea.model import ApneaModel, Classifier
from models.apnea.projection import Form
from models.arrays import Floats

RULES = Rules(horizon_s=SCORED_S, min_lead_s=ROW_S, recovery_s=RECOVERY_S)


def variants(config: Config, training: TrainingOptions) -> dict[str, Variant]:
    fixed, retrained = (
        replace(config, learning=replace(config.learning, enabled=on)) for on in (False, True)
    )
    chosen = {
        "fixed": Variant("Donor's model", fixed),
        "retrained": Variant("With retraining", retrained),
        "without_movement": Variant("Donor's model, no movement", fixed, without_movement),
    }
    if training.ensemble.trends:
        plain = partial(without_trends, training)
        chosen["without_levels"] = Variant("Donor's model, the paper's inputs alone", fixed, plain)
    return chosen


def without_trends(training: TrainingOptions, model: ApneaModel) -> ApneaModel:
    """New voters for the same donors' frames."""
    settings, rng = replace(training.ensemble, trends=False), np.random.default_rng(training.seed)
    donors = []
    for donor in model.donors:
        plain = Classifier.exported(donor.projection, fit_forms(donor.frames, settings, rng))
        donors.append(replace(donor, classifier=plain))
    return replace(model, donors=tuple(donors))


def without_movement(model: ApneaModel) -> ApneaModel:
    form = Form.CARDIORESPIRATORY
    donors = []
    for donor in model.donors:
        whole = donor.classifier
        smaller = Classifier({form: whole.ensembles[form]}, {form: whole.graphs[form]})
        donors.append(replace(donor, classifier=smaller))
    return replace(model, donors=tuple(donors))


@dataclass(frozen=True)
class ByFrame:
    """Frames are pooled over infants. An interval is the wider of those by frame and by infant."""

    risks: Floats  # the mean in each frame
    pre: NDArray[np.bool_]
    infants: NDArray[np.intp] | None  # of each frame; None if too few have events

    @staticmethod
    def of(infants: Sequence[Infant], streams: Sequence[Stream]) -> "ByFrame":
        cohort = [frames_of(infant) for infant in infants]
        risks = np.concatenate([_frame_risks(*pair) for pair in zip(cohort, streams, strict=True)])
        pre = np.concatenate([frames.pre for frames in cohort])
        owners = np.repeat(np.arange(len(cohort)), [len(frames.pre) for frames in cohort])
        enough = sum(frames.events > 0 for frames in cohort) >= MIN_INFANT_CLUSTERS
        return ByFrame(risks, pre, owners if enough else None)

    @property
    def auc(self) -> Estimate:
        by_frame = auc_interval(self.risks, self.pre)
        return by_frame.widened(auc_interval(self.risks, self.pre, self.infants))

    def gain_over(self, other: "ByFrame") -> Estimate:
        by_frame = auc_gain(self.risks, other.risks, self.pre)
        return by_frame.widened(auc_gain(self.risks, other.risks, self.pre, self.infants))


def _frame_risks(frames: InfantFrames, said: Stream) -> Floats:
    rows_s = frames.end_s[:, None] - np.arange(0, SCORED_S, ROW_S)
    return frame_means(said.risk[said.t_s.searchsorted(rows_s)])


def frame_means(risks: Floats) -> Floats:
    """Over each frame's known rows; NaN if it has none."""
    counts = (~np.isnan(risks)).sum(axis=1)
    return np.nansum(risks, axis=1) / np.where(counts, counts, np.nan)
