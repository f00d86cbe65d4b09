import errno
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import wfdb

from hal.blocks import Block, Channel, Wave
from hal.errors import RecordingError
from hal.recordings import StayRecorder, open_recording
from hal.recordings.stay.recorder import RESERVE_BYTES, as_recorded
from tests.hal.recordings.support import assert_same_samples, joined, monitor_block

ROOMY = 10**9


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def stay(tmp_path):
    return tmp_path / "stays" / "a"


def record(stay, blocks, quota_bytes=ROOMY, offset_ms=0):
    recorder = StayRecorder(stay, quota_bytes, offset_ms)
    for block in blocks:
        recorder.write(block)
    recorder.close()


def read(stay, block_ms=60_000):
    return list(open_recording([stay]).blocks(block_ms))


def ecg(stay):
    return joined(read(stay), Channel.ECG, 500.0)


def records(stay):
    return [str(path.with_suffix("")) for path in sorted(stay.glob("waves/*.hea"))]


def described(block):
    waves = {c: (w.rate_hz, w.label, w.samples.tobytes()) for c, w in block.waves.items()}
    return block.start_ms, block.end_ms, waves, block.faults, block.alerts, block.simulated


def with_ecg(block, wave):
    return replace(block, waves={**block.waves, Channel.ECG: wave})


@pytest.mark.parametrize("length_ms", [256, 1024, 7001, 50_000])
def test_samples_come_back_exactly_across_segments(stay, length_ms):
    source = monitor_block(41_300)
    record(stay, source.pieces(length_ms), quota_bytes=250_000)
    assert len(records(stay)) > 2
    assert_same_samples(read(stay, 777), source)


def test_every_block_comes_back_as_the_service_saw_it(stay):
    live = list(monitor_block(10 * 1024).pieces(1024))
    live[0] = replace(live[0], waves={}, faults=frozenset({"link_no_bytes"}))
    live[2] = replace(live[2], alerts=frozenset({"ecg_leads_off", "apnea"}))
    live[3] = replace(live[3], waves={Channel.CARE: live[3].waves[Channel.CARE]})
    live[5] = with_ecg(live[5], replace(live[5].waves[Channel.ECG], label="lead \u00e9"))
    live[6] = with_ecg(live[6], Wave(250.0, np.ones(256), "V"))
    live[8] = replace(live[8], simulated=True)
    record(stay, live)
    assert list(map(described, read(stay, 1024))) == list(map(described, live))
    assert open_recording([stay]).simulated


def test_samples_on_another_scale_are_neither_clipped_nor_rounded_to_counts(stay):
    live = list(monitor_block(4000).pieces(2000))
    samples = np.linspace(-300.0001, 300, 1000)
    record(stay, [live[0], with_ecg(live[1], Wave(500.0, samples, "II"))])
    np.testing.assert_allclose(ecg(stay)[1000:], samples, atol=1e-6, rtol=0)
    assert wfdb.rdheader(records(stay)[1]).fmt[0] == "32"


@pytest.mark.parametrize("error", [1e-15, 1e-3])
def test_what_the_service_analyses_comes_back_to_the_last_bit(stay, error):
    source = monitor_block(8000)
    wave = source.waves[Channel.ECG]
    block = as_recorded(with_ecg(source, replace(wave, samples=wave.samples + error)))
    record(stay, [block])
    np.testing.assert_array_equal(ecg(stay), block.waves[Channel.ECG].samples)
    np.testing.assert_allclose(ecg(stay), wave.samples + error, atol=1e-6)


def test_wfdb_opens_the_segments_and_their_annotations(stay):
    source = monitor_block(20_000)
    recorder = StayRecorder(stay, ROOMY)
    recorder.annotate(0, "model start")
    recorder.write(source.between(0, 8000))
    recorder.write(source.between(11_000, 20_000))
    recorder.annotate(15.25, "pause start")
    recorder.annotate(7.5, "bradycardia start")
    recorder.close()
    first, second = records(stay)
    found = wfdb.rdrecord(second, smooth_frames=False)
    assert found.sig_name == ["II", "Pleth", "Resp", "HR", "PULSE", "SpO2", "CARE"]
    assert "starts 10.000 s into the stay" in found.comments
    np.testing.assert_array_equal(found.e_p_signal[0][500:], source.waves["ecg"].samples[5500:])
    assert wfdb.rdann(first, "evt").aux_note == ["model start", "bradycardia start"]
    notes = wfdb.rdann(second, "evt")
    assert (notes.aux_note, list(notes.sample / notes.fs)) == (["pause start"], [5.25])


def test_dropped_blocks_and_an_outage_read_as_gaps(stay):
    first, second = monitor_block(9000), monitor_block(5000, seed=1)
    record(stay, [first.between(0, 3100), first.between(3500, 9000)])
    record(stay, second.pieces(1024), offset_ms=30_000)
    expected = np.full(17_500, np.nan)
    expected[:4500], expected[15_000:] = first.waves["ecg"].samples, second.waves["ecg"].samples
    expected[1550:1750] = np.nan
    np.testing.assert_array_equal(ecg(stay), expected)


