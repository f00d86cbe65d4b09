from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.fusion.contest import held_peaks
from edge.conditions import Condition
from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.fusion import FusionForecaster, Inputs
from edge.forecast.suite import Forecasts
from edge.forecast.types import STEP_S, Moment
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ
from models.bundle import load_factory
from models.fusion import FORMS, FusionModel
from models.logistic import Logistic
from tests.edge.forecast.rhythm.heartbeats import (
    blocks_of,
    during,
    lose_ecg,
    moments_of,
    signals_of,
)
from tests.edge.forecast.rhythm.test_bradycardia import ALWAYS, NEVER

REGRESSIONS = {name: Logistic(np.ones(len(columns)), -3.0) for name, columns in FORMS.items()}
MODEL = FusionModel(REGRESSIONS, threshold=0.7, won=True)
T_S = np.arange(STEP_S, 1801, STEP_S)
RISKS = np.random.default_rng(0).random((len(T_S), 2))


def run(signals, onsets_s=(), model=MODEL, risks=RISKS, ticks=10**6):
    forecaster = FusionForecaster(model, iter(risks).__next__)
    moments, said = moments_of(signals, onsets_s), []
    for block in blocks_of(signals, ticks):
        forecaster.observe(block)
        while moments and moments[0].t_s * TICK_HZ <= block.stop_tick:
            assert forecaster.step(moments.pop(0)) == []
            said.append((forecaster.risk, forecaster.warning))
    return np.transpose(said)


@pytest.fixture(scope="module")
def troubled():
    signals = signals_of(1800)
    signals.care[during(100, 200)] = True
    lose_ecg(signals, 300, 500)
    signals.breath_silent_s[during(400, 500)] = 1.0
    return signals


def test_the_risk_is_unknown_in_care_in_a_spell_and_with_nothing_to_read(troubled):
    risk, warning = run(troubled, [900])
    spans_s = [(100, 200), (300, 400), (900, 1365)]
    unknown = np.any([(start < T_S) & (stop >= T_S) for start, stop in spans_s], axis=0)
    np.testing.assert_array_equal(np.isnan(risk), unknown)
    assert not warning[unknown].any()


@given(ticks=st.integers(7, 3000))
def test_any_block_size_gives_the_same_answer(troubled, ticks):
    np.testing.assert_allclose(run(troubled, [900], ticks=ticks), run(troubled, [900]))


def test_the_contest_scores_the_warnings_that_the_box_gives(troubled):
    risk, warning = run(troubled, [900])
    assert 0 < (risk > MODEL.threshold).sum() < warning.sum() < np.isfinite(risk).sum()
    np.testing.assert_array_equal(held_peaks(risk) > MODEL.threshold, warning)


def test_a_model_that_has_not_won_says_nothing(troubled):
    risk, warning = run(troubled, model=replace(MODEL, won=False))
    assert np.isnan(risk).all()
    assert not warning.any()


def test_history_alone_raises_the_risk_after_an_event():
    calm, troubled = (run(signals_of(1800), at, risks=RISKS * np.nan)[0] for at in ([], [600]))
    np.testing.assert_array_equal(calm[T_S <= 600], troubled[T_S <= 600])
    assert (troubled > calm)[T_S > 1100].all()


def test_an_apnea_and_its_bradycardia_are_one_spell():
    def last_row(kinds):
        inputs = Inputs()
        inputs.observe(signals_of(1800))
        for t_s in T_S.tolist():
            state = {600: "start", 630: "end"}.get(t_s)
            events = [Event(t_s, kind, state, 590) for kind in kinds if state]
            row = inputs.step(Moment(t_s, events, False, False), 0.5, 0.5)
        return row

    assert last_row([Kind.ABH, Kind.BRADYCARDIA]) == last_row([Kind.ABH]) != last_row([])
    assert last_row([Kind.MOVEMENT]) == last_row([])


@pytest.mark.parametrize(
    ("won", "trained_on", "threshold", "pair_warns", "drives"),
    [
        (True, "recorded", 1e-6, False, True),
        (True, "recorded", 1.0, True, False),
        (False, "recorded", 1e-6, False, False),
        (False, "recorded", 1.0, True, True),
        (True, "simulated", 1e-6, False, False),
        (True, "simulated", 1.0, True, True),
    ],
)
def test_it_rules_the_outputs_only_if_it_won_and_is_trusted(
    won, trained_on, threshold, pair_warns, drives
):
    factory = load_factory()
    marks = dict.fromkeys(factory.manifest.trained_on, "recorded") | {"fusion": trained_on}
    bundle = replace(
        factory,
        manifest=replace(factory.manifest, trained_on=marks),
        bradycardia=ALWAYS if pair_warns else NEVER,
        fusion=replace(MODEL, won=won, threshold=threshold),
    )
    forecasts, signals = Forecasts(Config(), bundle, InlineRefitter()), signals_of(200)
    forecasts.observe(signals)
    for moment in moments_of(signals):
        forecasts.step(moment)
    assert forecasts.conditions == ({Condition.FORECAST} if drives else set())
