"""Random lives of a box, judged by rules that are written out here apart from the policy."""

import json
from dataclasses import dataclass, field

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from edge.conditions import Condition as C
from edge.policy import AlarmSettings, MattressSettings, Policy
from edge.policy.table import LINK, RULES, SIGNALS
from edge.records import Kind
from hal.outputs import ALL_OFF, Priority

PLAIN_EVENTS = {C.APNEA, C.BRADYCARDIA, C.DESATURATION}
SEVERE_EVENTS = {C.ASYSTOLE, C.APNEA_SEVERE, C.BRADYCARDIA_SEVERE, C.DESATURATION_SEVERE}
FORECAST = frozenset({C.FORECAST})
MISHAPS = ["", "", "silence", "stop", "kill", "kill before saving", "damage"]
NEED_LINK = SIGNALS | {C.INFANT_UNCONFIRMED}

TOLD = [each for each in C if each not in (C.UNRESOLVED, C.UNRESOLVED_SEVERE)]  # not its own
any_conditions = st.frozensets(st.sampled_from(TOLD), max_size=3)
mattress_settings = st.builds(
    MattressSettings,
    run_s=st.sampled_from([10, 45, 600, 1799, 1800]),
    rest_s=st.sampled_from([10, 60, 900]),
    share_of_hour=st.sampled_from([0.05, 0.3, 0.5, 0.5]),
)
# Mostly a forecast that never lets up, since that is what presses on the limits.
stretches = st.tuples(
    st.one_of(st.just(FORECAST), st.just(FORECAST), any_conditions.map(FORECAST.union)),
    st.sampled_from([False] * 7 + [True]),
    st.sampled_from([1, 7, 50, 400, 1790, 2500]),
    st.sampled_from(MISHAPS),
)


@dataclass
class Box:
    """A policy stepped every `step_s`, and saved as the service saves it. Restarts are instant."""

    mattress: MattressSettings
    step_s: int = 1
    saved: list = field(default_factory=list)
    on: list = field(default_factory=list)

    def start(self, *snapshot):
        self.policy, self.t_s = Policy("treat", AlarmSettings(), self.mattress), 0
        if snapshot:
            self.policy.restore(json.loads(json.dumps(snapshot[0])))
        self.saved = [self.policy.snapshot()] * 2

    def step(self, conditions, care):
        events = self.policy.step(self.t_s, conditions, care)
        if self.t_s % 60 == 0 or any(event.kind is Kind.MATTRESS for event in events):
            self.saved = [self.saved[-1], self.policy.snapshot()]
        self.on.append(self.policy.commands.mattress)
        self.t_s += self.step_s

    def suffer(self, mishap):
        if mishap == "silence":
            self.policy.silence(self.t_s)
        elif mishap == "stop":
            self.policy.close(self.t_s)
            self.start(self.policy.snapshot())
        elif mishap:
            newest, older = self.saved[1], self.saved[0]
            self.start({"kill": newest, "kill before saving": older, "damage": None}[mishap])


@settings(max_examples=300)
@given(mattress_settings, st.lists(stretches, min_size=4, max_size=25))
@example(MattressSettings(run_s=1800), [(FORECAST, False, 1790, "kill")] * 6)
@example(MattressSettings(rest_s=10), [(FORECAST, False, 50, "kill before saving")] * 150)
def test_mattress_limits_hold_through_conditions_buttons_and_restarts(mattress, life):
    box = Box(mattress)
    box.start()
    for conditions, care, seconds, mishap in life:
        before = len(box.on)
        for _ in range(seconds):
            box.step(conditions, care)
        if care or conditions - PLAIN_EVENTS - FORECAST:
            assert not any(box.on[before:])
        if conditions & PLAIN_EVENTS:
            assert 1 not in np.diff([0, *map(int, box.on)][before:])
        box.suffer(mishap)
    on = np.array(box.on, int)
    total = np.concatenate([np.zeros(3600), on.cumsum()])
    assert (total[3600:] - total[:-3600]).max() <= 3600 * mattress.share_of_hour
    edges = np.flatnonzero(np.diff(on, prepend=0, append=0))
    assert np.all(edges[1::2] - edges[::2] <= min(mattress.run_s, 1800))
    assert np.all(edges[2::2] - edges[1:-1:2] >= mattress.rest_s)


