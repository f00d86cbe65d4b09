"""The page in Chromium, in states that are made up from a real service's answers."""

import json
import re

import pytest

from edge.policy.table import RULES
from hal.virtual.infant import VirtualInfant
from tests.edge.page.browser import SCREENS, look_over, needs_chromium, resize, see, touch
from tests.edge.page.support import fetch, page_process
from tests.hil.rig import Rig
from tests.waiting import eventually

pytestmark = needs_chromium
BLINDED = """[page]\nport = 0\n[study]\ndesign = "crossover"\nseed = 1\nblind = true
period_s = 10\nwashout_s = 0\nlag_s = 0\n"""
EVENT = {
    "title": "asystole, apnea, bradycardia, desaturation",
    "time": "Wed 23:58",
    "unix_s": 0,
    "severity": "moderate",
    "onset_s": 1,
    "offset_s": 126,
    "length_s": 125,
    "longest_pause_s": 100,
    "nadir_heart_rate_bpm": 0,
    "nadir_spo2_pct": 61,
    "significant": True,
    "cut_short": True,
    "in_care": True,
    "under_way": False,
    "review": "unsure",
}


@pytest.fixture(scope="module")
def blinded(tmp_path_factory):
    """Every route of a blinded box, read once its mattress has run."""
    with Rig(tmp_path_factory.mktemp("page"), tables=BLINDED) as rig:
        rig.serve(VirtualInfant(3, 3600, script=[]).blocks(10_000), speed=10)
        rig.start()
        url = rig.reach(1)["page"]
        eventually(lambda: '"kind": "mattress"' in (rig.stay / "events.jsonl").read_text())
        rig.reach(rig.reach(1)["duration_s"] + 20)
        routes = "live.json", "chart.json", "screen.json", "status.json", "metrics", "round.html"
        return {route: fetch(url, f"/{route}")[2] for route in routes}


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with page_process(tmp_path_factory.mktemp("state")) as page:
        yield page.url


@pytest.fixture
def box(tab, url, blinded):
    """The service's answers, which the test may change and the page goes on polling."""
    box = {name: json.loads(blinded[f"{name}.json"]) for name in ("live", "chart", "screen")}
    box["live"] |= {"loop_age_s": 0, "waves_age_s": 0, "pieces": []}
    for name in box:
        tab.route(f"**/{name}.json*", lambda route, _, name=name: route.fulfill(json=box[name]))
    tab.goto(url)
    see(tab, '[data-link="live"] #shift', "Apneas")
    return box


def alarm(condition, **changes):
    rule = RULES[condition]
    named = {"condition": condition, "priority": rule.priority.label, "text": rule.text}
    return named | {"latched": False, "silenced": False} | changes


def test_a_blinded_box_tells_nothing_of_the_mattress_on_any_route_or_screen(tab, box, blinded):
    unknown = re.compile(r'"mattress":\{("\w+":null,?)+\}|#.*')
    for route, text in blinded.items():
        assert not re.search(r'mattress|"arm"|"seed"', unknown.sub("", text), re.IGNORECASE), route
    assert box["live"]["points"] and tab.inner_text("#mattress") == "Blinded study"
    assert "attress" not in tab.text_content("body")


def test_a_frozen_loop_looks_stale_though_the_server_answers(tab, box):
    box["live"]["loop_age_s"] = 2.8
    see(tab, '[data-link="lost"] #stale', "stalled")
    assert tab.inner_text("#mattress") == "Mattress unknown" and tab.is_disabled("#care")


def test_counts_say_so_when_the_records_have_fallen_behind(tab, box):
    assert not tab.locator(".behind").count()
    box["live"]["status"]["duration_s"] += 200
    see(tab, '.behind[data-link="live"]')
    look_over(tab, "behind")


def test_each_priority_has_its_colour_and_rate_and_text_stays_text(tab, box):
    box["live"]["status"].update(cot="<b>7</b>", infant="<i>S</i>")
    for condition, colour, period in (
        ("asystole", "rgb(224, 15, 30)", "0.5s"),
        ("apnea", "rgb(255, 212, 0)", "1.6s"),
        ("disk_fault", "rgb(0, 213, 230)", "0s"),
    ):
        box["live"]["status"]["alarms"] = [alarm(condition, text=f"<i>{condition}</i>")]
        see(tab, "#alarm", f"<i>{condition}</i>")
        look = tab.locator("#headline").evaluate(
            "(e) => [getComputedStyle(e).backgroundColor,"
            " getComputedStyle(e, '::before').animationDuration]"
        )
        assert look == [colour, period]
    assert (tab.inner_text("#cot"), tab.inner_text("#code")) == ("<b>7</b>", "<i>S</i>")


