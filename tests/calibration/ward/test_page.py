"""What the ward reads, from what boxes say."""

import asyncio
import json
import time

from aiohttp.test_utils import TestClient, TestServer
from hypothesis import given
from hypothesis import strategies as st

from calibration.ward.cots import STALE_S, Ward
from calibration.ward.rows import ward_rows
from calibration.ward.server import ward_app, ward_table
from edge.uplink.broker import Received
from edge.uplink.messages import encode

APNEA = {"text": "Apnea", "priority": "medium", "latched": False}
OVER = {"text": "Severe apnea", "priority": "high", "latched": True}
DAY = {"date": "2026-03-01", "usable_h": 2.0, "apneas": None, "asystoles": 0}
DAY |= {"bradycardias": 0, "desaturations": 3}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
)


def status(**changes):
    clock = {"unix_s": time.time(), "synchronised": True}
    usual = {"service": "streaming", "stay": "1", "mode": "treat", "alarms": [], "study": {}}
    usual |= {"usable_pct": dict.fromkeys(("ecg", "resp", "spo2", "ppg"), 100), "update": None}
    usual |= {"software": "1", "model": None, "disk_free_mb": 9000, "clock": clock}
    return usual | changes


def say(ward, subject, message, cot="cot1", retained=False):
    ward.take(Received(f"cotside/cots/{cot}/{subject}", encode(message), retained))


def row(ward, later_s=0):
    return ward_rows(ward.cots(), time.monotonic() + later_s)[0]


def test_a_cot_is_alive_only_while_it_is_heard_and_a_stale_one_is_never_free_of_alarms():
    ward = Ward()
    say(ward, "status", status(), retained=True)
    stored = row(ward)
    say(ward, "status", status())
    assert row(ward)["Box"].level == "good" and row(ward)["Alarms"].text == "none"
    silent = row(ward, later_s=STALE_S)
    say(ward, "online", {"online": False})
    for stale in (stored, silent, row(ward)):
        assert "STALE" in stale["Box"].text and stale["Alarms"].text == "unknown"


def test_what_is_happening_now_comes_first_and_sets_the_colour():
    ward = Ward()
    say(ward, "status", status(alarms=[OVER, APNEA]))
    assert (row(ward)["Alarms"].text, row(ward)["Alarms"].level) == (
        "Apnea\nended: Severe apnea",
        "medium",
    )


def test_the_last_infants_day_is_not_shown_and_what_was_not_assessed_is_not_zero():
    ward = Ward()
    say(ward, "status", status())
    say(ward, "days", {"stay": "1", "day": DAY, "last_event": None})
    assert "apneas not assessed, bradycardias 0, desaturations 3" in row(ward)["Today"].text
    say(ward, "status", status(stay="2"))
    assert row(ward)["Today"].text == "unknown"


def test_a_wrong_clock_a_full_disk_and_a_lost_lead_stand_out():
    ward = Ward()
    poor = {"ecg": 10, "resp": 100, "spo2": 100, "ppg": 100}
    slow = {"unix_s": time.time() - 7230, "synchronised": False}
    say(ward, "status", status(clock=slow, disk_free_mb=200, usable_pct=poor))
    marked = {name: cell.text for name, cell in row(ward).items() if cell.level == "medium"}
    assert len(marked) == 3 and marked["Clock"].startswith("2 h")


def test_cots_are_in_the_order_of_their_numbers_and_one_that_is_cleared_goes():
    ward = Ward()
    for cot in ("cot10", "cot9", "cot1"):
        say(ward, "status", status(), cot)
    ward.take(Received("cotside/cots/cot1/status", b"", False))
    assert [each["Cot"]["text"] for each in ward_table(ward)["cots"]] == ["cot9", "cot10"]


@given(st.sampled_from([*status(), "day", "last_event", "id", "name"]), JSON)
def test_nothing_that_one_box_says_costs_the_ward_its_page(key, value):
    ward = Ward()
    say(ward, "status", status(alarms=[APNEA]), "cot2")
    for subject in ("status", "days", "offer"):
        say(ward, subject, status(**{key: value}))
    table = json.loads(json.dumps(ward_table(ward), allow_nan=False, ensure_ascii=False).encode())
    assert table["cots"][1]["Alarms"]["text"] == "Apnea"


def test_the_page_says_what_it_is_not_and_answers_no_other_site():
    async def visit():
        async with TestClient(TestServer(ward_app(Ward(), "127.0.0.1"))) as client:
            assert "not an alarm system" in await (await client.get("/")).text()
            assert (await client.get("/cots.json", headers={"Host": "other.example"})).status == 403
            assert (await client.post("/cots.json")).status == 405

    asyncio.run(visit())
