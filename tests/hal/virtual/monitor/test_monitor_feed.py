"""What is served is what the client gets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.link.support import SimulatedLink, joined, numbered_blocks, tally
from hal.blocks import Block, Channel, Wave, sample_index
from hal.errors import DeviceError
from hal.virtual.infant import VirtualInfant
from hal.virtual.monitor import Fault, Setup, VirtualMonitor, measure_ranges


def record(channel, rate_hz, signal, duration_ms=5100):
    times_s = np.arange(sample_index(duration_ms, rate_hz)) / rate_hz
    return Block(0, duration_ms, {channel: Wave(rate_hz, signal(times_s))})


def served(block, block_ms=60_000, duration_s=10):
    link = SimulatedLink(block.pieces(block_ms), setup=Setup(measure_ranges([block])))
    return link.run(duration_s)


@given(
    st.sampled_from([Channel.ECG, Channel.PPG, Channel.RESP]),
    st.sampled_from([50, 62.5, 125, 250, 360, 500, 720]),
    st.sampled_from([1e-6, 0.3, 1, 4e4]),
    st.sampled_from([0, -20]),
    st.sampled_from([77, 1000, 60_000]),
)
def test_a_record_of_any_rate_and_size_keeps_16_bits_from_its_first_sample(
    channel, rate_hz, size, offset, block_ms
):
    block = record(channel, rate_hz, lambda t: size * (offset + np.cos(9 * t)))
    blocks = served(block, block_ms)
    wire_hz, original = blocks[0].waves[channel].rate_hz, block.waves[channel].samples
    found = joined(blocks, channel, wire_hz)
    times_s, known_s = np.arange(len(found)) / wire_hz, np.arange(len(original)) / rate_hz
    assert wire_hz >= rate_hz
    assert_allclose(found, np.interp(times_s, known_s, original, right=np.nan), 0, size / 65_000)
    assert blocks[-1].end_ms > 7000


def test_unknown_samples_stay_unknown_and_spoil_no_neighbour():
    block = record(Channel.ECG, 500, lambda t: np.where((t > 1) & (t < 1.01), np.nan, t))
    original = block.waves[Channel.ECG].samples
    assert_allclose(joined(served(block), Channel.ECG, 500)[: len(original)], original, 0, 1e-4)


@pytest.mark.parametrize("level", [0.0, -3.0, np.nan])
def test_a_record_that_is_all_one_value_is_served(level):
    block = record(Channel.ECG, 500, lambda t: t * 0 + level)
    assert_allclose(joined(served(block), Channel.ECG, 500)[:2000], level, 0, 1e-6)


def test_only_a_simulated_infant_is_marked_simulated():
    assert all(block.simulated for block in SimulatedLink(VirtualInfant(1, 5).blocks(1000)).run(9))
    assert not any(block.simulated for block in served(record(Channel.ECG, 500, np.sin)))


def test_the_signal_waits_for_the_first_subscription():
    link = SimulatedLink()
    link.start_fault(Fault.CABLE_OUT)
    link.run(30)
    link.end_fault(Fault.CABLE_OUT)
    counts = tally(link.run(10))
    assert (counts["wrong"], counts["missing"]) == (0, 0)


def test_speed_can_change_and_an_outage_still_takes_its_true_time():
    link = SimulatedLink()
    link.monitor.speed = 50
    blocks = link.run(3)
    link.start_fault(Fault.CABLE_OUT)
    blocks += link.run(8)
    link.end_fault(Fault.CABLE_OUT)
    link.monitor.speed = 2
    blocks += link.run(10)
    assert 150 < link.monitor.signal_ms / 1000 < 175
    assert blocks[-1].waves
    assert tally(blocks)["wrong"] == 0


@pytest.mark.parametrize("kind", ["file", "link to a file", "dangling link", "no folder"])
def test_the_link_replaces_nothing_of_the_users(tmp_path, kind):
    path = tmp_path / "absent" / "link" if kind == "no folder" else tmp_path / "link"
    (tmp_path / "file").write_text("kept")
    if kind == "file":
        path.write_text("kept")
    elif kind != "no folder":
        path.symlink_to(tmp_path / ("file" if kind == "link to a file" else "gone"))
    with pytest.raises(DeviceError, match="Give a"):
        VirtualMonitor(numbered_blocks(), path)
    assert kind in ("dangling link", "no folder") or path.read_text() == "kept"
