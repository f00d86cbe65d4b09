"""The protocol's numbers. Labels on the screen are localised, so only these identify anything."""

from dataclasses import dataclass
from enum import IntEnum


class Operation(IntEnum):
    INVOKE = 1
    RESULT = 2
    ERROR = 3
    LINKED_RESULT = 5


class Command(IntEnum):
    CONFIRMED_EVENT = 1
    GET = 3
    SET = 4
    CONFIRMED_SET = 5
    ACTION = 7


class ObjectClass(IntEnum):
    ENUMERATION = 5
    NUMERIC = 6
    WAVE = 9
    SYSTEM = 33
    DEMOGRAPHICS = 42
    ALERTS = 54


class Group(IntEnum):
    ALL = 0
    ALERTS = 0x0801
    VALUES = 0x0803
    DEMOGRAPHICS = 0x0807
    SYSTEM_STATE = 0x080A
    SYSTEM_IDENTITY = 0x080B
    SYSTEM_PRODUCTION = 0x080C
    DYNAMIC_CONTEXT = 0x0810
    STATIC_CONTEXT = 0x0811


class Attribute(IntEnum):
    PATIENT_ALARMS = 0x0902
    TECHNICAL_ALARMS = 0x0904
    AREA = 0x090D
    COLOUR = 0x0911
    ALERT_SUMMARY = 0x0916
    ASSOCIATION_COUNT = 0x091D
    BED_LABEL = 0x091E
    HANDLE = 0x0921
    LABEL = 0x0924
    LABEL_TEXT = 0x0927
    MODEL = 0x0928
    PRODUCTION = 0x092D
    TYPE = 0x092F
    MAINS = 0x0935
    METRIC_SPECIFICATION = 0x093F
    METRIC_STATE = 0x0940
    ECG_MODE = 0x0945
    OPERATING_MODE = 0x0946
    COMPOUND_NUMERIC = 0x094B
    NUMERIC = 0x0950
    ADMISSION_STATE = 0x0957
    RECORD_NUMBER = 0x095A
    FAMILY_NAME = 0x095C
    GIVEN_NAME = 0x095D
    PATIENT_CATEGORY = 0x0962
    CALIBRATION_BAR = 0x0964
    COMPOUND_SAMPLES = 0x0967
    SAMPLE_SPECIFICATION = 0x096D
    SAMPLES = 0x096E
    SCALE = 0x096F
    SYSTEM_ID = 0x0984
    WALL_CLOCK = 0x0987
    SAMPLE_PERIOD = 0x098D
    RELATIVE_TIME = 0x098F
    UNIT = 0x0996
    MARKERS = 0x0A16
    INTERNAL_PATIENT_ID = 0xF001
    SUBSCRIPTION_PERIOD = 0xF13E
    WAVE_LIST = 0xF23A
    ENCOUNTER_ID = 0xF2E1


class Marker(IntEnum):
    INVALID = 1
    PACE = 2
    DEFIBRILLATOR = 3
    SATURATION = 4
    QRS = 5


class Error(IntEnum):
    UNKNOWN_CLASS = 0
    UNKNOWN_INSTANCE = 1
    ACCESS_DENIED = 2
    GET_FAILED = 7
    SET_FAILED = 8
    UNKNOWN_ACTION = 9
    PROCESSING_FAILURE = 10
    BAD_ARGUMENT = 15
    BAD_SCOPE = 16
    BAD_INSTANCE = 17


SYSTEM_CREATED = 0x0D06
SINGLE_POLL = 0x0C16
EXTENDED_POLL = 0xF13B

STATE_UNUSABLE = 0xFB00  # the whole top byte, except demo
STATE_INVALID = 0x8000
STATE_DEMO = 0x0400
MODE_MONITORING = 0x4000
MODE_DEMO = 0x2000
MODE_STANDBY = 0x0002
ECG_MODE_PRIMARY = 0x0004

# Locally administered, so no real monitor has it. The virtual MP70 shows it for a simulated infant.
SIMULATED_SYSTEM_ID = b"\x02SIMUL"

WAVE_LABEL_BASE = 0x00020000  # a wave's label is this plus its physiological id
ECG = 0x0100  # the compound wave, and the source of ECG alerts
RESP = 0x5000
HEART_RATE = 0x4182
RESP_RATE = 0x500A
PULSE = 0x4822
TELEMETRY_PULSE = 0xF09D

# In order of preference.
LEADS = {
    "II": 0x0102,
    "I": 0x0101,
    "III": 0x013D,
    "MCL": 0x014B,
    "MCL1": 0x014C,
    "V": 0x0143,
    "aVF": 0x0140,
    "aVR": 0x013E,
    "aVL": 0x013F,
    **{f"V{number}": 0x0102 + number for number in range(1, 7)},
}
LEAD_NAMES = {physio: name for name, physio in LEADS.items()}


@dataclass(frozen=True)
class Oximeter:
    pleth: int
    spo2: int
    pulse_label: int


# In order of preference: the brain gets pre-ductal blood, as the right hand does.
OXIMETERS = {
    "preductal": Oximeter(0xF1BC, 0xF1C0, 0x8015543D),
    "right": Oximeter(0xF08C, 0x4BCC, 0x80155402),
    "plain": Oximeter(0x4BB4, 0x4BB8, 0x00024822),
    "left": Oximeter(0xF08D, 0x4BC8, 0x80155401),
    "postductal": Oximeter(0xF1D0, 0xF1D4, 0x80155440),
    "telemetry": Oximeter(0xF09B, 0xF09C, 0x0002F09D),
}
