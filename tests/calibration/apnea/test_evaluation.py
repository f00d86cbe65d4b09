import json

import numpy as np
import pytest

from calibration.apnea import paper
from calibration.apnea.evaluation import evaluate, within_infants
from calibration.apnea.frames import InfantFrames, frames_of
from calibration.apnea.paper import PaperOptions
from calibration.apnea.training import TrainingOptions, fit, pool
from edge.config import Config
from edge.forecast.apnea.settings import LearningSettings
from models.errors import ModelError
from tests.edge.forecast.apnea.made_infant import SMALL, made_cohort, made_infant

CONFIG = Config(learning=LearningSettings(ensemble=SMALL))
QUICK = TrainingOptions(ensemble=SMALL), PaperOptions(1, 2)


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("COTSIDE_JOBS", "1")


def test_a_small_cohort_with_a_plain_precursor_scores_well_under_both_protocols():
    infants = [made_infant(4200, [1500, 3500], seed=seed) for seed in range(3)]
    section = evaluate(infants, CONFIG, *QUICK)
    metrics = json.loads(json.dumps(section.metrics, allow_nan=False))
    assert metrics["auc"] > 0.9
    assert metrics["fair"]["retrained"]["by_severity"]["mild"] == {"caught": 6, "events": 6}
    assert metrics["paper"]["infants"]["all, pooled"]["auc"] > 0.9
    assert 300 <= metrics["paper"]["median_lead_s"] <= 320
    assert "is better than chance" not in section.html()  # six events cannot show it


def test_cross_validation_finds_nothing_where_there_is_nothing():
    results = within_infants(made_cohort(foretold=False), *QUICK)
    assert 0.3 < np.mean([result.runs[0].auc for result in results]) < 0.7


def test_no_test_frame_reaches_its_own_projection(mocker):
    spy = mocker.spy(paper, "fit_projection")
    frames = frames_of(made_cohort()[0])
    paper.cross_validate(frames, PaperOptions(1, 0), SMALL, 0)
    left_out = [len(frames.pre) - len(call.args[0]) for call in spy.call_args_list]
    assert len(left_out) == frames.events
    assert sum(left_out) == len(frames.pre)


def test_infants_with_few_events_are_pooled_by_heart_rate():
    cohort = [frames_of(infant) for infant in made_cohort()]
    empty = InfantFrames("empty", cohort[0].content[:0], *np.empty((3, 0), bool))

    def groups(**options):
        return [
            sorted(f.name for f in g) for g in pool([*cohort, empty], TrainingOptions(**options))
        ]

    assert groups(min_donor_events=5) == [["infant1"], ["infant2"], ["infant3"]]
    assert groups(min_donor_events=6) == [["infant1", "infant2", "infant3"]]
    assert groups(min_donor_events=5, max_donors=2) == [["infant1"], ["infant2", "infant3"]]


def test_too_little_is_a_clear_error():
    calm, eventful = made_infant(1500), made_infant(4200, [1500, 3500], seed=1)
    with pytest.raises(ModelError, match="0 pre-apnea and 2 inter-apnea frames"):
        fit([calm])
    with pytest.raises(ModelError, match="give at least 2"):
        evaluate([eventful], CONFIG, *QUICK)
    with pytest.raises(ModelError, match="with any one infant held out"):
        evaluate([calm, calm], CONFIG, *QUICK)
    with pytest.raises(ModelError, match="events in the held-out infant and in the others"):
        evaluate([calm, eventful], CONFIG, *QUICK)
