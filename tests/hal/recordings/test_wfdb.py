import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from hal.blocks import Block, Channel, Wave
from hal.errors import RecordingError
from hal.recordings import WfdbWriter, open_recording
from hal.recordings.wfdb import reader
from tests.hal.recordings.support import assert_same_samples, monitor_block, whole


def write(record, blocks, **options):
    with WfdbWriter(record, **options) as writer:
        for block in blocks:
            writer.write(block)
    return record


def write_by_package(folder, name, names, counts, rate_hz=250, fmt="16", unit="mV"):
    wfdb.wrsamp(
        name,
        rate_hz,
        [unit] * len(names),
        names,
        d_signal=np.array(counts).reshape(-1, len(names)),
        fmt=[fmt] * len(names),
        adc_gain=[100.0] * len(names),
        baseline=[3] * len(names),
        write_dir=str(folder),
    )
    return folder / name


@given(st.integers(1, 9000), st.integers(37, 5000), st.integers(37, 5000))
def test_monitor_counts_survive_any_block_sizes(tmp_path_factory, total_ms, write_ms, read_ms):
    source = monitor_block(total_ms)
    record = write(tmp_path_factory.mktemp("wfdb") / "infant1", source.pieces(write_ms))
    recording = open_recording([record])
    assert (recording.duration_ms, recording.simulated) == (total_ms, False)
    assert_same_samples(recording.blocks(read_ms), source)


def test_wfdb_reads_what_is_written(tmp_path):
    source = monitor_block(6000, simulated=True)
    record = write(tmp_path / "infant1", source.pieces(700), comments=["seed 4"])
    found = wfdb.rdrecord(str(record), smooth_frames=False)
    for samples, wave in zip(found.e_p_signal, source.waves.values(), strict=True):
        np.testing.assert_array_equal(samples, wave.samples)
    assert [found.fs * count for count in found.samps_per_frame] == [500, 125, 62.5, 1, 1, 1, 1]
    digital = wfdb.rdrecord(str(record), physical=False, smooth_frames=False)
    assert [total % 65536 for total in found.checksum] == digital.calc_checksum(expanded=True)
    assert "seed 4" in found.comments
    assert whole(record).simulated


def test_a_value_out_of_range_is_clipped_and_does_not_wrap(tmp_path):
    block = Block(0, 1000, {Channel.ECG: Wave(8.0, np.array([1e3, -1e3, np.inf, 0] * 2))})
    samples = whole(write(tmp_path / "loud", [block])).waves["ecg"].samples
    np.testing.assert_array_equal(samples[:4], [163.835, -163.835, np.nan, 0])


def test_a_failed_write_leaves_no_record(tmp_path):
    first, second = monitor_block(2000).pieces(1000)
    write(tmp_path / "r", [first])
    with pytest.raises(ValueError, match="250"):
        write(tmp_path / "r", [first, replace(second, waves={"ecg": Wave(250, np.zeros(250))})])
    assert not (tmp_path / "r.hea").exists()


@pytest.mark.parametrize(
    ("fmt", "bits"), [("16", 16), ("212", 12), ("24", 24), ("32", 32), ("80", 8), ("516", 16)]
)
def test_storage_formats_agree_with_wfdb(tmp_path, monkeypatch, fmt, bits):
    monkeypatch.setattr(reader, "_PIECE_SAMPLES", 50)
    counts = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (101, 3))
    counts[7] = -(2 ** (bits - 1))
    record = write_by_package(tmp_path, "r", ["ii", "Pleth", "RESP"], counts, fmt=fmt)
    found = np.column_stack([wave.samples for wave in whole(record).waves.values()])
    np.testing.assert_array_equal(found, wfdb.rdrecord(str(record)).p_signal)
    assert np.isnan(found[7]).all()


@pytest.mark.parametrize(
    ("storage", "data"),
    [
        ("61", np.array([-2, 5], ">i2").tobytes()),
        ("160", np.array([32766, 32773], "<u2").tobytes()),
        ("16+3", b"abc" + np.array([-2, 5], "<i2").tobytes()),
        ("16:1", np.array([9, -2, 5], "<i2").tobytes()),
    ],
)
def test_byte_orders_offsets_and_skew(tmp_path, storage, data):
    (tmp_path / "r.dat").write_bytes(data)
    (tmp_path / "r.hea").write_text(f"\ufeffr 1 250\r\n\r\nr.dat {storage} 1/uV 0 0 0 0 0 ECG\r\n")
    assert list(whole(tmp_path / "r").waves["ecg"].samples[:2]) == [-0.002, 0.005]


