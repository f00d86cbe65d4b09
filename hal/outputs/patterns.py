"""The timing of tones and lights, modelled on IEC 60601-1-8.

We did not have the standard's text. The ranges that these values lie in, which docs/alarms.md
lists, come from published summaries of it.
"""

from dataclasses import dataclass

from hal.outputs.types import Priority


@dataclass(frozen=True)
class Burst:
    """Lengths are measured at 90% of full amplitude, as the standard measures them."""

    pitch_hz: float
    pulse_s: float
    gaps_s: tuple[float, ...]  # after each pulse; the last one lasts until the next burst
    level_db: float


_X_S, _HIGH_PULSE_S = 0.085, 0.125
_FIVE_PULSES = (_X_S, _X_S, 2 * _X_S + _HIGH_PULSE_S, _X_S)

BURSTS = {
    Priority.HIGH: Burst(660.0, _HIGH_PULSE_S, (*_FIVE_PULSES, 0.6, *_FIVE_PULSES, 4.0), 0.0),
    Priority.MEDIUM: Burst(520.0, 0.18, (0.16, 0.16, 9.0), -4.0),
    Priority.LOW: Burst(440.0, 0.18, (0.16, 25.0), -8.0),
}

FLASH_HZ = {Priority.HIGH: 2.0, Priority.MEDIUM: 0.6}  # the low-priority light is steady
LIT_SHARE = 0.5


def is_lit(priority: Priority, since_s: float) -> bool:
    """Whether a light that was turned on `since_s` ago is in the bright part of its flash."""
    return priority not in FLASH_HZ or since_s * FLASH_HZ[priority] % 1 < LIT_SHARE
