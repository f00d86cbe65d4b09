"""The page in headless Chromium: from a running service, and then from made-up states."""

import json
import os
import re
from contextlib import closing
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from edge.cli import main
from edge.page.history import History
from edge.page.protocol import Reply
from edge.page.server import Server
from edge.page.site import Site
from edge.policy.table import RULES
from hal.outputs import Button
from hal.outputs.simulated import press
from hal.virtual.infant import Episode, VirtualInfant
from hal.virtual.monitor import Fault
from tests.edge.page.browser import CHROMIUM, SCREENS, open_tab, resize, see
from tests.hil.rig import Rig

pytestmark = pytest.mark.skipif(not CHROMIUM and "CI" not in os.environ, reason="needs Chromium")
ANY_PORT = "[page]\nport = 0\n"
LIT_PIXELS = """(canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((value, i) => i % 4 === 3 && value).length"""
OUT_OF_SIGHT = """() => [...document.querySelectorAll("body *")].filter((element) => {
    const box = element.getBoundingClientRect();
    return box.right > innerWidth + 1 || box.bottom > innerHeight + 1 || box.left < -1;
}).map((element) => element.outerHTML)"""


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=60) as reply:
        return reply.read().decode()


@pytest.fixture(scope="module")
def browser_tab():
    with open_tab() as tab:
        yield tab


@pytest.fixture
def tab(browser_tab):
    yield browser_tab
    browser_tab.goto("about:blank")
    problems, browser_tab.problems[:] = list(browser_tab.problems), []
    assert not problems


def test_alarm_silence_and_staleness_from_a_running_service(tab, tmp_path, capsys):
    script = [Episode(60, "central", 120, nadir_bpm=55, nadir_spo2=65)]
    with Rig(tmp_path, tables=ANY_PORT) as rig:
        monitor = rig.serve(VirtualInfant(3, 3600, script=script).blocks(60_000), speed=1)
        rig.start()
        url = rig.reach(1)["page"]
        assert url in rig.log.read_text()
        main(["status", "--config", str(rig.config)])
        assert f"Page: {url}" in capsys.readouterr().out
        asked = []
        tab.on("request", lambda request: asked.append(request.url))
        tab.goto(url)
        see(tab, "#alarm", "No alarms")
        see(tab, "#heart", re.compile(r"^1\d\d$"))
        see(tab, "#simulated", "SIMULATED DATA")
        see(tab, "#apnea-proof", "UNPROVEN")

        monitor.speed = 10
        rig.reach(75)
        monitor.speed = 2
        see(tab, '#headline[data-priority="high"][data-look="active"]', "Severe")
        monitor.speed = 1
        assert tab.locator("#ecg-wave").evaluate(LIT_PIXELS) > 500
        check_the_other_routes(url)

        press(rig.state_dir, Button.SILENCE)
        see(tab, "#silence", re.compile(r"Silenced \d:\d\d"))
        see(tab, "#banner", "silenced")

        monitor.inject(Fault.CABLE_OUT)
        see(tab, '[data-link="blind"] #stale', "NO DATA")
        monitor.clear(Fault.CABLE_OUT)
        see(tab, '[data-link="live"]')

        rig.stop()
        see(tab, '[data-link="lost"] #stale', "does not answer")
        assert tab.inner_text("#alarm") == "Alarms unknown"
        assert not re.search(r"\d", "".join(tab.locator(".number p").all_inner_texts()))
        assert tab.locator("#silence").is_hidden()
        assert asked and all(each.startswith(url) for each in asked)


def check_the_other_routes(url):
    status = json.loads(get(url + "status.json"))
    assert status["state"] == "streaming" and status["alarms"][0]["priority"] == "high"
    families = {each.name: each for each in text_string_to_metric_families(get(url + "metrics"))}
    assert {each.type for each in families.values()} == {"gauge", "counter"}
    assert max(sample.value for sample in families["cotside_alarm_priority"].samples) == 3
    assert families["cotside_beats"].samples[0].value >= status["counts"]["beats"] > 100


@pytest.fixture(scope="module")
def real_answer(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("page"), tables=ANY_PORT) as rig:
        rig.serve(VirtualInfant(3, 600).blocks(60_000), speed=10)
        rig.start()
        return get(rig.reach(5)["page"] + "live.json")


@pytest.fixture
def state(tab, real_answer):
    """A service's answer, which the test may change and the page goes on polling."""
    state = json.loads(real_answer) | {"loop_age_s": 0, "waves_age_s": 0, "pieces": []}
    site = Site(History(), dict)

    def route(path, query):
        return (
            Reply(json.dumps(state).encode()) if path == "/live.json" else site.route(path, query)
        )

    with closing(Server("127.0.0.1", 0, (), route)) as server:
        tab.goto(server.url)
        yield state


def alarm(condition, **changes):
    rule = RULES[condition]
    named = {"condition": condition, "priority": rule.priority.label, "text": rule.text}
    return named | {"latched": False, "silenced": False} | changes


def test_a_frozen_loop_looks_stale_though_the_server_answers(tab, state):
    see(tab, '[data-link="live"]')
    state["loop_age_s"] = 2.8
    see(tab, '[data-link="lost"] #stale', "stalled")
    assert tab.inner_text("#mattress-state") == "Unknown"


def test_each_priority_has_its_colour_and_rate_and_text_stays_text(tab, state):
    for condition, colour, period in (
        ("asystole", "rgb(224, 15, 30)", "0.5s"),
        ("apnea", "rgb(255, 212, 0)", "1.6s"),
        ("disk_fault", "rgb(0, 213, 230)", "0s"),
    ):
        state["status"]["alarms"] = [alarm(condition, text=f"<i>{condition}</i>")]
        see(tab, "#alarm", f"<i>{condition}</i>")
        look = tab.locator("#headline").evaluate(
            "(e) => [getComputedStyle(e).backgroundColor,"
            " getComputedStyle(e, '::before').animationDuration]"
        )
        assert look == [colour, period]


def test_shadow_mode_and_an_unproven_warning_say_so(tab, state):
    status = state["status"]
    status["forecasts"]["apnea"]["drives_outputs"] = True
    status.update(mode="shadow", alarms=[alarm("forecast")])
    see(tab, "#mode", "SHADOW MODE")
    see(tab, '#headline[data-look="outline"]', re.compile(r"\(unproven\).*not sounded"))


def test_a_crowded_page_fits_every_screen(tab, state):
    conditions = ["asystole", "apnea", "desaturation", "audio_fault", "ppg_signal", "stale_model"]
    state["status"].update(
        alarms=[alarm(condition, silenced=True) for condition in conditions],
        silence_left_s=100,
        care_left_s=900,
        mattress={"on": True, "left_s": 432, "wait_s": 0},
    )
    see(tab, "#mattress", "7:12 left")
    assert tab.locator("#others span").count() == len(conditions) - 1
    tab.evaluate("document.documentElement.style.fontFamily = `DejaVu Sans`")  # the widest likely
    for screen in reversed(SCREENS):
        resize(tab, screen)
        assert tab.evaluate(OUT_OF_SIGHT) == [], screen
        assert tab.locator("#ecg-wave").bounding_box()["height"] > 15, screen
