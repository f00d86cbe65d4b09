"""The client against the virtual monitor, on a simulated clock."""

import itertools
import pickle
from dataclasses import asdict

import numpy as np
import pytest

from benchmarks.link.support import NUMERICS, SimulatedLink, joined, tally
from hal.blocks import Channel, LinkFault
from hal.intellivue import MonitorSettings, advice, link_lines
from hal.intellivue.client import Client
from hal.intellivue.wire import association
from hal.intellivue.wire.codec import TICK_WRAP, TICKS_PER_S
from hal.intellivue.wire.framing import SerialFraming
from hal.virtual.monitor import Fault, Setup
from hal.virtual.monitor.faults import MOMENTARY

DIAGNOSES = {
    Fault.UNPLUGGED: LinkFault.NO_DEVICE,
    Fault.NO_PERMISSION: LinkFault.NO_PERMISSION,
    Fault.CABLE_OUT: LinkFault.NO_BYTES,
    Fault.WRONG_BAUD: LinkFault.NO_FRAMES,
    Fault.NOISE: LinkFault.UNSTABLE,
    Fault.POWER_OFF: LinkFault.NO_BYTES,
    Fault.STANDBY: LinkFault.STANDBY,
    Fault.REFUSE: LinkFault.REFUSED,
    Fault.WAVES_TAKEN: LinkFault.NO_WAVES,
    Fault.SERVER_OUT: LinkFault.NO_WAVES,
    Fault.DEMO_MODE: LinkFault.DEMO_MODE,
    Fault.ABORT: LinkFault.LOST,
    Fault.EXPIRY: None,  # lost or without waves, by whether the renewal or the diagnosis is first
}


def is_contiguous(blocks):
    return blocks[0].start_ms == 0 and all(
        a.end_ms == b.start_ms for a, b in itertools.pairwise(blocks)
    )


@pytest.mark.parametrize("fault", DIAGNOSES)
def test_a_fault_is_named_within_5_s_and_data_is_back_within_10_s(fault):
    for start_s, duration_s in zip(np.arange(8, 19, 1.3), itertools.cycle([5, 8.6, 12.3, 50.1])):
        link = SimulatedLink()
        before = link.run(start_s)
        link.start_fault(fault)
        during = link.run(5)
        named = {name for block in during for name in block.faults}
        if fault is not Fault.EXPIRY:
            assert DIAGNOSES[fault] in named or (fault is Fault.NOISE and link.fault)
        elif tally(during)["missing"]:
            assert named & {LinkFault.LOST, LinkFault.NO_WAVES}
        if fault not in MOMENTARY:
            during += link.run(duration_s - 5)
            link.end_fault(fault)
        after = link.run(5 if fault in MOMENTARY else 10)
        assert tally(after[-1:])["missing"] == 0
        blocks = before + during + after
        assert is_contiguous(blocks)
        assert blocks[-1].end_ms == link.monitor.signal_ms
        assert tally(blocks)["wrong"] == 0
        assert link.monitor.dropped_frames == 0


@pytest.mark.parametrize(
    "fault",
    sorted(DIAGNOSES.keys() - MOMENTARY - {Fault.NOISE, Fault.WRONG_BAUD, Fault.WAVES_TAKEN}),
)
def test_a_fault_that_is_there_from_the_start_is_named(fault):
    link = SimulatedLink()
    link.start_fault(fault)
    assert link.run(5) == []
    assert link.fault is DIAGNOSES[fault]
    link.run(100)
    link.end_fault(fault)
    assert link.run(10)[0].waves
    assert link.fault is None


def test_signal_time_keeps_running_through_a_long_outage():
    link = SimulatedLink()
    link.run(10)
    link.start_fault(Fault.CABLE_OUT)
    link.run(4)
    for _ in range(100):
        blocks = link.run(3)
        assert 0 < link.monitor.signal_ms - blocks[-1].end_ms < 3000
        assert all(block.faults and not block.waves for block in blocks)


@pytest.mark.parametrize("confirmed", [True, False])
def test_a_stream_left_by_an_earlier_client_is_released(confirmed):
    link = SimulatedLink()
    link.start_fault(Fault.OLD_STREAM)
    link.monitor.client.confirmed = confirmed
    assert link.run(10)[0].waves
    assert link.fault is None


@pytest.mark.parametrize("udp", [None, "127.0.0.1"])
def test_subscriptions_are_renewed_within_the_limits_and_across_the_wrap(udp):
    setup = Setup(first_stamp=TICK_WRAP - 100 * TICKS_PER_S)
    link = SimulatedLink(settings=MonitorSettings(udp=udp), setup=setup)
    blocks = link.run(700)
    assert tally(blocks) == {"right": link.client.statistics.samples, "wrong": 0, "missing": 0}
    assert is_contiguous(blocks)
    assert blocks[-1].end_ms > 698_000
    for channel, value in NUMERICS.items():
        assert set(joined(blocks, channel, 1)) == {value}
    assert link.client.statistics.associations == 1
    assert (link.monitor.dropped_frames, link.monitor.client.dropped_polls) == (0, 0)


