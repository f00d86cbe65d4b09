"""A nurse's shift, by touch alone at 800 x 480, through the real service."""

import json
import re
from datetime import datetime, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from edge.stay import admission, stays
from edge.stay.clock import read_wall_clock
from edge.stay.reviews import read_reviews
from hal.outputs.simulated import read_changes
from hal.virtual.infant import Episode, VirtualInfant
from hal.virtual.monitor import Fault
from tests.edge.page.browser import look_over, needs_chromium, see, touch
from tests.edge.page.support import fetch, post
from tests.hil.rig import Rig, read_events
from tests.waiting import eventually

pytestmark = needs_chromium
APNEA = Episode(200, "central", 60, nadir_bpm=55, nadir_spo2=68)
MARKUP = "<img src=x onerror=alert(1)>"
LIT_PIXELS = """(canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((green, i, all) => i % 4 === 1 && green > all[i - 1] + 50).length"""


def test_a_shift_from_admission_to_discharge(tab, tmp_path):
    shift = f"{datetime.now() - timedelta(hours=1):%H:%M}"
    tables = f'[page]\nport = 0\nshifts = ["{shift}"]\n[alarms]\nconfirm_after_s = 40\n'
    with Rig(tmp_path, tables=tables) as rig:
        rig.config.write_text('cot = "Cot 7"\n' + rig.config.read_text())
        admission.write_admission(
            stays.next_stay(rig.state_dir), admission.Admission("EARLIER", discharged=True)
        )
        monitor = rig.serve(VirtualInfant(3, 3600, script=[APNEA]).blocks(20_000), speed=1)
        rig.start()
        url = eventually(lambda: re.search(r"http://\S+/", rig.log.read_text()))[0]
        asked = []
        tab.on("request", lambda request: asked.append(request.url))
        tab.goto(url)

        admit(tab)
        stay = rig.stay
        care(tab, rig)
        meet_an_alarm(tab, rig, monitor, url)
        chart_the_event(tab, rig, shift)
        add_notes(tab)
        review(tab, stay)
        do_the_ward_round(tab)
        go_on_without_waves(tab, monitor)
        confirm_after_an_outage(tab, rig, monitor)
        discharge(tab, url, stay)
        rig.stop()
        see(tab, '[data-link="lost"] #stale', "does not answer")
        assert tab.inner_text("#alarm") == "Alarms unknown" and tab.is_disabled("#silence")
        look_over(tab, "lost")

    assert asked and all(each.startswith(url) for each in asked)
    touches = [each for each in read_events(stay) if each["kind"] in ("control", "note")]
    assert {each["by"] for each in touches} == {"page"}
    assert [each.get("action") or each["text"] for each in touches] == [
        *("admit", "care", "care", "silence", "silence", "Caffeine stopped By dr", MARKUP),
        *("review", "review", "confirm", "discharge"),
    ]


def agree(tab, name):
    tab.wait_for_timeout(800)  # a question ignores a touch that comes too soon
    touch(tab, name)


def admit(tab):
    see(tab, "#empty", "NOT watching")
    assert tab.inner_text("#cot") == "Cot 7" and "EARLIER" not in tab.content()
    look_over(tab, "empty")
    touch(tab, "Admit an infant")
    for key in [*"S-019", "Delete", "7"]:
        touch(tab, key)
    look_over(tab, "admit")
    touch(tab, "Next")
    see(tab, "#sure", "Admit S-017?")
    look_over(tab, "admit-sure")
    agree(tab, "Yes, admit")
    see(tab, "#code", "S-017")
    see(tab, "#heart:not([data-priority])", re.compile(r"^1\d\d$"))
    see(tab, "#alarm", "No alarms")
    see(tab, "#simulated", "SIMULATED DATA")
    assert tab.locator("#ecg-wave").evaluate(LIT_PIXELS) > 50
    assert not re.search("rank|outlook|%", tab.inner_text("#cards"), re.IGNORECASE)
    see(tab, "#last", re.compile(r"None seenWatched for \d+ (s|min) of the last 24 h"))
    look_over(tab, "live-calm")


def care(tab, rig):
    touch(tab, "Care")
    see(tab, "#care", "End care")
    eventually(lambda: read_changes(rig.state_dir)[-1]["care_light"])
    tab.tap("#care")
    see(tab, '#care[aria-pressed="false"]')
    eventually(lambda: not read_changes(rig.state_dir)[-1]["care_light"])


def meet_an_alarm(tab, rig, monitor, url):
    touch(tab, "Infant")  # an alarm must be seen and silenced from any screen
    monitor.speed = 20
    rig.wait_for(lambda status: "pause" in status["under_way"])
    monitor.speed = 3
    see(tab, '#headline[data-priority="high"][data-look="active"]', "Severe")
    see(tab, '#spo2-glance[data-priority="high"]')
    monitor.speed = 1
    eventually(lambda: read_changes(rig.state_dir)[-1]["sound"] == "high")
    look_over(tab, "infant-in-alarm")
    touch(tab, "Silence")
    see(tab, "#silence", re.compile(r"Silenced\s\d:\d\d"))
    eventually(lambda: any(change["paused_light"] for change in read_changes(rig.state_dir)))
    touch(tab, "Live")
    look_over(tab, "live-alarm")

    status = json.loads(fetch(url, "/status.json")[2])
    families = {f.name: f for f in text_string_to_metric_families(fetch(url, "/metrics")[2])}
    assert max(sample.value for sample in families["cotside_alarm_priority"].samples) == 3
    assert families["cotside_beats"].samples[0].value >= status["counts"]["beats"] > 100

    monitor.speed = 20
    rig.reach(400)
    monitor.speed = 1
    tab.tap("#silence")
    see(tab, "#alarm", "No alarms")


