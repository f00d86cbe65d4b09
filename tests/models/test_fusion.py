from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from models.errors import ModelError
from models.fusion import FORMS, FusionModel

RNG = np.random.default_rng(0)
INPUTS = RNG.uniform(0.01, 1, (40_000, 4))
TRUTH = expit(-4 + 3 * INPUTS[:, 0] - 0.6 * np.log(1.005 - INPUTS[:, 1]) + INPUTS[:, 3])
FOLLOWED = RNG.random(len(TRUTH)) < TRUTH
MODEL = FusionModel.fit(INPUTS, FOLLOWED)


def without(columns):
    inputs = INPUTS.copy()
    inputs[:, columns] = np.nan
    return inputs


def test_it_recovers_the_true_probability():
    assert np.abs(MODEL.probability(INPUTS) - TRUTH).max() < 0.04


@pytest.mark.parametrize("missing", [[], [0], [1], [0, 1]])
def test_it_stays_calibrated_with_whichever_forecasts_are_present(missing):
    said = MODEL.probability(without(missing))
    for fifth in np.array_split(said.argsort(), 5):
        assert said[fifth].mean() == pytest.approx(FOLLOWED[fifth].mean(), abs=0.015)
    assert MODEL.probability(without(missing)[7]) == pytest.approx(said[7])


def test_a_forecast_that_training_never_had_is_not_used():
    model = FusionModel.fit(without([0]), FOLLOWED)
    assert set(model.regressions) == {"bradycardia", "history"}
    np.testing.assert_allclose(model.probability(INPUTS), model.probability(without([0])))


def test_nothing_known_gives_no_probability():
    assert np.isnan(MODEL.probability(without([0, 1, 2, 3]))).all()
    assert np.isnan(FusionModel().probability(INPUTS)).all()


@pytest.mark.parametrize("model", [FusionModel(), replace(MODEL, threshold=0.3, won=True)])
def test_a_stored_model_is_the_same(model):
    read = FusionModel.from_arrays(model.to_arrays())
    assert (read.won, read.threshold) == (model.won, model.threshold)
    np.testing.assert_allclose(read.probability(INPUTS), model.probability(INPUTS))


@pytest.mark.parametrize(
    "damage",
    [
        {"version": np.array(99)},
        {"threshold": np.array(0.0)},
        {"won": np.array([True, True])},
        {"both/intercept": np.array(np.nan)},
        *({f"{name}/weights": np.ones(5)} for name in FORMS),
    ],
)
def test_a_damaged_model_is_refused(damage):
    with pytest.raises(ModelError):
        FusionModel.from_arrays(MODEL.to_arrays() | damage)
