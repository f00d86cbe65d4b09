"""What can be made to go wrong, and what the faults of the cable do to the bytes."""

from collections.abc import Set
from enum import StrEnum

import numpy as np


class Fault(StrEnum):
    UNPLUGGED = "unplugged"  # the adapter goes, and comes back under another number
    NO_PERMISSION = "no-permission"
    CABLE_OUT = "cable-out"
    WRONG_BAUD = "wrong-baud"
    NOISE = "noise"
    POWER_OFF = "power-off"  # the stamps start again afterwards
    STANDBY = "standby"
    REFUSE = "refuse"
    WAVES_TAKEN = "waves-taken"
    SERVER_OUT = "server-out"  # the measurement server, which returns with a new context
    DEMO_MODE = "demo-mode"
    LEADS_OFF = "leads-off"
    SENSOR_OFF = "sensor-off"  # PLETH goes flat and still claims to be valid
    LEAD_I = "lead-i"  # lead I becomes the primary lead, and the only one measured
    FEW_LABELS = "few-labels"  # a wave list with an uncommon label is refused
    DISCHARGE = "discharge"  # another patient is admitted afterwards
    NEW_PATIENT = "new-patient"  # with no discharge between
    ABORT = "abort"
    EXPIRY = "expiry"  # every subscription ends without a word
    OLD_STREAM = "old-stream"  # an earlier client's association is still streaming


MOMENTARY = frozenset({Fault.ABORT, Fault.EXPIRY, Fault.OLD_STREAM, Fault.NEW_PATIENT})
PORT_FAULTS = frozenset({Fault.UNPLUGGED, Fault.NO_PERMISSION})
LINE_DEAD = PORT_FAULTS | {Fault.CABLE_OUT}
WAVELESS = frozenset({Fault.STANDBY, Fault.WAVES_TAKEN, Fault.SERVER_OUT})
# A client can time these only by its own clock, so the signal is not sped up during them.
OUTAGES = LINE_DEAD | WAVELESS | {Fault.WRONG_BAUD, Fault.DEMO_MODE}


class Cable:
    def __init__(self, noise_share: float) -> None:
        self._noise_share = noise_share
        self._random = np.random.default_rng(0)

    def carry(self, data: bytes, faults: Set[Fault]) -> bytes:
        """What comes out at the far end."""
        if not faults:
            return data
        if faults & LINE_DEAD:
            return b""
        if Fault.WRONG_BAUD in faults:
            return self._random.bytes(len(data) // 6 + 1)  # 115200 baud heard at 19200
        if Fault.NOISE not in faults:
            return data
        damaged = bytearray(data)
        hits = self._random.binomial(len(data), self._noise_share)
        for index in self._random.integers(len(data), size=hits):
            damaged[index] ^= int(self._random.integers(1, 256))
        return bytes(damaged)
