"""The monitor's objects as attribute lists, laid out as in captures of real monitors."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from hal.blocks import Channel
from hal.intellivue.stream.alerts import INOPS, CodedAlert, coded_alerts
from hal.intellivue.wire import ids
from hal.intellivue.wire.codec import encode_float, pack_attributes, pack_list, sized, u16, u32
from hal.intellivue.wire.ids import Attribute, Group, ObjectClass
from hal.virtual.monitor.feed import Ranges, WaveFormat

Attributes = dict[int, bytes]

_BEATS, _PER_CENT = 0x0AA0, 0x0220
_WAVE_HANDLES = {Channel.ECG: 0x02AE, Channel.PPG: 0x03DA, Channel.RESP: 0x02B8}
_WAVE_UNITS = {Channel.ECG: 0x10B2, Channel.PPG: 0x0200, Channel.RESP: 0x10C0}
_UNPACED_FILTERED = 0x0120
_MASK_UPPER_BITS, _FIXED_SCALE = 0x1000, 0x2000
_NEONATAL_AREA = _NEONATAL_CATEGORY = 3
_ADMITTED, _DISCHARGED = 2, 8
_MEDIUM_INOP, _RED_ALARM = 0x0002, 0x0400
_ALARM_WITH_TEXT = 516
_UNLISTED_CODE = 2
_POWER_ON = datetime(2020, 1, 1)


@dataclass(frozen=True)
class Setup:
    """How the monitor is set up. The identifiers are there to prove that no client keeps them."""

    ranges: Ranges = field(default_factory=dict)  # where given, replaces the monitor's own scale
    oximeter: str = "plain"
    first_stamp: int = 1_961_984
    noise_share: float = 1e-3  # of the bytes that Fault.NOISE damages
    bed_label: str = "VIRTUAL-COT"
    family_name: str = "VIRTUAL-NAME"
    record_number: str = "VIRTUAL-MRN"

    def with_next_patient(self) -> "Setup":
        """A twin: only the record number differs."""
        return replace(self, record_number=f"{self.record_number}+")


class WaveObject(NamedTuple):
    channel: Channel
    physio: int  # ids.ECG for the compound wave
    form: WaveFormat
    slots: Sequence[bytes | None]
    leads: tuple[int, ...] = ()  # of the compound wave


def text(words: str) -> bytes:
    return sized(f"{words}\0".encode("utf-16-be"))


def pack_object(handle: int, attributes: Attributes) -> bytes:
    return u16(handle) + pack_attributes(attributes)


def in_group(group: int, groups: Mapping[int, Attributes]) -> Attributes:
    chosen = groups.values() if group == Group.ALL else [groups.get(group, {})]
    return {key: value for attributes in chosen for key, value in attributes.items()}


def wave_context(wave: WaveObject, primary_lead: int, group: int) -> bytes:
    form, handle = wave.form, _WAVE_HANDLES[wave.channel]
    flags = _FIXED_SCALE | (_MASK_UPPER_BITS if form.bits < 16 else 0)
    flags = flags if wave.channel is Channel.ECG else 0x8000
    static: Attributes = {
        Attribute.HANDLE: u16(handle),
        Attribute.TYPE: u16(1, ObjectClass.WAVE),
        Attribute.METRIC_SPECIFICATION: u32(2048) + u16(1, 0x4280, 0, 0),
        Attribute.SAMPLE_SPECIFICATION: u16(form.slot_length, 16 << 8 | form.bits, flags),
        Attribute.SAMPLE_PERIOD: u32(form.period_ticks),
    }
    if form.markers:
        static[Attribute.MARKERS] = pack_list([u16(*marker) for marker in form.markers])
    dynamic: Attributes = {
        Attribute.LABEL: u32(ids.WAVE_LABEL_BASE + wave.physio),
        Attribute.LABEL_TEXT: text(ids.LEAD_NAMES.get(wave.physio, wave.channel.name)),
        Attribute.UNIT: u16(_WAVE_UNITS[wave.channel]),
        Attribute.METRIC_STATE: u16(0),
        Attribute.SCALE: u32(form.low_word, form.high_word) + u16(0, form.high_count),
    }
    if wave.channel is Channel.ECG:
        primary = ids.ECG_MODE_PRIMARY if wave.physio == primary_lead else 0
        dynamic[Attribute.ECG_MODE] = u16(_UNPACED_FILTERED | primary)
    groups: dict[int, Attributes] = {Group.STATIC_CONTEXT: static, Group.DYNAMIC_CONTEXT: dynamic}
    return pack_object(handle, in_group(group, groups))


def wave_samples(wave: WaveObject, slot: int, state: int) -> bytes:
    counts = wave.slots[slot]
    if counts is None:
        counts = u16(wave.form.idle_count) * wave.form.slot_length
        # A real oximeter without a signal sends a flat line and calls it valid.
        state |= 0 if wave.channel is Channel.PPG else ids.STATE_INVALID
    handle = _WAVE_HANDLES[wave.channel]
    if not wave.leads:
        return pack_object(handle, {Attribute.SAMPLES: u16(wave.physio, state) + sized(counts)})
    leads = [u16(lead, state) + sized(counts) for lead in wave.leads]
    return pack_object(handle, {Attribute.COMPOUND_SAMPLES: pack_list(leads)})


def numerics(values: Mapping[Channel, float], setup: Setup, group: int, state: int) -> list[bytes]:
    oximeter = ids.OXIMETERS[setup.oximeter]
    pulse = ids.TELEMETRY_PULSE if setup.oximeter == "telemetry" else ids.PULSE
    kinds = {  # handle, id, label, unit and decimals
        Channel.HEART_RATE: (0x826D, ids.HEART_RATE, None, _BEATS, 0),
        Channel.PULSE: (0x83C4, pulse, oximeter.pulse_label, _BEATS, 0),
        Channel.SPO2: (0x83AB, oximeter.spo2, None, _PER_CENT, 1),
    }
    objects = []
    for channel, value in values.items():
        handle, physio, label, unit, decimals = kinds[channel]
        validity = state if math.isfinite(value) else state | ids.STATE_INVALID
        observed = u16(physio, validity, unit) + u32(encode_float(value, decimals))
        groups: dict[int, Attributes] = {Group.VALUES: {Attribute.NUMERIC: observed}}
        if group != Group.VALUES:
            groups[Group.STATIC_CONTEXT] = {
                Attribute.HANDLE: u16(handle),
                Attribute.TYPE: u16(1, ObjectClass.NUMERIC),
            }
            groups[Group.DYNAMIC_CONTEXT] = {
                Attribute.LABEL: u32(label or ids.WAVE_LABEL_BASE + physio),
                Attribute.LABEL_TEXT: text(channel.name),
            }
        objects.append(pack_object(handle, in_group(group, groups)))
    return objects


def alerts(entries: Collection[str], group: int) -> list[bytes]:
    """The alert monitor, repeated with three alarms at a time so that any message can hold it."""
    handle, ordered = 0x8401, sorted(coded_alerts(entries), key=str)
    if group not in (Group.ALL, Group.ALERTS):
        return [pack_object(handle, {Attribute.HANDLE: u16(handle)})]
    objects = []
    for first in range(0, len(ordered) or 1, 3):
        some = ordered[first : first + 3]
        lists: Attributes = {
            Attribute.ALERT_SUMMARY: u16(0x1000, 0, 0, 0, 0),
            Attribute.PATIENT_ALARMS: pack_list([_alarm(a) for a in some if a.name not in INOPS]),
            Attribute.TECHNICAL_ALARMS: pack_list([_alarm(a) for a in some if a.name in INOPS]),
        }
        objects.append(pack_object(handle, lists))
    return objects


def _alarm(alert: CodedAlert) -> bytes:
    name, source, code = alert.name, alert.source or 0, alert.code or _UNLISTED_CODE
    kind = _MEDIUM_INOP if name in INOPS else _RED_ALARM
    info = u16(1) + u32(0) + u16(0, 0) + text(name[:18])
    return u16(source, code, kind, 0, ObjectClass.WAVE, 0, 0, _ALARM_WITH_TEXT) + sized(info)


def system(setup: Setup, simulated: bool, mode: int, stamp: int, group: int) -> Attributes:
    clock = _POWER_ON + timedelta(milliseconds=stamp // 8)
    groups: dict[int, Attributes] = {
        Group.SYSTEM_IDENTITY: {
            Attribute.SYSTEM_ID: sized(ids.SIMULATED_SYSTEM_ID if simulated else b"\x02VIRTU"),
            Attribute.MODEL: sized(b"Philips\0") + sized(b"M8000\0"),
        },
        Group.SYSTEM_STATE: {
            Attribute.OPERATING_MODE: u16(mode),
            Attribute.AREA: u16(_NEONATAL_AREA),
            Attribute.MAINS: u16(1),
            Attribute.BED_LABEL: text(setup.bed_label),
            Attribute.WALL_CLOCK: bytes.fromhex(f"{clock:%Y%m%d%H%M%S}00"),
            Attribute.RELATIVE_TIME: u32(stamp),
        },
        Group.SYSTEM_PRODUCTION: {
            Attribute.PRODUCTION: pack_list([u16(2, 0x0008) + sized(b"VIRTUAL\0")]),
        },
    }
    return in_group(group, groups)


def demographics(setup: Setup, discharged: bool) -> bytes:
    attributes: Attributes = {
        Attribute.ADMISSION_STATE: u16(_DISCHARGED if discharged else _ADMITTED),
        Attribute.PATIENT_CATEGORY: u16(_NEONATAL_CATEGORY),
        Attribute.FAMILY_NAME: text("" if discharged else setup.family_name),
        Attribute.RECORD_NUMBER: text("" if discharged else setup.record_number),
    }
    return pack_object(0x0050, attributes)
