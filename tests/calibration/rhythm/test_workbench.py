import json
from types import SimpleNamespace

import numpy as np
import pytest

from calibration.cohort import Infant, Notes
from calibration.protocol import stream
from calibration.rhythm import precursors
from calibration.rhythm.bradycardia_report import evaluate_bradycardia
from calibration.rhythm.gee_protocol import score_infant
from calibration.rhythm.outlook_report import evaluate_outlook
from calibration.rhythm.records import CachedForecaster, bradycardia_spans
from calibration.rhythm.training import examples_of, fit_bradycardia, fit_outlook
from edge.config import Config
from edge.forecast.rhythm.bradycardia import BradycardiaForecaster
from models.errors import ModelError
from tests.edge.forecast.rhythm.heartbeats import lose_ecg, signals_of

HOURS = 4


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setenv("COTSIDE_JOBS", "1")
    monkeypatch.setattr(precursors, "MAX_EPOCHS", 3)


def infant_of(folder, signals, **notes):
    passed_through = SimpleNamespace(signals=lambda block: block)
    return Infant.build(folder, Notes(folder.name, True, **notes), [signals], passed_through)


def onsets_of(seed):
    gaps_s = np.random.default_rng(seed).permutation([700, 800, 900, 1000, 1300, 3600])
    return np.cumsum([900, 900, 900, *gaps_s, 1300, 900]).tolist()


@pytest.fixture(scope="module")
def announced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("announced")
    records = [signals_of(HOURS * 3600, onsets_of(n), precursor=True, seed=n) for n in range(3)]
    return [infant_of(folder / f"infant{n}", signals) for n, signals in enumerate(records)]


def test_a_precursor_is_found_under_both_protocols(announced):
    section = evaluate_bradycardia(announced, Config())
    metrics = json.loads(json.dumps(section.metrics, allow_nan=False))
    for score in metrics["fair"].values():
        assert score["p_value"] < 0.01
        assert score["sensitivity"] > 0.9
    assert metrics["paper"]["auc"] > metrics["paper"]["shifted_auc"] > 0.5
    assert metrics["precursors"]["lf_power_ms2"]["auc"] > 0.9


def test_the_cache_changes_nothing_that_the_forecaster_says(announced):
    model = fit_bradycardia(announced[1:])
    cached = stream(CachedForecaster(announced[0], model), announced[0])
    direct = stream(BradycardiaForecaster(model), announced[0])
    np.testing.assert_array_equal(cached.risk, direct.risk)
    assert cached.events == direct.events != []


def test_marks_are_the_papers_events_and_join_the_measured_ones(announced, tmp_path):
    onsets_s = onsets_of(0)
    marks_s = [onset_s - 1.0 for onset_s in onsets_s[:-2]] + [14_000.0]
    marked = infant_of(tmp_path / "marked", announced[0].signals, marked_bradycardias_s=marks_s)
    assert len(bradycardia_spans(marked)) == len(onsets_s) + 1
    assert score_infant(marked, 50).events == score_infant(announced[0], 50).events - 1


def test_training_takes_no_event_from_stimulated_time(announced, tmp_path):
    treated = infant_of(tmp_path / "treated", announced[0].signals, stimulated_s=[(0, 1e6)])
    assert not any(len(examples_of(treated)[name]) for name in ("before", "control"))


@pytest.mark.parametrize("case", ["few events", "no ECG", "three seconds"])
def test_what_cannot_be_fitted_or_scored_is_explained(case, tmp_path):
    signals = signals_of(3 if case == "three seconds" else 3700, [1500])
    if case == "no ECG":
        lose_ecg(signals, 0, 3700)
    infants = [infant_of(tmp_path / "infant1", signals)]
    for fit in (fit_bradycardia, fit_outlook):
        with pytest.raises(ModelError, match="give more or longer records"):
            fit(infants)
    for section in (evaluate_bradycardia(infants, Config()), evaluate_outlook(infants)):
        assert section.html().lower().count("not scored") == 3
        json.dumps(section.metrics, allow_nan=False)
