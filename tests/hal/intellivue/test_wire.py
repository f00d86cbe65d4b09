import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.link.fuzz import MAX_STATE_BYTES, fuzz
from hal.intellivue.wire import association, ids, messages
from hal.intellivue.wire.codec import TICK_WRAP, decode_float, encode_float, ticks_between
from hal.intellivue.wire.framing import SerialFraming, checksum

awkward_bytes = st.lists(st.sampled_from(b"\xc0\xc1\x7d\x5d\xe0\xe1\x11\x00"), min_size=1).map(
    bytes
)


def bitwise_x25(data):
    register = 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    return (register ^ 0xFFFF).to_bytes(2, "little")


@given(st.binary())
def test_the_checksum_is_crc_x25(data):
    assert checksum(b"123456789") == b"\x6e\x90"
    assert checksum(data) == bitwise_x25(data)


@pytest.mark.parametrize(
    ("message", "check"),
    [
        (association.RELEASE, "4108"),
        (association.request(association.Profile()), "20dd"),
        (association.accept(association.Profile(4000, 996, 0x8E000000)), "53f2"),
        (messages.confirm_creation(1, messages.SYSTEM_OBJECT, 0x1DC200), "609d"),
        (messages.poll(6, ids.ObjectClass.NUMERIC, ids.Group.VALUES, 30), "576c"),
        (messages.poll(7, ids.ObjectClass.WAVE, ids.Group.ALL, 30), "9866"),
        (messages.poll(3, ids.ObjectClass.SYSTEM, ids.Group.SYSTEM_STATE), "f28d"),
        (messages.set_wave_list(5, [0x0102, 0x4BB4, 0x5000]), "020e"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_messages_have_the_checksums_of_independently_built_ones(message, check):
    assert SerialFraming().pack(message)[-3:-1].hex() == check


@given(st.lists(awkward_bytes, max_size=5), st.integers(1, 40))
def test_frames_survive_any_split(sent, piece):
    framing = SerialFraming()
    line = b"".join(map(framing.pack, sent))
    got = [m for at in range(0, len(line), piece) for m in framing.unpack(line[at : at + piece])]
    assert (got, framing.bad_frames) == (sent, 0)


def test_no_change_of_one_byte_gets_through_or_harms_the_next_frame():
    frame = SerialFraming().pack(b"\xc0\x01\x7d\xe0\xc1\x5d")
    for at in range(len(frame)):
        for value in set(range(256)) - {frame[at]}:
            line = frame[:at] + bytes([value]) + frame[at + 1 :] + SerialFraming().pack(b"next")
            assert SerialFraming().unpack(line) == [b"next"]


@pytest.mark.parametrize("broken", [b"\xc0\x11\x01\x7d\xc1", b"\xc0\x7d", b"\xc0" + bytes(9000)])
def test_a_cancelled_cut_or_endless_frame_is_counted_and_dropped(broken):
    framing = SerialFraming()
    assert framing.unpack(broken + framing.pack(b"next")) == [b"next"]
    assert framing.bad_frames == 1


@pytest.mark.parametrize(
    ("word", "value"),
    [(0xFD007D00, 32), (0x01000140, 3200), (0xFEFFF000, -40.96), (0xFFFFFFFA, -0.6)],
)
def test_floats_have_a_signed_exponent_and_mantissa(word, value):
    assert decode_float(word) == value


@pytest.mark.parametrize("mantissa", [0x7FFFFF, 0x800000, 0x7FFFFE, 0x800002])
def test_special_floats_are_unknown_whatever_the_exponent(mantissa):
    assert all(math.isnan(decode_float(exponent << 24 | mantissa)) for exponent in (0, 3, 0xFE))


@given(st.integers(-8_000_000, 8_000_000), st.integers(0, 6))
def test_floats_round_trip(mantissa, decimals):
    value = mantissa / 10**decimals
    assert decode_float(encode_float(value, decimals)) == value


@given(st.integers(0, TICK_WRAP - 1), st.integers(-(2**31), 2**31 - 1))
def test_stamps_subtract_across_the_wrap(stamp, step):
    assert ticks_between(stamp, (stamp + step) % TICK_WRAP) == step


def test_a_short_fuzz_reaches_every_layer_without_a_failure_or_growth():
    outcome = fuzz(15_000, seed=2)
    assert outcome.blocks > 500
    assert outcome.rejected > 3000
    assert outcome.largest_state_bytes < MAX_STATE_BYTES
