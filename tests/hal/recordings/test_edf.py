import edfio
import numpy as np
import pytest

from hal.errors import RecordingError
from hal.recordings import edf, open_recording
from tests.hal.recordings.support import joined, whole


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(edf, "_PIECE_BYTES", 2000)
    rng = np.random.default_rng(0)
    signals = [
        edfio.EdfSignal(rng.normal(size=1000), 100, label="EEG Fpz-Cz"),
        edfio.EdfSignal(rng.normal(size=2000), 200, label="ECG II", physical_dimension="uV"),
        edfio.EdfSignal(rng.normal(size=250), 25, label="Resp chest"),
        edfio.EdfSignal(rng.uniform(80, 100, 10), 1, label="SaO2"),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2, None, "x")]).write(tmp_path / "n.EDF")
    return tmp_path / "n.EDF"


def restamp(path, old, new):
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(data.replace(old + b"\x14\x14\0\0", new + b"\x14\x14\0"))


def test_signals_agree_with_edfio(path):
    _, ecg, resp, spo2 = edfio.read_edf(path).signals
    waves = whole(path).waves
    assert [wave.rate_hz for wave in waves.values()] == [200, 25, 1]
    for wave, expected in zip(waves.values(), [ecg.data / 1000, resp.data, spo2.data], strict=True):
        np.testing.assert_allclose(wave.samples, expected, atol=1e-9)


def test_24_bit_files_agree_with_edfio(tmp_path):
    signal = edfio.BdfSignal(np.sin(np.arange(512)), 256, label="EKG")
    edfio.Bdf([signal]).write(tmp_path / "n.bdf")
    np.testing.assert_allclose(
        whole(tmp_path / "n.bdf").waves["ecg"].samples, signal.data, atol=1e-9
    )


def test_a_discontinuous_file_has_gaps(path):
    before = whole(path).waves["resp"].samples
    restamp(path, b"+8", b"+20")
    restamp(path, b"+9", b"+21")
    expected = np.concatenate([before[:200], np.full(300, np.nan), before[200:]])
    np.testing.assert_array_equal(joined(open_recording([path]).blocks(333), "resp", 25), expected)


def test_records_out_of_order_are_refused(path):
    restamp(path, b"+8", b"+20")
    with pytest.raises(RecordingError, match="record at 9 s"):
        open_recording([path])


def test_a_file_that_was_never_closed_is_read_to_its_last_whole_record(path):
    data = path.read_bytes()
    path.write_bytes(data[:236] + b"-1      " + data[244:-5])
    assert open_recording([path]).duration_ms == 9000


@pytest.mark.parametrize("kept", [0, 100, 300, 1536])
def test_a_truncated_file_is_refused_when_opened(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(RecordingError, match="cut short"):
        open_recording([path])
