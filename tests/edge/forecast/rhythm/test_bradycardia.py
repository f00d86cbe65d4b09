import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.forecast.rhythm.bradycardia import BradycardiaForecaster, BradycardiaSettings
from edge.forecast.rhythm.windows import WindowStream
from edge.forecast.types import Moment
from edge.records import Kind
from models.errors import ModelError
from models.rhythm.bradycardia import FEATURES, PROCESS, QUANTILES, BradycardiaModel, density_curves
from tests.edge.forecast.rhythm.heartbeats import (
    blocks_of,
    during,
    lose_ecg,
    moments_of,
    signals_from_beats,
    signals_of,
)

RAMP = np.linspace(0, 1, FEATURES)
NEVER = BradycardiaModel(RAMP, RAMP, 0.0, *np.full((2, QUANTILES), 99), 7)
ALWAYS = BradycardiaModel(RAMP, RAMP, 0.0, *np.full((2, QUANTILES), -1), 7)
ONSETS_S = range(1200, 12_001, 1200)


def run(forecaster, signals, onsets_s=(), **context):
    forecaster.observe(signals)
    rows, events = [], []
    for moment in moments_of(signals, onsets_s, **context):
        events += forecaster.step(moment)
        rows.append((moment.t_s, forecaster.risk, forecaster.warning))
    t_s, risk, warning = np.array(rows).T
    return SimpleNamespace(t_s=t_s, risk=risk, warning=warning > 0, events=events)


def curves_of(blocks, step_ms=50):
    stream = WindowStream(step_ms)
    return np.array([window.features for block in blocks for window in stream.windows(block)])


@pytest.fixture(scope="module")
def learned():
    forecaster = BradycardiaForecaster(NEVER)
    said = run(forecaster, signals_of(12_100, ONSETS_S, precursor=True), ONSETS_S)
    return forecaster, said


@settings(max_examples=8)
@given(ticks=st.integers(1, 1700), delay_s=st.sampled_from([0.1, 0.7, 2.5]))
def test_any_block_size_gives_the_same_curves(ticks, delay_s):
    signals = signals_of(420, [300], delay_s=delay_s)
    lose_ecg(signals, 220, 225)
    signals.care[during(250, 253)] = True
    whole = curves_of([signals])
    assert np.isfinite(whole[-1]).all()
    np.testing.assert_allclose(curves_of(blocks_of(signals, ticks)), whole, rtol=0, atol=1e-8)


@pytest.mark.parametrize("step_ms", [5, 200])
def test_the_curve_is_that_of_the_point_process_a_second_ago(step_ms):
    signals = signals_of(300, [250])
    at_s = np.arange(119_000 + step_ms, 299_001, step_ms) / 1000
    estimate = PROCESS.estimate(signals.beats["t_s"], signals.beats["interval_s"], at_s)
    cloud = np.array([estimate.mean_s, estimate.variance_s2])
    (expected,) = density_curves(cloud, cloud.shape[1], 1)
    np.testing.assert_allclose(curves_of([signals], step_ms)[-1, :-1], expected)


def test_the_rise_is_measured_from_the_infants_usual_variance():
    noise_s = np.random.default_rng(0).normal(0, 0.003, 6000) * np.repeat([1, 3], [5000, 1000])
    rise = curves_of([signals_from_beats(np.cumsum(0.4 + noise_s), 2300)])[:, -1]
    assert np.nanmedian(rise[:400]) == pytest.approx(0, abs=0.1)
    assert rise[-40:].mean() == pytest.approx(np.log(9), abs=0.3)


def test_a_slow_detector_is_not_taken_for_a_pause():
    prompt, slow = (curves_of([signals_of(300, delay_s=each)])[-1] for each in (0.1, 2.5))
    assert np.abs(prompt - slow).max() < 0.05


def test_a_rhythm_with_no_variability_has_no_curve():
    assert np.isnan(curves_of([signals_from_beats(np.arange(0, 300, 0.5), 300)])).all()


def test_it_moves_to_the_infants_curves_at_the_seventh_event_and_then_warns(learned):
    forecaster, said = learned
    assert forecaster.personal
    assert {event.kind for event in said.events} == {Kind.MODEL}
    assert said.events[0].t_s == ONSETS_S[6] + 5
    assert [json.dumps(event.details["events"]) for event in said.events] == ["7", "8", "9", "10"]
    assert not said.warning[said.t_s <= ONSETS_S[6]].any()
    for onset_s in ONSETS_S[7:]:
        assert said.warning[said.t_s == onset_s - 30]
    quiet = (said.t_s > ONSETS_S[6]) & (said.t_s % 1200 > 400) & (said.t_s % 1200 < 1000)
    assert said.warning[quiet].mean() < 0.5
    assert 0 <= np.nanmin(said.risk) < np.nanmax(said.risk) <= 1


