import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hal.errors import RecordingError
from hal.virtual.infant import Episode, Span, VirtualInfant, read_truth, write_truth
from hal.virtual.infant.definitions import abh_events, bradycardias, desaturations, pauses


@given(st.lists(st.sampled_from([0.375, 0.5, 0.625, 1.0]), max_size=40))
def test_bradycardias_equal_a_literal_reading(intervals_s):
    expected, time_s = [], 0.0
    for slow, group in itertools.groupby(intervals_s, lambda interval_s: interval_s > 0.6):
        run_s = list(group)
        if slow and len(run_s) >= 3:
            expected.append(Span("bradycardia", time_s, time_s + sum(run_s), "", 60 / max(run_s)))
        time_s += sum(run_s)
    assert bradycardias(np.cumsum([0.0, *intervals_s])) == expected


def test_thresholds_of_pause_and_desaturation():
    assert pauses(np.array([0, 9.75, 19.75, 20])) == [Span("pause", 9.75, 19.75)]
    spo2 = np.array([88.0, 87, 80, 88, 87])
    assert desaturations(spo2) == [
        Span("desaturation", 1, 3, nadir=80),
        Span("desaturation", 4, 5, nadir=87),
    ]


@pytest.mark.parametrize(
    ("paused", "slow", "low", "expected"),
    [
        ([(100, 119)], [], [], []),
        ([(100, 120)], [], [], [(100, 120)]),
        ([(100, 112)], [(108, 118)], [], [(100, 118)]),
        ([(100, 112)], [], [(125, 140)], [(100, 140)]),
        ([(100, 112)], [(60, 70), (140, 150)], [], []),
        ([], [(100, 110)], [(110, 130)], []),
        ([], [(100, 110)], [(105, 130)], [(85, 130)]),
        ([(100, 140)], [(110, 135)], [(128, 150)], [(100, 150)]),
        ([(100, 115)], [(105, 120)], [(112, 130)], [(92, 130)]),
    ],
)
def test_abh_events(paused, slow, low, expected):
    kinds = {"pause": paused, "bradycardia": slow, "desaturation": low}
    events = abh_events(*([Span(kind, *b) for b in bounds] for kind, bounds in kinds.items()))
    assert [(event.onset_s, event.end_s) for event in events] == expected


def test_a_pause_still_open_at_the_end_counts():
    truth = VirtualInfant(1, 115, script=[Episode(100, length_s=30)]).truth
    assert [pause.end_s for pause in truth.of("pause")] == [115]
    assert all(0 <= event.onset_s <= event.end_s <= 115 for event in truth.events)


def test_marks_are_neither_lost_nor_repeated_where_chunks_meet():
    truth = VirtualInfant(4, 4 * 3600, script=[]).truth
    assert np.diff(truth.breaths_s).min() > 0.449
    assert np.abs(np.diff(np.log(np.diff(truth.beats_s)))).max() < 0.15
    sleep = truth.of("sleep")
    assert [0] + [s.end_s for s in sleep] == [s.onset_s for s in sleep] + [4 * 3600]


@pytest.fixture
def record(tmp_path):
    write_truth(tmp_path / "infant1", VirtualInfant(1, 3600).truth)
    return tmp_path / "infant1"


def test_the_truth_comes_back_from_its_files(record):
    np.testing.assert_equal(vars(read_truth(f"{record}.hea")), vars(VirtualInfant(1, 3600).truth))


@pytest.mark.parametrize("suffix", [".truth.json", ".truth.npz"])
@pytest.mark.parametrize("kept_bytes", [None, 0, 200])
def test_a_missing_or_torn_file_gives_a_remedy(record, suffix, kept_bytes):
    path = record.with_suffix(suffix)
    if kept_bytes is None:
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(RecordingError, match="cotside-lab simulate"):
        read_truth(record)


def test_another_version_is_refused(record):
    record.with_suffix(".truth.json").write_text(json.dumps({"version": 3}))
    with pytest.raises(RecordingError, match="version 3"):
        read_truth(record)
