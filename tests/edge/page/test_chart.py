"""What a nurse charts, against the script of a simulated infant."""

import csv
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edge.page.chart import chart, shift_starts
from edge.replay import replay
from edge.stay import files
from edge.stay.clock import recording_clock_event
from edge.stay.reviews import add_review
from hal.virtual.infant import Episode, VirtualInfant
from tests.released.fixture import DURATION_S, copy_released_state

SHIFTS = ["07:00", "19:00"]
START = datetime(2026, 3, 2, 6, 55, tzinfo=UTC)
ONSETS_S = (90, 285, 510)  # the second runs over the change of shift


def set_clock(folder, when, t_s=0.0):
    record = recording_clock_event(when).to_record() | {"t": t_s, "onset": t_s}
    with (folder / files.EVENTS).open("a") as file:
        file.write(json.dumps(record) + "\n")


@pytest.fixture(scope="module")
def stay(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stay")
    script = [Episode(t_s, "central", 30, nadir_bpm=70, nadir_spo2=78) for t_s in ONSETS_S]
    replay(VirtualInfant(1, 720, script=script), folder)
    set_clock(folder, START)
    return folder


def charted(stay, **later):
    return chart(stay, SHIFTS, (START + timedelta(**later)).timestamp())


def test_an_event_counts_in_the_shift_in_which_it_began_until_it_is_an_artifact(stay):
    shown = charted(stay, minutes=12)
    assert [(each["from"], each["apneas"]) for each in shown["shifts"]] == [
        ("07:00", 1),
        ("19:00", 2),
    ]
    assert [each["usable_s"] for each in shown["shifts"]] == pytest.approx([420, 300], abs=5)
    assert [each["time"] for each in shown["events"]] == ["07:03", "06:59", "06:56"]
    last = shown["last_event"]
    add_review(stay, last["onset_s"], last["offset_s"], "artifact")
    shown = charted(stay, minutes=12)
    add_review(stay, last["onset_s"], last["offset_s"], "real")
    assert [each["apneas"] for each in shown["shifts"]] == [0, 2]
    assert shown["last_event"]["time"] == "06:59" and len(shown["events"]) == 3


def test_a_shift_with_no_signal_is_not_free_of_events(stay):
    shown = charted(stay, hours=13)
    assert [each["apneas"] for each in shown["shifts"]] == [None, 1]
    shown = charted(stay, hours=30)
    assert shown["watched_s"] == 0 and shown["last_event"] is None


def test_the_trend_keeps_each_minutes_extremes_and_leaves_the_rest_unknown(stay):
    trend = charted(stay, minutes=30)["trend"]
    by_minute = {}
    with (stay / files.VITALS).open() as file:
        for row in filter(lambda row: row["spo2_pct"], csv.DictReader(file)):
            when = START + timedelta(seconds=float(row["t"]) - 1)
            by_minute.setdefault(f"{when:%H:%M}", []).append(float(row["spo2_pct"]))
    shown = zip(trend["times"], trend["spo2_pct"], strict=True)
    assert len(by_minute) == 12
    assert {time: (each[0], each[2]) for time, each in shown if each} == {
        time: (min(each), max(each)) for time, each in by_minute.items()
    }


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 29, 11), (10, 25, 13)])
def test_shifts_follow_the_wards_clock_when_it_changes(month, day, hours):
    night, morning = shift_starts(datetime(2026, month, day, 8, tzinfo=ZoneInfo("CET")), SHIFTS)
    assert (night.hour, morning.hour) == (19, 7)
    assert morning.timestamp() - night.timestamp() == hours * 3600


def test_a_stay_of_the_first_release_is_charted_once_it_is_carried_on(tmp_path):
    stay = copy_released_state(tmp_path / "state")
    set_clock(stay, START, DURATION_S)
    shown = charted(stay, minutes=1)
    assert [each["onset_s"] for each in shown["events"]] == pytest.approx([182.5, 40.1], abs=2)
    assert [each["cut_short"] for each in shown["events"]] == [True, False]
