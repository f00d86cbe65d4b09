"""The apnea forecast on simulated infants.

python -m benchmarks.forecast.apnea [held_out] [retraining] [size]
"""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.cohort import NO_REFITS, NO_SIGNS, PLAIN, VARIED, infants, records
from benchmarks.forecast.warning import run as run_warning
from benchmarks.support import print_table, run_parts
from calibration import protocol
from calibration.apnea import fair
from calibration.apnea.frames import frame_correlations, frames_of
from calibration.apnea.training import TrainingOptions, fit
from calibration.intervals import auc
from calibration.parallel import map_parallel
from calibration.scoring import TABLE_HEADER, event_spans, score_streams
from calibration.warning.evaluation import pooled_rows
from edge.config import Config
from edge.forecast.apnea.settings import LearningSettings
from edge.records import Kind
from models.apnea.ensemble import EnsembleSettings, support
from models.apnea.model import Donor
from models.apnea.projection import TRENDS_KEY, Correlations, Form, Trends
from models.arrays import Floats
from models.bundle import load_factory

# Voters, mixtures for each class, components, most iterations.
SIZES = (
    (1, 2, 2, 10),
    (3, 4, 2, 10),
    (50, 10, 2, 10),
)


def streams(cohort, config):
    work = partial(protocol.run, "apnea", load_factory().apnea, config=config)
    return map_parallel(work, cohort, "The apnea forecast")


def held_out() -> None:
    """The factory's donors, with no refit."""
    rows = []
    for name, plans in (("Plain", PLAIN), ("Varied", VARIED), ("Plain, no signs", NO_SIGNS)):
        cohort = infants(plans)
        said = streams(cohort, NO_REFITS)
        score = score_streams(said, [event_spans(i.events, Kind.ABH) for i in cohort], fair.RULES)
        rows.append([*score.row(name), fair.ByFrame.of(cohort, said).auc.text()])
    print_table([*TABLE_HEADER, "AUC by frame"], rows)


def retraining() -> None:
    """What each choice of frames takes in, and what it does for this forecast and the warning."""
    cohort, rows = infants(VARIED[:4]), []
    fixed = fair.ByFrame.of(cohort, streams(cohort, NO_REFITS))
    for frames in (None, "unwarned", "all"):
        config = (
            replace(Config(), learning=LearningSettings(frames=frames)) if frames else NO_REFITS
        )
        said, kept = streams(cohort, config), records(cohort, config)
        refits = [[e.details for e in each.events if "pre_frames" in e.details] for each in said]
        found = fair.ByFrame.of(cohort, said)
        risk, followed, _ = pooled_rows([record.steps() for record in kept], run_warning(kept))
        rows.append(
            [
                frames or "No refit",
                sum(map(len, refits)),
                sum(each[-1]["pre_frames"] for each in refits if each),
                found.auc.text(),
                found.gain_over(fixed).text("+.3f"),
                f"{auc(risk, followed):.3f}",
            ]
        )
    header = ["Frames", "Refits", "Pre-apnea frames held", "AUC by frame", "Gain"]
    print_table([*header, "The warning's AUC"], rows)


def size() -> None:
    """Half of a cohort trains and the other half is scored, both ways round."""
    cohort, rows = infants(PLAIN[:6]), []
    halves = cohort[::2], cohort[1::2]
    contents = [np.concatenate([frames_of(each).content for each in half]) for half in halves]
    frames = [(frame_correlations(each["series"]), each[TRENDS_KEY]) for each in contents]
    pre = np.concatenate([frames_of(each).pre for half in halves for each in half])
    for shape in SIZES:
        options = TrainingOptions(1, ensemble=EnsembleSettings(*shape))
        donors = [fit(half, options).donors[0] for half in halves]
        pairs = zip(donors[::-1], frames, strict=True)
        risks = np.concatenate([frame_risks(donor, *half) for donor, half in pairs])
        stored_mb = sum(array.nbytes for array in donors[0].to_arrays().values()) / 1e6
        voters, per_class, components, iterations = shape
        name = f"{voters} x {2 * per_class} x {components}, {iterations}"
        rows.append([name, f"{auc(risks, pre):.3f}", f"{stored_mb:.1f}"])
    header = ["Voters x mixtures x components, most iterations", "AUC"]
    print_table([*header, "A donor, uncompressed (MB)"], rows)


def frame_risks(donor: Donor, correlations: Correlations, trends: Trends) -> Floats:
    """The mean over each frame's rows with all 31 features. Quicker than streaming the infant."""
    ensemble = donor.classifier.ensembles[Form.WITH_MOVEMENT]
    features = donor.projection.apply(correlations)
    known = ~np.isnan(features).any(axis=-1)
    risks = np.full(known.shape, np.nan)
    risks[known] = list(map(support, ensemble.margins(features[known], trends[known]).tolist()))
    return fair.frame_means(risks)


if __name__ == "__main__":
    run_parts(held_out, retraining, size)
