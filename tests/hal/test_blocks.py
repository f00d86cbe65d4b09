from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hal.blocks import Block, Channel, Wave, join_alike

WHOLE = Block(0, 8000, {Channel.RESP: Wave(62.5, np.arange(500.0))})


@given(st.integers(1, 9000))
def test_pieces_join_to_the_block_that_they_came_from(length_ms):
    (joined,) = join_alike(WHOLE.pieces(length_ms))
    assert (joined.start_ms, joined.end_ms) == (0, 8000)
    assert np.array_equal(joined.waves[Channel.RESP].samples, np.arange(500.0))


def test_a_change_of_fault_alert_channel_or_label_is_never_joined_over():
    first, second = WHOLE.pieces(4000)
    relabelled = {Channel.RESP: replace(second.waves[Channel.RESP], label="other")}
    for change in ({"faults": {"x"}}, {"alerts": {"x"}}, {"waves": {}}, {"waves": relabelled}):
        assert [b.end_ms for b in join_alike([first, replace(second, **change)])] == [4000, 8000]
