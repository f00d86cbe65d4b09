from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from models.bundle import load_factory
from models.hazard.fitting import ROW_WORTH, Examples, fit_covariance, fit_population, posterior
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
    spreads = np.sqrt(np.diag(fit_covariance(infants, fit_population(infants))))
    assert spreads[1] > 0.7 > 0.3 > max(spreads[0], spreads[2])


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
