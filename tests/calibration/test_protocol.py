from calibration.apnea.fair import RULES
from calibration.apnea.training import TrainingOptions
from calibration.protocol import Variant, held_out
from edge.config import Config
from models.errors import ModelError
from tests.edge.forecast.apnea.made_infant import made_infant


def test_a_variant_that_cannot_be_fitted_leaves_out_its_folds_infants(mocker, monkeypatch):
    def refuse(model):
        raise ModelError("the fit is degenerate")

    monkeypatch.setenv("COTSIDE_JOBS", "1")
    mocker.patch("calibration.protocol.fold_models", return_value=[object()])
    infant, variants = made_infant(20), {"only": Variant("Only", Config(), refuse)}
    held = held_out("apnea", [infant], variants, TrainingOptions(), RULES)
    assert held.unscored == {infant.name: "the fit is degenerate"}
    assert not held.infants
