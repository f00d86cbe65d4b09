import numpy as np
import pytest
from scipy import optimize

from models.errors import ModelError
from models.rhythm.quadratic_svm import RIDGE, QuadraticSvm


def ring(count, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, 2))
    return points * [1, 50] + [3, -200], np.hypot(*points.T) + rng.normal(0, 0.2, count) > 1.3


@pytest.mark.parametrize("cost", [0.2, 5.0])
def test_it_matches_a_general_solver_on_the_primal_problem(cost):
    points, positive = ring(40, 0)
    x = (points - points.mean(axis=0)) / points.std(axis=0)
    y = np.where(positive, 1, -1)
    costs = cost * 20 / np.where(positive, positive.sum(), (~positive).sum())

    def matrix(v):
        return np.array([[v[0], v[1]], [v[1], v[2]]])

    def surface(v):
        return ((x @ matrix(v)) * x).sum(axis=1) / 2 + x @ v[3:5] + v[5]

    def objective(v):
        gradients = ((x @ matrix(v) + v[3:5]) ** 2).sum(axis=1).mean()
        return (gradients + RIDGE * v[:5] @ v[:5]) / 2 + costs @ v[6:]

    best = optimize.minimize(
        objective,
        np.zeros(46),
        method="SLSQP",
        bounds=[(None, None)] * 6 + [(0, None)] * 40,
        constraints={"type": "ineq", "fun": lambda v: y * surface(v) - 1 + v[6:]},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    found = QuadraticSvm.fit(points, positive, cost).score(points)
    np.testing.assert_allclose(found, surface(best.x), atol=1e-3)


def test_it_learns_a_boundary_that_no_plane_can_draw():
    points, positive = ring(500, 2)
    assert np.mean((QuadraticSvm.fit(*ring(200, 1)).score(points) > 0) == positive) > 0.87


def test_repeated_and_constant_columns_are_harmless():
    points, positive = ring(100, 3)
    padded = np.column_stack([points, points[:, 0], np.ones(100)])
    assert np.mean((QuadraticSvm.fit(padded, positive).score(padded) > 0) == positive) > 0.87


def test_one_class_is_refused():
    with pytest.raises(ModelError, match="both classes"):
        QuadraticSvm.fit(ring(10, 0)[0], np.ones(10, bool))
