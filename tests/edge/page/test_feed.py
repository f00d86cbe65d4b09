import base64
import json
import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.page.feed import MOST_PIECES, MOST_POINTS, WAVES_MS, Feed
from edge.page.history import History, Snapshot
from edge.page.metrics import metrics
from edge.page.updates import update
from edge.page.vitals import vitals
from edge.pipeline import Results
from edge.records import Event, Kind
from edge.signals.frontend import FrontEnd
from hal.blocks import Block, Channel
from hal.virtual.infant import Episode, Span, VirtualInfant


@pytest.fixture(scope="module")
def infant():
    script = [
        Episode(60, "central", 25, nadir_bpm=70, nadir_spo2=78),
        Span("lead_off", 130, 150, "ecg"),
    ]
    return VirtualInfant(3, duration_s=150, script=script)


@pytest.fixture(scope="module")
def snapshots(infant):
    """By the second at which each was the newest."""
    history, front_end, taken = History(), FrontEnd(None), {}
    for block in infant.blocks(1000):
        history.block_done(block, Results(front_end.signals(block)))
        taken[block.end_ms // 1000] = history.snapshot
    return taken


def fed(*snapshots):
    """The page's process, once it has been sent each of these."""
    feed = Feed()
    for sent, snapshot in pairwise([Snapshot(), *snapshots]):
        feed.take_update(json.loads(json.dumps(update({}, snapshot, sent))))
    return feed


def test_polls_add_up_to_the_signal_with_nothing_twice(infant, snapshots):
    run, after_ms, ecg, beats_s = "", 0, [], []
    for second in (3, 3, 4, 30, 55, 80, 110, 140, 150):
        answer = fed(*(snapshots[n] for n in [*range(1, second, 7), second])).answer(
            0, run, after_ms
        )
        run, after_ms = answer["run"], answer["end_ms"]
        for piece in answer["pieces"]:
            ecg.append(np.frombuffer(base64.b64decode(piece["waves"]["ecg"]["float32"]), "<f4"))
            beats_s += piece["beats_s"]
    (whole,) = infant.blocks(150_000)
    np.testing.assert_array_equal(np.concatenate(ecg), np.float32(whole.waves[Channel.ECG].samples))
    assert beats_s == pytest.approx(FrontEnd(None).signals(whole).beats["t_s"].tolist())


def test_a_cursor_from_another_run_gets_everything(snapshots):
    feed = fed(snapshots[25], snapshots[50])
    assert len(feed.answer(0, "earlier", 10**9)["pieces"]) == WAVES_MS // 1000


def test_the_numbers_follow_the_infant(infant, snapshots):
    calm, apnea, lead_off = (vitals(snapshots[second].pieces) for second in (50, 80, 145))
    true = infant.truth
    beats = np.count_nonzero((true.beats_s > 46) & (true.beats_s <= 50))
    breaths = np.count_nonzero((true.breaths_s > 40) & (true.breaths_s <= 50))
    assert calm["heart_rate_bpm"] == pytest.approx(15 * beats, abs=15)
    assert calm["breaths_per_min"] == pytest.approx(6 * breaths, abs=10)
    assert apnea["breaths_per_min"] == 0 and 17 <= apnea["no_breath_s"] <= 22
    assert min(vitals(snapshots[second].pieces)["heart_rate_bpm"] for second in range(60, 99)) < 85
    assert lead_off["quality"]["ecg"] == "gap" and lead_off["heart_rate_source"] != "ecg"
    assert lead_off["heart_rate_bpm"] == pytest.approx(calm["heart_rate_bpm"], abs=20)


def test_metrics_drop_the_infants_numbers_once_they_are_stale(snapshots):
    snapshot = snapshots[50]
    assert "\ncotside_heart_rate_bpm " in metrics(fed(snapshot), snapshot.waves_monotonic_s + 2)
    assert "heart_rate" not in metrics(fed(snapshot), snapshot.waves_monotonic_s + 3)


def test_an_outage_is_not_fresh_signal_and_a_new_stay_keeps_nothing(infant):
    history = History()
    outlook = Event(1, Kind.OUTLOOK, "start", 0, {"risk_3h": "low"})
    history.block_done(next(infant.blocks(1000)), Results(events=[outlook]))
    before = history.snapshot
    history.block_done(Block(1000, 1250, {}), Results())
    assert history.snapshot.waves_monotonic_s == before.waves_monotonic_s
    assert history.snapshot.outlook == {"risk_3h": "low"}
    history.stay_began()
    answer = fed(before, history.snapshot).answer(0, before.run, 0)
    assert answer["run"] != before.run
    assert not any(answer[key] for key in ("pieces", "points", "vitals", "outlook", "waves_age_s"))


@pytest.mark.parametrize("block_ms", [1, 1024, 600_000])
def test_the_history_is_bounded(block_ms):
    history = History()
    for n in range(1000):
        block = Block(n * block_ms, (n + 1) * block_ms, {})
        history.block_done(block, Results(risks=[(10.0 * n, 0.5, math.nan)]))
    pieces = history.snapshot.pieces
    assert len(pieces) <= MOST_PIECES and len(history.snapshot.points) == MOST_POINTS
    assert sum(block.end_ms - block.start_ms for block, _ in pieces) <= WAVES_MS + 1024


@given(st.integers(1, 60))
def test_the_hours_marks_do_not_depend_on_block_size(block_s):
    spans = [(12, 14, Kind.PAUSE, None), (15, 25, Kind.FORECAST, "a"), (20, 45, Kind.FORECAST, "b")]
    events = [
        Event(t_s, kind, state, start_s, {"target": target})
        for start_s, end_s, kind, target in spans
        for t_s, state in ((start_s, "start"), (end_s, "end"))
    ]
    events.sort(key=lambda event: event.t_s)
    history = History()
    for start_s in range(0, 60, block_s):
        within = range(start_s + 1, min(start_s + block_s, 60) + 1)
        risks = [(t_s, math.nan, 0.25) for t_s in within if t_s % 10 == 0]
        results = Results(None, [event for event in events if event.t_s in within], risks)
        history.block_done(Block(1000 * start_s, 1000 * within[-1], {}), results)
    points = fed(history.snapshot).answer(0, "", 0)["points"]
    warning = ["warning"]
    assert [p["marks"] for p in points] == [[], ["event", *warning], warning, warning, warning, []]
    assert {(p["apnea"], p["bradycardia"]) for p in points} == {(None, 0.25)}
