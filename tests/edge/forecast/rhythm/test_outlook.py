import json

import numpy as np
import pytest

from edge.forecast.rhythm.outlook import OutlookReporter
from edge.records import Kind
from models.rhythm.outlook import INDICES, OutlookModel
from models.rhythm.quadratic_svm import QuadraticSvm
from tests.edge.forecast.rhythm.heartbeats import blocks_of, during, lose_ecg, signals_of


def always(score):
    return QuadraticSvm(np.zeros(6), np.ones(6), np.zeros((6, 6)), np.zeros(6), score)


MODEL = OutlookModel({3: always(1.0), 6: always(-1.0)})


def first_hour(signals):
    return OutlookReporter(MODEL).report(signals)[0].details


def test_each_hour_gets_one_event_whatever_the_block_size():
    signals = signals_of(7300, [1000])
    events = OutlookReporter(MODEL).report(signals)
    assert [(e.kind, e.onset_s, e.t_s) for e in events] == [
        (Kind.OUTLOOK, 0, 3600),
        (Kind.OUTLOOK, 3600, 7200),
    ]
    reporter = OutlookReporter(MODEL)
    assert [event for block in blocks_of(signals, 37) for event in reporter.report(block)] == events
    details = events[0].details
    assert [details[f"risk_{h}h"] for h in (3, 6, 9)] == ["high", "low", "unknown"]
    assert details["source"] == "ecg"
    assert 8 <= details["below_100_bpm_s"] <= 16


def test_the_indices_are_those_of_the_monitors_rate():
    signals = signals_of(3600)
    bpm = 120 * np.exp(np.random.default_rng(0).normal(0, 0.02, 3600))
    signals.heart_rate_bpm[:] = bpm.repeat(5)
    details = first_hour(signals)
    assert details["source"] == "monitor"
    found = np.array([details[name] for name in INDICES])
    np.testing.assert_allclose(found[0::2], [np.log(0.5), 0.5, 2], rtol=0.003)
    np.testing.assert_allclose(found[1::2], 0.02**2 * np.array([1, 0.5**2, 2**2]), rtol=0.12)


def test_the_ecg_stands_in_for_an_averaging_monitor():
    signals = signals_of(3600)
    from_ecg = first_hour(signals)
    beat_s = signals.beats["t_s"]
    averaged_bpm = np.round(60 * 12 / (beat_s[12:] - beat_s[:-12]))
    newest = (beat_s[12:].searchsorted(np.arange(signals.ticks) / 5) - 1).clip(min=0)
    signals.heart_rate_bpm[:] = averaged_bpm[newest]
    from_monitor = first_hour(signals)
    for name in INDICES:
        assert from_ecg[name] == pytest.approx(from_monitor[name], rel=0.1)


def test_a_change_of_source_adds_no_variance():
    signals = signals_of(3600)
    alone = first_hour(signals)
    signals.heart_rate_bpm[during(1000, 1030)] = 180
    assert first_hour(signals)["sigma2"] < 1.2 * alone["sigma2"]


@pytest.mark.parametrize("cause", ["care", "signal", "no heart rate"])
def test_an_hour_with_too_little_signal_is_unknown(cause):
    signals = signals_of(3600)
    if cause == "care":
        signals.care[during(0, 2000)] = True
    elif cause == "signal":
        lose_ecg(signals, 0, 3600)
    else:
        signals.heart_rate_bpm[:] = 0
    details = json.loads(json.dumps(first_hour(signals), allow_nan=False))
    assert (details["risk_3h"], details["risk_6h"], details["mu"]) == ("unknown", "unknown", None)


def test_an_update_keeps_the_hour_under_way():
    early, late = blocks_of(signals_of(3600), 15_000)
    reporter = OutlookReporter(MODEL)
    reporter.report(early)
    reporter.adopt(OutlookModel({9: always(1.0)}))
    assert reporter.report(late)[0].details["risk_9h"] == "high"