def test_the_risk_is_unknown_in_care_bad_signal_and_after_a_bradycardia():
    signals = signals_of(2000, [1400])
    signals.care[during(400, 500)] = True
    lose_ecg(signals, 900, 910)
    said = run(BradycardiaForecaster(ALWAYS), signals, [1400])
    unknown = np.isnan(said.risk)
    for start_s, stop_s in [(0, 150), (400, 650), (900, 910), (1400, 1775)]:
        assert unknown[(said.t_s > start_s) & (said.t_s <= stop_s)].all()
    for start_s, stop_s in [(165, 400), (675, 900), (910, 1400), (1775, 2000)]:
        assert not unknown[(said.t_s > start_s) & (said.t_s <= stop_s)].any()
    np.testing.assert_array_equal(said.warning, ~unknown)


@pytest.mark.parametrize("refractory_s", [5, 120])
def test_one_window_warns_for_the_refractory_period(refractory_s):
    forecaster = BradycardiaForecaster(NEVER, BradycardiaSettings(refractory_s=refractory_s))
    signals, warned_s = signals_of(500), []
    forecaster.observe(signals)
    for moment in moments_of(signals):
        forecaster.adopt(ALWAYS if moment.t_s == 300 else NEVER)
        forecaster.step(moment)
        warned_s += [moment.t_s] * forecaster.warning
    assert warned_s == list(range(300, 300 + refractory_s, 5))


@pytest.mark.parametrize(
    ("spoiler", "kept"),
    [("nothing", 1), ("care", 0), ("mattress", 0), ("signal", 0), ("cluster", 0), ("long ago", 1)],
)
def test_it_learns_only_from_an_isolated_undisturbed_event(spoiler, kept):
    onsets_s = {"cluster": [100, 560, 1000], "long ago": [100, 1000]}.get(spoiler, [1000])
    signals = signals_of(1020, onsets_s)
    signals.care[during(600, 605)] = spoiler == "care"
    if spoiler == "signal":
        lose_ecg(signals, 700, 760)
    forecaster = BradycardiaForecaster(NEVER)
    run(forecaster, signals, onsets_s, stimulated_s=(950, 960 * (spoiler == "mattress")))
    assert len(forecaster.snapshot()["before"]) == kept
    assert forecaster.revision == kept


def test_quiet_windows_keep_clear_of_events_and_care():
    signals = signals_of(2400, [900])
    signals.care[during(1795, 1800)] = True
    forecaster = BradycardiaForecaster(NEVER)
    run(forecaster, signals, [900])
    curves = curves_of([signals])
    ends_s = [
        5 * (np.flatnonzero((curves == quiet).all(axis=1))[0] + 1)
        for quiet in forecaster.snapshot()["quiet"]
    ]
    assert ends_s == [*range(180, 661, 60), *range(1320, 1561, 60), *range(2040, 2161, 60)]


def test_curves_that_always_warn_are_soon_ranked_among_the_infants_own_windows(learned):
    model = replace(learned[0]._own, quiet_scores=ALWAYS.quiet_scores - 999)
    signals, first = signals_of(6000, seed=3), BradycardiaForecaster(model)
    said = run(first, signals)
    assert (said.risk[(said.t_s > 200) & (said.t_s < 2000)] == 1).all()
    assert np.mean(said.risk[said.t_s > 2400] >= 0.95) < 0.15

    restarted = BradycardiaForecaster(model)
    restarted.restore(first.snapshot())
    assert np.nanmean(run(restarted, signals_of(900, seed=4)).risk) < 0.8


def test_the_mattress_that_a_warning_starts_does_not_move_the_threshold(learned):
    signals = signals_of(6000, seed=3)
    untreated = run(BradycardiaForecaster(learned[0]._own), signals)
    treating, risks = BradycardiaForecaster(learned[0]._own), []
    treating.observe(signals)
    for moment in moments_of(signals):
        treating.step(replace(moment, stimulated=treating.warning))
        risks.append(treating.risk)
    assert untreated.warning.any()
    np.testing.assert_allclose(risks, untreated.risk)


def test_what_was_learned_survives_a_restart_and_an_update(learned):
    first, second = learned[0], BradycardiaForecaster(NEVER)
    second.restore(first.snapshot())
    second.adopt(ALWAYS)
    said = run(second, signals_of(1000, [900], precursor=True, seed=5), [900])
    assert said.warning[said.t_s == 870]
    assert np.nanmin(said.risk) < 0.5

    fixed = BradycardiaForecaster(NEVER, BradycardiaSettings(learn=False))
    fixed.restore(first.snapshot())
    assert not fixed.personal


@pytest.mark.parametrize(
    "damage",
    [
        {"version": np.array(99)},
        {"quiet": np.full((3, FEATURES), np.nan)},
        {"quiet": np.zeros((3, FEATURES - 1))},
        {"quiet": RAMP[None, ::-1]},
        {"control": RAMP[None]},
    ],
)
def test_a_damaged_snapshot_is_refused_whole(learned, damage):
    forecaster = BradycardiaForecaster(NEVER)
    with pytest.raises(ModelError):
        forecaster.restore(learned[0].snapshot() | damage)
    assert not len(forecaster.snapshot()["before"])


def test_misuse_is_named():
    with pytest.raises(ValueError, match="step_ms"):
        BradycardiaSettings(step_ms=30)
    with pytest.raises(ValueError, match="observed"):
        BradycardiaForecaster(NEVER).step(Moment(5, [], False, False))
