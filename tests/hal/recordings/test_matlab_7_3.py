"""MATLAB's version 7.3: HDF5 behind a 512-byte header, with arrays transposed and text as codes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hal.blocks import Channel
from hal.recordings import open_recording, reading_of
from tests.hal.recordings.support import whole

h5py = pytest.importorskip("h5py")
RATE_HZ = 125
ECG, RESP = np.sin(np.outer([9.0, 5.0], np.arange(10 * RATE_HZ) / RATE_HZ))


def put(group, name, value):
    """As `save -v7.3` stores a struct, a cell of texts, a text, or numbers."""
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, part in value.items():
            put(node, field, part)
    elif isinstance(value, list):
        store = group.file.require_group("#refs#")
        cells = [[put(store, str(len(store)), text).ref] for text in value]
        node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
    elif isinstance(value, str):
        node = group.create_dataset(name, data=[[ord(each)] for each in value], dtype="u2")
        kind = "char"
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, dtype="f8"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def save(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
        table = file.create_dataset("notes", data=[[0xDD000000, 2, 1, 1, 1, 1]], dtype="u4")
        table.attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": ECG, "resp": RESP[:, None], "fs": RATE_HZ},
        {"data": np.column_stack([RESP, ECG]), "labels": ["Resp", "ECG II"], "fs": RATE_HZ},
        {
            "ecg": {"data": 1000 * ECG, "unit": "uV", "fs": RATE_HZ},
            "resp": {"data": RESP, "time": np.arange(len(RESP)) / RATE_HZ},
        },
    ],
    ids=["a row and a column", "a labelled matrix", "structs"],
)
def test_each_layout_gives_the_samples_and_a_table_is_named_as_left_out(tmp_path, variables):
    path = save(tmp_path / "night.mat", variables)
    waves = whole(path).waves
    assert {c: wave.rate_hz for c, wave in waves.items()} == {"ecg": RATE_HZ, "resp": RATE_HZ}
    assert_allclose(waves[Channel.ECG].samples, ECG, atol=1e-6)
    assert_allclose(waves[Channel.RESP].samples, RESP, atol=1e-6)
    assert "is a MATLAB table" in " ".join(reading_of(open_recording([path])).lines())
