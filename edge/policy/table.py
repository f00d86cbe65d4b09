"""The alarm table: what each condition means to the staff and to the mattress."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from edge.conditions import Condition
from hal.blocks import LinkFault
from hal.outputs import Priority

LOW, MEDIUM, HIGH = Priority.LOW, Priority.MEDIUM, Priority.HIGH


class Effect(StrEnum):
    """What a condition does to the mattress. It acts at once, whatever the alarm's delay."""

    START = "start"
    # Vibration cannot abort an event, so none starts during one. A run goes on, as in the trials.
    HOLD = "hold"
    STOP = "stop"


@dataclass(frozen=True)
class Rule:
    priority: Priority
    text: str
    delay_s: float = 0.0
    latching: bool = False  # light and text stay after the condition, until acknowledged
    escalate_s: float = math.inf  # a condition this old is one priority higher
    mattress: Effect = Effect.STOP


RULES: Mapping[Condition, Rule] = {
    # The detectors have already waited, so these have no delay. A severe event stops the mattress
    # because staff are about to handle the infant and need undisturbed traces.
    Condition.ASYSTOLE: Rule(HIGH, "No heartbeat", latching=True),
    Condition.APNEA_SEVERE: Rule(HIGH, "Severe apnea", latching=True),
    Condition.BRADYCARDIA_SEVERE: Rule(HIGH, "Severe bradycardia", latching=True),
    Condition.DESATURATION_SEVERE: Rule(HIGH, "Severe desaturation", latching=True),
    Condition.APNEA: Rule(MEDIUM, "Apnea", mattress=Effect.HOLD),
    Condition.BRADYCARDIA: Rule(MEDIUM, "Bradycardia", mattress=Effect.HOLD),
    Condition.DESATURATION: Rule(MEDIUM, "Desaturation", mattress=Effect.HOLD),
    Condition.UNRESOLVED_SEVERE: Rule(HIGH, "Severe event not seen to end: check the infant"),
    Condition.UNRESOLVED: Rule(MEDIUM, "Event not seen to end: check the infant"),
    Condition.FORECAST: Rule(
        LOW, "Apnea or bradycardia forecast", escalate_s=180, mattress=Effect.START
    ),
    # Signals
    Condition.ECG_SIGNAL: Rule(LOW, "No usable ECG: check the leads", 10, escalate_s=60),
    Condition.RESP_SIGNAL: Rule(LOW, "No usable breathing: check the leads", 10, escalate_s=60),
    Condition.PPG_SIGNAL: Rule(LOW, "No usable pleth: check the probe", 30),
    Condition.SPO2_SIGNAL: Rule(LOW, "No SpO2: check the probe", 30, escalate_s=120),
    # The link. Without it the box is blind.
    Condition.LINK_NO_DEVICE: Rule(MEDIUM, "No serial adapter: plug it in", 10),
    Condition.LINK_NO_PERMISSION: Rule(MEDIUM, "Serial port is barred: call engineering", 10),
    Condition.LINK_NO_BYTES: Rule(MEDIUM, "Monitor is silent: check the cable", 10),
    Condition.LINK_NO_FRAMES: Rule(MEDIUM, "Monitor data is garbled: check the baud rate", 10),
    Condition.LINK_REFUSED: Rule(MEDIUM, "Monitor refuses the link: check data export", 10),
    Condition.LINK_NO_WAVES: Rule(MEDIUM, "Monitor sends no waves: check data export", 10),
    Condition.LINK_LOST: Rule(MEDIUM, "Monitor link lost: check the cable", 10),
    Condition.LINK_UNSTABLE: Rule(LOW, "Monitor link keeps breaking: check the cable", 10),
    Condition.MONITOR_STANDBY: Rule(LOW, "Monitor is in standby", 10),
    Condition.MONITOR_DEMO_MODE: Rule(MEDIUM, "Monitor is in demo mode: not the infant's data"),
    Condition.INFANT_UNCONFIRMED: Rule(LOW, "Same infant? Confirm, or admit a new one"),
    # The box
    Condition.FORECAST_FAULT: Rule(LOW, "Forecast has failed: measured alarms still work"),
    Condition.STALE_MODEL: Rule(LOW, "Forecast is out of date: measured alarms still work", 30),
    Condition.AUDIO_FAULT: Rule(MEDIUM, "Tones cannot sound: check the speaker"),
    Condition.OUTPUT_FAULT: Rule(MEDIUM, "Mattress or lights have failed", latching=True),
    Condition.DISK_FAULT: Rule(LOW, "Records are not being saved: check the card"),
    Condition.OVERHEATED: Rule(LOW, "Box is too hot: clear its vents", 30),
    Condition.UNDER_VOLTAGE: Rule(LOW, "Supply voltage is low: check the power", escalate_s=60),
    Condition.LATE_LOOP: Rule(LOW, "Box is running late: alarms may lag", escalate_s=30),
}

# The faults under which no wave of the infant's arrives.
LINK = frozenset(Condition(fault) for fault in LinkFault if fault is not LinkFault.UNSTABLE)
SIGNALS = frozenset(
    {Condition.ECG_SIGNAL, Condition.RESP_SIGNAL, Condition.PPG_SIGNAL, Condition.SPO2_SIGNAL}
)
