"""`cotside` over mocked pins that are logged to a file, under a forecast that never lifts."""

import os
import signal
import sys
import time
from pathlib import Path
from unittest import mock

from edge.cli import main
from edge.conditions import Condition
from edge.forecast.suite import Forecasts
from tests.hal.outputs.fakes import BOARD
from tests.hil.rig import Rig

FREEZE_THE_LOOP = signal.SIGUSR1  # and leave the other threads running


class WiredRig(Rig):
    def __init__(self, folder, **options):
        super().__init__(folder, **options)
        self.program = folder / "cotside"
        self.program.write_text(
            f'#!/bin/sh\ncd "{Path(__file__).parents[2]}"\n'
            f'exec "{sys.executable}" -m tests.hil.wired "$@"\n'
        )
        self.program.chmod(0o755)
        (folder / "pins").touch()
        self.enter_context(mock.patch.dict(os.environ, PIN_LOG=str(folder / "pins")))

    def use_pins(self, last_line):
        """Change to the real driver, and add a line to the last table."""
        real = '"gpio"\nsound = "buzzer"\npins.buzzer = 12'
        self.config.write_text(self.config.read_text().replace('"simulated"', real) + last_line)


if __name__ == "__main__":
    sys.path.append(str(BOARD))
    Forecasts.conditions = frozenset({Condition.FORECAST})
    signal.signal(FREEZE_THE_LOOP, lambda *_: time.sleep(600))
    sys.exit(main())
