"""Fits the fused warning, and decides on held-out infants whether the box may use it.

Without it, the box warns when either forecast does. That union sets the time under warning, and
every other entrant gets the threshold that spends the same time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import bdtrc

from calibration.apnea.training import TrainingOptions
from calibration.cohort import Infant
from calibration.fusion.records import RULES, Record, held_out_records
from calibration.scoring import FairScore, Flags, Stream, score_streams
from edge.forecast.fusion import HOLD_S
from edge.forecast.types import STEP_S
from models.arrays import Floats
from models.errors import ModelError
from models.fusion import FusionModel

MIN_INFANTS = 3
MIN_EVENTS = 20
ALPHA = 0.05
FIT_EVERY_STEPS = 6  # neighbouring steps say much the same
FIGURES = ("events", "caught", "sensitivity", "shifted_sensitivity", "warning_share", "p_value")
NAMES = {
    "fused": "Fused",
    "union": "Either forecast",
    "apnea": "Apnea forecast alone",
    "bradycardia": "Bradycardia forecast alone",
    "history": "Event history alone",
}


@dataclass(frozen=True)
class Contest:
    scores: Mapping[str, FairScore]  # under the keys of NAMES, all on the same events
    probabilities: Sequence[Floats]  # of each infant, from a fusion fitted on the others

    def only(self, one: str, other: str) -> int:
        """How many events `one` caught that `other` missed."""
        first, second = (np.isfinite(self.scores[key].leads_s) for key in (one, other))
        return int((first & ~second).sum())

    @property
    def p_against_union(self) -> float:
        """The one-sided sign test on the events that just one of the two caught."""
        gained, lost = self.only("fused", "union"), self.only("union", "fused")
        return float(bdtrc(gained - 1, gained + lost, 0.5)) if gained else 1.0

    def figures(self) -> dict[str, dict[str, object]]:
        """The plain numbers of each warning that the box can give, for a bundle's manifest."""
        return {
            f"held_out_{key}": {name: self.scores[key].metrics()[name] for name in FIGURES}
            for key in ("apnea", "bradycardia", "union", "fused")
        }

    def shortfall(self) -> str:
        """Why the fused warning has not won; empty if it has."""
        fused = self.scores["fused"]
        if fused.events < MIN_EVENTS:
            return f"only {fused.events} events could be scored, and {MIN_EVENTS} are needed"
        if fused.p_value > ALPHA:
            return "it did not beat its time-shifted self"
        if fused.caught < max(self.scores[key].caught for key in ("apnea", "bradycardia")):
            return "one forecast alone caught more events"
        if self.p_against_union > ALPHA:
            return "it did not catch significantly more events than the two forecasts together"
        return ""


def fit_fusion(
    infants: Sequence[Infant], options: TrainingOptions | None = None
) -> tuple[FusionModel, dict[str, dict[str, object]]]:
    """The model and its contest's figures, both empty if there is too little data.

    `options` are those of the bundle's apnea model.
    """
    try:
        records = records_of(infants, options)
        contest = hold_contest(records)
        return fit_records(records, contest), contest.figures()
    except ModelError:
        return FusionModel(), {}


def records_of(infants: Sequence[Infant], options: TrainingOptions | None) -> list[Record]:
    if len(infants) < MIN_INFANTS:
        raise ModelError(f"it needs {MIN_INFANTS} infants, and there are {len(infants)}")
    return held_out_records(infants, options)


def fit_records(records: Sequence[Record], contest: Contest | None = None) -> FusionModel:
    won = not (contest or hold_contest(records)).shortfall()
    model = _fit(records)
    peaks = [held_peaks(model.probability(record.inputs)) for record in records]
    return replace(model, threshold=_threshold(records, peaks), won=won)


def hold_contest(records: Sequence[Record]) -> Contest:
    fused, history = [], []
    for index, record in enumerate(records):
        model = _fit([*records[:index], *records[index + 1 :]])
        fused.append(model.probability(record.inputs))
        history.append(model.probability(record.inputs * [np.nan, np.nan, 1, 1]))
    risks = {
        "fused": fused,
        "apnea": [record.inputs[:, 0] for record in records],
        "bradycardia": [record.inputs[:, 1] for record in records],
        "history": history,
    }
    warnings = [record.either_warns for record in records]
    scores = {"union": _score(records, [each.astype(float) for each in warnings], warnings)}
    for key, series in risks.items():
        peaks = [held_peaks(risk) for risk in series]
        threshold = _threshold(records, peaks)
        scores[key] = _score(records, peaks, [peak > threshold for peak in peaks])
    return Contest({key: scores[key] for key in NAMES}, fused)


def held_peaks(risk: Floats) -> Floats:
    """The highest risk of the last HOLD_S, or 0 while unknown. Above the threshold, it warns."""
    size = HOLD_S // STEP_S
    peaks = maximum_filter1d(np.nan_to_num(risk), size, mode="constant", origin=(size - 1) // 2)
    return np.where(np.isnan(risk), 0.0, peaks)


def _fit(records: Sequence[Record]) -> FusionModel:
    inputs = np.vstack([each.inputs[each.labelled][::FIT_EVERY_STEPS] for each in records])
    followed = np.hstack([each.followed[each.labelled][::FIT_EVERY_STEPS] for each in records])
    model = FusionModel.fit(inputs, followed)
    if not model.regressions:
        raise ModelError("with one infant held out, the others have too few events to fit it")
    return model


def _threshold(records: Sequence[Record], peaks: Sequence[Floats]) -> float:
    """The lowest one that warns for no more time than the two forecasts together."""
    scored = np.hstack([record.scored for record in records])
    share = np.hstack([record.either_warns for record in records])[scored].mean()
    return float(np.quantile(np.hstack(peaks)[scored], 1 - share, method="higher"))


def _score(
    records: Sequence[Record], risks: Sequence[Floats], warnings: Sequence[Flags]
) -> FairScore:
    streams = [
        Stream(record.t_s, np.where(record.scored, risk, np.nan), warning, record.disturbed)
        for record, risk, warning in zip(records, risks, warnings, strict=True)
    ]
    return score_streams(streams, [record.spans_s for record in records], RULES)
