"""One infant gives the same events, whichever format it was kept in."""

import gc
import json
import sys
import tempfile
import zipfile
from functools import partial

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from benchmarks.recordings import writers
from benchmarks.recordings.writers import WRITERS, as_counts, gzip_files, zip_folder
from edge.replay import replay
from hal.errors import RecordingError
from hal.recordings import find_infants, open_recording, reading_of
from hal.virtual.infant import Episode, VirtualInfant
from tests.hal.recordings.support import notes, whole

FILES = {name: write for name, write in WRITERS.items() if name != "Recorded stay"}
FILES["packed .vital"] = partial(writers.write_vital, packed=True)


@pytest.fixture(scope="module")
def block():
    return as_counts(next(VirtualInfant(1, 6, script=[]).blocks(6000)))


def events(recording, out, blocks=None):
    replay(recording, out, blocks=blocks)
    records = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    return [(r["kind"], r["state"], r["t"], r["onset"]) for r in records if r["kind"] != "clock"]


@settings(max_examples=2, phases=[Phase.generate])
@given(st.integers(0, 1000), st.integers(20, 24), st.integers(60, 85))
def test_every_format_gives_the_same_events(tmp_path_factory, seed, pause_s, nadir_bpm):
    infant = VirtualInfant(seed, 64, script=[Episode(22, "central", pause_s, nadir_bpm, 72)])
    block, out = as_counts(next(infant.blocks(64_000))), tmp_path_factory.mktemp("out")
    expected = events(infant, out, [block])
    assert {"pause", "bradycardia", "desaturation", "abh", "alarm"} <= {e[0] for e in expected}
    for name, write in WRITERS.items():
        found = events(open_recording(write(tmp_path_factory.mktemp("infant"), block)), out)
        assert found == [pytest.approx(event, abs=0.005) for event in expected], name


@pytest.mark.parametrize("pack", [gzip_files, zip_folder, lambda f: zip_folder(*gzip_files(f))])
@pytest.mark.parametrize("name", FILES)
def test_any_format_may_be_packed(tmp_path, block, name, pack):
    (folder := tmp_path / "bed3").mkdir()
    FILES[name](folder, block)
    recording = open_recording(pack(folder))
    found = next(recording.blocks(6000))
    for channel in (*writers.WAVES, "spo2"):
        expected = block.waves[channel].samples
        np.testing.assert_allclose(found.waves[channel].samples, expected, atol=1e-4)
    assert all(signal.file.startswith(str(folder)) for signal in reading_of(recording).signals)


def test_a_folder_of_infants_may_mix_the_formats(tmp_path, block):
    for number, write in enumerate(FILES.values()):
        (tmp_path / f"bed{number}").mkdir()
        write(tmp_path / f"bed{number}", block)
    infants = find_infants(tmp_path)
    assert len(infants) == len(FILES)
    assert all(open_recording(paths).channels == set(block.waves) for paths in infants.values())


@pytest.mark.parametrize("kept", [0.0, 0.02, 0.6, 0.97])
@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_refused_or_gives_what_is_sound_and_says_so(tmp_path, block, name, kept):
    paths = FILES[name](tmp_path, block)
    cut = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    cut.write_bytes(data := cut.read_bytes()[: int(kept * cut.stat().st_size)])
    try:
        found = whole(*paths)
    except RecordingError as error:
        assert cut.stem in str(error)
        return
    # A cut in a row's last cell, or after it, cannot be seen.
    assert cut.name in notes(*paths) or (cut.suffix == ".csv" and data.count(b"\n") > 10)
    ecg = found.waves["ecg"].samples[:3000]
    known = np.flatnonzero(np.isfinite(ecg))[:-1]
    np.testing.assert_allclose(ecg[known], block.waves["ecg"].samples[known], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "module"),
    [("Workbook", "openpyxl"), ("Parquet", "pyarrow"), (".vital", "vitaldb"), ("HDF5", "h5py")],
)
def test_a_missing_library_names_its_extra(tmp_path, block, monkeypatch, name, module):
    paths = FILES[name](tmp_path, block)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(RecordingError, match=rf"needs {module}.*\[formats\]"):
        open_recording(paths)


def test_unpacked_files_stay_in_a_temporary_folder_and_go_with_it(tmp_path, block, monkeypatch):
    (scratch := tmp_path / "a" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with zipfile.ZipFile(tmp_path / "night.zip", "w") as archive:
        archive.write(*writers.write_edf(tmp_path, block), "../../../night.edf")
    recording = open_recording([tmp_path / "night.zip"])
    assert [path.is_relative_to(scratch) for path in (tmp_path / "a").rglob("*.edf")] == [True]
    del recording
    gc.collect()
    assert not list(scratch.iterdir())
