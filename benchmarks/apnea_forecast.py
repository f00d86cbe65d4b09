"""The apnea forecast on simulated infants, and its manners on real records.

    python -m benchmarks.apnea_forecast [precursor] [unlike] [size] [real]

Each part takes a few minutes of one core once the cohorts are cached.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.cohorts import FIRST_SEED, cohort, observed
from benchmarks.support import DATA_DIR, print_table
from calibration.apnea import fair, tables
from calibration.apnea.evaluation import VARIANTS, EvaluationOptions, held_out, within_infants
from calibration.apnea.frames import InfantFrames, frame_correlations, frames_of
from calibration.apnea.paper import PaperOptions
from calibration.apnea.training import TrainingOptions, fit, fit_frames
from calibration.cohort import Infant
from calibration.intervals import auc, auc_interval
from calibration.scoring import TABLE_HEADER
from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.apnea.settings import LearningSettings
from edge.pipeline import Pipeline
from hal.recordings import open_recording
from hal.virtual.infant import Traits, VirtualInfant
from hal.virtual.infant.source import DEFAULT_PRECURSOR
from models.apnea.ensemble import EnsembleSettings, support
from models.apnea.model import Donor
from models.apnea.projection import Correlations, Form, Levels
from models.arrays import Floats
from models.bundle import load_factory

PRECURSORS = (0.0, 0.35, DEFAULT_PRECURSOR)
BOTH = ("fixed", "retrained")
# Voters, mixtures for each class, components, most iterations.
SIZES = (
    (1, 2, 2, 10),
    (3, 4, 2, 10),
    (3, 4, 2, 100),
    (3, 4, 3, 10),
    (9, 4, 2, 10),
    (50, 10, 2, 10),
)
QUICK = EvaluationOptions(paper=PaperOptions(repeats=1, permutations=0))
HEADER = [*TABLE_HEADER[:-1], "AUC by frame"]


def row(name: str, verdict: fair.Verdict) -> list[str]:
    return [*verdict.score.row(name)[:-1], verdict.frame_auc.text()]


def precursor() -> None:
    """Both protocols at each strength of the precursor; what each part adds at the default."""
    areas, rows = [], []
    for strength in PRECURSORS:
        infants = cohort(strength)
        verdicts = held_out(infants, QUICK, VARIANTS if strength == DEFAULT_PRECURSOR else BOTH)[0]
        within = tables.across([each.runs for each in within_infants(infants, QUICK)])
        areas.append([strength, *(verdicts[name].frame_auc.text() for name in BOTH), within.text()])
        rows += [row(f"{strength}: {tables.TITLES[name]}", v) for name, v in verdicts.items()]
        if strength == DEFAULT_PRECURSOR:
            gains = [[part, gain.text("+.3f")] for part, gain in tables.gains(verdicts).items()]
            print_table(["Part", f"Change in AUC at {strength}"], gains)
    print_table(["Precursor", "Held out", "Held out, retrained", "Paper's protocol"], areas)
    print_table(HEADER, rows)


def unlike_infant() -> Infant:
    """Two days of an infant whose traits lie outside those that a cohort can draw."""
    traits = Traits(
        heart_rate_bpm=185, breath_rate_per_min=80, movement_scale=2.5, episodes_per_h=4.0
    )
    return observed("unlike-48h", VirtualInfant(FIRST_SEED - 1, 48 * 3600, 1.0, traits))


def unlike() -> None:
    """Retraining on that infant: from ordinary donors, and from donors who mislead."""
    infant, donors = unlike_infant(), [frames_of(each) for each in cohort(DEFAULT_PRECURSOR)]
    late = frames_of(infant).end_s > 24 * 3600
    rows = []
    for name, frames in (("Ordinary", donors), ("Reversed", [*map(reversed_levels, donors)])):
        model = fit_frames(frames, TrainingOptions())
        fixed, retrained = (
            fair.judge([infant], [fair.run(model, infant, learning)])
            for learning in (fair.FIXED, LearningSettings())
        )
        for title, verdict, gain in (
            (f"{name} donors", fixed, ""),
            (f"{name} donors, retrained", retrained, retrained.gain_over(fixed).text("+.2f")),
        ):
            second_day = auc_interval(verdict.risks[late], verdict.pre[late])
            rows.append([*row(title, verdict), gain, second_day.text()])
    print_table([*HEADER, "Gain", "AUC on the second day"], rows)


def reversed_levels(frames: InfantFrames) -> InfantFrames:
    """As if this infant grew still and regular before an event."""
    content = frames.content.copy()
    content["levels"] *= -1
    return replace(frames, content=content)


def size() -> None:
    """Half of a cohort trains and the other half is scored, both ways round."""
    infants, rows = cohort(DEFAULT_PRECURSOR), []
    halves = infants[::2], infants[1::2]
    contents = [np.concatenate([frames_of(each).content for each in half]) for half in halves]
    frames = [(frame_correlations(each["series"]), each["levels"]) for each in contents]
    pre = np.concatenate([frames_of(each).pre for half in halves for each in half])
    for shape in SIZES:
        areas = []
        for levels in (True, False):
            options = TrainingOptions(1, ensemble=EnsembleSettings(*shape, levels=levels))
            donors = [fit(half, options).donors[0] for half in halves]
            pairs = zip(donors[::-1], frames, strict=True)
            risks = np.concatenate([frame_risks(donor, *half) for donor, half in pairs])
            areas.append(f"{auc(risks, pre):.3f}")
        stored_mb = sum(array.nbytes for array in donors[0].to_arrays().values()) / 1e6
        voters, per_class, components, iterations = shape
        name = f"{voters} x {2 * per_class} x {components}, {iterations}"
        rows.append([name, *areas, f"{stored_mb:.1f}"])
    header = ["Voters x mixtures x components, most iterations", "AUC"]
    print_table([*header, "AUC, the paper's inputs alone", "A donor, uncompressed (MB)"], rows)


def frame_risks(donor: Donor, correlations: Correlations, levels: Levels) -> Floats:
    """The mean over each frame's rows with all 31 features. Quicker than streaming the infant."""
    ensemble = donor.classifier.ensembles[Form.WITH_MOVEMENT]
    features = donor.projection.apply(correlations)
    known = ~np.isnan(features).any(axis=-1)
    risks = np.full(known.shape, np.nan)
    risks[known] = support(ensemble.margins(features[known], levels[known]))
    return fair.frame_means(risks)


