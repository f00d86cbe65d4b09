import numpy as np
import pytest

from models.early.model import EarlyModel
from models.errors import ModelError
from tests.edge.forecast.early.made_beats import made_model


def test_a_stored_model_scores_the_same():
    model, windows = made_model(), np.random.default_rng(0).normal(size=(4, 70, 3))
    copy = EarlyModel.from_arrays(model.to_arrays())
    assert np.array_equal(copy.score(windows), model.score(windows))
    assert (copy.threshold, copy.amplitude_shift_s) == (model.threshold, model.amplitude_shift_s)


def test_any_missing_misshapen_or_unknown_array_is_refused():
    arrays = made_model().to_arrays()
    for name, array in arrays.items():
        rest = {key: value for key, value in arrays.items() if key != name}
        for damage in ({}, {name: array[None]}, {name: array * np.nan}):
            with pytest.raises(ModelError, match=name.split("/")[-1]):
                EarlyModel.from_arrays(rest | damage)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("version", lambda a: a + 1, "version 2"),
        ("amplitude_shift_s", lambda a: -a, "shift"),
        ("amplitude_shift_s", lambda a: a + 60, "shift"),
        ("onset/variances", lambda a: 0 * a, "variances"),
        ("other/coupling", lambda a: -a, "coupling"),
        ("other/means", lambda a: a * 1e200, "means"),
        ("onset/initial", lambda a: 2 * a, "add up"),
        ("onset/rests", lambda a: a[..., :0], "add up"),
        ("onset/rests", lambda a: np.tile(a, 2) / 2, "rests of 20"),
    ],
)
def test_impossible_values_are_refused(name, change, words):
    arrays = made_model().to_arrays()
    with pytest.raises(ModelError, match=words):
        EarlyModel.from_arrays(arrays | {name: change(arrays[name])})
