import errno
import json
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import UsageError
from edge.records import Event, Kind
from edge.stay import files, state, stays
from edge.stay.journal import Journal
from edge.stay.lock import hold_state_dir
from models.errors import ModelError

EVENTS = [
    Event(10.0, Kind.PAUSE, "start", 0.0),
    Event(21.0, Kind.ALARM, "start", 21.0, {"condition": "apnea", "priority": "medium"}),
    Event(25.0, Kind.PAUSE, "end", 0.0, {"duration_s": 24.0}),
    Event(30.0, Kind.MATTRESS, "start", 30.0),
]


def write_stay(folder, summarised=2):
    journal = Journal()
    journal.add_events(EVENTS[:summarised])
    journal.take({}).write(folder, sync=False)
    journal.add_events(EVENTS[summarised:])
    journal.take(None).write(folder, sync=False)


def resume(folder):
    journal = stays.resume_journal(folder, files.read_summary(folder) or {})
    journal.take({}).write(folder, sync=False)
    return [json.loads(line) for line in (folder / files.EVENTS).read_bytes().splitlines()]


def test_a_restart_ends_what_was_under_way_and_counts_each_event_once(tmp_path):
    write_stay(tmp_path)
    ended = resume(tmp_path)[len(EVENTS) :]
    assert [(e["kind"], e["state"], e["t"]) for e in ended] == [
        ("alarm", "end", 30.0),
        ("mattress", "end", 30.0),
    ]
    summary = files.read_summary(tmp_path)
    assert [summary["counts"][kind] for kind in ("pause", "alarm", "mattress")] == [1, 1, 1]
    assert summary["under_way"] == {}
    assert len(resume(tmp_path)) == len(EVENTS) + 2


@given(kept=st.integers(0, 400), tail=st.sampled_from([b"", b"\0" * 300, b"\xff\xfe"]))
def test_a_torn_last_line_loses_that_line_alone(tmp_path_factory, kept, tail):
    folder = tmp_path_factory.mktemp("stay")
    write_stay(folder, summarised=0)
    torn = (folder / files.EVENTS).read_bytes()[:kept]
    (folder / files.EVENTS).write_bytes(torn + tail)
    whole = torn.count(b"\n")
    records = resume(folder)
    assert records[:whole] == [event.to_record() for event in EVENTS[:whole]]
    assert all(record["interrupted"] for record in records[whole:])


@pytest.mark.parametrize(
    "damage",
    [
        *(b"", b"\0" * 99, b"[]", b'{"duration_s": "x"}', b'{"duration_s": NaN}', b'{"counts": 3'),
        *(b'{"formats": null}', b'{"formats": {}}', b'{"formats": {"summarx": 1, "risk": "1"}}'),
    ],
)
def test_a_damaged_summary_is_rebuilt_from_the_events(tmp_path, damage):
    write_stay(tmp_path)
    (tmp_path / files.SUMMARY).write_bytes(damage)
    resume(tmp_path)
    summary = files.read_summary(tmp_path)
    assert (summary["duration_s"], summary["counts"]["alarm"]) == (30.0, 1)


@pytest.mark.parametrize("t", [b"inf", b"nan", b"12e456", b"1e15", b"-5", b"\0\0", b""])
def test_a_damaged_last_row_does_not_move_the_stay_in_time(tmp_path, t):
    write_stay(tmp_path)
    files.append(tmp_path, files.BEATS, t + b",0.4,1,0.05\n", sync=False)
    assert stays.resume_journal(tmp_path, {}).offset_s == 30.0


def test_a_stay_in_a_newer_format_is_left_alone(tmp_path):
    with pytest.raises(UsageError, match="another version"):
        stays.resume_journal(tmp_path, {"formats": {"summary": 99}})


def test_a_disk_that_fills_in_mid_write_leaves_whole_lines_and_loses_none(tmp_path, mocker):
    journal = Journal()
    journal.add_events(EVENTS)
    batch, pwrite = journal.take({}), os.pwrite

    def fill(descriptor, data, offset):
        if offset:
            raise OSError(errno.ENOSPC, "No space left on device")
        return pwrite(descriptor, data[:100], offset)

    mocker.patch("os.pwrite", fill)
    with pytest.raises(OSError, match="No space"):
        batch.write(tmp_path)
    assert (tmp_path / files.EVENTS).read_bytes() == b""
    mocker.stopall()
    batch.write(tmp_path)
    assert list(files.read_events(tmp_path)) == [event.to_record() for event in EVENTS]


@pytest.mark.parametrize("failing", range(8))
def test_whichever_flush_fails_a_retry_writes_each_line_once(tmp_path, mocker, failing):
    journal = Journal()
    journal.add_events(EVENTS)
    batch = journal.take({})
    mocker.patch("os.fsync", side_effect=[None] * failing + [OSError(errno.EIO, "I/O error")])
    with pytest.raises(OSError, match="I/O error"):
        batch.write(tmp_path)
    mocker.stopall()
    batch.write(tmp_path)
    assert list(files.read_events(tmp_path)) == [event.to_record() for event in EVENTS]


def test_stays_are_ordered_by_number_and_not_by_date(tmp_path):
    for name in ("0009-20300101T000000Z", "0010-19700101T000000Z", "notes"):
        (tmp_path / "stays" / name).mkdir(parents=True)
    assert stays.current_stay(tmp_path).name == "0010-19700101T000000Z"
    assert stays.next_stay(tmp_path).name.startswith("0011-")


@given(at=st.integers(0, 10**6), cut=st.booleans())
def test_learned_state_comes_back_whole_or_is_refused(tmp_path_factory, at, cut):
    folder, weights = tmp_path_factory.mktemp("state"), np.arange(200.0)
    state.save_learned(folder, "one", {"weights": weights})
    assert state.load_learned(folder, "two") is None
    data = bytearray((folder / state.LEARNED).read_bytes())
    at %= len(data)
    data[at] ^= 0x55
    (folder / state.LEARNED).write_bytes(data[:at] if cut else data)
    try:
        loaded = state.load_learned(folder, "one")
    except ModelError as refusal:
        assert "damaged" in str(refusal)
    else:
        assert np.array_equal(loaded.get("weights", weights), weights)


def test_two_services_cannot_share_a_state_folder(tmp_path):
    with (
        hold_state_dir(tmp_path),
        pytest.raises(UsageError, match="already running"),
        hold_state_dir(tmp_path),
    ):
        pass
