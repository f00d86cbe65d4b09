from dataclasses import replace

import numpy as np
import pytest

from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.hazard.forecaster import HazardForecaster
from edge.forecast.suite import Forecasts
from edge.forecast.types import Moment
from edge.pipeline import Pipeline
from hal.virtual.infant import Episode, VirtualInfant
from models.bundle import load_factory
from models.hazard.skill import Skill
from tests.edge.made_signals import made_signals

TREAT = Config(mode="treat")


def proven(sha256="a"):
    factory = load_factory()
    manifest = replace(factory.manifest, trained_on=dict.fromkeys(factory.parts, "recorded"))
    hazard = replace(factory.hazard, skill=Skill(5, 80, 0.75, 0.66, 0.82, 0.6, 0.48, 0.25, 0.9))
    return replace(factory, manifest=manifest, hazard=hazard, sha256=sha256)


def trust(forecasts):
    return forecasts.status()["event"]["trust"], forecasts.drives_outputs


def restarted(arrays, bundle):
    forecasts = Forecasts(TREAT, bundle, InlineRefitter())
    return forecasts, forecasts.restore(arrays)


def test_a_demotion_outlasts_a_restart_another_bundle_and_damage_to_its_record():
    arrays = Forecasts(TREAT, proven(), InlineRefitter()).snapshot()
    forecasts, _ = restarted(arrays | {"audit/event/evidence": np.array(-4.0)}, proven())
    assert trust(forecasts) == ("bundle", True)
    forecasts.observe(made_signals(5))
    (told,) = [e for e in forecasts.step(Moment(5, [], False, False)) if "verdict" in e.details]
    assert told.details["trust"] == "demoted"
    arrays = forecasts.snapshot()
    assert trust(restarted(arrays, proven())[0]) == ("demoted", False)
    damaged, problems = restarted(arrays | {"audit/event/states": np.array([9, 9])}, proven())
    assert (list(problems), damaged.drives_outputs) == (["audit"], False)

    forecasts.adopt(proven("b"))
    assert trust(forecasts) == ("bundle", True)
    for saved in (arrays, forecasts.snapshot()):
        later, _ = restarted(saved, proven("b"))
        later.adopt(proven())
        assert trust(later) == ("demoted", False)


@pytest.mark.parametrize("allowed", [False, True])
def test_some_warnings_go_untreated_only_while_outputs_rest_on_trust(mocker, allowed):
    def warn(forecaster, moment):
        forecaster.risk, forecaster.warning = 0.5, moment.t_s % 400 < 50
        return []

    mocker.patch.object(HazardForecaster, "step", warn)
    config = replace(TREAT, allow_unproven_model=allowed)
    config = replace(config, study=replace(config.study, audit_share=0.5))
    pipeline = Pipeline(config, proven(), InlineRefitter())
    blocks = VirtualInfant(1, 3590, script=[]).blocks(600_000)
    events = [event for block in blocks for event in pipeline.process(block).events]
    tones = [e for e in events if e.details.get("condition") == "forecast" and e.state == "start"]
    runs = [e.details for e in events if e.kind == "mattress" and e.state == "end"]
    assert len(tones) == 9
    assert len(runs) == 9 if allowed else 0 < len(runs) < 9
    assert {run["reason"] for run in runs} == {"warning_over"}
    assert max(run["duration_s"] for run in runs) == pytest.approx(50 + 90, abs=1)


def test_a_warning_gives_its_reasons_and_an_artifact_is_unlearned_by_every_forecast():
    infant = VirtualInfant(3, 1700, 1.0, script=[Episode(1400, "central", 25, nadir_bpm=70)])
    config = replace(TREAT, mode="shadow", learning=replace(TREAT.learning, enabled=True))
    pipeline = Pipeline(config, load_factory(), InlineRefitter())
    events = [event for block in infant.blocks(600_000) for event in pipeline.process(block).events]
    *_, warning = (e for e in events if e.details.get("target") == "event" and e.state == "start")
    assert 1400 - 480 < warning.t_s < 1400 - 30
    assert len(warning.details["reasons"]) in (2, 3)

    def examples():
        status, saved = pipeline.forecasts.status(), pipeline.forecasts.snapshot()
        learned = status["event"]["learning"]["recent_events"], len(saved["bradycardia/before"])
        return {*learned, len(saved["apnea/pre/series"]), *(s["events"] for s in status.values())}

    pipeline.forecasts.review(1400, 1440, "unsure")
    assert examples() == {1}
    pipeline.forecasts.review(1400, 1440, "artifact")
    assert examples() == {0}
