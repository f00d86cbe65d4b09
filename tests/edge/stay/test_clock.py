from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edge.records import Event, Kind
from edge.stay.clock import (
    ClockLog,
    WallClock,
    read_wall_clock,
    recording_clock_event,
    while_waiting,
)
from edge.stay.stays import outage_s
from hal.clock import ClockReading, SystemClock
from tests.released.fixture import DURATION_S, STATE, STAY_ID

NOON = datetime(2026, 3, 28, 12, tzinfo=UTC)  # London's clocks go forward that night


def reading(boot_id, uptime_s, past_noon_s, synchronised=True):
    unix_s = NOON.timestamp() + past_noon_s
    return ClockReading(boot_id, uptime_s, unix_s, "Europe/London", 0, synchronised)


def logged(*readings):
    log = ClockLog()
    return [e.to_record() for t_s, now in readings for e in log.events(t_s, now, real_time=True)]


def test_a_clock_that_is_set_later_corrects_its_own_boot_and_no_other():
    # The power is off for five hours, and the box boots with the time at which it went.
    records = logged(
        (0, reading("a", 100, 0)),
        (1040, reading("b", 40, 1040, synchronised=False)),
        (1100, reading("b", 100, 1100, synchronised=False)),
        (1640, reading("b", 640, 18_000 + 1640)),
    )
    assert [record["t"] for record in records] == [0, 1040, 1640]
    clock = WallClock.from_events(records)
    assert clock.time_of_day(900) == NOON + timedelta(seconds=900)
    assert clock.time_of_day(1050) == NOON + timedelta(hours=5, seconds=1050)
    assert clock.synchronised(1050)
    assert not WallClock.from_events(records[:2]).synchronised(1050)
    assert clock.t_s(NOON + timedelta(hours=2)) == 1040
    for t_s in (-5, 0, 900, 1040, 1300, 99_000):
        assert clock.t_s(clock.time_of_day(t_s)) == pytest.approx(t_s)
        assert clock.unix_s([t_s])[0] == clock.time_of_day(t_s).timestamp()


def test_times_of_day_follow_summer_time():
    clock = WallClock.from_events(logged((0, reading("a", 100, 0))))
    assert [f"{clock.time_of_day(h * 3600):%H:%M}" for h in (0, 24)] == ["12:00", "13:00"]


def test_an_event_before_the_first_sample_has_its_own_time_and_moves_no_other():
    first, booted = reading("a", 100, 0), reading("b", 40, 500, synchronised=False)
    waiting = [while_waiting(e, booted) for e in ClockLog().events(0, booted)]
    note = while_waiting(
        Event(0, Kind.NOTE, "start", 0), replace(booted, unix_s=booted.unix_s + 60)
    )
    records = logged((0, first)) + [event.to_record(500) for event in (*waiting, note)]
    clock = WallClock.from_events(records + logged((700, reading("b", 200, 7200 + 660))))
    assert clock.time_of_day(500) == NOON + timedelta(seconds=500)
    assert clock.time_of_event(note.to_record(500)) == NOON + timedelta(seconds=7200 + 560)


@pytest.mark.parametrize("zone", [None, ZoneInfo("Asia/Kolkata")])
def test_a_recordings_start_reads_as_it_was_written(zone):
    event = recording_clock_event(datetime(2020, 5, 1, 8, 30, tzinfo=zone))
    assert f"{WallClock.from_events([event.to_record()]).time_of_day(60):%d %H:%M}" == "01 08:31"


@pytest.mark.parametrize("field", ["unix_s", "uptime_s", "zone", "utc_offset_s", "boot_id"])
@pytest.mark.parametrize("damage", [None, "../x", [1], 1e300, float("nan")])
def test_a_damaged_reading_is_passed_over(field, damage):
    good, other = logged((0, reading("a", 100, 0)), (4000, reading("b", 100, 4000)))
    assert WallClock.from_events([good, other | {field: damage}]).time_of_day(10).second == 10


def test_a_released_stay_is_dated_by_its_summary():
    clock = read_wall_clock(STATE / "stays" / STAY_ID)
    assert f"{clock.time_of_day(DURATION_S):%F %T %Z}" == "2026-12-21 10:37:14 UTC"
    assert not clock.synchronised(0)


@pytest.mark.parametrize(
    ("now", "away_s", "maybe_longer"),
    [
        (reading("a", 560, 9e9), 60, False),  # the wall clock jumped, and the uptime did not
        (reading("b", 40, 300), 300, False),
        (reading("b", 40, 45, synchronised=False), 45, True),  # the saved time
        (reading("b", 40, 5), 40, True),
        (reading("b", 40, 9e9), 40, True),
    ],
)
def test_an_outage_is_measured_by_a_clock_that_can_be_believed(now, away_s, maybe_longer):
    assert outage_s(asdict(reading("a", 500, 0)), now) == (away_s, maybe_longer)


def test_the_box_reads_its_zone_and_the_time_daemons_flag(tmp_path, monkeypatch, mocker):
    monkeypatch.delenv("TZ", raising=False)
    mocker.patch("hal.clock._kernel_is_synchronised", return_value=False)
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/localtime").symlink_to("../usr/share/zoneinfo/Asia/Kolkata")
    clock = SystemClock(tmp_path)
    now = clock.read()
    assert (now.zone, now.utc_offset_s, now.synchronised) == ("Asia/Kolkata", 19_800, False)
    (tmp_path / "run/systemd/timesync/synchronized").mkdir(parents=True)
    clock.refresh()
    assert clock.read().synchronised