def chart_the_event(tab, rig, shift):
    see(tab, "#last", re.compile(r"severe\s.*Apnea, bradycardia, desaturation"))
    card = tab.inner_text("#last")
    pause_s, bpm, spo2 = (
        int(re.search(rf"{words} (\d+)", card)[1]) for words in ("no breath", "heart", "SpO₂")
    )
    assert (pause_s, bpm, spo2) == pytest.approx((60, 55, 68), abs=5)
    events = [each for each in read_events(rig.stay) if each["kind"] == "pause"]
    assert f"{read_wall_clock(rig.stay).time_of_day(events[0]['onset']):%H:%M}" in card
    see(tab, "#shift", re.compile(f"{shift}Apneas1Bradycardias1Desaturations1Watched. min"))
    look_over(tab, "live-after")
    tab.tap("#heart-recent")
    eventually(lambda: tab.locator("#heart-trend").evaluate(LIT_PIXELS) > 20)
    look_over(tab, "trend")
    touch(tab, "Live")
    tab.tap("#warning")
    see(tab, "#apnea-proof", "UNPROVEN")
    look_over(tab, "scores")


def add_notes(tab):
    touch(tab, "Note")
    touch(tab, "Save note")
    see(tab, "#reply.refused", "The note is empty")
    look_over(tab, "refusal")
    tab.tap("#reply")
    for key in ["Caffeine stopped", "Shift", "B", "y", "Space", "d", "r"]:
        touch(tab, key)
    look_over(tab, "note")
    touch(tab, "Save note")
    see(tab, '[data-screen="live"] #reply', "Noted.")
    touch(tab, "Note")
    tab.keyboard.type(MARKUP + "\n")
    see(tab, '[data-screen="live"]')


def review(tab, stay):
    touch(tab, "Events")
    see(tab, "#event-list", f"Note: {MARKUP}")
    look_over(tab, "events")
    for verdict, apneas in (("Artifact", 0), ("Real", 1)):
        tab.locator("#event-list button", has_text="Apnea").tap()
        see(tab.frame_locator("#strip iframe"), "figure", "ECG, close up")
        look_over(tab, "strip")
        touch(tab, verdict)
        see(tab, "#event-list em", verdict)
        assert f"Apneas{apneas}Bradycardias{apneas}" in tab.text_content("#shift")
    assert [each.verdict for each in read_reviews(stay).given] == ["artifact", "real"]


def do_the_ward_round(tab):
    touch(tab, "Ward round")
    sheet = tab.frame_locator("#round iframe")
    see(sheet, "h1", "Ward round: S-017, Cot 7")
    see(sheet, "body", MARKUP)
    see(tab, "#round:not(.loading)")
    assert not sheet.locator("img").count() and not tab.locator("img").count()
    look_over(tab, "round")
    touch(tab, "Scroll down")
    assert tab.evaluate("document.querySelector('#round iframe').contentWindow.scrollY") > 100
    touch(tab, "Live")


def go_on_without_waves(tab, monitor):
    monitor.inject(Fault.WAVES_TAKEN)
    monitor.speed = 5
    see(tab, "#alarm", "waves")
    see(tab, '[data-link="live"] #heart-unit', "monitor")
    see(tab, "#spo2", re.compile(r"^\d+$"))
    see(tab, "#breaths", re.compile(r"^\D+$"))
    look_over(tab, "numbers-alone")
    monitor.clear(Fault.WAVES_TAKEN)
    see(tab, "#ecg-quality", "Good signal")
    monitor.speed = 1


def confirm_after_an_outage(tab, rig, monitor):
    monitor.inject(Fault.CABLE_OUT)
    see(tab, '[data-link="blind"] #stale', "NO DATA")
    assert not re.search(r"\d", "".join(tab.locator(".number p").all_inner_texts()))
    look_over(tab, "no-data")
    monitor.clear(Fault.CABLE_OUT)
    see(tab, '[data-link="live"]')
    monitor.inject(Fault.NEW_PATIENT)
    see(tab, "#doubt", "Is this still S-017?")
    look_over(tab, "doubt")
    touch(tab, "Yes, the same infant")
    rig.wait_for(lambda status: not status["infant_in_doubt"])
    see(tab, "#cards")


def discharge(tab, url, stay):
    assert post(url, "discharge", {"stay": "0001-earlier"})[0] == 409
    touch(tab, "Infant")
    touch(tab, "Discharge")
    look_over(tab, "discharge-sure")
    touch(tab, "Cancel")
    touch(tab, "Infant")
    touch(tab, "Discharge")
    agree(tab, "Yes, discharge")
    see(tab, "#empty", "The cot is empty")
    eventually(lambda: admission.read_admission(stay).discharged)
    assert not re.search("Caffeine stopped By|Apnea, brady", tab.content())
    assert fetch(url, "/chart.json")[0] == fetch(url, "/round.html")[0] == 409
