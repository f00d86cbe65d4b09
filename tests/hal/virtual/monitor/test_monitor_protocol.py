"""The virtual monitor's manners, with our messages and with those of two other clients."""

import numpy as np
import pytest

from benchmarks.link.support import numbered_blocks
from hal.blocks import Channel
from hal.intellivue.wire import association, ids, messages, reports
from hal.intellivue.wire.association import Kind, Profile
from hal.intellivue.wire.codec import Reader
from hal.intellivue.wire.framing import SerialFraming
from hal.intellivue.wire.ids import Attribute, Command, Group, ObjectClass, Operation
from hal.intellivue.wire.messages import SYSTEM_OBJECT, Envelope
from hal.virtual.monitor import Fault, Setup, objects
from hal.virtual.monitor.feed import MONITOR_FORMATS
from hal.virtual.monitor.monitor import Monitor
from tests.hal.intellivue import captures

WAVES = [ids.LEADS["II"], ids.OXIMETERS["plain"].pleth, ids.RESP]
REQUEST = (0.0, association.request(Profile()))
CONFIRM = (0.2, messages.confirm_creation(1, SYSTEM_OBJECT, 0))
OPENING = [REQUEST, CONFIRM, (0.4, messages.set_wave_list(2, WAVES))]


def subscription(at_s, period_s, object_class=ObjectClass.WAVE):
    return at_s, messages.poll(3, object_class, Group.ALL, period_s)


def converse(script, until_s, speed=1.0, faults=(), start_s=0.0):
    """What the monitor says, and when, to messages at the given times."""
    monitor, said = Monitor(numbered_blocks(), Setup(), start_s, serial=False), []
    monitor.speed = speed
    for fault in faults:
        monitor.start_fault(fault, start_s)
    ticks = [(now_s, None) for now_s in np.arange(start_s, until_s, 0.02)]
    for now_s, message in sorted(script + ticks, key=lambda each: each[0]):
        if message is not None:
            monitor.receive(message, now_s)
        said += [(now_s, answer) for answer in monitor.step(now_s)]
    return said


def results(said):
    decoded = [(at_s, reports.decode(m)) for at_s, m in said if m[0] == Kind.DATA]
    return [(at_s, each) for at_s, each in decoded if isinstance(each, reports.PollResult)]


def controls(said):
    return [(round(at_s), message[0]) for at_s, message in said if message[0] != Kind.DATA]


def answers(said):
    """The kinds of answer in order, with each run of one kind counted once."""
    kinds = []
    for _, message in said:
        kind = (message[0],)
        if message[0] == Kind.DATA:
            envelope = Envelope.unpack(message)
            kind = (envelope.operation == Operation.ERROR, envelope.invoke_id, envelope.command)
        kinds.append(kind)
    return kinds


def test_waves_come_in_bursts_of_four_with_one_context_in_turn_and_expire_silently():
    said = converse([*OPENING, subscription(0.6, 6.0)], 10)
    times_s, found = zip(*results(said), strict=True)
    assert np.allclose(times_s, np.repeat(np.arange(1, 7) * 1.024, 4), atol=0.021)
    assert set(np.diff([result.stamp for result in found])) == {2048}
    assert [c.label & 0xFFFF for result in found for c in result.contexts] == 2 * WAVES
    assert controls(said) == [(0, Kind.ACCEPT)]


def test_a_renewal_restarts_the_sequence_and_not_the_waves():
    said = converse([*OPENING, subscription(0.6, 30), subscription(2.5, 30)], 3.5)
    assert [int.from_bytes(m[26:28], "big") for _, m in said[3:]] == [*range(8), *range(4)]
    assert set(np.diff([result.stamp for _, result in results(said)])) == {2048}


@pytest.mark.parametrize(("period_s", "abort_s"), [(0.5, 10), (5, 15), (60, 130)])
def test_silence_brings_an_abort_however_fast_the_signal(period_s, abort_s):
    request = (0.0, association.request(Profile(poll_period_ticks=round(8000 * period_s))))
    said = converse([request, *OPENING[1:], subscription(0.41, 5)], abort_s + 2, speed=10)
    assert controls(said) == [(0, Kind.ACCEPT), (abort_s, Kind.ABORT)]


def test_an_unconfirmed_greeting_is_repeated_and_then_aborted_and_cannot_be_released():
    said = converse([REQUEST, (2.0, association.RELEASE)], 12)
    assert [round(at_s) for at_s, message in said if message[0] == Kind.DATA] == [0, 3, 6]
    assert controls(said) == [(0, Kind.ACCEPT), (9, Kind.ABORT)]