def test_what_is_happening_now_comes_before_an_alarm_that_has_ended(tab, box):
    box["live"]["status"]["alarms"] = [alarm("apnea_severe", latched=True), alarm("apnea")]
    see(tab, '#headline[data-priority="medium"]', "Apnea")
    assert tab.inner_text("#others") == "Severe apnea (ended)"


def test_a_number_changes_colour_only_past_the_boxs_own_limits(tab, box):
    box["screen"]["limits"]["bradycardia_bpm"] = 90
    tab.reload()
    see(tab, "#shift", "Apneas")
    for bpm, spo2, pause_s, priority in (
        (90, 88, 19, None),
        (89, 87, 20, "medium"),
        (59, 79, 30, "high"),
        (None, None, None, None),
    ):
        box["live"]["vitals"].update(heart_rate_bpm=bpm, spo2_pct=spo2, no_breath_s=pause_s)
        see(tab, "#heart", re.compile(f"^{bpm or '– –'}$"))  # noqa: RUF001
        for name in ("heart", "spo2", "breaths"):
            assert tab.get_attribute(f"#{name}", "data-priority") == priority


def test_the_warning_is_on_the_first_screen_only_once_it_may_sound(tab, box):
    status = box["live"]["status"]
    status["forecasts"]["event"].update(
        probability=0.34, warning=True, reasons=["breathing slower", "more restless"]
    )
    status["cot"] = "seen"
    see(tab, "#cot", "seen")
    assert "Not in use" in tab.inner_text("#warning") and "34" not in tab.inner_text("#cards")
    status["forecasts"]["event"]["drives_outputs"] = True
    status.update(mode="shadow", alarms=[alarm("forecast")])
    see(tab, "#warning", re.compile("UNPROVEN.*34%.*Breathing slower, more restless", re.DOTALL))
    see(tab, "#mode", "SHADOW")
    see(tab, '#headline[data-look="outline"]', re.compile(r"\(unproven\).*not sounded"))
    look_over(tab, "warning")


def test_a_screen_elsewhere_can_look_but_not_touch(tab, box):
    box["screen"]["view_only"] = "Controls work only on the box's own screen."
    tab.reload()
    see(tab, "#view-only", "own screen")
    assert not tab.locator(".control:enabled").count() and tab.is_enabled("nav [data-go=round]")


def test_a_half_done_task_is_dropped_when_the_stay_changes(tab, box):
    touch(tab, "Note")
    touch(tab, "Feed")
    box["live"]["status"]["stay"] = "0002-next"
    see(tab, '[data-screen="live"]')
    assert tab.input_value("#note-text") == ""


def test_a_crowded_page_fits_every_screen(tab, box):
    conditions = ["asystole", "apnea", "desaturation", "audio_fault", "ppg_signal", "stale_model"]
    status = box["live"]["status"]
    status.update(
        cot="Intensive care, cot 12",
        infant="W" * 40,
        alarms=[alarm(condition, silenced=True) for condition in conditions],
        silence_left_s=100,
        care_left_s=900,
        study={"blind": False},
        mattress={"on": True, "left_s": 432, "wait_s": 0},
    )
    reasons = ["frequent events in the last hours", "more short pauses in breathing"]
    status["forecasts"]["event"].update(
        drives_outputs=True, probability=1, warning=True, reasons=[*reasons, "heart rate swinging"]
    )
    shift = dict.fromkeys(("apneas", "bradycardias", "desaturations", "asystoles"), 100)
    box["chart"].update(last_event=EVENT, shifts=[shift | {"from": "19:00", "usable_s": 4e4}] * 2)
    see(tab, "#last", "Asystole")
    see(tab, "#mattress", "Mattress ON 7:12")
    assert tab.locator("#others span").count() == len(conditions) - 1
    for screen in SCREENS:
        resize(tab, screen)
        look_over(tab, f"crowded-{screen}", finger_px=30)
        assert tab.locator("#ecg-wave").bounding_box()["height"] > 15, screen
