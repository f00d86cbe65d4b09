import json

import numpy as np
import pytest

from calibration.scoring import TABLE_HEADER, Rules, Stream, fair_figure, score_streams

T_S = np.arange(5.0, 36001, 5)


def warned(*spans_s, unknown_s=(0, 0)):
    warning = np.zeros(len(T_S), bool)
    for first_s, stop_s in spans_s:
        warning[first_s // 5 - 1 : stop_s // 5 - 1] = True
    risk = warning.astype(float)
    risk[unknown_s[0] // 5 : unknown_s[1] // 5] = np.nan
    return Stream(T_S, risk, warning, np.zeros(len(T_S), bool))


def test_a_worked_example():
    said = warned((900, 950), (5000, 5100), (8995, 9100), unknown_s=(19000, 20000))
    # Caught; in the same cluster; warned of too late; with no forecast before it.
    score = score_streams([said], [[(1000, 1020), (1300, 1320), (9000, 9020), (20000, 20020)]])
    assert (score.caught, score.events, score.unscored_events) == (1, 2, 1)
    assert score.median_lead_s == 100
    assert score.hours * 3600 == pytest.approx(36000 - 780 - 480 - 1470)
    assert score.false_warnings_per_h.value * score.hours == pytest.approx(1)
    assert score.warning_share.value * score.hours * 3600 == pytest.approx(150)


def test_timing_beats_the_shifted_control_and_constant_warning_does_not():
    onsets_s = [2000, 5100, 9700, 14000, 21300, 30000]
    spans_s = [[(onset_s, onset_s + 20) for onset_s in onsets_s]]
    timed = score_streams([warned(*[(t - 200, t) for t in onsets_s])], spans_s)
    always = score_streams([warned((5, 36005))], spans_s)
    assert timed.sensitivity.value == always.sensitivity.value == 1
    assert timed.p_value < 0.05
    assert always.p_value == always.shifted_sensitivity.value == 1


def test_chance_forecasts_rarely_look_better_than_chance():
    rng = np.random.default_rng(0)
    significant = covered = 0
    for _ in range(60):
        risk = np.repeat(rng.random(len(T_S) // 24), 24)
        said = Stream(T_S, risk, risk > 0.8, np.zeros(len(T_S), bool))
        spans_s = rng.uniform(0, 36000, (15, 1)) + np.array([0, 20])
        score = score_streams([said], [spans_s], Rules(shifts=99))
        significant += score.p_value <= 0.05
        covered += score.auc.covers(0.5)
    assert significant <= 6
    assert covered >= 54


@pytest.mark.parametrize("unknown_s", [(0, 0), (0, 36000)])
@pytest.mark.parametrize("spans_s", [[], [(1000, 1020)]])
def test_records_with_little_to_score_still_report(unknown_s, spans_s):
    score = score_streams([warned((900, 950), unknown_s=unknown_s)], [spans_s])
    json.dumps(score.metrics(), allow_nan=False)
    assert len(score.row("apnea")) == len(TABLE_HEADER)
    assert len(fair_figure({"apnea": score}).axes) == 2