def test_a_second_request_is_ignored_and_a_bad_one_refused():
    assert controls(converse([*OPENING, (2.0, REQUEST[1])], 3)) == [(0, Kind.ACCEPT)]
    for bad in (REQUEST[1][:100], association.request(Profile(mtu_bytes=200))):
        assert controls(converse([(0.0, bad)], 1)) == [(0, Kind.REFUSE)]


def test_excess_frames_and_polls_are_dropped():
    flood = [(1.0 + n / 1000, messages.set_wave_list(10 + n, WAVES)) for n in range(9)]
    polls = [(2.1 + n / 5, messages.poll(20 + n, ObjectClass.SYSTEM, 0)) for n in range(3)]
    said = converse([REQUEST, CONFIRM, *flood, *polls], 5)
    assert [Envelope.unpack(m).invoke_id for _, m in said[2:]] == [10, 11, 12, 13, 14, 20]


def test_no_message_exceeds_the_mtu():
    request = (0.0, association.request(Profile(mtu_bytes=500)))
    said = converse([request, *OPENING[1:], subscription(0.6, 5)], 6)
    assert max(len(message) - 8 for _, message in said) <= 500
    assert sum(len(result.traces) for _, result in results(said)) == 5 * 4 * 3


def test_without_a_wave_list_each_cycle_gives_one_empty_result():
    found = results(converse([REQUEST, CONFIRM, subscription(0.6, 30)], 4))
    assert [result.traces for _, result in found] == [[], [], []]


def test_an_unknown_class_gets_an_error():
    said = converse([REQUEST, CONFIRM, (0.4, messages.poll(9, 77, 0))], 1)
    assert Envelope.unpack(said[-1][1])[:3] == (Operation.ERROR, 9, 0)


def test_contexts_equal_a_real_monitors(real_data):
    real = b"".join(captures.messages(real_data, "B"))
    for channel, physio in zip(MONITOR_FORMATS, WAVES, strict=True):
        wave = objects.WaveObject(channel, physio, MONITOR_FORMATS[channel], [])
        attributes = Reader(objects.wave_context(wave, WAVES[0], Group.ALL)[2:]).attributes()
        del attributes[Attribute.LABEL_TEXT]
        assert (Attribute.MARKERS in attributes) == (channel is Channel.ECG)
        for key, value in attributes.items():
            assert key.to_bytes(2, "big") + len(value).to_bytes(2, "big") + value in real


def test_a_real_lan_client_gets_the_answers_that_a_real_monitor_gave_it(real_data):
    real = captures.datagrams(real_data, "monitor")
    script = captures.datagrams(real_data, "client")
    said = converse(script, real[-1][0], start_s=122, faults=[Fault.DEMO_MODE])
    assert set(answers(said)) == set(answers(real))
    assert [kind for _, kind in controls(said)] == [kind for _, kind in controls(real)]
    sets = [
        [
            m
            for _, m in each
            if m[0] == Kind.DATA and Envelope.unpack(m).command == Command.CONFIRMED_SET
        ]
        for each in (said, real)
    ]
    assert sets[0] == sets[1]


def test_a_real_serial_client_is_served(real_data):
    monitor = Monitor(numbered_blocks(), Setup(), 0.0)
    line = captures.path(real_data, "D", "raw").read_bytes()
    framing, said = SerialFraming(), []
    # The capture has no times. This client sends two frames a second, and is restarted by hand.
    now_s = 0.0
    for frame in line.split(b"\xc0")[1:]:
        if frame[4] == Kind.REQUEST and said:
            now_s += 12
            while monitor.wake_s < now_s:
                said += [(now_s, m) for m in framing.unpack(b"".join(monitor.step(monitor.wake_s)))]
        now_s += 0.5
        monitor.receive(b"\xc0" + frame, now_s)
        said += [(now_s, m) for m in framing.unpack(b"".join(monitor.step(now_s)))]
    assert [kind for _, kind in controls(said)] == [Kind.ACCEPT, Kind.ABORT] * 3 + [Kind.ACCEPT]
    assert said[0][1] == captures.messages(real_data, "A")[0]
    assert not any(error for error, *_ in answers(said) if error is True)
    found = [result for _, result in results(said)]
    stamps = [result.stamp for result in found if result.traces]
    assert len(stamps) > 100
    assert set(np.diff(stamps)) == {2048}
    assert {trace.physio for result in found for trace in result.traces} == {ids.LEADS["II"]}
    assert {n.value for result in found[10:] for n in result.numerics} == {150, 149, 96.5}
    assert monitor.dropped_frames == 0
