import numpy as np
import pytest
from scipy import stats

from models.errors import ModelError
from models.rhythm.bradycardia import FEATURES, RADII, RADIUS_STEP, BradycardiaModel, density_curves
from models.rhythm.outlook import OutlookModel, features
from models.rhythm.quadratic_svm import QuadraticSvm

RNG = np.random.default_rng(0)
CURVES = np.sort(RNG.random((3, 200, FEATURES)))
INDICES = RNG.uniform(0.1, 1, (40, 6))
BRADYCARDIA = BradycardiaModel.fit(*CURVES)
OUTLOOK = OutlookModel({6: QuadraticSvm.fit(features(INDICES), INDICES[:, 1] > 0.5)})


def test_a_normal_cloud_of_any_scale_gives_the_rayleigh_curve():
    cloud = np.random.default_rng(1).normal([[0.4], [1e-4]], [[0.01], [1e-5]], (2, 50_000))
    cloud[:, :9000] = np.nan
    expected = stats.rayleigh.cdf(RADIUS_STEP * np.arange(1, RADII + 1))
    np.testing.assert_allclose(density_curves(cloud, 50_000, 100)[0], expected, atol=0.01)
    cloud[:, :11_000] = np.nan
    assert np.isnan(density_curves(cloud, 50_000, 100)).all()


def test_each_window_has_the_curve_of_the_literal_form():
    cloud = np.random.default_rng(2).lognormal([[-1], [-9]], [[0.02], [0.5]], (2, 5000))
    cloud[:, 300:700] = np.nan
    found = density_curves(cloud, 3600, 100)
    assert len(found) == 15
    for index, curve in enumerate(found):
        window = cloud[:, 100 * index :][:, :3600]
        distances = np.hypot(*stats.zscore(window[:, np.isfinite(window[0])], axis=1))
        expected = (distances < RADIUS_STEP * np.arange(1, RADII + 1)[:, None]).mean(axis=1)
        np.testing.assert_allclose(curve, expected, atol=1e-12)


def test_risk_ranks_equation_7_among_quiet_windows():
    before, control = CURVES[:2].mean(axis=1)
    shares = np.array([np.mean(((before - c) ** 2 < (control - c) ** 2)[:-1]) for c in CURVES[2]])
    expected = [np.mean(shares < share) for share in shares]
    np.testing.assert_allclose(BRADYCARDIA.risk(CURVES[2], with_rise=False), expected, atol=0.0011)
    assert np.isnan(BRADYCARDIA.risk(np.full(FEATURES, np.nan)))


@pytest.mark.parametrize("telling", ["rise", "curve"])
def test_the_risk_follows_whichever_measure_marks_out_the_events(telling):
    rng = np.random.default_rng(2)
    before, control, quiet, later = np.sort(rng.random((4, 300, FEATURES)))
    for windows in (before, control, quiet, later):
        windows[:, -1] = rng.normal(size=300)
    for windows in (before, later):
        if telling == "rise":
            windows[:, -1] += 2
        else:
            windows[:, :-1] **= 1.5
    model = BradycardiaModel.fit(before[:10], control[:10], quiet)
    assert model.risk(later).mean() > 0.85
    assert np.mean(model.risk(quiet) >= 0.95) == pytest.approx(0.05, abs=0.01)


def test_stored_models_score_the_same():
    bradycardia = BradycardiaModel.from_arrays(BRADYCARDIA.to_arrays())
    np.testing.assert_array_equal(bradycardia.risk(CURVES[0]), BRADYCARDIA.risk(CURVES[0]))
    outlook = OutlookModel.from_arrays(OUTLOOK.to_arrays())
    np.testing.assert_array_equal(outlook.score(INDICES, 6), OUTLOOK.score(INDICES, 6))
    assert np.isnan(outlook.score(INDICES, 3)).all()
    assert not OutlookModel.from_arrays(OutlookModel({}).to_arrays()).classifiers


@pytest.mark.parametrize("model", [BRADYCARDIA, OUTLOOK])
def test_any_missing_or_damaged_array_is_refused(model):
    arrays = model.to_arrays()
    for name, array in arrays.items():
        without = {key: value for key, value in arrays.items() if key != name}
        for damaged in (without, arrays | {name: array * np.nan}, arrays | {name: array[None]}):
            with pytest.raises(ModelError):
                type(model).from_arrays(damaged)
    with pytest.raises(ModelError, match="version 2"):
        type(model).from_arrays(arrays | {"version": np.array(2)})
