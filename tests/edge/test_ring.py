from collections import deque

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge.ring import Ring


@given(st.integers(1, 12), st.lists(st.lists(st.integers(0, 99), max_size=30)), st.integers(0, 15))
def test_a_ring_holds_what_a_bounded_deque_holds(capacity, batches, count):
    ring, model = Ring(capacity, np.int64), deque(maxlen=capacity)
    for batch in batches:
        if len(batch) == 1:
            ring.append(batch[0])
        else:
            assert ring.preceded(np.array(batch, np.int64)).tolist() == [*model, *batch]
        model.extend(batch)
        assert ring.latest().tolist() == list(model)
        assert ring.latest(count).tolist() == list(model)[max(len(model) - count, 0) :]
    assert ring.total == sum(map(len, batches))


def test_what_a_ring_returns_is_not_overwritten_later():
    ring = Ring(3)
    ring.extend(np.array([1.0, 2.0]))
    held = ring.latest()
    ring.extend(np.array([7.0, 8.0, 9.0]))
    assert held.tolist() == [1.0, 2.0]
