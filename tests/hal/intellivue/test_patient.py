"""Noticing the monitor's own discharge or change of patient."""

import pytest

from benchmarks.link.support import SimulatedLink
from hal.intellivue import MonitorSettings
from hal.intellivue.wire import reports
from hal.intellivue.wire.codec import sized, u16
from hal.intellivue.wire.ids import Attribute, ObjectClass
from hal.virtual.monitor import Fault, objects
from tests.hal.intellivue import captures
from tests.hal.intellivue.scripted import Scripted


@pytest.mark.parametrize("change", [Fault.DISCHARGE, Fault.NEW_PATIENT])
@pytest.mark.parametrize("during", [None, Fault.STANDBY, Fault.CABLE_OUT, Fault.POWER_OFF])
def test_a_change_of_patient_is_seen_even_through_an_outage(change, during):
    link = SimulatedLink()
    link.run(10)
    if during:
        link.start_fault(during)
        link.run(20)
        link.end_fault(during)
        link.run(15)
        link.start_fault(during)
    assert link.client.patient.changes == 0
    link.start_fault(change)
    link.run(3.5)
    if during in (Fault.CABLE_OUT, Fault.POWER_OFF):
        link.end_fault(during)
        link.run(10)
    assert link.client.patient.changes == 1


def text(words):
    return sized(words.encode("utf-16-be"))


@pytest.mark.parametrize(
    ("key", "before", "after", "changes"),
    [
        (Attribute.INTERNAL_PATIENT_ID, b"\0\1", b"\0\2", 1),
        (Attribute.ENCOUNTER_ID, text("7\0"), text("8\0"), 1),
        (Attribute.FAMILY_NAME, text("A\0"), text("\0"), 1),
        (Attribute.RECORD_NUMBER, text("  \0"), text("123\0"), 0),
        (Attribute.RECORD_NUMBER, text("123\0x"), text("123 \0yz"), 0),
        (Attribute.GIVEN_NAME, text("Baby\0"), text("Named\0"), 0),
    ],
)
def test_details_that_are_filled_in_later_are_no_change(key, before, after, changes):
    monitor = Scripted()
    for value in (before, after):
        item = objects.pack_object(1, {Attribute.ADMISSION_STATE: u16(2), key: value})
        monitor.send(monitor.results(ObjectClass.DEMOGRAPHICS, 0, [item]))
    assert monitor.client.patient.changes == changes


def test_a_real_monitor_reports_one_patient_throughout(real_data):
    data = [m for m in captures.messages(real_data, "B") if m[0] == 0xE1]
    patients = [p for m in data if (p := getattr(reports.decode(m), "patient", None))]
    assert len(patients) > 1
    assert all(patient == patients[0] for patient in patients)
    assert list(patients[0].digests) == [Attribute.INTERNAL_PATIENT_ID]


def test_demographics_are_not_asked_for_when_the_watch_is_off(mocker):
    answer = mocker.spy(objects, "demographics")
    assert SimulatedLink(settings=MonitorSettings(watch_patient=False)).run(15)
    assert not answer.called
