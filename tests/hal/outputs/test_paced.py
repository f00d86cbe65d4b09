import threading
import time
from contextlib import closing

import pytest

from hal.outputs import ALL_OFF, Button, Commands, Priority, paced, simulated
from hal.outputs.paced import PacedOutputs
from hal.outputs.simulated import SimulatedPanel, last_heartbeat_s, press, read_changes
from tests.waiting import eventually

BUSY = Commands(Priority.HIGH, frozenset({Priority.HIGH}), mattress=True)


def test_commands_expire_and_the_heartbeat_stops_with_the_loop(tmp_path):
    with closing(PacedOutputs(SimulatedPanel(tmp_path))) as outputs:
        outputs.apply(BUSY)
        frozen_s = time.monotonic()
        eventually(lambda: len(read_changes(tmp_path)) == 3)
    outputs.apply(BUSY)
    outputs.close()
    assert [(row["cause"], row["sound"], row["mattress"]) for row in read_changes(tmp_path)] == [
        ("opened", None, False),
        ("commanded", "high", True),
        ("expired", None, False),
        ("closed", None, False),
    ]
    assert last_heartbeat_s(tmp_path) <= frozen_s + 0.001


def test_a_mattress_renewed_for_too_long_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(paced, "LONGEST_RUN_S", 0.5)
    with closing(PacedOutputs(SimulatedPanel(tmp_path))) as outputs:

        def stopped_with_the_alarm_still_on():
            outputs.apply(BUSY)
            last = read_changes(tmp_path)[-1]
            return last["sound"] == "high" and not last["mattress"]

        eventually(stopped_with_the_alarm_still_on)
        assert outputs.faults == {"output_fault"}


def test_commands_still_expire_after_an_unforeseen_error(tmp_path, mocker):
    panel = SimulatedPanel(tmp_path)
    mocker.patch.object(panel, "presses", side_effect=ZeroDivisionError)
    with closing(PacedOutputs(panel)) as outputs:
        eventually(lambda: outputs.faults == {"output_fault"})
        eventually(lambda: outputs.apply(BUSY) or read_changes(tmp_path)[-1]["mattress"])
        eventually(lambda: read_changes(tmp_path)[-1]["cause"] == "expired")


@pytest.mark.parametrize("method", ["show", "presses"])
def test_a_panel_that_hangs_is_a_fault(tmp_path, mocker, method):
    mocker.patch.object(paced, "EXPIRY_S", 0.05)
    panel, released = SimulatedPanel(tmp_path), threading.Event()
    mocker.patch.object(panel, method, side_effect=lambda *_: released.wait() and [])
    with closing(PacedOutputs(panel)) as outputs:
        eventually(lambda: outputs.apply(BUSY) or outputs.faults == {"output_fault"})
        released.set()


def test_a_process_that_was_held_up_whole_blames_no_output(tmp_path, mocker):
    clock = mocker.patch.object(paced, "time", wraps=time).monotonic
    clock.return_value = 0.0
    mocker.patch.object(PacedOutputs, "_pace", lambda self: self._closing.wait())
    with closing(PacedOutputs(SimulatedPanel(tmp_path))) as outputs:
        clock.return_value = 60.0  # and the loop wakes before the thread does
        outputs.apply(BUSY)
        outputs.apply(BUSY)
        assert not outputs.faults


def test_a_press_is_heard_once_and_a_stale_one_never(tmp_path):
    press(tmp_path, Button.CARE)
    panel = SimulatedPanel(tmp_path)
    press(tmp_path, Button.SILENCE)
    assert (panel.presses(0), panel.presses(1)) == ([Button.SILENCE], [])


def test_the_record_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(simulated, "LOG_LIMIT_BYTES", 1000)
    panel = SimulatedPanel(tmp_path)
    for tick in range(200):
        panel.show(BUSY if tick % 2 else ALL_OFF, tick)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 2400
    assert read_changes(tmp_path)[-1]["mattress"]


def test_a_broken_folder_stops_nothing(tmp_path):
    (tmp_path / "file").touch()
    panel = SimulatedPanel(tmp_path / "file" / "state")
    panel.beat()
    panel.show(BUSY, 0)
    assert panel.presses(0) == []
