import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from models.errors import ModelError
from models.logistic import Logistic, fit_logistic


def sample(count=800):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(count, 3)) * [1, 100, 0.01] + [0, 500, 3]
    logits = (rows - rows.mean(0)) @ [1.0, -0.01, 0] - 0.5
    return rows, rng.random(count) < expit(logits)


@pytest.mark.parametrize("ridge", [1e-9, 20.0])
def test_matches_scikit_learn(ridge):
    rows, labels = sample()
    standard = (rows - rows.mean(0)) / rows.std(0)
    peer = LogisticRegression(C=1 / ridge, tol=1e-10, max_iter=1000).fit(standard, labels)
    fit = fit_logistic(rows, labels, ridge)
    assert fit.converged
    assert fit.model.logit(rows) == pytest.approx(peer.decision_function(standard), abs=1e-5)


def test_standard_errors_of_a_two_by_two_table_are_woolfs():
    fit = fit_logistic([[1], [1], [0], [0]], [1, 0, 1, 0], row_weights=[30, 10, 15, 45])
    assert fit.model.weights[0] == pytest.approx(np.log(9))
    assert fit.standard_errors[0] == pytest.approx(np.sqrt(1 / 30 + 1 / 10 + 1 / 15 + 1 / 45))


def test_separated_classes_are_reported_and_a_ridge_settles_them():
    rows, labels = [[-2], [-1], [1], [2]], [0, 0, 1, 1]
    assert not fit_logistic(rows, labels).converged
    assert fit_logistic(rows, labels, ridge=0.1).converged


def test_constant_and_repeated_columns_change_no_answer():
    rows, labels = sample()
    padded = np.column_stack([rows, rows[:, 0], np.full(len(rows), 0.1)])
    plain = fit_logistic(rows, labels).model.logit(rows)
    assert fit_logistic(padded, labels).model.logit(padded) == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize(("rows", "labels"), [([[1], [2]], [1, 1]), ([[1], [np.nan]], [0, 1])])
def test_unusable_data_is_refused(rows, labels):
    with pytest.raises(ModelError):
        fit_logistic(rows, labels)


def test_round_trip():
    rows, labels = sample()
    model = fit_logistic(rows, labels).model
    assert (Logistic.from_arrays(model.to_arrays()).logit(rows) == model.logit(rows)).all()
