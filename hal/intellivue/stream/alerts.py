"""The monitor's alarms and INOPs (its technical alerts), by our names."""

from collections.abc import Iterable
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


ALERTS = {
    "ecg_leads_off": Alert(_ECG, (274, 61833, 61834), True),
    "ecg_electrode_off": Alert(_ELECTRODES, (268,), True),
    "ecg_noisy": Alert(_ECG, (74,), True),
    "ecg_cannot_analyse": Alert(_ECG, (384,), True),
    "ecg_equipment_fault": Alert(_ECG, (310, 242), True),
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

_NAMES = {
    (source, code): name
    for name, alert in ALERTS.items()
    for source in alert.sources
    for code in alert.codes
}


def alert_names(alarms: Iterable[Alarm]) -> frozenset[str]:
    return frozenset(
        _NAMES.get((alarm.source, alarm.code), OTHER_INOP if alarm.technical else OTHER_ALARM)
        for alarm in alarms
    )
