import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.hazard.forecaster import HazardForecaster
from edge.forecast.hazard.measures import MEASURES, Measure, MeasureStream
from edge.forecast.hazard.reasons import main_reasons
from edge.forecast.hazard.warning import WarningSettings
from edge.forecast.table import SCORES
from edge.forecast.types import Moment
from edge.pipeline import Pipeline
from edge.records import Event, Kind
from hal.virtual.infant import VirtualInfant
from models.bundle import load_factory
from models.errors import ModelError
from tests.edge.made_signals import made_signals

SIGNALS = made_signals(
    600, heart=[(100, 130, 0.5)], breathing=[(200, 201, 8)], spo2=[(300, 310, 90)]
)


def risks(signals, events=(), care=()):
    box = HazardForecaster(load_factory().hazard, WarningSettings(), SCORES, lambda: [math.nan] * 2)
    box.observe(signals)
    found = {}
    for t_s in range(5, 601, 5):
        box.step(Moment(t_s, [e for e in events if e.t_s == t_s], t_s in care, False))
        found[t_s] = box.risk
    return found


def test_the_measures_are_what_their_names_say():
    rows = MeasureStream().measure(SIGNALS)
    found = {measure.name: column for measure, column in zip(MEASURES, rows.T, strict=True)}
    assert np.exp(found["heart_rate"][[10, 22]]) == pytest.approx([150, 120])
    assert np.flatnonzero(found["beat_variability"] > -6).tolist() == [20, 26]
    assert found["pause_burden"].sum() * 5 == pytest.approx(8 - 3, abs=0.3)
    assert found["spo2_trend"][[59, 60, 62]].tolist() == [0, -7, 7]


@settings(max_examples=10)
@given(st.lists(st.integers(0, SIGNALS.ticks), max_size=12))
def test_the_measures_do_not_depend_on_block_size(cuts):
    stream, edges = MeasureStream(), [0, *sorted(cuts), SIGNALS.ticks]
    rows = np.vstack([stream.measure(each) for each in map(SIGNALS.between, edges, edges[1:])])
    assert np.array_equal(rows, MeasureStream().measure(SIGNALS), equal_nan=True)


def without(*names):
    lost = {}
    for name in names:
        array = getattr(SIGNALS, name)
        lost[name] = array[:0] if array.dtype.names else array * 0 - 1
        if array.dtype.kind == "f":
            lost[name] = array * np.nan
    return replace(SIGNALS, **lost)


HEART, BREATHING = ("beats", "rate_bpm", "heart_silent_s"), ("breaths", "breath_silent_s")


@pytest.mark.parametrize(
    "names", [HEART, ("beats",), BREATHING, (*BREATHING, "spo2_pct", "movement")]
)
def test_it_forecasts_with_inputs_missing(names):
    assert all(0 < risk < 1 for risk in risks(without(*names)).values())


def test_it_gives_no_probability_when_it_could_see_no_event():
    assert np.isnan([*risks(without(*HEART, *BREATHING)).values()]).all()
    assert [t_s for t_s, risk in risks(SIGNALS, care=[50]).items() if math.isnan(risk)] == [50]


def test_it_stays_known_while_the_mattress_shakes_the_infant():
    infant = VirtualInfant(1, 600, script=[])
    infant.set_mattress(True, 100)
    box = Pipeline(
        Config(), load_factory(), InlineRefitter(), mattress_ran=lambda _, t_s: t_s > 100
    )
    rows = np.array([row for block in infant.blocks(60_000) for row in box.process(block).risks])
    assert len(rows) == 60
    assert np.isfinite(rows[10:, -1]).all()


@pytest.mark.parametrize(("interval_s", "sign"), [(0.45, 1), (0.35, -1)])
def test_coupling_is_positive_if_the_heart_slows_just_after_the_breathing(interval_s, sign):
    signals = made_signals(200, heart=[(105, 150, interval_s)], breathing=[(99, 150, 1.5)])
    column = [measure.name for measure in MEASURES].index("coupling")
    assert sign * MeasureStream().measure(signals)[21, column] > 0.5


def test_it_resumes_a_minute_after_the_event_ended_though_that_was_known_later():
    events = [
        Event(210, Kind.ABH, "start", 200),
        Event(260, Kind.ABH, "end", 200, {"duration_s": 20}),
    ]
    unknown_s = [t_s for t_s, risk in risks(SIGNALS, events).items() if math.isnan(risk)]
    assert unknown_s == [*range(210, 280, 5)]


def test_reasons_are_the_largest_terms_each_said_the_way_it_lies():
    a, b, c, d = (Measure(name, 0, f"{name} up", f"{name} down") for name in "abcd")
    inputs = np.array([1.0, -2.0, 3.0, 0.1, 0.5, 1.0])
    weights = np.array([1.0, -1.0, -1.0, 1.0, 3.0, 9.0])
    assert main_reasons([a, b, c, d, a], inputs, weights) == ["a up", "b down"]
    assert main_reasons([a, b, c, d, a], inputs * [1, 1, 1, 9, 1, 1], weights)[2] == "d up"


def test_a_model_with_an_input_that_is_not_computed_is_refused_by_name():
    model = load_factory().hazard
    with pytest.raises(ModelError, match="moon"):
        HazardForecaster(
            replace(model, inputs=("moon", *model.inputs[1:])), WarningSettings(), SCORES, list
        )