def real() -> None:
    """The factory bundle on real records with no apnea in them, through the whole pipeline."""
    excerpts = sorted((DATA_DIR / "pics" / "excerpts").glob("*_ecg.hea"))
    groups = {
        "PICS excerpts (preterm, no PPG)": [
            [path, path.with_name(path.name.replace("_ecg", "_resp"))] for path in excerpts
        ],
        "BIDMC (adults)": [[path] for path in sorted((DATA_DIR / "bidmc").glob("*.hea"))],
    }
    rows = []
    for name, records in groups.items():
        said = [each for each in map(risks_of, records) if len(each)]
        risks = np.concatenate([each[:, 1] for each in said])
        spread = "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(risks, [0.5, 0, 1]))
        first_s = [each[0, 0] for each in said]
        first = f"{np.median(first_s):.0f} ({max(first_s):.0f})"
        warned = np.concatenate([each[:, 2] for each in said]).mean()
        rows.append([name, f"{len(said)} of {len(records)}", first, spread, f"{warned:.1%}"])
    header = ["Records", "With a risk", "First risk (s): median (latest)", "Risk: median (range)"]
    print_table([*header, "Time under warning"], rows)


def risks_of(paths: list[Path]) -> Floats:
    """A row for each known risk: its time, the risk, and whether a warning was on."""
    pipeline, said = Pipeline(Config(), load_factory(), InlineRefitter()), []
    for block in open_recording(paths).blocks(10_000):
        risks = pipeline.push(block).risks
        said += [(*risk[:2], pipeline.forecasts.apnea.warning) for risk in risks]
    rows = np.array(said, float).reshape(-1, 3)
    return rows[~np.isnan(rows[:, 1])]


def main() -> None:
    parts = {part.__name__: part for part in (precursor, unlike, size, real)}
    for name in sys.argv[1:] or parts:
        if name not in parts:
            sys.exit(f"there is no part {name!r}; choose from {', '.join(parts)}")
        parts[name]()


if __name__ == "__main__":
    main()
