import json
from pathlib import Path

import pytest

from edge.conditions import Condition as C
from edge.policy import AlarmSettings, CareTimer, MattressSettings, Policy
from edge.policy.table import RULES, Effect
from hal import system
from hal.outputs import OutputFault, Priority


class Bench:
    def __init__(self, **mattress):
        self.policy = Policy("treat", AlarmSettings(), MattressSettings(**mattress))
        self.ticks, self.events = 0, []

    def hold(self, seconds, *conditions, care=False):
        for _ in range(round(seconds * 5)):
            self.events += self.policy.step(self.ticks / 5, frozenset(conditions), care)
            self.ticks += 1
        return self.policy.commands

    def silence(self):
        self.events += self.policy.silence(self.ticks / 5)
        return self.policy.commands

    def story(self):
        """Each event as its time, kind, state and first detail."""
        return [(e.t_s, e.kind, e.state, next(iter(e.details.values()))) for e in self.events]


def test_every_condition_has_a_row_and_every_fault_is_a_condition():
    assert set(RULES) == set(C)
    assert {*OutputFault, system.OVERHEATED, system.UNDER_VOLTAGE} <= set(C)
    assert [c for c, rule in RULES.items() if rule.mattress is Effect.START] == [C.FORECAST]


def test_the_manual_shows_the_table_as_it_is():
    manual = (Path(__file__).parents[3] / "docs/alarms.md").read_text()
    for condition, rule in RULES.items():
        priority = rule.priority.label
        if rule.escalate_s < float("inf"):
            priority += f", {Priority(rule.priority + 1).label} at {rule.escalate_s:g} s"
        latching = "yes" if rule.latching else "no"
        cells = [f"`{condition}`", rule.text, priority, f"{rule.delay_s:g} s", latching]
        assert f"| {' | '.join(cells)} | {rule.mattress} |" in manual


def test_a_forecast_then_a_worsening_apnea():
    bench = Bench()
    assert bench.hold(179, C.FORECAST).sound is Priority.LOW
    assert bench.hold(21, C.FORECAST).sound is Priority.MEDIUM
    assert bench.hold(10, C.APNEA).mattress
    assert bench.hold(10, C.APNEA, C.APNEA_SEVERE).sound is Priority.HIGH
    bench.hold(10)
    assert bench.story() == [
        (0, "alarm", "start", "forecast"),
        (0, "mattress", "start", 600),
        (180, "alarm", "end", "forecast"),
        (180, "alarm", "start", "forecast"),
        (200, "alarm", "start", "apnea"),
        (200, "alarm", "end", "forecast"),
        (210, "alarm", "start", "apnea_severe"),
        (210, "mattress", "end", "apnea_severe"),
        (220, "alarm", "end", "apnea_severe"),
        (220, "alarm", "end", "apnea"),
    ]


def test_a_run_outlasts_its_forecast_and_ends_on_time():
    bench = Bench(run_s=100)
    bench.hold(25, C.FORECAST)
    bench.hold(15.2)
    assert bench.policy.status()["mattress"] == {"on": True, "left_s": 60, "wait_s": 0}
    bench.hold(70)
    assert bench.story()[-1] == (100, "mattress", "end", "time")


def test_a_latched_alarm_keeps_its_light_until_acknowledged():
    bench = Bench()
    bench.hold(5, C.ASYSTOLE)
    commands = bench.hold(600)
    assert (commands.sound, commands.lights) == (None, {Priority.HIGH})
    assert [row["latched"] for row in bench.policy.status()["alarms"]] == [True]
    assert not bench.silence().lights
    assert bench.events[-2].details["acknowledged"] == ["asystole"]


