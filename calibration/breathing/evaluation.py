"""The artifact classifier's part of `evaluate`: Navarro's leave-one-infant-out, section 3.1."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from calibration.breathing.training import STRETCH_S, Labelled, fit_excerpts
from calibration.intervals import Estimate, auc_interval, plain, ratio
from calibration.pages import Section
from hal.blocks import Samples
from models.artifact import EXCERPT_S
from models.errors import ModelError

MOST_FOLDS = 10
CUTOFFS = np.linspace(0.01, 0.99, 99)


def evaluate_artifact(parts: Sequence[Labelled], cutoff: float) -> Section:
    section = score_excerpts([part for part in parts if len(part[1])], cutoff)
    section.text(
        f"Excerpts come from the first {STRETCH_S // 3600} h of each infant. A simulated infant is "
        "labelled by its true movement, and a recorded one by the box's own marker of movement in "
        "the PPG. The paper's were labelled by a clinician. No alarm depends on this classifier."
    )
    return section


def score_excerpts(parts: Sequence[Labelled], cutoff: float) -> Section:
    """`parts` holds one infant each. Raises ModelError if they cannot be cross-validated."""
    remedy = "scoring artifact needs two or more infants with a PPG, both moving and still"
    folds = min(len(parts), MOST_FOLDS)
    if folds < 2:
        raise ModelError(remedy)
    rows, labels = (np.concatenate(column) for column in zip(*parts, strict=True))
    infants = np.repeat(np.arange(len(parts)), [len(each) for _, each in parts])
    scores, balanced = np.empty(len(rows)), np.empty(len(rows))
    for fold in range(folds):
        held_out = infants % folds == fold
        model = fit_excerpts([(rows[~held_out], labels[~held_out])])
        if model is None:
            raise ModelError(remedy)
        scores[held_out] = model.probability(rows[held_out])
        balanced[held_out] = balanced_cutoff(model.probability(rows[~held_out]), labels[~held_out])

    section = Section("artifact", "Artifact in the respiration wave (Navarro 2015)")
    area = auc_interval(scores, labels, infants)
    section.metrics |= {"excerpts": len(rows), "artifacts": int(labels.sum())} | area.metrics("auc")
    section.text(
        f"{labels.sum()} of {len(rows)} excerpts of {EXCERPT_S} s from {len(parts)} infants hold "
        f"movement. On infants held out, the AUC is {area.text()}."
    )
    table = []
    for prefix, title, cutoffs in (
        ("", "As configured", np.full(len(rows), cutoff)),
        ("balanced_", "Where the two cross, on the training infants", balanced),
    ):
        right = (scores > cutoffs) == labels
        found, spared = _share(right, labels, infants), _share(right, ~labels, infants)
        section.metrics[f"{prefix}cutoff"] = plain(cutoffs.mean())
        section.metrics |= found.metrics(f"{prefix}sensitivity")
        section.metrics |= spared.metrics(f"{prefix}specificity")
        table.append([title, f"{cutoffs.mean():.2f}", found.text(".0%"), spared.text(".0%")])
    table.append(["The paper, where the two cross", "0.165", "86%", "86%"])
    section.table(("Operating point", "Cut-off", "Sensitivity", "Specificity"), table)
    return section


def balanced_cutoff(scores: Samples, labels: NDArray[np.bool_]) -> float:
    """The cut-off at which sensitivity and specificity are nearest to equal."""
    called = scores > CUTOFFS[:, None]
    apart = called[:, labels].mean(axis=1) - (~called[:, ~labels]).mean(axis=1)
    nearest = CUTOFFS[np.abs(apart) == np.abs(apart).min()]
    return float(np.median(nearest))


def _share(
    right: NDArray[np.bool_], among: NDArray[np.bool_], infants: NDArray[np.intp]
) -> Estimate:
    return ratio(np.bincount(infants, right & among), np.bincount(infants, among), most=1.0)
