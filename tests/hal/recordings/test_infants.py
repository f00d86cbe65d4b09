import numpy as np
import pytest
import wfdb

from hal.errors import RecordingError
from hal.recordings import StayRecorder, find_infants, open_recording, read_marked_onsets
from tests.hal.recordings.support import monitor_block

HEADER = "r 1 250 10\nr.dat 16 200 0 0 0 0 0 II\n"
SIGNALS = "time,ecg\n0,1\n0.01,2\n"


def test_a_mixed_folder_is_sorted_into_infants(tmp_path):
    files = {
        "infant10_ecg.hea": HEADER,
        "infant10_resp.hea": HEADER,
        "infant2.hea": HEADER,
        "infant2_beats.csv": "t,hr\n0.4,150\n",
        "infant2.truth.json": "{}",
        "._infant2.hea": "\0",
        "long.hea": "long/1 1 250 10\nlong_0001 10\n",
        "long_0001.hea": HEADER,
        "longn.hea": HEADER,
        "care.csv": "infant,start_s,end_s\ninfant2,1,2\n",
        "SHA256SUMS.txt": "abc infant2.hea\n",
        ".cache/old.hea": HEADER,
        "bed3/ecg.csv": SIGNALS,
        "bed3/Numerics.csv": "time,spo2\n0,97\n",
        "bed4/MPDataExport.csv": "",
        "bed4/NOM_PLETHWaveExport.csv": "",
        "bed4/NOM_PRESS_BLD_ARTWaveExport.csv": "",
        "x/night.edf": "",
        "y/night.csv": SIGNALS,
        "stays/empty/summary.json": "{}",
        "stays/empty/risk.csv": "t,apnea_risk\n0,0.5\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    recorder = StayRecorder(tmp_path / "stays" / "s1", 10**9)
    recorder.write(monitor_block(1000))
    recorder.close()
    found = [(name, [p.name for p in paths]) for name, paths in find_infants(tmp_path).items()]
    assert found == [
        ("bed3", ["Numerics.csv", "ecg.csv"]),
        ("bed4", ["MPDataExport.csv", "NOM_PLETHWaveExport.csv"]),
        ("infant2", ["infant2.hea"]),
        ("infant10", ["infant10_ecg.hea", "infant10_resp.hea"]),
        ("long", ["long.hea", "longn.hea"]),
        ("s1", ["s1"]),
        ("x-night", ["night.edf"]),
        ("y-night", ["night.csv"]),
    ]
    assert list(find_infants(tmp_path / "stays" / "s1")) == ["s1"]
    with pytest.raises(RecordingError, match="8 recordings"):
        open_recording([tmp_path])


def test_nothing_to_read_is_an_error(tmp_path):
    with pytest.raises(RecordingError, match="holds no WFDB record"):
        find_infants(tmp_path)
    with pytest.raises(RecordingError, match=r"does not exist, and neither does infant1\.hea"):
        open_recording([tmp_path / "infant1"])


def test_an_unreadable_table_is_not_passed_over(tmp_path):
    (tmp_path / "a.csv").write_text(SIGNALS)
    (tmp_path / "b.csv").write_text("")
    assert list(find_infants(tmp_path)) == ["a", "b"]


def test_onsets_are_the_brackets_of_a_file_without_beats(tmp_path):
    (tmp_path / "r.hea").write_text(HEADER)
    assert read_marked_onsets([tmp_path / "r"]) is None
    samples = np.array([500, 20_000_000])
    wfdb.wrann("r", "atr", samples, ["[", "["], write_dir=str(tmp_path))
    assert list(read_marked_onsets([tmp_path / "other", tmp_path / "r"])) == [2, 80_000]
    (tmp_path / "r.atr").write_bytes((tmp_path / "r.atr").read_bytes()[:-3])
    with pytest.raises(RecordingError, match="cut short"):
        read_marked_onsets([tmp_path / "r"])
    wfdb.wrann("r", "atr", samples, ["[", "N"], write_dir=str(tmp_path))
    assert read_marked_onsets([tmp_path / "r"]) is None


def test_pics_as_shipped_has_ten_infants_and_622_onsets(real_data):
    infants = find_infants(real_data / "pics" / "onsets")
    assert list(infants) == [f"infant{number}" for number in range(1, 11)]
    assert sum(len(read_marked_onsets(paths)) for paths in infants.values()) == 622
    marks = wfdb.rdann(str(infants["infant2"][0].with_suffix("")), "atr")
    np.testing.assert_array_equal(read_marked_onsets(infants["infant2"]), marks.sample / 500)
