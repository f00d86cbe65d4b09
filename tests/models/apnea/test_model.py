from dataclasses import replace

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from calibration.apnea.frames import frame_correlations, frames_of
from models.apnea.ensemble import EnsembleSettings, Frames, fit_ensemble, majority, persistent
from models.apnea.export import export
from models.apnea.interpreter import Scorer
from models.apnea.model import ApneaModel, fit_donor
from models.apnea.projection import TRENDS_KEY, Form, fit_projection
from models.errors import ModelError
from tests.edge.forecast.apnea.made_infant import SMALL, made_cohort, made_model


@pytest.fixture(scope="module")
def unseen():
    frames = frames_of(made_cohort()[2])
    return frame_correlations(frames.content["series"]), frames.content[TRENDS_KEY], frames.pre


def test_the_projection_is_scikit_learns(unseen):
    correlations = unseen[0]
    standard = StandardScaler().fit_transform(correlations[:, :, 2].reshape(-1, 360))
    expected = PCA(3, whiten=True, svd_solver="full").fit_transform(standard)
    found = fit_projection(correlations).apply(correlations)[..., 13:16].reshape(-1, 3)
    assert np.abs(found) == pytest.approx(np.abs(expected), abs=0.01)


@pytest.mark.parametrize("form", Form)
@pytest.mark.parametrize("settings", [SMALL, EnsembleSettings(1, 3, 1), EnsembleSettings(2, 10, 3)])
def test_the_interpreter_equals_numpy_on_fitted_models(unseen, form, settings):
    donor, rows = made_model().donors[1], unseen[0][:, ::8].reshape(-1, 5, 360)
    ensemble = fit_ensemble(donor.frames, form, settings, np.random.default_rng(0))
    scorer = Scorer(export(donor.projection, ensemble), form)
    trends = unseen[1][:, ::8].reshape(-1, 3)
    expected = ensemble.margins(donor.projection.apply(rows), trends)
    assert expected.min() < 0 < expected.max()
    assert np.array(list(map(scorer.margins, rows, trends))) == pytest.approx(expected, abs=1e-3)


def test_the_threshold_bounds_false_votes_when_there_is_nothing_to_learn():
    rng = np.random.default_rng(0)
    features, trends = np.split(rng.normal(size=(100, 33, 34)).astype(np.float32), [31], axis=-1)
    frames = Frames(features[:40], trends[:40], np.arange(40) < 8)
    ensemble = fit_ensemble(frames, Form.WITH_MOVEMENT, SMALL, rng)
    margins = ensemble.margins(np.vstack(features[40:]), np.vstack(trends[40:]))
    assert np.mean([majority(row) > 0 for row in margins]) < 0.15


@pytest.mark.parametrize("used", [True, False])
def test_a_precursor_in_the_trends_alone_is_learned_unless_they_are_off(used):
    rng = np.random.default_rng(0)
    pre = np.arange(40) < 8
    features, trends = np.split(rng.normal(size=(40, 33, 34)).astype(np.float32), [31], axis=-1)
    trends[pre, :, 1] += 2
    settings = replace(SMALL, trends=used)
    ensemble = fit_ensemble(Frames(features, trends, pre), Form.WITH_MOVEMENT, settings, rng)
    low, high = ensemble.margins(np.zeros((2, 31)), np.array([[0, 0, 0], [0, 3, 0]]))
    assert (low < 0).all() and (high > 0).all() if used else (low == high).all()


def test_ever_stranger_input_gives_no_stronger_vote():
    ensemble = made_model().donors[0].classifier.ensembles[Form.WITH_MOVEMENT]
    far, farther = ensemble.margins(np.outer([1e2, 1e4], np.ones(31)), np.zeros((2, 3)))
    assert far == pytest.approx(farther)


def test_a_tie_is_no_majority():
    assert majority([1, 1, -1, -1]) < 0 < majority([1, 1, 1, -9])


def test_a_warning_needs_this_point_and_one_of_the_two_before():
    points = np.array([np.nan, np.nan, 1, -1, -1, 1, -1, 1, 1, -1, np.nan])
    assert np.flatnonzero(persistent(points) > 0).tolist() == [5, 6]


def test_records_with_no_movement_give_the_smaller_form_alone(unseen):
    correlations = unseen[0].copy()
    correlations[:, :, 4] = np.nan
    donor = fit_donor(correlations, *unseen[1:], 150.0, SMALL, np.random.default_rng(0))
    model = ApneaModel.from_arrays(ApneaModel((donor,)).to_arrays())
    model.self_test()
    assert list(model.donors[0].classifier.graphs) == [Form.CARDIORESPIRATORY]
    np.testing.assert_array_equal(model.donors[0].frames.features, donor.frames.features)


def test_every_stored_array_is_needed_and_checked():
    arrays = made_model().to_arrays()
    again = ApneaModel.from_arrays(arrays).to_arrays()
    assert all(np.array_equal(again[name], arrays[name]) for name in arrays)
    for name, array in arrays.items():
        for damaged in (
            {k: v for k, v in arrays.items() if k != name},
            arrays | {name: array[None]},
        ):
            with pytest.raises(ModelError):
                ApneaModel.from_arrays(damaged)


@pytest.mark.parametrize("wrong", ["other donor", "other form", "other mixtures", "not a graph"])
def test_the_self_test_finds_a_wrong_graph(wrong):
    first, second = made_model().donors
    ensemble = first.classifier.ensembles[Form.WITH_MOVEMENT]
    graph = {
        "other donor": second.classifier.graphs[Form.WITH_MOVEMENT],
        "other form": first.classifier.graphs[Form.CARDIORESPIRATORY],
        "other mixtures": export(first.projection, replace(ensemble, shifts=ensemble.shifts + 0.1)),
        "not a graph": b"nothing of the kind",
    }[wrong]
    graphs = {**first.classifier.graphs, Form.WITH_MOVEMENT: graph}
    donor = replace(first, classifier=replace(first.classifier, graphs=graphs))
    with pytest.raises(ModelError):
        ApneaModel((second, donor)).self_test()


def test_values_that_are_not_finite_neither_enter_nor_leave_the_graph():
    donor = made_model().donors[0]
    scorer = donor.classifier.scorers(donor.projection)[Form.WITH_MOVEMENT]
    for value, trend, message in ((np.nan, 0, "given"), (0, np.inf, "given"), (0, 1e30, "gave")):
        with pytest.raises(ModelError, match=message):
            scorer.margins(np.full((5, 360), value, np.float32), np.full(3, trend, np.float32))
