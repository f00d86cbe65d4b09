"""How soon numerics come out, and that they go on without waves."""

import itertools

import numpy as np
import pytest

from benchmarks.link.support import NUMERICS, WAVES, SimulatedLink, joined, numbered_blocks
from hal.blocks import Channel, LinkFault, Wave
from hal.intellivue.wire import reports
from hal.intellivue.wire.codec import ticks_between
from hal.intellivue.wire.ids import ObjectClass
from hal.virtual.monitor import Fault
from tests.hal.intellivue import captures


def usual_lead_ticks(results):
    """From the first wave of a burst to the numerics that came just before it."""
    pairs = itertools.pairwise(r for r in results if r.traces or r.numerics)
    return np.median([ticks_between(b.stamp, a.stamp) for a, b in pairs if a.numerics and b.traces])


@pytest.mark.parametrize("capture", "AC")
def test_the_virtual_monitor_stamps_numerics_as_real_ones_do(real_data, capture, mocker):
    real = [reports.decode(m) for m in captures.messages(real_data, capture) if m[0] == 0xE1]
    decode = mocker.spy(reports, "decode")
    SimulatedLink().run(10)
    real, virtual = (
        [r for r in found if isinstance(r, reports.PollResult)]
        for found in (real, decode.spy_return_list)
    )
    assert usual_lead_ticks(virtual) == usual_lead_ticks(real) == 1.408 * 8000


def test_each_saturation_comes_out_with_the_burst_that_brought_it(mocker):
    def falling():
        for block in numbered_blocks():
            block.waves[Channel.SPO2] = Wave(1.0, 100.0 - np.arange(60))
            yield block

    link, decode = SimulatedLink(falling()), mocker.spy(reports, "decode")
    link.run(8)
    for _ in range(40):
        blocks = link.run(1.024)
        results = [
            r
            for r in decode.spy_return_list
            if getattr(r, "object_class", 0) == ObjectClass.NUMERIC
        ]
        assert blocks[-1].waves[Channel.SPO2].samples[-1] == min(
            n.value for n in results[-1].numerics
        )


@pytest.mark.parametrize("from_s", [0, 10, 10.4, 10.9])
def test_numerics_go_on_while_another_client_holds_the_waves(from_s):
    link = SimulatedLink()
    blocks = link.run(from_s)
    link.start_fault(Fault.WAVES_TAKEN)
    during = link.run(300)
    link.end_fault(Fault.WAVES_TAKEN)
    blocks += during + link.run(10)
    assert blocks[0].start_ms == 0
    assert all(a.end_ms == b.start_ms for a, b in itertools.pairwise(blocks))
    assert abs(blocks[-1].end_ms - link.monitor.signal_ms) < (1 if from_s else 6000)
    assert all(block.faults == {LinkFault.NO_WAVES} for block in during[2:])
    assert not any(WAVES.keys() & block.waves.keys() for block in during[2:])
    assert blocks[-1].waves.keys() >= WAVES.keys()
    for channel, value in NUMERICS.items():
        assert set(joined(blocks, channel, 1)) == {value}


def test_numerics_alone_are_not_held_once_they_stop():
    link = SimulatedLink()
    link.start_fault(Fault.WAVES_TAKEN)
    link.run(20)
    link.start_fault(Fault.SERVER_OUT)
    link.run(5)
    assert not any(block.waves for block in link.run(10))


def test_a_demo_is_no_source_of_numerics_either():
    link = SimulatedLink()
    link.start_fault(Fault.WAVES_TAKEN)
    link.start_fault(Fault.DEMO_MODE)
    assert link.run(20) == []
