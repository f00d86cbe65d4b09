"""Makes the bundle's donors from a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calibration.apnea.frames import InfantFrames, frame_correlations, frames_of
from calibration.cohort import Infant, digest
from edge.forecast.apnea.features import heart_rates_bpm
from models.apnea.ensemble import MIN_CLASS_FRAMES, EnsembleSettings
from models.apnea.model import ApneaModel, Donor, fit_donor
from models.apnea.projection import TRENDS_KEY
from models.arrays import Arrays
from models.errors import ModelError

Group = list[InfantFrames]


@dataclass(frozen=True)
class TrainingOptions:
    max_donors: int = field(default=5, metadata={"range": (1, 20)})
    # An infant with fewer pre-apnea frames is pooled with those of the nearest heart rate.
    min_donor_events: int = field(default=20, metadata={"range": (2, 1000)})
    # For each donor. They are drawn at random, and bound the bundle and the cost of a refit.
    max_inter_frames: int = field(default=150, metadata={"range": (10, 400)})
    max_pre_frames: int = field(default=60, metadata={"range": (2, 100)})
    seed: int = field(default=0, metadata={"range": (0, 2**31)})
    ensemble: EnsembleSettings = field(default_factory=EnsembleSettings)


def fit(infants: Sequence[Infant], options: TrainingOptions | None = None) -> ApneaModel:
    """The model is kept with the first infant, since several parts ask for the same one."""
    chosen = options or TrainingOptions()
    if not infants:
        return fit_frames([], chosen)

    def make() -> Arrays:
        arrays = fit_frames([frames_of(infant) for infant in infants], chosen).to_arrays()
        return {name.replace("/", "+"): array for name, array in arrays.items()}

    key = digest(chosen, [infant.folder.name for infant in infants])
    kept = infants[0].cached(f"apnea-model-{key}", make)
    return ApneaModel.from_arrays({name.replace("+", "/"): np.array(a) for name, a in kept.items()})


def fit_frames(cohort: Sequence[InfantFrames], options: TrainingOptions) -> ApneaModel:
    events = sum(infant.events for infant in cohort)
    calm = sum(len(infant.pre) for infant in cohort) - events
    if min(events, calm) < MIN_CLASS_FRAMES:
        raise ModelError(
            f"these records hold {events} pre-apnea and {calm} inter-apnea frames, and the apnea "
            f"model needs {MIN_CLASS_FRAMES} of each. A frame is 7.5 min of ECG and respiration, "
            "clear of care and of earlier events; give more infants or longer records"
        )
    rng = np.random.default_rng(options.seed)
    return ApneaModel(tuple(_donor(group, options, rng) for group in pool(cohort, options)))


def pool(cohort: Sequence[InfantFrames], options: TrainingOptions) -> list[Group]:
    """Merge neighbours in heart rate until the groups are few enough, and each has the frames."""
    rates_bpm = {id(infant): infant.heart_rate_bpm for infant in cohort if len(infant.pre)}

    def rate_bpm(group: Group) -> float:
        return float(np.mean([rates_bpm[id(infant)] for infant in group]))

    def wealth(group: Group) -> int:
        pre = np.concatenate([infant.pre for infant in group])
        return int(min(pre.sum(), (~pre).sum()))

    groups = sorted(([infant] for infant in cohort if len(infant.pre)), key=rate_bpm)
    while len(groups) > 1:
        gaps_bpm = np.diff([rate_bpm(group) for group in groups])
        poor = np.array([wealth(group) < options.min_donor_events for group in groups])
        if poor.any():
            gaps_bpm[~(poor[:-1] | poor[1:])] = np.inf
        elif len(groups) <= options.max_donors:
            break
        closest = int(gaps_bpm.argmin())
        groups[closest] += groups.pop(closest + 1)
    return groups


def _donor(group: Group, options: TrainingOptions, rng: np.random.Generator) -> Donor:
    pre = np.concatenate([infant.pre for infant in group])
    # Shuffled, because a refit replaces the first frames first.
    kept = np.concatenate(
        [
            rng.permutation(np.flatnonzero(~pre))[: options.max_inter_frames],
            rng.permutation(np.flatnonzero(pre))[: options.max_pre_frames],
        ]
    )
    # Only the kept frames are read from the cache, however many infants there are.
    firsts = np.cumsum([0, *(len(infant.pre) for infant in group)])
    owners = firsts.searchsorted(kept, "right") - 1
    content = np.array(
        [group[n].content[at - firsts[n]] for n, at in zip(owners, kept, strict=True)]
    )
    series, trends = content["series"], content[TRENDS_KEY]
    rate_bpm = float(heart_rates_bpm(series).mean())
    return fit_donor(frame_correlations(series), trends, pre[kept], rate_bpm, options.ensemble, rng)
