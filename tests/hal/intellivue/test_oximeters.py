"""Two probes, from the monitor's messages to the alarms."""

import pytest

from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import Pipeline
from edge.replay import WOULD_HAVE_DONE
from hal.intellivue.wire import ids
from models.bundle import load_factory
from tests.hal.intellivue.scripted import Scripted, ecg, numeric

PRE, POST = ids.OXIMETERS["preductal"], ids.OXIMETERS["postductal"]


def alarms(*stretches):
    """Each stretch is its cycles of 1.024 s, and the two saturations; None is a probe off."""
    monitor, events = Scripted(), []
    pipeline = Pipeline(WOULD_HAVE_DONE, load_factory(), InlineRefitter(), expected=())
    readings = [pair for cycles, *pair in stretches for _ in range(cycles)]
    for cycle, pair in enumerate(readings):
        items = [
            numeric(handle, probe.spo2, pct or 0, 0 if pct else ids.STATE_INVALID)
            for handle, probe, pct in zip((1, 3), (PRE, POST), pair, strict=True)
        ]
        monitor.numerics(4 * cycle, items)
        for slot in range(4 * cycle, 4 * cycle + 4):
            monitor.waves(slot, ecg())
        for block in monitor.blocks(1.024):
            events += pipeline.process(block).events
    raised = {e.details["condition"] for e in events if e.kind == "alarm"}
    return {name for name in raised if name.startswith(("desaturation", "spo2", "event"))}


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(10, 96, 78), (40, None, 78), (5, 96, 78)], {"spo2_signal"}),
        ([(10, 96, 78), (3, None, 78), (5, 96, 78)], set()),
        ([(10, 96, 95), (40, None, 95)], set()),
        ([(10, 96, 95), (2, 90, 95), (5, None, 95), (5, None, 84)], {"desaturation"}),
        ([(10, 96, None), (5, None, None), (5, None, 84)], {"desaturation"}),
        ([(10, 90, 96), (5, 84, 92), (30, None, 92)], {"desaturation", "event_unresolved"}),
    ],
    ids=["foot reads low", "briefly", "they agree", "then falls", "probe moved", "hand reads low"],
)
def test_a_probe_stands_in_only_for_one_that_it_agreed_with(stretches, expected):
    assert alarms(*stretches) == expected
