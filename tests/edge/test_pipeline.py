from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from edge.config import Config
from edge.forecast.apnea.forecaster import ApneaForecaster
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.early import EarlyDetector
from edge.forecast.hazard.forecaster import HazardForecaster
from edge.forecast.rhythm.bradycardia import BradycardiaForecaster
from edge.forecast.rhythm.outlook import OutlookReporter
from edge.forecast.variability import VariabilityReporter
from edge.pipeline import Pipeline
from edge.replay import WOULD_HAVE_DONE
from edge.stay import files
from edge.stay.journal import Journal
from hal.virtual.infant import Episode, Span, VirtualInfant
from models.bundle import load_factory

DURATION_MS = 480_000
SCRIPT = [
    Span("lead_off", 20, 32, "ecg"),
    Episode(400, "central", 25, nadir_bpm=70, nadir_spo2=78),
]


@pytest.fixture(scope="module")
def whole():
    return next(VirtualInfant(5, DURATION_MS / 1000, script=SCRIPT).blocks(DURATION_MS))


@pytest.fixture(scope="module")
def expected(whole):
    return lines_of([whole])


def new_pipeline(config=WOULD_HAVE_DONE):
    return Pipeline(config, load_factory(), InlineRefitter())


def lines_of(blocks):
    pipeline, journal = new_pipeline(), Journal()
    for block in blocks:
        journal.add(pipeline.process(block), block.simulated)
    return {name: lines.splitlines() for name, lines in journal.take(None).lines.items()}


def started(events, kind):
    return [e.details for e in events if e.kind == kind and e.state == "start"]


def test_an_apnea_is_found_and_announced(whole):
    results = new_pipeline().process(whole)
    alarms = {alarm["condition"] for alarm in started(results.events, "alarm")}
    assert alarms >= {"apnea", "bradycardia", "desaturation"}
    assert len(started(results.events, "abh")) == 1
    assert np.isfinite(results.risks).all(axis=1).any()


@settings(max_examples=4)
@example([1024])
@given(st.lists(st.integers(1, 9000), min_size=1, max_size=6).map(lambda ms: [*ms, 20_011]))
def test_results_do_not_depend_on_block_size(whole, expected, lengths_ms):
    def blocks():
        start_ms = 0
        for length_ms in cycle(lengths_ms):
            if start_ms >= DURATION_MS:
                return
            yield whole.between(start_ms, start_ms + length_ms)
            start_ms += length_ms

    assert lines_of(blocks()) == expected


@settings(max_examples=6)
@example(417_300)
@given(st.integers(1000, DURATION_MS))
def test_cutting_a_record_short_changes_nothing_before_the_cut(whole, expected, cut_ms):
    found = lines_of([whole.between(0, cut_ms)])
    for name, lines in found.items():
        assert lines == expected[name][: len(lines)]
    assert len(found[files.RISK]) == cut_ms // 10_000
    known = [
        line for line in expected[files.EVENTS] if float(line[6:].split(b",")[0]) <= cut_ms / 1000
    ]
    assert found[files.EVENTS] == known


@pytest.mark.parametrize(
    ("part", "method"),
    [
        (ApneaForecaster, "observe"),
        (ApneaForecaster, "step"),
        (BradycardiaForecaster, "step"),
        (HazardForecaster, "step"),
        (EarlyDetector, "report"),
    ],
)
def test_a_failed_forecaster_is_reported_and_alarms_go_on(whole, mocker, part, method):
    mocker.patch.object(part, method, side_effect=ZeroDivisionError)
    events = new_pipeline().process(whole).events
    assert {"condition": "forecast_fault"} in started(events, "technical")
    assert {"apnea", "bradycardia"} <= {alarm["condition"] for alarm in started(events, "alarm")}
    assert not started(events, "mattress")


@pytest.mark.parametrize(
    ("part", "name"), [(ApneaForecaster, "apnea"), (BradycardiaForecaster, "bradycardia")]
)
def test_saved_learning_that_breaks_its_forecaster_is_lost_alone(mocker, part, name):
    saved = new_pipeline().forecasts.snapshot()
    mocker.patch.object(part, "restore", side_effect=IndexError)
    assert list(new_pipeline().forecasts.restore(saved)) == [name]


@pytest.mark.parametrize(
    ("part", "method"),
    [
        (BradycardiaForecaster, "observe"),
        (EarlyDetector, "report"),
        (OutlookReporter, "report"),
        (VariabilityReporter, "report"),
    ],
)
def test_a_new_bundle_revives_a_failed_forecaster_in_mid_step(whole, mocker, part, method):
    pipeline = new_pipeline()
    mocker.patch.object(part, method, side_effect=ZeroDivisionError)
    pipeline.process(whole.between(0, 43_400))
    assert pipeline.forecasts.failed
    mocker.stopall()
    assert pipeline.adopt(load_factory()) == []
    for block in whole.between(43_400, 390_000).pieces(3000):
        pipeline.process(block)
    assert not pipeline.forecasts.failed
    assert np.isfinite([pipeline.forecasts.risk(name) for name in ("apnea", "bradycardia")]).all()


@pytest.mark.parametrize(
    ("config", "tone", "mattress"),
    [
        (Config(mode="treat"), False, False),
        (Config(mode="treat", allow_unproven_model=True), True, True),
        (Config(mode="advise", allow_unproven_model=True), True, False),
    ],
)
def test_an_unproven_warning_is_logged_but_drives_nothing(whole, mocker, config, tone, mattress):
    def warn(forecaster, moment):
        forecaster.risk, forecaster.warning = 0.9, moment.t_s > 60
        return []

    mocker.patch.object(HazardForecaster, "step", warn)
    pipeline = new_pipeline(config)
    events = pipeline.process(whole.between(0, 70_000)).events
    assert started(events, "forecast")[-1]["drives_outputs"] is tone
    commands = pipeline.policy.commands
    assert (commands.sound is not None, commands.mattress) == (tone, mattress)


def test_a_fault_in_a_block_is_a_technical_condition_until_it_clears(whole):
    pipeline = new_pipeline()
    blocks = list(whole.between(0, 15_000).pieces(5000))
    blocks[1] = replace(blocks[1], faults=frozenset({"disk_fault"}))
    events = [
        e for block in blocks for e in pipeline.process(block).events if e.kind == "technical"
    ]
    assert [(e.t_s, e.state) for e in events] == [(5.2, "start"), (10.2, "end")]
