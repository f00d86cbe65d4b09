from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression

from models.bundle import load_factory
from models.hazard.fitting import (
    ROW_WORTH,
    WIDE,
    Examples,
    Group,
    fit_covariance,
    fit_groups,
    fit_population,
    group_weights,
    membership,
    posterior,
)
from models.hazard.skill import Skill

GOOD = Skill(5, 80, 0.75, 0.66, 0.82, 0.6, 0.48, 0.25, 0.9)


def examples(weights, count, rng):
    rows = np.column_stack([rng.standard_normal((count, len(weights) - 1)), np.ones(count)])
    return Examples(rows, 1.0 * (rng.random(count) < expit(rows @ weights)))


def test_the_posterior_mode_is_scikit_learns_even_from_a_start_far_off():
    data = examples([1.0, -2.0, -1.0], 500, np.random.default_rng(0))
    found, _ = posterior(data, np.zeros(3), 2 * np.eye(3), np.array([-9.0, 9.0, 9.0]))
    peer = LogisticRegression(C=ROW_WORTH / 2, fit_intercept=False, tol=1e-9).fit(*data)
    assert found == pytest.approx(peer.coef_[0], abs=1e-3)


def test_the_prior_is_wide_only_where_infants_differ():
    rng = np.random.default_rng(0)
    infants = [examples([0.5, sign, 0.0, -2.0], 4000, rng) for sign in [1, -1] * 10]
    spreads = np.sqrt(np.diag(fit_covariance(infants, fit_population(infants), WIDE)))
    assert spreads[1] > 0.7 > 0.3 > max(spreads[0], spreads[2])


def test_the_chance_of_each_group_is_the_integral_over_its_weights():
    data = examples([-1.0], 400, np.random.default_rng(0))
    groups = [Group(0.7, np.array([-0.5]), np.eye(1) / 25), Group(0.3, np.zeros(1), np.eye(1))]
    grid, events = np.linspace(-5, 5, 2001), data.outcomes.sum()
    likelihood = (expit(grid) ** events * expit(-grid) ** (400 - events)) ** ROW_WORTH
    masses = np.array([s * likelihood @ norm.pdf(grid, w[0], c[0, 0] ** 0.5) for s, w, c in groups])
    chances, _ = membership(data, groups, group_weights(groups))
    assert chances == pytest.approx(masses / masses.sum(), abs=0.01)


def test_a_few_infants_with_many_events_do_not_set_the_signs_of_the_rest():
    rng = np.random.default_rng(0)
    alike = [examples([1.0, 0.0, -2.5], 2000, rng) for _ in range(7)]
    others = [examples([-1.0, sign, -0.5], 4000, rng) for sign in (1, 0, -1)]
    assert fit_population(alike + others)[0] < 0
    narrow, wide = fit_groups(alike + others)
    assert narrow.weights == pytest.approx([1.0, 0.0, -2.5], abs=0.15)
    assert narrow.share == pytest.approx(0.7, abs=0.05)
    assert wide.covariance[1, 1] > 10 * narrow.covariance[1, 1]


@pytest.mark.parametrize(
    ("trained_on", "skill", "trusted", "says"),
    [
        ("recorded", GOOD, True, "Verdict: USEFUL SKILL"),
        ("simulated", GOOD, False, "SIMULATION ONLY"),
        ("recorded", Skill(), False, "UNTESTED"),
        ("recorded", replace(GOOD, auc=0.41, auc_low=0.3), False, "NO USEFUL SKILL"),
        ("recorded", replace(GOOD, auc_low=0.55), False, "may be under 0.6"),
        ("recorded", replace(GOOD, sensitivity_low=0.2), False, "no more events than chance"),
        ("recorded", replace(GOOD, infants=2), False, "3 held-out infants"),
        ("recorded", Skill.of(**vars(GOOD) | {"auc_low": np.nan}), False, "NO USEFUL SKILL"),
    ],
)
def test_only_useful_held_out_skill_on_recorded_infants_starts_trusted(
    trained_on, skill, trusted, says
):
    factory = load_factory()
    manifest = replace(factory.manifest, trained_on=dict.fromkeys(factory.parts, trained_on))
    bundle = replace(factory, manifest=manifest, hazard=replace(factory.hazard, skill=skill))
    assert bundle.starts_trusted is trusted
    assert says in bundle.verdict()
    assert "\n" not in bundle.verdict()
