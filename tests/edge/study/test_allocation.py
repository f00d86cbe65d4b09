"""The arms through the real policy: what is allocated, and what the mattress and alarms then do."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.conditions import Condition
from edge.policy import AlarmSettings, MattressSettings, Policy
from edge.policy.table import RULES, Effect
from edge.records import Kind
from edge.study import StudySettings
from edge.study.schedule import crossover_period, draw, warning_period

WARNED = frozenset({Condition.FORECAST})
CROSSOVER = StudySettings("crossover", 11)
THREE_ARMS = StudySettings("crossover", 11, arms=("continuous", "forecast", "off"))
WARNINGS = StudySettings("warnings", 11)
HOUR_S = 3600


def run(study, conditions_at, seconds, *, offset_s=0, mode="treat", on_trust=False, latest=None):
    policy = Policy(mode, AlarmSettings(), MattressSettings(), study)
    policy.allocator.enrol("A1", offset_s, latest)
    policy.allocator.rests_on_trust = on_trust
    events, running = [], []
    for t_s in range(seconds):
        events += policy.step(float(t_s), conditions_at(t_s), False)
        running.append(policy.commands.mattress)
    return events, np.array(running)


def allocations(events):
    return [event for event in events if event.kind is Kind.STUDY]


def test_a_draw_is_the_documented_hash():
    # printf '11|A1|0|off' | sha256sum
    assert draw(11, "A1", "0|off") == 0xC26FF7FF9667 / 2**48


@pytest.mark.parametrize("study", [CROSSOVER, THREE_ARMS])
def test_every_block_holds_each_arm_once_in_an_order_that_cannot_be_guessed(study):
    size = len(study.arms)
    arms = [crossover_period(study, "A1", number).arm for number in range(1200 * size)]
    orders = Counter(tuple(arms[i : i + size]) for i in range(0, len(arms), size))
    assert all(sorted(order) == sorted(study.arms) for order in orders)
    assert len(orders) == (2 if size == 2 else 6)
    assert min(orders.values()) > 0.8 * 1200 / len(orders)
    assert arms != [crossover_period(study, "A2", number).arm for number in range(len(arms))]


def test_warnings_go_untreated_at_the_set_share():
    for study, share in ((WARNINGS, 0.5), (StudySettings(), 0.25)):
        arms = [warning_period(study, "A1", 5.0 * step).arm for step in range(4000)]
        assert arms.count("off") / 4000 == pytest.approx(share, abs=0.03)


def test_a_crossover_needs_no_forecast_and_its_defaults_deliver_the_whole_dose():
    events, running = run(CROSSOVER, lambda _: frozenset(), 30 * HOUR_S)
    planned = np.zeros(len(running), bool)
    for event in allocations(events):
        assert event.details["starts_in_s"] == 300
        start_s = int(event.t_s) + 300
        planned[start_s : start_s + 600] = event.details["arm"] == "continuous"
    assert planned.sum() == 60 * 600
    assert not (running & ~planned).any()
    assert running.sum() > 0.99 * planned.sum()


def test_the_forecast_arm_runs_only_on_a_warning_and_the_off_arm_never():
    _, running = run(THREE_ARMS, lambda t_s: WARNED if t_s % 900 >= 600 else frozenset(), 8100)
    for number, period in enumerate(running.reshape(-1, 900)):
        arm = crossover_period(THREE_ARMS, "A1", number).arm
        first_s = int(period.argmax()) if period.any() else None
        assert first_s == {"continuous": 300, "forecast": 600, "off": None}[arm]


@pytest.mark.parametrize("offset_s", [450, 1350, 86_000])
def test_a_restart_joins_the_period_that_the_stay_has_reached(offset_s):
    events, _ = run(CROSSOVER, lambda _: frozenset(), 3000, offset_s=offset_s)
    numbers = [event.details["number"] for event in allocations(events)]
    assert numbers == list(range(offset_s // 900, (offset_s + 2999) // 900 + 1))
    for event in allocations(events):
        period = crossover_period(CROSSOVER, "A1", event.details["number"])
        assert event.details["arm"] == period.arm
        assert offset_s + event.t_s + event.details["starts_in_s"] == period.start_s


def test_a_restart_does_not_draw_a_warning_again():
    untreated = next(p for t in range(99) if (p := warning_period(WARNINGS, "A1", t)).arm == "off")
    events, running = run(WARNINGS, lambda _: WARNED, 700, offset_s=150, latest=untreated)
    assert not allocations(events) and not running.any()


def test_each_eligible_warning_is_drawn_once_and_logged_before_its_run():
    events, running = run(WARNINGS, lambda t_s: WARNED if t_s % 1000 < 40 else frozenset(), 30_000)
    drawn = allocations(events)
    assert {event.details["arm"] for event in drawn} == {"forecast", "off"}
    assert all(b.t_s - a.t_s >= 900 for a, b in pairwise(drawn))
    for event in drawn:
        period = running[int(event.t_s) : int(event.t_s) + 600]
        assert period.mean() > 0.9 if event.details["arm"] == "forecast" else not period.any()
    order = [e for e in events if e.kind in (Kind.STUDY, Kind.MATTRESS) and e.state == "start"]
    assert all(a.kind is Kind.STUDY for a, b in pairwise(order) if b.kind is Kind.MATTRESS)


@pytest.mark.parametrize("on_trust", [True, False])
def test_outside_a_trial_only_a_trusted_forecast_has_warnings_withheld(on_trust):
    def warned(t_s):
        return WARNED if t_s % 2000 < 40 else frozenset()

    events, running = run(StudySettings(), warned, 40_000, on_trust=on_trust)
    withheld = [e.t_s for e in allocations(events) if e.details["arm"] == "off"]
    assert bool(withheld) == on_trust
    assert [t_s for t_s in range(0, 40_000, 2000) if not running[t_s]] == withheld


@pytest.mark.parametrize("mode", ["shadow", "advise"])
def test_nothing_is_allocated_where_the_mattress_may_not_run(mode):
    events, running = run(CROSSOVER, lambda _: WARNED, 2000, mode=mode)
    assert not allocations(events) and not running.any()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.sampled_from(["crossover", "warnings"]),
    st.sampled_from([(100, 0), (600, 300), (5000, 0)]),
    st.lists(st.frozensets(st.sampled_from(list(Condition)), max_size=1), min_size=60, max_size=60),
)
def test_in_any_arm_the_limits_and_stops_hold_and_the_alarms_are_the_same(design, times_s, story):
    def conditions_at(t_s):
        return WARNED | (story[t_s // 200] if t_s % 200 < 50 else frozenset())

    study = StudySettings(design, 3, period_s=times_s[0], washout_s=times_s[1])
    events, running = run(study, conditions_at, 12_000)
    untreated, _ = run(StudySettings(), conditions_at, 12_000, mode="advise")
    assert [event for event in events if event.kind is Kind.ALARM] == untreated
    assert np.convolve(running, np.ones(HOUR_S), "valid").max() <= HOUR_S / 2
    assert np.convolve(running, np.ones(601), "valid").max() <= 600
    for t_s in np.flatnonzero(running):
        assert all(RULES[c].mattress is not Effect.STOP for c in conditions_at(t_s))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"design": "crossover"}, "needs a seed"),
        ({"blind": True}, "needs a design"),
        ({"arms": ("continuous", "forecast")}, '"off"'),
        ({"arms": ("off", "off")}, "each once"),
        ({"period_s": 60}, "lower lag_s"),
    ],
)
def test_a_protocol_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        StudySettings(**keys)
