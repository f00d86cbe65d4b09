"""The early detector's part of `evaluate`. Every infant is scored by models that never saw it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from calibration.cohort import Infant, map_parallel
from calibration.early import paper
from calibration.early.fair import HEADER, EarlyScore, RiseAlone, Tally, tally_infant
from calibration.early.records import APPROACH_S
from calibration.early.training import (
    FALSE_DETECTIONS_PER_H,
    Examples,
    Structure,
    examples_of,
    fit_models,
    with_threshold,
)
from calibration.folds import FOLDS, fold_numbers, outside
from calibration.intervals import plain, shown
from calibration.pages import Section
from models.early.model import WINDOW_S
from models.errors import ModelError

DETECTORS = {"chsmm": "As on the box", "rise_alone": "Rise of the newest interval alone"}
PAPER_HEADER = ("", "Sensitivity", "Specificity", "AUC", "Delay (s)", "Delay when known (s)")
PUBLISHED = paper.PaperScore(233, 0.9487, 0.9652, 0.98, 0.73, 2.45)  # table 2, the last row


@dataclass(frozen=True)
class Fold:
    training: Sequence[Infant]
    tested: Sequence[Infant]
    examples: Examples  # from `training`


def evaluate(infants: Sequence[Infant]) -> Section:
    section = Section("early", "Early detection of bradycardia (Montazeri 2021)")
    section.metrics |= {"fair": None, "paper": None}
    folds = _folds(section, infants)
    if not folds:
        return section
    structure = Structure.of(fit_models(folds[0].examples))
    section.metrics["structure"] = asdict(structure)
    section.text(
        f"Infants are held out in {len(folds)} folds. As in the paper, the first fold's training "
        f"infants choose for all folds: {structure.onset_states} states for an onset, "
        f"{structure.other_states} for other times, and R amplitude read "
        f"{structure.amplitude_shift_s:g} s earlier."
    )
    _add_fair(section, map_parallel(partial(_tallies, structure), folds, "Early detection"))
    _add_paper(section, infants, folds, structure)
    return section


def _folds(section: Section, infants: Sequence[Infant]) -> list[Fold]:
    if len(infants) < 2:
        section.text("Not scored: holding an infant out needs two infants or more.")
        return []
    examples = map_parallel(examples_of, infants, "Early detection")
    folds = []
    for first in fold_numbers(infants):
        tested = infants[first::FOLDS]
        try:
            pooled = Examples.pool(outside(examples, first))
            folds.append(Fold(outside(infants, first), tested, pooled))
        except ModelError as reason:
            names = ", ".join(infant.name for infant in tested)
            section.text(f"Not scored: {names}. From the other infants, {reason}.")
    return folds


def _tallies(structure: Structure, fold: Fold) -> dict[str, list[Tally]]:
    fitted = fit_models(fold.examples, structure)
    models = (with_threshold(each, fold.training) for each in (fitted, RiseAlone(**vars(fitted))))
    return {
        key: [tally_infant(model, infant) for infant in fold.tested]
        for key, model in zip(DETECTORS, models, strict=True)
    }


def _add_fair(section: Section, folds: Sequence[dict[str, list[Tally]]]) -> None:
    scores = {key: EarlyScore.of([t for fold in folds for t in fold[key]]) for key in DETECTORS}
    section.metrics["fair"] = {key: score.metrics() for key, score in scores.items()}
    section.heading("The fair protocol")
    section.text(
        "The lead is over the threshold rule that measures bradycardias, each timed from when the "
        f"box knew. A detection is false unless it comes between {APPROACH_S:.0f} s before a "
        f"bradycardia and its end. Thresholds allow up to {FALSE_DETECTIONS_PER_H} false "
        "detections an hour in the training infants. The models add something only if they beat "
        "the second row on both lead and false detections."
    )
    section.table(("Detector", *HEADER), [[DETECTORS[k], *s.row()] for k, s in scores.items()])


def _add_paper(
    section: Section, infants: Sequence[Infant], folds: Sequence[Fold], structure: Structure
) -> None:
    section.heading("The paper's protocol")
    found = map_parallel(partial(paper.training_windows, structure.amplitude_shift_s), infants)
    windows = {infant.folder: each for infant, each in zip(infants, found, strict=True)}
    jobs = [([windows[each.folder] for each in fold.training], fold.tested) for fold in folds]
    by_fold = map_parallel(partial(paper.score_fold, structure), jobs)
    scores = [each for fold in by_fold for each in fold]
    events = [event for each in scores for event in each.events]
    others = np.hstack([each.others for each in scores])
    if not events or not len(others):
        section.text("Not scored: it needs readable ECG both in bradycardias and between them.")
        return
    score = paper.best_point(events, others)
    section.metrics["paper"] = {key: plain(value) for key, value in asdict(score).items()}
    section.text(
        f"{score.events} bradycardias. The threshold is chosen on the test data, and false "
        f"positives count window by window. A score is dated at the start of its {WINDOW_S} s "
        "window, so a box would know that much later."
    )
    section.table(PAPER_HEADER, [_paper_row("Here", score), _paper_row("The paper", PUBLISHED)])


def _paper_row(name: str, score: paper.PaperScore) -> list[str]:
    return [
        name,
        shown(score.sensitivity, ".1%"),
        shown(score.specificity, ".1%"),
        shown(score.auc),
        f"{score.delay_s:.1f} ± {score.delay_sd_s:.1f}",
        shown(score.delay_s + WINDOW_S, ".1f"),
    ]
