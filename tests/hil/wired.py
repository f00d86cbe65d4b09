"""`cotside` over mocked pins that are logged to a file, under a forecast that never lifts.

SIGUSR1 freezes the loop alone, and leaves the other threads running.
"""

import os
import signal
import sys
import time

from edge.cli import main
from edge.conditions import Condition
from edge.forecast.suite import Forecasts
from tests.hal.outputs.fakes import FakeGpio


class LoggedGpio(FakeGpio):
    def output(self, channels, level):
        super().output(channels, level)
        with open(os.environ["PIN_LOG"], "a") as log:
            while self.writes:
                log.write("{} {} {}\n".format(time.time(), *self.writes.pop(0)))


if __name__ == "__main__":
    sys.modules["RPi.GPIO"] = LoggedGpio()
    Forecasts.conditions = frozenset({Condition.FORECAST})
    signal.signal(signal.SIGUSR1, lambda *_: time.sleep(600))
    sys.exit(main())
