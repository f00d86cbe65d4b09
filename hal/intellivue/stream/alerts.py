"""The monitor's alarms and INOPs (its technical alerts), by our names and by their codes.

A name stands for its first source and code. Where that is not the whole truth, the name comes with
an entry `name/source/code` for each alert behind it, so that no code is lost.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from hal.intellivue.wire import ids
from hal.intellivue.wire.reports import Alarm

_ECG = (ids.ECG,)
_ELECTRODES = (21, 22, 23, 115, 66)
_HEART_RATE = (ids.HEART_RATE, ids.PULSE)
# The plain label comes first, as the one that the virtual monitor uses.
_SPO2 = (ids.OXIMETERS["plain"].spo2, *(oximeter.spo2 for oximeter in ids.OXIMETERS.values()))


class Alert(NamedTuple):
    sources: tuple[int, ...]
    codes: tuple[int, ...]
    technical: bool
    any_source: bool = False  # the code means nothing else, whoever raises it


ALERTS = {
    "ecg_leads_off": Alert(_ECG, (274, 61833, 61834), True),
    "ecg_electrode_off": Alert(_ELECTRODES, (268,), True),
    "ecg_noisy": Alert(_ECG, (74,), True),
    "ecg_cannot_analyse": Alert(_ECG, (384,), True),
    "ecg_equipment_fault": Alert(_ECG, (310, 242), True),
    "ecg_alarms_off": Alert(_ECG, (6182,), True, any_source=True),
    "resp_leads_off": Alert((ids.RESP,), (274,), True),
    "resp_erratic": Alert((ids.RESP,), (32,), True),
    "resp_equipment_fault": Alert((ids.RESP,), (310, 242), True),
    "spo2_no_sensor": Alert(_SPO2, (336,), True),
    "spo2_sensor_off": Alert(_SPO2, (308,), True),
    "spo2_no_pulse": Alert(_SPO2, (442,), True),
    "spo2_searching": Alert(_SPO2, (6224,), True),
    "spo2_slow_update": Alert(_SPO2, (106,), True),
    "spo2_noisy": Alert(_SPO2, (74, 32, 436), True),
    "spo2_poor_signal": Alert(_SPO2, (434, 380), True),
    "spo2_equipment_fault": Alert(_SPO2, (310, 242), True),
    "spo2_unplugged": Alert(_SPO2, (6256,), True),
    "ventricular_fibrillation": Alert(_HEART_RATE, (61444,), False, any_source=True),
    "ventricular_tachycardia": Alert(_HEART_RATE, (3224,), False, any_source=True),
    "pulse_bradycardia": Alert((ids.PULSE,), (61766,), False, any_source=True),
    "pulse_tachycardia": Alert((ids.PULSE,), (61768,), False, any_source=True),
    "asystole": Alert(_HEART_RATE, (3076,), False),
    "extreme_bradycardia": Alert(_HEART_RATE, (3086,), False),
    "extreme_tachycardia": Alert(_HEART_RATE, (3122,), False),
    "heart_rate_low": Alert(_HEART_RATE, (62,), False),
    "heart_rate_high": Alert(_HEART_RATE, (40,), False),
    "apnea": Alert((ids.RESP_RATE,), (3072,), False),
    "resp_rate_low": Alert((ids.RESP_RATE,), (62,), False),
    "resp_rate_high": Alert((ids.RESP_RATE,), (40,), False),
    "desaturation": Alert(_SPO2, (3246,), False),
    "spo2_low": Alert(_SPO2, (62,), False),
    "spo2_high": Alert(_SPO2, (40,), False),
}
OTHER_INOP, OTHER_ALARM = "other_inop", "other_alarm"
INOPS = frozenset({OTHER_INOP, *(name for name, alert in ALERTS.items() if alert.technical)})

_SPELT_OUT = re.compile(r"(\w+)/(\d+)/(\d+)")
_NAMES = {
    (source, code): name
    for name, alert in ALERTS.items()
    for source in alert.sources
    for code in alert.codes
}
_NAMES_BY_CODE = {alert.codes[0]: name for name, alert in ALERTS.items() if alert.any_source}


class CodedAlert(NamedTuple):
    name: str
    source: int | None  # both None only in what an earlier version recorded
    code: int | None


def alert_entries(alarms: Iterable[Alarm]) -> frozenset[str]:
    """What a Block's `alerts` holds for these."""
    coded = {CodedAlert(_name(alarm), alarm.source, alarm.code) for alarm in alarms}
    unusual = {alert.name for alert in coded if alert != _usual(alert.name)}
    spelt_out = {"/".join(map(str, alert)) for alert in coded if alert.name in unusual}
    return frozenset({alert.name for alert in coded} | spelt_out)


def coded_alerts(entries: Collection[str]) -> set[CodedAlert]:
    """The inverse of `alert_entries`."""
    matches = filter(None, map(_SPELT_OUT.fullmatch, entries))
    coded = {match[0]: CodedAlert(match[1], int(match[2]), int(match[3])) for match in matches}
    covered = {*coded, *(alert.name for alert in coded.values())}
    return {*coded.values(), *(_usual(name) for name in entries if name not in covered)}


def _name(alarm: Alarm) -> str:
    name = _NAMES.get((alarm.source, alarm.code)) or _NAMES_BY_CODE.get(alarm.code)
    return name or (OTHER_INOP if alarm.technical else OTHER_ALARM)


def _usual(name: str) -> CodedAlert:
    alert = ALERTS.get(name)
    return CodedAlert(name, *((alert.sources[0], alert.codes[0]) if alert else (None, None)))
