import numpy as np
import pytest
from scipy import signal, stats
from sklearn.linear_model import LogisticRegression

from models.artifact import FEATURES, RIDGE_PER_ROW, ArtifactModel, features
from models.errors import ModelError


@pytest.fixture(scope="module")
def examples():
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(1500, len(FEATURES)))
    logits = rows[:, [0, 5, 13]] @ [2, -1, 0.6] - 1
    return rows * np.arange(1, 15) + 3, logits + rng.logistic(size=len(rows)) > 0


def test_the_features_are_those_of_the_paper():
    x = np.random.default_rng(2).normal(0.5, 2, 100) + 3 * np.sin(np.arange(100) / 2)
    hz, power = signal.periodogram(x, 10, np.hanning(100), return_onesided=False)
    hz, power = np.abs(hz[:51]).round(6), power[:51] / power[:51].sum()
    bands = [(0, 0.25), (0.25, 0.7), (0.7, 1.2), (1.2, 2)]
    slope = np.diff(x)
    expected = [
        *(np.ptp(x), (x.mean() - x.min()) / np.ptp(x), x.std(), stats.kurtosis(x) + 3),
        *(np.abs(slope).max(), stats.kurtosis(slope) + 3, np.sqrt(np.mean(x**2))),
        stats.kurtosis(power) + 3,
        *(power[(hz >= low) & (hz < high)].sum() for low, high in bands),
        np.abs(slope).mean(),
    ]
    (found,) = features(x[None])
    np.testing.assert_allclose(np.exp(found[:-1]), expected, atol=0.003)
    assert found[-1] == pytest.approx(stats.entropy((x - x.mean()) ** 2))


def test_a_flat_excerpt_has_finite_features():
    assert np.isfinite(features(np.zeros((1, 100)))).all()


def test_wald_selection_agrees_with_one_built_on_scikit_learn(examples):
    rows, labels = examples
    standard, ridge = stats.zscore(rows), RIDGE_PER_ROW * len(rows)
    kept = list(range(len(FEATURES)))
    while True:
        x = standard[:, kept]
        reference = LogisticRegression(C=1 / ridge, tol=1e-10).fit(x, labels)
        p, design = reference.predict_proba(x)[:, 1], np.column_stack([x, np.ones(len(x))])
        information = design.T @ np.diag(p * (1 - p)) @ design + np.diag([ridge] * len(kept) + [0])
        squared_z = reference.coef_[0] ** 2 / np.diag(np.linalg.inv(information))[:-1]
        if stats.chi2.sf(squared_z.min(), 1) < 0.05:
            break
        del kept[squared_z.argmin()]
    model = ArtifactModel.fit(rows, labels)
    assert {0, 5, 13} <= set(kept)
    assert len(kept) <= 5
    assert np.flatnonzero(model.logistic.weights).tolist() == kept
    np.testing.assert_allclose(model.probability(rows), p, atol=1e-5)


def test_stored_weights_come_back(examples):
    model = ArtifactModel.fit(*examples)
    again = ArtifactModel.from_arrays(model.to_arrays())
    np.testing.assert_array_equal(again.probability(examples[0]), model.probability(examples[0]))


@pytest.mark.parametrize(
    "change",
    [{"format": np.array(2)}, {"weights": np.ones(13)}, {"weights": np.full(14, np.nan)}],
)
def test_damaged_weights_are_refused(examples, change):
    with pytest.raises(ModelError):
        ArtifactModel.from_arrays(ArtifactModel.fit(*examples).to_arrays() | change)