@settings(max_examples=25)
@given(
    st.sampled_from([0.25, 2, 9, 12]),
    st.sampled_from([45, 600, 1800]),
    st.lists(
        st.tuples(st.booleans(), st.integers(1, 2000), st.sampled_from(MISHAPS)),
        min_size=8,
        max_size=14,
    ),
)
@example(9, 600, [(True, 1440, "")] * 8)
@example(2, 600, [(True, 700, "damage")] * 12)
def test_the_cap_on_any_24_hours_holds_through_restarts(hours, run_s, life):
    box = Box(MattressSettings(run_s=run_s, hours_per_day=hours), step_s=15)
    box.start()
    for warned, steps, mishap in life:
        for _ in range(steps):
            box.step(FORECAST if warned else frozenset(), False)
        box.suffer(mishap)
    day = 86400 // box.step_s
    total_h = np.concatenate([np.zeros(day), np.cumsum(box.on)]) * box.step_s / 3600
    # A step this coarse can end the last run of a day up to one step late.
    assert (total_h[day:] - total_h[:-day]).max() <= hours + box.step_s / 3600
    if all(warned and not mishap for warned, _, mishap in life) and len(box.on) >= 2 * day:
        assert total_h[-1] >= 2 * 0.95 * hours


@given(mattress_settings)
@settings(max_examples=12)
def test_the_limits_are_met_without_starving_the_infant_of_treatment(mattress):
    box = Box(mattress)
    box.start()
    for _ in range(3 * 3600):
        box.step(FORECAST, False)
    by_rest = mattress.run_s / (mattress.run_s + mattress.rest_s + 5)
    assert np.mean(box.on) >= 0.6 * min(mattress.share_of_hour, by_rest)


moments = st.tuples(
    st.one_of(st.none(), any_conditions, st.frozensets(st.sampled_from(sorted(SEVERE_EVENTS)))),
    st.sampled_from([False] * 4 + [True]),
    st.sampled_from([1, 2, 6, 15, 70, 200]),
    st.booleans(),
)


def play(policy, life, always_work=False):
    """Yield each second's time, conditions, care, whether silence was pressed, and events."""
    t_s, conditions = 0, frozenset()
    for toggled, care, seconds, press in life:
        conditions ^= toggled or frozenset()
        for second in range(seconds):
            if always_work:
                policy.due_s = 0
            events = policy.step(t_s, conditions, care)
            pressed = press and second == seconds - 1
            if pressed:
                events += policy.silence(t_s)
            yield t_s, conditions, care, pressed, events
            t_s += 1


@settings(max_examples=300)
@given(st.lists(moments, min_size=3, max_size=20))
def test_alarm_rules_hold_through_conditions_and_buttons(life):
    policy = Policy("advise", AlarmSettings(silence_s=120), MattressSettings())
    since, standing, raised, unseen, pressed_s = {}, {}, {}, set(), -1000
    for t_s, conditions, care, pressed, events in play(policy, life):
        conditions = conditions - FORECAST if care else conditions
        waiting = SIGNALS - set(standing) if LINK & set(since) else set()
        since = {c: since[c] + (c in waiting) if c in since else t_s for c in conditions}
        for event in (event for event in events if event.kind is Kind.ALARM):
            condition = C(event.details["condition"])
            priority = Priority[event.details["priority"].upper()]
            if event.state == "end":
                assert standing.pop(condition) == priority
            else:
                assert condition not in standing
                standing[condition], raised[condition] = priority, t_s
                unseen |= {condition} & SEVERE_EVENTS
        if pressed:
            pressed_s, unseen = t_s, set()

        assert set(standing) <= conditions
        for condition in conditions - (NEED_LINK if conditions & LINK else set()):
            rule, age_s = RULES[condition], t_s - since[condition]
            if age_s >= rule.delay_s:
                assert standing[condition] == rule.priority + (age_s >= rule.escalate_s)
            elif condition not in LINK:
                assert condition not in standing

        commands = policy.commands
        audible = [
            p for c, p in standing.items() if raised[c] > pressed_s or t_s >= pressed_s + 120
        ]
        assert (commands.sound or 0) >= max(audible, default=0)
        if not audible and all(s <= pressed_s or s <= t_s - 3 for s in raised.values()):
            assert commands.sound is None
        assert commands.lights >= set(standing.values())
        assert (Priority.HIGH in commands.lights) == bool(unseen or conditions & SEVERE_EVENTS)
        assert not commands.mattress


@given(st.lists(moments, max_size=12))
def test_skipping_quiet_steps_changes_nothing(life):
    quick, thorough = (Policy("treat", AlarmSettings(), MattressSettings(run_s=40)) for _ in "ab")
    for one, other in zip(play(quick, life), play(thorough, life, True), strict=True):
        assert (one, quick.commands) == (other, thorough.commands)


@given(st.lists(moments, max_size=12))
def test_shadow_logs_the_same_alarms_and_drives_nothing(life):
    shadow, treat = (Policy(m, AlarmSettings(), MattressSettings()) for m in ("shadow", "treat"))
    for one, other in zip(play(shadow, life), play(treat, life), strict=True):
        assert one[-1] == [event for event in other[-1] if event.kind is not Kind.MATTRESS]
        assert shadow.commands == ALL_OFF
        assert not shadow.stimulating
