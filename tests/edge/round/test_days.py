from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.round import day_rows, figures_between, read_stay, ward_round_page
from edge.round.days import event_free_run, read_days
from edge.stay import files, rows
from edge.stay.reviews import add_review
from tests.edge.round.made_stay import (
    DAY_S,
    HOUR_S,
    apnea,
    event,
    instant,
    steady_vitals,
    write_stay,
)


def column(folder, name):
    return [row[name] for row in day_rows(read_stay(folder))]


def test_one_event_has_one_severity_and_falls_on_the_day_of_its_onset(tmp_path):
    start = datetime(2026, 3, 2, 23, 30)
    write_stay(tmp_path, steady_vitals(HOUR_S), apnea(1790), start=start)
    first, second = day_rows(read_stay(tmp_path))
    assert (first["date"], second["date"]) == ("2026-03-02", "2026-03-03")
    counted = ("events", "severe", "mild", "apneas", "significant")
    assert [first[name] for name in counted] == [1, 1, 0, 1, 1]
    assert [second[name] for name in counted] == [0, 0, 0, 0, 0]
    assert (first["usable_h"], first["apneas_per_24h"]) == (0.5, 48)
    assert "2 Mar 23:59" in ward_round_page(tmp_path)


def test_a_day_short_of_any_signal_is_never_event_free(tmp_path):
    vitals = steady_vitals(5 * DAY_S + 60)
    vitals[DAY_S : 2 * DAY_S] = np.nan
    vitals[2 * DAY_S : 2 * DAY_S + 7 * HOUR_S, 1] = np.nan
    stay = read_stay(write_stay(tmp_path, vitals, event("pause", 4 * DAY_S + 9, 12, "mild")))
    days = read_days(stay)
    assert [day.event_free for day in days] == [True, None, None, True, True, None]
    assert event_free_run(days) == 2
    blank = days[1].row()
    assert blank["usable_h"] == 0
    assert {blank[name] for name in ("apneas", "bradycardias", "events", "hypoxaemias")} == {None}
    assert "too little signal on Wed 4 Mar" in ward_round_page(tmp_path)
    assert read_days(stay, 3 * DAY_S + 1)[0].event_free is None  # part of it was not looked at


def test_an_artifact_leaves_the_counts_until_a_later_review_takes_that_back(tmp_path):
    vitals = steady_vitals(1000)
    vitals[140:150, 1] = 70
    write_stay(tmp_path, vitals, apnea(100))
    names = ("apneas", "desaturations", "hypoxaemias", "spo2_under_80_s", "artifacts", "reviewed")
    for verdict, counts in (("artifact", [0, 0, 0, 0, 1, 1]), ("unsure", [1, 1, 1, 10, 0, 1])):
        add_review(tmp_path, 100, 150, verdict)
        assert [column(tmp_path, name)[0] for name in names] == counts


def test_the_definitions_are_those_that_the_box_last_ran_with(tmp_path):
    unit = {"significant_pause_s": 40, "spo2_target_low_pct": 94, "day_starts_h": 8}
    settings = instant("settings", 0, settings={"round": unit})
    write_stay(tmp_path, steady_vitals(600), apnea(100), settings)
    (row,) = day_rows(read_stay(tmp_path))
    assert (row["date"], row["significant"], row["spo2_in_target_pct"]) == ("2026-03-01", 0, 0)


@pytest.mark.parametrize(("day", "hours"), [((2026, 3, 29), 23), ((2026, 10, 25), 25)])
def test_a_day_on_which_the_clocks_change(tmp_path, day, hours):
    start = datetime(*day, tzinfo=ZoneInfo("Europe/London"))
    write_stay(tmp_path, steady_vitals(26 * HOUR_S), start=start)
    assert column(tmp_path, "usable_h") == [hours, 26 - hours]


def test_a_time_of_day_without_a_date_gives_numbered_days(tmp_path):
    clock = instant("clock", 0, unix_s=23.9 * HOUR_S, dated=False)
    write_stay(tmp_path, steady_vitals(600), clock, apnea(420), start=None)
    assert column(tmp_path, "date") == ["day 1", "day 2"]
    page = ward_round_page(tmp_path)
    assert "day 2 00:01" in page
    assert "1970" not in page


def test_a_stay_from_before_vitals_says_what_it_lacks(tmp_path):
    write_stay(tmp_path, steady_vitals(600), apnea(100))
    (tmp_path / files.VITALS).unlink()
    beats = "".join(f"{n / 2},0.5,1,0.1\n" for n in range(1, 721))
    (tmp_path / files.BEATS).write_text(f"t,interval_s,amplitude,qrs_s\n{beats}")
    (row,) = day_rows(read_stay(tmp_path))
    assert (row["usable_h"], row["apneas"], row["spo2_in_target_pct"]) == (0.1, 1, None)
    assert "has no vitals.csv" in ward_round_page(tmp_path)


@given(
    st.lists(st.tuples(st.sampled_from([75, 79, 80, 89, 90, 95, 96]), st.integers(1, 14))),
    st.integers(20, 400),
    st.integers(0, 100),
)
def test_oxygen_figures_equal_a_plain_count_however_they_are_cut(
    tmp_path_factory, runs, piece_bytes, cut_s
):
    spo2 = [93] * 100 + [pct for pct, seconds in runs for _ in range(seconds)]
    vitals = steady_vitals(len(spo2))
    vitals[:, 1] = spo2 = spo2[::-1]
    stay = read_stay(write_stay(tmp_path_factory.mktemp("stay"), vitals))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "PIECE_BYTES", piece_bytes)
        parts = [figures_between(stay, edges_s)[0] for edges_s in ([0, cut_s], [cut_s, len(spo2)])]
    long_runs = sum(low and len(list(run)) >= 10 for low, run in groupby(pct < 80 for pct in spo2))
    assert sum(part.hypoxaemias or 0 for part in parts) == long_runs
    assert sum(part.spo2_under_80_s or 0 for part in parts) == sum(pct < 80 for pct in spo2)
    in_target_s = sum((part.spo2_in_target_pct or 0) * part.spo2_s / 100 for part in parts)
    assert in_target_s == pytest.approx(sum(90 <= pct <= 95 for pct in spo2))


def test_time_in_which_the_infant_was_in_doubt_vouches_for_nothing(tmp_path):
    doubt = event("technical", HOUR_S, 7 * HOUR_S, condition="infant_unconfirmed")
    write_stay(tmp_path, steady_vitals(DAY_S), doubt)
    assert (column(tmp_path, "unconfirmed_h"), column(tmp_path, "event_free")) == ([7], [None])
    assert "For 7 h 0 min nobody had confirmed the infant" in ward_round_page(tmp_path)