def test_segments_with_gaps_and_changing_signals_agree_with_wfdb(tmp_path):
    write_by_package(tmp_path, "m_1", ["II", "RESP"], range(20))
    write_by_package(tmp_path, "m_2", ["PLETH", "II"], range(30))
    layout = "".join(f"~ 0 100/mV 16 0 0 0 0 {name}\n" for name in ("II", "PLETH", "RESP"))
    (tmp_path / "m_layout.hea").write_text(f"m_layout 3 250 0\n{layout}")
    (tmp_path / "m.hea").write_text("m/4 3 250 30\nm_layout 0\nm_1 10\n~ 5\nm_2 15\n")
    found = np.column_stack([wave.samples for wave in whole(tmp_path / "m").waves.values()])
    np.testing.assert_array_equal(found, wfdb.rdrecord(str(tmp_path / "m")).p_signal)
    (tmp_path / "m_2.dat").unlink()
    assert "m_2.dat is missing" in open_recording([tmp_path / "m"]).reading.notes[0]
    (tmp_path / "m_1.dat").unlink()
    with pytest.raises(RecordingError, match=r"m_1\.dat is missing"):
        open_recording([tmp_path / "m"])


def test_a_shorter_record_is_unknown_after_its_end(tmp_path):
    ecg = write_by_package(tmp_path, "a_ecg", ["ECG"], range(250))
    resp = write_by_package(tmp_path, "a_resp", ["RESP"], range(100), rate_hz=50)
    block = whole(f"{ecg}.hea", f"{resp}.dat")
    assert block.end_ms == 2000
    assert list(np.isnan(block.waves["ecg"].samples)) == [False] * 250 + [True] * 250


@pytest.mark.parametrize(
    ("suffix", "kept", "message"),
    [
        (".dat", 0, "no samples"),
        (".hea", 0, "empty"),
        (".hea", 13, "cut short"),
        (".hea", 1, "line 1"),
    ],
)
def test_a_truncated_record_is_refused_when_opened(tmp_path, suffix, kept, message):
    path = write_by_package(tmp_path, "r", ["ECG"], range(2500)).with_suffix(suffix)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(RecordingError, match=message):
        open_recording([tmp_path / "r"])


@given(st.lists(st.sampled_from([*"r/ \n0-.x:+(e9", "r.dat", "16", "250", "II", "nan"])))
def test_a_damaged_header_gives_only_a_clear_error(tmp_path_factory, words):
    folder = tmp_path_factory.mktemp("wfdb")
    (folder / "r.hea").write_text("r 1 " + "".join(words))
    with pytest.raises(RecordingError):
        open_recording([folder / "r"])


def test_memory_does_not_grow_with_length(tmp_path):
    with (tmp_path / "r.dat").open("wb") as file:
        file.truncate(2 * 500 * 4 * 3600)
    (tmp_path / "r.hea").write_text("r 1 500\nr.dat 16 200 0 0 0 0 0 II\n")
    tracemalloc.start()
    blocks = sum(1 for _ in open_recording([tmp_path / "r"]).blocks(60_000))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert blocks == 240
    assert peak_bytes < 12e6


def test_the_live_service_can_record_without_heavy_imports():
    code = "import sys, hal.recordings; print({'wfdb', 'pandas', 'edfio', 'tqdm'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    "name",
    ["mitdb/108", "bidmc/bidmc02", "challenge2015/a103l", "challenge2015/v102s"],
)
def test_real_records_agree_with_wfdb(real_data, name):
    expected = wfdb.rdrecord(str(real_data / name))
    waves = whole(real_data / name).waves
    assert waves["ecg"].label in ("II", "MLII")
    for wave in waves.values():
        column = expected.p_signal[:, expected.sig_name.index(wave.label)]
        np.testing.assert_array_equal(wave.samples[: len(column)], column)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_header_saved_by_a_text_editor_reads_the_same(tmp_path, encoding):
    (tmp_path / "a.dat").write_bytes(np.full(500, 500, "<i2").tobytes())
    (tmp_path / "a.hea").write_text("a 1 250\r\na.dat 16 1/\u00b5V 16 0 0 0 0 II\r\n", encoding)
    assert set(whole(tmp_path / "a").waves["ecg"].samples) == {0.5}
