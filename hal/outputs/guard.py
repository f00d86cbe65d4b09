"""The mattress's enable line, and the small process that guards it.

A Pi goes on driving a pin after its program has been killed or frozen. So a program that raises the
line does not own it. A guard does, and keeps it high only until the deadline last sent to it.
Each request is one deadline on the monotonic clock. Each answer is a line: empty, or the failure.
"""

import math
import os
import select
import signal
import struct
import subprocess
import sys
import time
from contextlib import suppress

from hal.errors import DeviceError
from hal.outputs.pins import load_gpio, pin_errors

LEASE_S = 1.5
RENEWAL_S = 0.25
ANSWER_WAIT_S = 2.0
START_WAIT_S = 15.0
RESTART_S = 1.0
_DEADLINE = struct.Struct("d")


class EnableLine:
    """The line as its owner drives it."""

    def __init__(self, pin: int) -> None:
        self._gpio, self._pin, self._high = load_gpio(), pin, False
        with pin_errors():
            self._gpio.setup(pin, self._gpio.OUT, initial=self._gpio.LOW)

    def drive(self, high: bool) -> None:
        with pin_errors():
            if high != self._high:
                self._gpio.output(self._pin, self._gpio.HIGH if high else self._gpio.LOW)
                self._high = high
            found = bool(self._gpio.input(self._pin))
        if found != high:
            raise DeviceError(
                f"the mattress line, pin {self._pin}, reads {'high' if found else 'low'} when "
                "driven the other way; look for a short circuit, or another program using the pin"
            )

    def close(self) -> None:
        with pin_errors():
            self._gpio.output(self._pin, self._gpio.LOW)


class GuardedLine:
    """The line through a guard. One that dies or hangs is replaced, which lowers the line."""

    def __init__(self, pin: int) -> None:
        self._pin = pin
        self._failure: str | None = None
        self._high = False
        self._started_s = self._renew_s = self._answer_due_s = 0.0
        self._start()
        self._read_answers(START_WAIT_S)

    def drive(self, high: bool) -> None:
        """Never waits. Call it several times a second, or the line falls."""
        self._read_answers(0.0)
        now_s = time.monotonic()
        if self._guard.poll() is not None:
            self._failure = self._failure or "the guard of the mattress line has ended"
            if now_s >= self._started_s + RESTART_S:
                self._end()
                self._start()
        elif now_s > self._answer_due_s:
            self._failure = "the guard of the mattress line does not answer"
            self._guard.kill()
        elif self._answer_due_s == math.inf and (high != self._high or now_s >= self._renew_s):
            self._high, self._renew_s = high, now_s + RENEWAL_S
            with suppress(OSError):  # its end is noticed above
                os.write(self._requests, _DEADLINE.pack(now_s + LEASE_S if high else 0.0))
            self._answer_due_s = time.monotonic() + ANSWER_WAIT_S
        if self._failure:
            raise DeviceError(self._failure)

    def close(self) -> None:
        self._end()
        if self._guard.returncode:
            EnableLine(self._pin)  # the guard did not live to lower it

    def _start(self) -> None:
        self._guard = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(self._pin)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # so that Ctrl-Z, or a signal to our group, spares it
        )
        assert self._guard.stdin and self._guard.stdout
        self._requests, self._answers = self._guard.stdin.fileno(), self._guard.stdout.fileno()
        self._high = False
        self._started_s = self._renew_s = time.monotonic()
        self._answer_due_s = self._started_s + START_WAIT_S

    def _read_answers(self, wait_s: float) -> None:
        readable, _, _ = select.select([self._answers], [], [], wait_s)
        if readable and (lines := os.read(self._answers, 4096).splitlines()):
            self._failure = lines[-1].decode(errors="replace") or None
            self._answer_due_s = math.inf

    def _end(self) -> None:
        if self._guard.stdout and self._guard.stdout.closed:
            return
        try:
            self._guard.communicate(timeout=ANSWER_WAIT_S)  # which closes both pipes
        except subprocess.TimeoutExpired:
            self._guard.kill()
            self._guard.communicate()


def _guard(line: EnableLine) -> None:
    """Returns once the program that started this process has gone."""
    deadline_s, asked = 0.0, True
    while True:
        left_s, failure = deadline_s - time.monotonic(), ""
        try:
            line.drive(left_s > 0)
        except DeviceError as error:
            failure = str(error)
        if asked:
            _answer(failure)
        asked = bool(select.select([sys.stdin], [], [], left_s if left_s > 0 else LEASE_S)[0])
        if asked:
            request = os.read(sys.stdin.fileno(), _DEADLINE.size)
            if not request:
                return
            deadline_s = min(_DEADLINE.unpack(request)[0], time.monotonic() + LEASE_S)


def _answer(failure: str) -> None:
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), " ".join(failure.split()).encode() + b"\n")


def _main(pin: int) -> None:
    for ending in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(ending, lambda *_: sys.exit())
    try:
        line = EnableLine(pin)
    except DeviceError as error:
        _answer(str(error))
        return
    try:
        _guard(line)
    finally:
        line.close()


if __name__ == "__main__":
    _main(int(sys.argv[1]))
