import json

import numpy as np
import pytest

from calibration.breathing import evaluate_artifact
from calibration.breathing.evaluation import score_excerpts
from calibration.breathing.training import fit_excerpts, labelled_excerpts
from hal.virtual.infant import VirtualInfant
from models.artifact import FEATURES
from models.errors import ModelError

DURATION_S = 2400


@pytest.fixture(scope="module")
def infants():
    return [VirtualInfant(seed, DURATION_S) for seed in range(900, 904)]


@pytest.fixture(scope="module")
def parts(infants):
    return [labelled_excerpts(infant, infant.truth, DURATION_S) for infant in infants]


def test_movement_is_told_from_breathing_in_infants_held_out(parts):
    metrics = score_excerpts(parts, 0.5).metrics
    assert metrics["auc"] > 0.85
    assert metrics["specificity"] > 0.9
    assert min(metrics["balanced_sensitivity"], metrics["balanced_specificity"]) > 0.7
    json.dumps(metrics, allow_nan=False)


def test_the_fit_does_not_lean_on_where_the_wave_rests(parts):
    assert abs(fit_excerpts(parts).logistic.weights[FEATURES.index("mean/max")]) < 1.5


def test_nothing_of_an_infant_is_in_its_own_training():
    rng, parts = np.random.default_rng(1), []
    for column in range(4):  # each infant's labels follow a feature of its own
        rows = rng.normal(size=(400, len(FEATURES)))
        parts.append((rows, rows[:, column] > 0))
    assert score_excerpts(parts, 0.5).metrics["auc"] == pytest.approx(0.5, abs=0.06)


def test_without_a_truth_the_ppg_gives_much_the_same_labels(infants, parts):
    rows, labels = labelled_excerpts(infants[0], None, DURATION_S)
    true = dict(zip(map(bytes, parts[0][0]), parts[0][1], strict=True))
    shared = [
        true[key] == label
        for key, label in zip(map(bytes, rows), labels, strict=True)
        if key in true
    ]
    assert labels.sum() > 5
    assert np.mean(shared) > 0.9


def test_too_few_labels_give_no_model_and_no_score():
    brief = [labelled_excerpts(i, i.truth) for i in (VirtualInfant(1, 5), VirtualInfant(2, 60))]
    assert fit_excerpts(brief) is None
    assert fit_excerpts([]) is None
    for recordings in ([], brief, brief * 2):
        with pytest.raises(ModelError, match="two or more infants"):
            evaluate_artifact(recordings, 0.5)
