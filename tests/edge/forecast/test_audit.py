import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import quad

from edge.forecast.audit import ALPHA, PRIOR_HOURS, RATE_RATIOS, Audit, Tally, Verdict
from edge.forecast.trust import AuditedForecast
from edge.forecast.types import STEP_S, Moment
from edge.records import Event, Kind

HORIZON_S = 330
EVERY_S = 2400


def moments(hours, onsets_s, known_after_s=15, care=(), stimulated=()):
    by_step = {}
    for onset_s in onsets_s:
        for state, t_s in (("start", onset_s + known_after_s), ("end", onset_s + 80)):
            event = Event(t_s, Kind.ABH, state, onset_s)
            by_step.setdefault(STEP_S * math.ceil(t_s / STEP_S), []).append(event)
    for t_s in range(STEP_S, hours * 3600, STEP_S):
        yield Moment(t_s, by_step.get(t_s, []), t_s % EVERY_S in care, t_s % EVERY_S in stimulated)


def audited(warned_phase_s, hours=16, **disturbance):
    """An event falls at 2002 s in each period, and the warning at the given phase."""
    audit = Audit([Kind.ABH], HORIZON_S)
    for moment in moments(hours, range(2002, hours * 3600, EVERY_S), **disturbance):
        audit.step(moment, True, moment.t_s % EVERY_S in warned_phase_s)
    return audit.tally


@pytest.mark.parametrize("tally", [Tally(9000, 1500, 8, 6), Tally(50_000, 20_000, 30, 9)])
def test_evidence_equals_the_integral_that_it_stands_for(tally):
    hours, covered_h = tally.steps * STEP_S / 3600, tally.covered_steps * STEP_S / 3600

    def log_likelihood(rate, ratio):
        expected = rate * (hours - covered_h) + rate * ratio * covered_h
        return tally.events * math.log(rate) + tally.caught * math.log(ratio) - expected

    best = max(log_likelihood(rate, 1) for rate in np.linspace(0.05, 3, 30_000))

    def weighed(rate, ratio):
        return PRIOR_HOURS * math.exp(log_likelihood(rate, ratio) - best - PRIOR_HOURS * rate)

    mixture = np.mean([quad(weighed, 1e-9, 3, (r,), epsabs=0)[0] for r in RATE_RATIOS])
    assert tally.log_evidence() == pytest.approx(math.log(mixture), abs=1e-4)


def test_warnings_before_events_earn_trust():
    tally = audited(range(1800, 1900))
    assert (tally.verdict, tally.caught) == (Verdict.BETTER, tally.events)


@pytest.mark.parametrize(
    "phase_s",
    [range(EVERY_S), range(900, 1200), {*range(900, 1200), *range(1980, 2100)}],
    ids=["always", "at other times", "too late"],
)
def test_useless_warnings_are_no_better_than_chance(phase_s):
    assert audited(phase_s).verdict is Verdict.NO_BETTER


def test_a_warning_that_answers_an_event_not_yet_known_is_not_a_catch():
    assert audited(range(2005, 2100), known_after_s=70).caught == 0


@pytest.mark.parametrize("disturbance", ["care", "stimulated"])
def test_events_after_care_or_stimulation_count_neither_way(disturbance):
    tally = audited(range(1800, 1900), **{disturbance: range(1800, 1900)})
    assert (tally.events, tally.covered_steps, tally.verdict) == (0, 0, Verdict.UNPROVEN)


def test_misses_alone_do_not_condemn_warnings_whose_outcomes_the_mattress_hid():
    tally = audited(range(900, 1000), stimulated=range(900, 1000))
    assert (tally.events > 20, tally.caught, tally.verdict) == (True, 0, Verdict.UNPROVEN)


def test_chance_seldom_earns_trust_however_often_it_is_consulted():
    rng = np.random.default_rng(1)
    earned = 0
    for _ in range(400):
        share, tally, best = rng.uniform(0.05, 0.6), Tally(), -math.inf
        for gap_steps in rng.geometric(1 / 700, 150):
            tally.steps += int(gap_steps)
            tally.covered_steps = round(share * tally.steps)
            tally.events += 1
            tally.caught += int(rng.random() < share)
            best = max(best, tally.log_evidence())
        earned += best >= -math.log(ALPHA)
    assert earned / 400 <= ALPHA


@dataclass
class Idle:
    risk: float = 0.5
    warning: bool = False


@pytest.mark.parametrize(
    ("trained_on", "allowed", "tally", "trusted"),
    [
        ("simulated", False, Tally(), False),
        ("simulated", True, Tally(), True),
        ("simulated", False, Tally(9000, 900, 8, 8, proven=True), True),
        ("recorded", False, Tally(), True),
        ("recorded", False, Tally(20_000, 4000, 20, 4), False),
    ],
)
def test_who_may_drive_the_outputs(trained_on, allowed, tally, trusted):
    forecast = AuditedForecast("apnea", Idle(), [Kind.ABH], HORIZON_S, allowed)
    forecast.trained_on = trained_on
    forecast.resume(tally)
    assert forecast.trusted is trusted
