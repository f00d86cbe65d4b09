"""Real monitors' bytes against the values of an independent decoder."""

import csv
import itertools
import math
import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from benchmarks.link.support import joined
from hal.blocks import Channel, LinkFault
from hal.intellivue import MonitorSettings
from hal.intellivue.client import Client
from hal.intellivue.wire import association, reports
from hal.intellivue.wire.association import Kind
from hal.intellivue.wire.framing import SerialFraming
from tests.hal.intellivue import captures


def poll_results(messages):
    decoded = [reports.decode(message) for message in messages if message[0] == Kind.DATA]
    return [each for each in decoded if isinstance(each, reports.PollResult)]


def wave_summaries(results):
    found = defaultdict(list)
    for result in results:
        for trace in result.traces:
            counts = np.frombuffer(trace.counts, ">u2").astype(int)
            found[f"0x{trace.physio:04X} x{len(counts)}"].append(
                (result.stamp, trace.state, counts)
            )
    summaries = {}
    for name, slots in found.items():
        stamps, states, counts = zip(*slots, strict=True)
        raw = np.concatenate(counts)
        summaries[name] = {
            "blocks": len(slots),
            "samples": len(raw),
            "raw_sum": raw.sum(),
            "raw_min": raw.min(),
            "raw_max": raw.max(),
            "states": Counter(f"0x{state:04X}" for state in states),
            "first_rel_time": stamps[0],
            "last_rel_time": stamps[-1],
            "first_samples": raw[:8].tolist(),
            "discontinuities": np.count_nonzero(np.diff(stamps) != 2048),
        }
    return summaries


def through_client(timed_messages, **settings):
    client, blocks = Client(MonitorSettings(udp="127.0.0.1", **settings), 0.0), []
    for now_s, message in timed_messages:
        blocks += client.step(now_s)[1]
        client.receive(message, now_s)
    return client, blocks + client.step(now_s + 0.1)[1]


def evenly(messages):
    return [(0.128 * number, message) for number, message in enumerate(messages)]


@pytest.mark.parametrize("capture", "ABC")
def test_waves_and_numerics_have_their_expected_values(real_data, capture):
    results = poll_results(captures.messages(real_data, capture))
    expected = captures.expected(real_data, capture)
    assert wave_summaries(results) == expected["waves"]

    found = Counter(
        (f"0x{n.physio:04X}", f"state=0x{n.state:04X} unit=0x{n.unit:04X}", str(n.value))
        for result in results
        for n in result.numerics
    )
    assert found == {
        (physio, text.partition(" value=")[0], str(float(text.partition(" value=")[2]))): count
        for physio, counts in expected["numerics"].items()
        for text, count in counts.items()
    }


@pytest.mark.parametrize("capture", "ABCD")
@pytest.mark.parametrize("longest", [1, 61, 5000])
def test_any_split_of_the_bytes_gives_the_same_messages(real_data, capture, longest):
    whole = captures.messages(real_data, capture)
    framing, chance = SerialFraming(), random.Random(longest)
    if capture in "AD":
        line = captures.path(real_data, capture, "raw").read_bytes()
        assert len(whole) == captures.expected(real_data, capture)["messages"]
    else:
        line = b"".join(map(framing.pack, whole))
    found, at = [], 0
    while at < len(line):
        found += framing.unpack(line[at : (at := at + chance.randint(1, longest))])
    assert found == whole
    assert framing.bad_frames == (capture == "D")


def test_frames_are_packed_as_the_monitor_packs_them(real_data):
    packed = b"".join(map(SerialFraming().pack, captures.messages(real_data, "A")))
    assert packed in captures.path(real_data, "A", "raw").read_bytes()


def test_the_terms_of_real_associations_are_read(real_data):
    assert association.read_profile(captures.messages(real_data, "A")[0]) == association.Profile(
        4000, 996, 0x8E000000
    )
    assert association.read_profile(captures.messages(real_data, "D")[0]).mtu_bytes == 1456


def test_samples_equal_the_export_of_another_program(real_data):
    file = real_data / "intellivue" / "C_vscapture_NOM_RESPWaveExport.csv"
    rows = csv.reader(file.read_text("utf-8-sig").splitlines())
    ours = [
        (result.stamp, count)
        for result in poll_results(captures.messages(real_data, "C"))
        for trace in result.traces
        for count in np.frombuffer(trace.counts, ">u2")
        if trace.physio == 0x5000
    ]
    assert ours == [(int(row[1]), float(row[3])) for row in rows]


def test_a_serial_monitor_gives_its_compound_ecg_whole_and_no_dead_pleth(real_data):
    client, blocks = through_client(evenly(captures.messages(real_data, "A")))
    ecg_mv = joined(blocks, Channel.ECG, 250)
    expected = captures.expected(real_data, "A")["waves"]["0x0102 x64"]
    assert len(ecg_mv) == expected["samples"]
    assert np.rint(ecg_mv / 0.005 + 8192).sum() == expected["raw_sum"]
    assert np.isnan(joined(blocks, Channel.PPG, 125)).all()
    assert np.isnan(joined(blocks, Channel.SPO2, 1)).all()
    assert set(joined(blocks, Channel.HEART_RATE, 1)[2:]) == {60}
    assert not any(block.faults or block.simulated for block in blocks)
    assert (client.statistics.bad_frames, client.statistics.lost_blocks) == (0, 0)
    assert 0x4A05 in client.statistics.unused_ids


def test_a_monitor_in_demo_mode_is_used_only_with_leave_and_is_marked(real_data):
    traffic = [each for each in captures.datagrams(real_data, "monitor") if each[0] < 205]
    client, blocks = through_client(traffic)
    assert (blocks, client.fault(205.0)) == ([], LinkFault.DEMO_MODE)

    _, blocks = through_client(captures.datagrams(real_data, "monitor"), allow_demo=True)
    expected = captures.expected(real_data, "B")["waves"]
    assert all(block.simulated for block in blocks)
    assert np.nansum(joined(blocks, Channel.PPG, 125)) == expected["0x4BB4 x32"]["raw_sum"]
    resp_counts = (joined(blocks, Channel.RESP, 62.5) + 0.6) / 2.5 * 4095
    assert math.isclose(np.nansum(resp_counts), expected["0x5000 x16"]["raw_sum"])
    assert np.nanmax(joined(blocks, Channel.SPO2, 1)) == 95


def test_a_monitor_without_signals_gives_nothing_but_unknowns(real_data):
    client, blocks = through_client(evenly(captures.messages(real_data, "C")))
    assert all(np.isnan(wave.samples).all() for block in blocks for wave in block.waves.values())
    assert all(a.end_ms == b.start_ms for a, b in itertools.pairwise(blocks))
    assert client.statistics.samples == 73 * (128 + 32 + 16)
    assert client.statistics.associations == 4