@pytest.mark.parametrize("offset_ms", [0, 4000, 4322])
def test_a_restart_inside_recorded_time_replaces_the_overlap(stay, offset_ms):
    first, second = monitor_block(9000), monitor_block(2000, seed=1)
    record(stay, [first])
    record(stay, [second], offset_ms=offset_ms)
    expected = [first.waves["ecg"].samples[: offset_ms // 2], second.waves["ecg"].samples]
    np.testing.assert_array_equal(ecg(stay), np.concatenate(expected))


def test_a_power_cut_loses_only_the_last_seconds(stay, tmp_path, monkeypatch):
    synced = {}

    def fsync(descriptor):
        synced[os.fstat(descriptor).st_ino] = os.fstat(descriptor).st_size

    monkeypatch.setattr(os, "fsync", fsync)
    source = monitor_block(30_000)
    recorder = StayRecorder(stay, 250_000)
    for block in source.pieces(1024):
        recorder.write(block)
        if block.end_ms < 3000:
            continue
        survivor = tmp_path / str(block.end_ms) / "waves"
        survivor.mkdir(parents=True)
        for path in stay.glob("waves/*"):
            torn = {".dat": b"\x01\x02\x03", ".jsonl": b'{"start_'}.get(path.suffix, b"")
            kept = path.read_bytes()[: synced.get(path.stat().st_ino, 0)]
            (survivor / path.name).write_bytes(kept + torn)
        blocks = read(survivor.parent)
        assert blocks[-1].end_ms >= block.end_ms - 6000
        assert_same_samples(blocks, source.between(0, blocks[-1].end_ms))
    assert wfdb.rdrecord(records(survivor.parent)[-1], smooth_frames=False).sig_len > 0
    recorder.close()


@pytest.mark.parametrize("failing_call", range(1, 16))
def test_recording_carries_on_after_a_disk_error(stay, monkeypatch, failing_call):
    calls = iter(range(1, 10**6))

    def fsync(descriptor):
        if next(calls) == failing_call:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    source = monitor_block(40_000)
    recorder = StayRecorder(stay, 250_000)
    errors = 0
    for block in source.pieces(1024):
        try:
            recorder.write(block)
        except OSError:
            errors += 1
    recorder.close()
    found, expected = ecg(stay), source.waves["ecg"].samples
    known = np.isfinite(found)
    assert errors == 1
    np.testing.assert_array_equal(found[known], expected[known])
    assert np.isfinite(expected).sum() - known.sum() <= 3.1 * 500


def test_the_quota_takes_the_oldest_waves_of_any_stay_and_nothing_else(stay):
    older, quota_bytes = stay.with_name("z"), 200_000
    recorder = StayRecorder(older, quota_bytes)
    recorder.write(monitor_block(60_000))
    recorder.annotate(59, "pause start")
    recorder.close()
    for name in ("summary.json", "events.jsonl"):
        (older / name).write_text("{}")
    source = monitor_block(200_000)
    recorder = StayRecorder(stay, quota_bytes)
    for block in source.pieces(4000):
        recorder.write(block)
        assert sum(path.stat().st_size for path in stay.parent.glob("*/waves/*")) <= quota_bytes
    recorder.close()
    assert sorted(path.suffix for path in older.rglob("*.*")) == [".evt", ".json", ".jsonl"]
    found = ecg(stay)
    assert np.isnan(found[:25_000]).all()
    np.testing.assert_array_equal(found[-50_000:], source.waves["ecg"].samples[-50_000:])
    with pytest.raises(RecordingError, match="no recorded waves"):
        open_recording([older])


def test_a_stay_that_never_had_a_signal_keeps_its_faults(stay):
    record(stay, Block(0, 5000, {}, frozenset({"link_lost"})).pieces(1000))
    assert read(stay) == [Block(0, 5000, {}, frozenset({"link_lost"}))]


def test_a_channel_can_be_left_out(stay):
    record(stay, [monitor_block(2000)])
    (block,) = open_recording([stay / "waves"], {Channel.PPG: "none"}).blocks(2000)
    assert set(block.waves) == set(Channel) - {Channel.PPG}


@pytest.mark.parametrize(
    ("text", "message"), [('{"version": 2}\n', "Update Cotside"), ("[]\n", "damaged")]
)
def test_an_unreadable_sidecar_is_refused(stay, text, message):
    record(stay, [monitor_block(2000)])
    next(stay.glob("waves/*.jsonl")).write_text(text)
    with pytest.raises(RecordingError, match=message):
        open_recording([stay])


def test_recording_resumes_after_its_folder_is_deleted(stay):
    source = monitor_block(40_000)
    recorder = StayRecorder(stay, 250_000)
    recorder.write(source.between(0, 4000))
    recorder.annotate(1, "pause start")
    shutil.rmtree(stay / "waves")
    failures = 0
    for block in source.between(4000, 40_000).pieces(1000):
        try:
            recorder.write(block)
        except OSError:
            failures += 1
    recorder.close()
    assert 0 < failures < 5
    np.testing.assert_array_equal(ecg(stay)[-5000:], source.waves["ecg"].samples[-5000:])


def test_waves_give_way_on_a_nearly_full_disk(stay, mocker):
    room_bytes = 7_000_000

    def disk_usage(folder):
        used_bytes = sum(path.stat().st_size for path in stay.parent.glob("*/waves/*"))
        return mocker.Mock(free=RESERVE_BYTES + room_bytes - used_bytes)

    mocker.patch("shutil.disk_usage", disk_usage)
    earlier = stay.with_name("earlier")
    record(earlier, [monitor_block(20_000)])
    recorder = StayRecorder(stay, ROOMY)
    blocks = list(monitor_block(200_000).pieces(4000))
    recorder.write(blocks[0])
    assert records(earlier)

    room_bytes = 100_000  # something else has filled the disk
    for block in blocks[1:40]:
        recorder.write(block)
        assert disk_usage(stay).free > RESERVE_BYTES - 20_000
    assert not records(earlier)
    assert np.isfinite(ecg(stay)[-1000:]).any()

    room_bytes = 0
    with pytest.raises(OSError, match="kept for events"):
        recorder.write(blocks[40])
    assert not list(stay.glob("waves/*.dat"))

    room_bytes = 7_000_000
    recorder.write(blocks[41])
    recorder.close()
    assert open_recording([stay]).duration_ms == blocks[41].end_ms