def test_silence_is_timed_and_hides_nothing_new():
    bench = Bench()
    bench.silence()  # a press beforehand buys nothing
    assert bench.hold(5, C.APNEA).sound is Priority.MEDIUM
    assert bench.silence().sound is None
    assert bench.hold(20.2, C.APNEA).lights == {Priority.MEDIUM}
    assert bench.policy.status()["silence_left_s"] == 100
    assert bench.hold(10, C.APNEA, C.DISK_FAULT).sound is Priority.LOW
    assert bench.hold(89, C.APNEA).sound is None
    assert bench.hold(2, C.APNEA).sound is Priority.MEDIUM


def test_the_briefest_alarm_sounds_for_a_whole_burst():
    bench = Bench()
    bench.hold(0.2, C.BRADYCARDIA)
    assert bench.hold(2.6).sound is Priority.MEDIUM
    assert bench.hold(0.6).sound is None


def test_a_link_that_keeps_changing_its_diagnosis_still_alarms_and_alone():
    bench = Bench()
    for fault in [C.LINK_NO_BYTES, C.LINK_NO_FRAMES] * 8:
        commands = bench.hold(3, fault, C.ECG_SIGNAL)
    assert commands.sound is Priority.MEDIUM
    assert {step[3] for step in bench.story()} == {"link_no_bytes", "link_no_frames"}


def test_a_returning_link_gives_the_signals_their_whole_delay():
    bench = Bench()
    bench.hold(70, C.LINK_LOST, C.ECG_SIGNAL, C.RESP_SIGNAL)
    assert bench.hold(2, C.ECG_SIGNAL, C.RESP_SIGNAL).sound is None
    assert bench.hold(9, C.ECG_SIGNAL).sound is Priority.LOW
    assert bench.story()[2:] == [(80, "alarm", "start", "ecg_signal")]


def test_care_stops_the_forecast_and_the_mattress_but_no_measured_alarm():
    bench = Bench()
    bench.hold(10, C.FORECAST)
    commands = bench.hold(10, C.FORECAST, C.BRADYCARDIA, care=True)
    assert commands.care_light
    assert not commands.mattress
    assert [row["condition"] for row in bench.policy.status()["alarms"]] == ["bradycardia"]


def test_a_restart_keeps_an_unseen_alarm_and_forgets_a_silence():
    before, after = Bench(), Bench()
    before.hold(5, C.APNEA)
    before.silence()
    before.hold(5, C.APNEA, C.APNEA_SEVERE)
    after.policy.restore(json.loads(json.dumps(before.policy.snapshot())))
    assert after.hold(5).sound == Priority.HIGH  # until a signal shows that it is over
    after.policy.cannot_rule_out(frozenset())
    commands = after.hold(5, C.APNEA)
    assert (commands.sound, commands.lights) == (Priority.MEDIUM, {Priority.MEDIUM, Priority.HIGH})


@pytest.mark.parametrize(
    "snapshot",
    [None, [], {}, "text", {"version": 2, "runs_s": [], "latched": []}]
    + [
        {"version": 1, "runs_s": runs, "latched": []}
        for runs in ({}, [[-1, -9]], [[1, 2]], [[float("nan"), 0]], [[-9]], [[-(10**400), 0]])
    ],
)
def test_a_damaged_snapshot_counts_as_a_day_just_used_up(snapshot):
    bench = Bench()
    bench.policy.restore(snapshot)
    # Nine hours, at half of each hour, can have begun 17.5 hours ago.
    assert bench.policy.status()["mattress"]["wait_s"] == pytest.approx(6.5 * 3600, abs=60)
    assert not bench.hold(60, C.FORECAST).mattress


@pytest.mark.parametrize(
    "beyond",
    [{"displacement_um": 21.1}, {"run_s": 1801}, {"share_of_hour": 0.51}, {"run_s": float("nan")}],
)
def test_no_settings_can_pass_the_limits(beyond):
    with pytest.raises(ValueError, match="must be from"):
        MattressSettings(**beyond)


def test_care_toggles_and_expires():
    care = CareTimer(100)
    assert not care.active(0)
    care.press(10)
    assert (care.active(109), care.left_s(70), care.active(110)) == (True, 40, False)
    care.press(120)
    care.press(130)
    assert not care.active(130)
