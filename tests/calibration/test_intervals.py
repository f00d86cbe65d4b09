import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from calibration.intervals import Estimate, auc, auc_gain, auc_interval, proportion, rate, ratio


def test_auc_matches_scikit_learn_with_ties_and_leaves_out_unknowns():
    rng = np.random.default_rng(0)
    labels = rng.random(300) < 0.2
    scores = np.round(rng.normal(size=300) + labels)
    assert auc([*scores, np.nan], [*labels, True]) == pytest.approx(roc_auc_score(labels, scores))


def test_only_the_clustered_interval_covers_chance_when_scores_repeat():
    rng = np.random.default_rng(1)
    frames = np.repeat(np.arange(60), 20)
    clustered = naive = 0
    for _ in range(200):
        scores = rng.normal(size=60)[frames]
        clustered += auc_interval(scores, frames < 12, frames).covers(0.5)
        naive += auc_interval(scores, frames < 12).covers(0.5)
    assert 186 <= clustered < 200
    assert naive < 120


def test_perfect_separation_of_a_few_cases_is_not_certain():
    assert auc_interval([1, 2, 3, 4, 5, 6], [0, 0, 0, 1, 1, 1]).low < 0.5


def test_one_class_gives_unknown_and_valid_json():
    assert auc_interval([1, 2], [0, 0]).metrics("auc") == {"auc": None, "auc_interval": [None] * 2}
    assert Estimate().text() == "unknown"


def test_intervals_match_scipy():
    found = proportion(7, 20)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(7, 20).proportion_ci())
    found = rate(7, 2.0)
    assert (found.low, found.high) == pytest.approx(stats.chi2.ppf([0.025, 0.975], [14, 16]) / 4)
    values = [3.0, 4.0, 6.0, 5.0]
    found = ratio(values, np.ones(4))
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(expected)


def test_the_interval_of_a_gain_has_the_spread_that_repeating_the_study_shows():
    rng, labels = np.random.default_rng(0), np.arange(200) < 40
    gains = []
    for _ in range(300):
        shared = rng.normal(size=200) + labels
        gains.append(auc_gain(shared, shared + rng.normal(size=200), labels))
    values = np.array([gain.value for gain in gains])
    assert 0.04 < values.mean() < 0.1
    assert 0.91 < np.mean([gain.covers(values.mean()) for gain in gains]) < 0.98
