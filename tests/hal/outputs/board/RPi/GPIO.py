"""Mocked pins that several processes share and that outlive them, as a Pi's do.

Each write is a line in the file that PIN_LOG names. Like lgpio, importing it makes a FIFO.
"""

import os
import time
from contextlib import suppress

from tests.hal.outputs.fakes import FakeGpio, pin_writes


class SharedGpio(FakeGpio):
    def output(self, channels, level):
        super().output(channels, level)
        with open(os.environ["PIN_LOG"], "a") as log:
            while self.writes:
                log.write("{} {} {}\n".format(time.time(), *self.writes.pop(0)))

    def input(self, pin):
        level = super().input(pin)
        return pin_writes(pin)[-1][1] if self.directions[pin] == self.OUT else level


with suppress(FileExistsError):
    os.mkfifo(".lgd-nfy0")
_pins = SharedGpio()


def __getattr__(name):
    return getattr(_pins, name)
