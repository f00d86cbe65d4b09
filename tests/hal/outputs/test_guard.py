"""The guard as a real process. tests/hil kills and freezes the service above it."""

import signal
import time
from contextlib import closing

import pytest

from hal.errors import DeviceError
from hal.outputs import guard
from hal.outputs.guard import GuardedLine
from tests.hal.outputs import fakes
from tests.waiting import eventually

PIN = 17


@pytest.fixture
def line(tmp_path, monkeypatch):
    monkeypatch.setenv("PIN_LOG", str(tmp_path / "pins"))
    monkeypatch.syspath_prepend(fakes.BOARD)
    with closing(GuardedLine(PIN)) as line:
        yield line


def level():
    return fakes.pin_writes(PIN)[-1][1]


def failure(line, high):
    try:
        line.drive(high)
    except DeviceError as error:
        return str(error)


def test_the_line_falls_unless_it_is_renewed_and_rises_again_when_it_is(line):
    for _ in range(2):
        eventually(lambda: failure(line, True) is None and level())
        eventually(lambda: not level())
    eventually(lambda: failure(line, True) is None and level())
    line.close()
    assert level() == 0


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM])
def test_a_guard_that_dies_or_hangs_is_a_fault_and_is_replaced(line, monkeypatch, ending):
    monkeypatch.setattr(guard, "RESTART_S", 0.1)
    eventually(lambda: failure(line, True) is None and level())
    line._guard.send_signal(ending)
    assert "guard" in eventually(lambda: failure(line, False))
    eventually(lambda: failure(line, False) is None)
    assert level() == 0


def test_a_line_that_something_else_raises_is_a_fault(line, tmp_path):
    with (tmp_path / "pins").open("a") as log:
        log.write(f"{time.time()} {PIN} 1\n")
    assert "reads high" in eventually(lambda: failure(line, False))


def test_a_guard_that_cannot_have_the_pin_says_why(mocker):
    mocker.patch.object(guard, "EnableLine")
    with closing(GuardedLine(PIN)) as line, pytest.raises(DeviceError, match="Raspberry Pi"):
        line.drive(True)
