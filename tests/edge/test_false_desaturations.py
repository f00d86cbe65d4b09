import pytest

from edge.events import EventDetector
from edge.events.settings import EventSettings
from edge.signals.types import MOVEMENT_HZ, TICK_HZ
from tests.edge.made_signals import made_signals


def falling(low_s=15, pulse_bpm=115, moving=True, wrong_from_s=58, **parts):
    """SpO2 is 78% from 60 s, and the oximeter's pulse is `pulse_bpm` against 150."""
    signals = made_signals(150, spo2=[(60, 60 + low_s, 78)], **parts)
    signals.heart_rate_bpm[:] = signals.pulse_bpm[:] = 150
    signals.pulse_bpm[wrong_from_s * TICK_HZ : (60 + low_s) * TICK_HZ] = pulse_bpm
    signals.movement[55 * MOVEMENT_HZ : (60 + low_s) * MOVEMENT_HZ] = moving
    return signals


def desaturations(signals, block_ticks=750, **settings):
    detector = EventDetector(EventSettings(**settings))
    parts = (signals.between(t, t + block_ticks) for t in range(0, signals.ticks, block_ticks))
    return [e for part in parts for e in detector.detect(part) if e.kind == "desaturation"]


def test_a_brief_fall_in_movement_with_a_wrong_pulse_is_no_event():
    assert not desaturations(falling())


@pytest.mark.parametrize("block_ticks", [7, 750])
def test_a_fall_that_lasts_is_raised_and_dated_from_its_start(block_ticks):
    start, _ = desaturations(falling(low_s=50), block_ticks)
    assert (start.onset_s, start.t_s) == pytest.approx((60.2, 90.2), abs=0.21)


@pytest.mark.parametrize(
    "change",
    [
        {"moving": False},
        {"pulse_bpm": 146},
        {"pulse_bpm": float("nan")},
        {"breathing": [(35, 36, 12)]},
        {"heart": [(35, 45, 0.8)]},
        {"wrong_from_s": 63},
    ],
    ids=str,
)
def test_any_other_fall_is_raised_at_once_and_lasts_to_its_end(change):
    start, end = desaturations(falling(**change))
    assert start.t_s == pytest.approx(60.2)
    assert end.details["duration_s"] == pytest.approx(14.8)


def test_the_wait_can_be_turned_off():
    assert desaturations(falling(), doubted_desaturation_s=0)[0].t_s == pytest.approx(60.2)