def test_stamps_stay_right_where_ticks_times_125_would_overflow():
    link = SimulatedLink(setup=Setup(first_stamp=TICK_WRAP // 125 - 10 * TICKS_PER_S))
    counts = tally(link.run(30))
    assert (counts["wrong"], counts["missing"]) == (0, 0)


def test_one_byte_in_10000_damaged_gives_gaps_but_no_wrong_sample():
    link = SimulatedLink(setup=Setup(noise_share=1e-4))
    blocks = link.run(5)
    link.start_fault(Fault.NOISE)
    blocks += link.run(1800)
    counts = tally(blocks)
    assert link.client.statistics.bad_frames > 300
    assert counts["wrong"] == 0
    assert 0 < counts["missing"] < 0.08 * counts["right"]
    for channel, value in NUMERICS.items():
        values = joined(blocks, channel, 1)
        assert set(values[np.isfinite(values)]) == {value}


def test_an_abort_loop_is_counted_and_reported():
    link = SimulatedLink()
    for _ in range(4):
        link.run(10)
        link.start_fault(Fault.ABORT)
    link.run(5)
    assert (link.fault, link.client.statistics.associations) == (LinkFault.UNSTABLE, 5)
    link.run(40)
    assert link.fault is None


def test_the_client_follows_the_primary_lead_away_and_back():
    link = SimulatedLink()
    blocks = link.run(10)
    link.start_fault(Fault.LEAD_I)
    blocks += link.run(10)
    assert (blocks[-1].waves[Channel.ECG].label, tally(blocks[-1:])["missing"]) == ("I", 0)
    link.end_fault(Fault.LEAD_I)
    blocks += link.run(10)
    assert (blocks[-1].waves[Channel.ECG].label, tally(blocks[-1:])["missing"]) == ("II", 0)
    assert tally(blocks)["wrong"] == 0


@pytest.mark.parametrize(
    ("fault", "lost", "alerts"),
    [
        (Fault.LEADS_OFF, {"ecg", "resp", "hr"}, {"ecg_leads_off", "resp_leads_off"}),
        (Fault.SENSOR_OFF, {"ppg", "pulse", "spo2"}, {"spo2_sensor_off"}),
    ],
)
def test_a_sensor_that_is_off_gives_unknowns_and_its_inop(fault, lost, alerts):
    link = SimulatedLink()
    link.run(10)
    link.start_fault(fault)
    block = link.run(3)[-1]
    assert {
        channel for channel, wave in block.waves.items() if np.isnan(wave.samples).all()
    } == lost
    assert (block.alerts, block.faults) == (alerts, set())


def test_waves_that_were_not_granted_are_reported():
    link = SimulatedLink()
    numerics_only = association.Profile(extensions=association.REAL_TIME_NUMERICS)
    link.monitor.receive(SerialFraming().pack(association.request(numerics_only)), -2.0)
    assert link.run(8) == []
    assert link.fault is LinkFault.NO_WAVES


def test_hearing_its_own_requests_is_a_cable_fault():
    client = Client(MonitorSettings(), 0.0)
    for now_s in np.arange(0, 6, 0.1):
        for data in client.step(now_s)[0]:
            client.receive(data, now_s)
    assert client.fault(6.0) is LinkFault.NO_FRAMES


def test_no_identifier_is_kept():
    setup = Setup()
    link = SimulatedLink(setup=setup)
    kept = pickle.dumps((link.run(30), link.client))
    for words in (setup.bed_label, setup.family_name, setup.record_number):
        assert words.encode() not in kept
        assert words.encode("utf-16-be") not in kept


def test_every_fault_has_its_own_advice():
    assert len({advice(fault) for fault in LinkFault}) == len(LinkFault)


def test_a_refused_wave_list_is_reported_and_replaced_by_a_short_one():
    link = SimulatedLink()
    link.start_fault(Fault.FEW_LABELS)
    assert tally(link.run(12)[-3:])["missing"] == 0
    assert list(link_lines(asdict(link.client.statistics))) == [
        "Waves accepted: II, resp, pleth",
        "Monitor errors: 2; the last was error 8 (set failed) to the wave list request",
    ]


def test_one_stray_error_does_not_cost_the_preductal_pleth():
    link = SimulatedLink(setup=Setup(oximeter="preductal"))
    link.start_fault(Fault.FEW_LABELS)
    link.run(1.5)
    link.end_fault(Fault.FEW_LABELS)
    assert tally(link.run(12)[-3:])["missing"] == 0
    assert link.client.statistics.errors == 1


def test_only_the_bursts_before_their_scale_are_held_back():
    link, held_ms, taken_ms = SimulatedLink(), {}, 0
    while link.monitor.signal_ms < 70_000:
        taken_ms = max([taken_ms, *(block.end_ms for block in link.run(0.1))])
        if link.monitor.signal_ms > taken_ms:
            held_ms[link.monitor.signal_ms] = link.monitor.signal_ms - taken_ms
    assert held_ms == {1024: 1024, 2048: 2048}
