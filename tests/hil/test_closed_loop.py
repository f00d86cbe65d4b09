"""Over the serial link, the virtual infant feels the mattress that the real service drives."""

import pytest

from hal.virtual.closed_loop import ClosedLoop
from hal.virtual.infant import VirtualInfant
from tests.hil.rig import Rig, read_events

STUDY = '[study]\ndesign = "crossover"\nseed = 1\nperiod_s = 40\nwashout_s = 20\nlag_s = 0\n'


def test_the_infant_feels_the_run_that_the_box_logged(tmp_path):
    infant = VirtualInfant(1, 200, script=[], rate_ratio=0.5)
    with Rig(tmp_path, tables=STUDY) as rig:
        loop = ClosedLoop(infant, rig.state_dir)
        loop.follow(rig.serve(loop.blocks(), speed=8))
        rig.start("--duration", 150)
        rig.finish()
    logged = next(e for e in read_events(rig.stay) if e["kind"] == "mattress" and "reason" in e)
    felt = infant.truth.of("mattress")[0]
    assert felt.length_s == pytest.approx(logged["duration_s"], abs=15)
