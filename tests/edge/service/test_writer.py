import errno
import threading

from edge.records import Event, Kind
from edge.service.writer import StayWriter
from edge.stay import files
from edge.stay.journal import Journal
from tests.waiting import eventually


def batch(t_s, beats=b""):
    journal = Journal()
    journal.add_events([Event(t_s, Kind.ALARM, "start", t_s)])
    made = journal.take({})
    made.lines[files.BEATS] += beats
    return made


def times_s(folder):
    return [record["t"] for record in files.read_events(folder)]


def test_a_full_disk_is_a_fault_and_what_waited_is_written_when_it_clears(tmp_path, mocker):
    mocker.patch("edge.service.writer.RETRY_S", 0.01)
    mocker.patch("edge.service.writer.MOST_WAITING_BYTES", 1000)
    full = mocker.patch.object(files, "append", side_effect=OSError(errno.ENOSPC, "No space"))
    writer = StayWriter(tmp_path)
    for t_s in range(5):
        writer.write(batch(t_s, b"1.000,0.4,1,0.05\n" * 500))
    eventually(lambda: writer.failing)
    mocker.stop(full)
    eventually(lambda: not writer.failing)
    writer.close()
    assert times_s(tmp_path) == [0, 1, 2, 3, 4]
    rows = (tmp_path / files.BEATS).read_bytes().splitlines()[1:]
    assert set(rows) == {b"1.000,0.4,1,0.05"}
    assert len(rows) < 500


def test_a_disk_that_hangs_holds_up_nobody_and_is_a_fault(tmp_path, mocker):
    mocker.patch("edge.service.writer.STALL_S", 0.02)
    writer, released = StayWriter(tmp_path), threading.Event()
    writer.save("state", released.wait)
    eventually(lambda: writer.failing)
    writer.write(batch(7))
    assert times_s(tmp_path) == []
    released.set()
    writer.close()
    assert times_s(tmp_path) == [7]


def test_a_failed_save_is_tried_again_until_it_works(tmp_path, mocker):
    mocker.patch("edge.service.writer.RETRY_S", 0.01)
    save = mocker.Mock(side_effect=[OSError(errno.EROFS, "Read-only"), ValueError, None])
    writer = StayWriter(tmp_path)
    writer.save("state", save)
    eventually(lambda: save.call_count == 3 and not writer.failing)
    writer.close()
    assert save.call_count == 3


def test_the_rows_of_a_closed_stay_still_reach_a_disk_that_recovers(tmp_path, mocker):
    full = mocker.patch.object(files, "append", side_effect=OSError(errno.ENOSPC, "No space"))
    writer, stale = StayWriter(tmp_path), mocker.Mock(side_effect=OSError)
    writer.write(batch(7))
    writer.save("limits", stale)
    writer.close()
    assert (writer.wait_for_journal(), writer.batches_written) == ("No space", 0)
    tries = stale.call_count
    mocker.stop(full)
    assert (writer.wait_for_journal(), writer.batches_written) == (None, 1)
    assert (times_s(tmp_path), stale.call_count) == ([7], tries)
