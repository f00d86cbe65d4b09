"""From messages to Blocks: scales, markers, labels, alerts and the placing of slots."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.link.support import SimulatedLink, joined, numbered_blocks, numbered_samples, tally
from edge.events.equipment import Equipment
from hal.blocks import Channel, LinkFault
from hal.intellivue import MonitorSettings
from hal.intellivue.stream.alerts import (
    ALERTS,
    OTHER_ALARM,
    OTHER_INOP,
    alert_entries,
    coded_alerts,
)
from hal.intellivue.wire import ids, reports
from hal.intellivue.wire.codec import MalformedError, encode_float, pack_list
from hal.intellivue.wire.ids import Attribute, Marker, ObjectClass
from hal.virtual.monitor import Fault, Setup, objects
from hal.virtual.monitor.feed import MONITOR_FORMATS
from tests.hal.intellivue.scripted import II, Scripted, ecg, numeric, wave

PRE, POST = ids.OXIMETERS["preductal"], ids.OXIMETERS["postductal"]


def first_samples(items, channel=Channel.ECG):
    monitor = Scripted()
    monitor.waves(0, items)
    return monitor.blocks()[0].waves[channel].samples


def test_the_scale_and_rate_come_from_the_context():
    words = {"low_word": encode_float(-1, 0), "high_word": encode_float(3, 0)}
    form = replace(MONITOR_FORMATS[Channel.ECG], rate_hz=125, high_count=400, **words)
    assert_allclose(
        first_samples(wave(Channel.ECG, II, [0, 100, 400, 50], form)), [-1, 0, 3, -0.5] * 8
    )


def test_marker_bits_never_become_spikes():
    markers = (*MONITOR_FORMATS[Channel.ECG].markers, (Marker.QRS, 0x4002))
    form = replace(MONITOR_FORMATS[Channel.ECG], markers=markers)
    plain, pace, qrs, defibrillator, saturated = 0x2009, 0xA004, 0x6002, 0x6001, 0xBFFF
    samples = first_samples(
        wave(Channel.ECG, II, [plain, pace, qrs, defibrillator, saturated], form)
    )
    assert_allclose(samples[:5], [0.045, 0.02, 0.01, np.nan, np.nan], atol=1e-9)


@pytest.mark.parametrize("marker", [0x8004, 0x4002, 0x8008, 0x4001])
@pytest.mark.parametrize("announced", [(), ((Marker.PACE, 0x8004), (Marker.QRS, 0x4002))])
def test_a_marker_in_place_of_a_sample_is_unknown(marker, announced):
    form = replace(MONITOR_FORMATS[Channel.ECG], markers=announced)
    samples = first_samples(wave(Channel.ECG, II, [0x2000, marker], form))
    assert_allclose(samples[:2], [0, np.nan], atol=1e-9)


def test_samples_that_come_before_their_scale_wait_for_it():
    monitor = Scripted()
    for slot in range(8):
        monitor.waves(slot, ecg()[:1])
        assert monitor.blocks() == []
    monitor.waves(8, ecg())
    assert_allclose(joined(monitor.blocks(), Channel.ECG, 500), [0, 1] * 64 * 9, atol=1e-9)


def test_a_wave_whose_scale_never_comes_does_not_hold_up_the_others():
    monitor, blocks = Scripted(), []
    for slot in range(40):
        monitor.waves(slot, [*ecg(), wave(Channel.RESP, ids.RESP, [1, 2])[0]])
        blocks += monitor.blocks()
    assert blocks[-1].end_ms == 40 * 256
    assert Channel.RESP not in blocks[-1].waves


def test_a_lost_slot_is_a_gap_and_a_repeated_one_counts_once():
    monitor, blocks = Scripted(), []
    for slot in (0, 1, 1, 3, 0, 4):
        monitor.waves(slot, ecg([8192 + 200 * slot]))
        blocks += monitor.blocks()
    assert_allclose(joined(blocks, Channel.ECG, 500)[::128], [0, 1, np.nan, 3, 4], atol=1e-9)
    assert monitor.client.statistics.lost_blocks == 1


def test_a_slot_in_two_messages_is_joined_even_across_bursts():
    monitor, resp = Scripted(), wave(Channel.RESP, ids.RESP, [1, 2])
    monitor.waves(0, ecg() + resp)
    monitor.waves(1, ecg())
    blocks = monitor.blocks(1.0)
    monitor.waves(1, resp)
    blocks += monitor.blocks()
    assert np.isfinite(joined(blocks, Channel.RESP, 62.5)).sum() == 32


@pytest.mark.parametrize("slot", [5, 101.5, 900_000])
def test_a_stamp_that_breaks_the_count_starts_again_after_a_gap(slot):
    monitor = Scripted()
    monitor.waves(100, ecg())
    blocks = monitor.blocks()
    messages = monitor.results(ObjectClass.WAVE, 0, ecg())
    monitor.send(m[:28] + round(slot * 2048).to_bytes(4, "big") + m[32:] for m in messages)
    blocks += monitor.blocks()
    assert [(b.end_ms, set(b.faults)) for b in blocks] == [
        (256, set()),
        (512, {LinkFault.LOST}),
        (768, set()),
    ]


@pytest.mark.parametrize("oximeter", ids.OXIMETERS)
def test_every_oximeter_label_is_read(oximeter):
    blocks = SimulatedLink(setup=Setup(oximeter=oximeter)).run(6)
    assert tally(blocks)["missing"] == 0
    assert set(joined(blocks, Channel.SPO2, 1)) == {96.5}
    assert set(joined(blocks, Channel.PULSE, 1)) == {149}


@pytest.mark.parametrize(("choice", "spo2", "pulse"), [("auto", 97, 151), ("postductal", 88, 140)])
def test_of_two_oximeters_one_gives_both_saturation_and_pulse(choice, spo2, pulse):
    monitor = Scripted(oximeter=choice)
    post = [numeric(1, POST.spo2, 88), numeric(2, ids.PULSE, 140, label=POST.pulse_label)]
    pre = [numeric(3, PRE.spo2, 97), numeric(4, ids.PULSE, 151, label=PRE.pulse_label)]
    monitor.numerics(0, post + pre)
    monitor.waves(0, ecg())
    waves = monitor.blocks()[0].waves
    assert (waves[Channel.SPO2].samples[0], waves[Channel.PULSE].samples[0]) == (spo2, pulse)


@pytest.mark.parametrize("bit", range(16))
def test_only_the_top_byte_of_the_state_invalidates_a_numeric(bit):
    monitor = Scripted()
    monitor.numerics(0, [numeric(1, ids.HEART_RATE, 150, 1 << bit)])
    monitor.waves(0, ecg())
    assert np.isnan(monitor.blocks()[0].waves[Channel.HEART_RATE].samples[0]) == (bit >= 8)


def test_a_numeric_that_stops_coming_is_not_held():
    monitor, blocks = Scripted(), []
    monitor.numerics(0, [numeric(1, ids.HEART_RATE, 150)])
    for slot in range(20):
        monitor.waves(slot, ecg())
        blocks += monitor.blocks()
    assert_array_equal(joined(blocks, Channel.HEART_RATE, 1), [150] * 4 + [np.nan] * 2)


def test_the_compound_ecg_can_be_asked_for():
    blocks = SimulatedLink(settings=MonitorSettings(ecg_lead="compound")).run(6)
    served = numbered_samples(Channel.ECG, 0, blocks[-1].end_ms)
    assert_allclose(joined(blocks, Channel.ECG, 250), served[::2])


def test_demo_mode_data_is_marked_when_it_is_allowed():
    link = SimulatedLink(settings=MonitorSettings(allow_demo=True))
    assert not link.run(6)[-1].simulated
    link.start_fault(Fault.DEMO_MODE)
    blocks = link.run(6)
    assert all(block.simulated for block in blocks)
    assert tally(blocks)["missing"] == 0


def test_every_alert_crosses_the_link_in_linked_results():
    alerts = frozenset({*ALERTS, OTHER_ALARM, OTHER_INOP})
    link = SimulatedLink(replace(block, alerts=alerts) for block in numbered_blocks())
    assert link.run(6)[-1].alerts == alerts | {"other_alarm/0/2", "other_inop/0/2"}


@pytest.mark.parametrize(
    ("name", "source", "code"),
    [
        ("pulse_bradycardia", ids.PULSE, 61766),
        ("pulse_tachycardia", 0x480A, 61768),
        ("ventricular_fibrillation", ids.HEART_RATE, 61444),
        ("ventricular_tachycardia", ids.ECG, 3224),
        ("spo2_unplugged", PRE.spo2, 6256),
        ("ecg_alarms_off", ids.ECG, 6182),
        ("other_inop", 0x4A14, 6256),
    ],
)
def test_an_alert_keeps_its_name_and_code_from_the_wire_to_the_event(name, source, code):
    alerts = frozenset({f"{name}/{source}/{code}"})
    link = SimulatedLink(replace(block, alerts=alerts) for block in numbered_blocks())
    (event,) = Equipment().follow(0.0, frozenset(), link.run(6)[-1].alerts)
    assert event.details == {"condition": name, "source": source, "code": code}


@given(st.sets(st.tuples(st.sampled_from([21, 22, ids.ECG]), st.sampled_from([268, 274, 61833]))))
def test_no_code_is_lost_among_alerts_of_one_name(pairs):
    entries = alert_entries(reports.Alarm(*pair, True) for pair in pairs)
    assert {alert[1:] for alert in coded_alerts(entries)} == pairs


def test_the_guides_example_of_an_inop_is_named_by_its_numbers():
    entry = bytes.fromhex("50000112000210000009000002910204 0032 0001 0003010c 0000 7800")
    entry += objects.text("Resp   LEADS OFF  ")
    monitor = Scripted()
    item = objects.pack_object(1, {Attribute.TECHNICAL_ALARMS: pack_list([entry])})
    monitor.send(monitor.results(ObjectClass.ALERTS, 0, [item]))
    monitor.waves(0, ecg())
    assert monitor.blocks()[0].alerts == {"resp_leads_off"}


def test_half_an_alarm_list_does_not_end_an_alarm():
    monitor, alerts = Scripted(mtu_bytes=400), set(list(ALERTS)[:9])
    monitor.send(monitor.results(ObjectClass.ALERTS, 0, objects.alerts(alerts, 0)))
    first, _lost, *rest = monitor.results(ObjectClass.ALERTS, 4, objects.alerts(alerts, 0))
    monitor.send([first, *rest])
    monitor.waves(4, ecg())
    assert monitor.blocks()[0].alerts == alerts


def test_unknown_attributes_and_objects_without_a_value_are_skipped():
    monitor = Scripted()
    odd = objects.pack_object(9, {0xF001: b"\xff" * 7, Attribute.LABEL_TEXT: b"\xd8"})
    monitor.numerics(0, [odd, objects.pack_object(8, {}), numeric(1, ids.HEART_RATE, 150)])
    monitor.waves(0, [odd, *ecg()])
    assert monitor.blocks()[0].waves[Channel.HEART_RATE].samples[0] == 150
    assert monitor.client.statistics.bad_frames == 0


def test_demographics_leave_no_trace_in_a_report_or_an_error():
    setup, monitor = Setup(), Scripted()
    (message,) = monitor.results(ObjectClass.DEMOGRAPHICS, 0, [objects.demographics(setup, False)])
    assert setup.family_name.encode("utf-16-be") in message
    assert setup.family_name.encode() not in pickle.dumps(reports.decode(message))
    for length in range(len(message)):
        with pytest.raises(MalformedError, match=r"^[a-z ]+$"):
            reports.decode(message[:length])
    monitor.send([message, message[:-1]])
    assert setup.family_name.encode("utf-16-be") not in pickle.dumps(monitor.client)
