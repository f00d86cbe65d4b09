import io
import json
import struct
import tracemalloc
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.bundle import Bundle, Manifest, archive, load_factory
from models.bundle.archive import MANIFEST, MB, pack, unpack
from models.bundle.bundle import PARTS
from models.bundle.vectors import check_vectors
from models.errors import ModelError
from tests.edge.updates.box import bundle_bytes, member, npy, repacked

ARRAYS = {"a/b": np.arange(6.0).reshape(2, 3).T, "none": np.empty((0, 3)), "flag": np.array(True)}
SMALL = pack({}, ARRAYS)
STORED = Manifest(
    7, "features", {"apnea": "recorded"}, ("one",), "train", 3, {"auc": 0.8}
).to_json()


def with_header(header):
    text = header.encode()
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(text)) + text + bytes(8)


def claiming(shape, descr="<f8"):
    return with_header(repr({"descr": descr, "fortran_order": False, "shape": shape}))


def test_the_factory_bundle_passes_its_test_vectors():
    load_factory().self_test()
    assert load_factory().manifest.serial == 1


def test_arrays_come_back_as_they_were_and_numpy_reads_them_too():
    assert pack({}, dict(reversed(ARRAYS.items()))) == SMALL
    for arrays in (unpack(SMALL)[1], np.load(io.BytesIO(SMALL))):
        for name, array in ARRAYS.items():
            np.testing.assert_array_equal(arrays[name], array, strict=True)


@pytest.mark.parametrize(
    "name",
    ["../a.npy", "/a.npy", "a/../../b.npy", "..\\a.npy", "C:/a.npy", "a//b.npy", "a/", "a.pkl"],
)
def test_only_plain_names_of_arrays_and_graphs_are_taken(name):
    with pytest.raises(ModelError, match="it holds"):
        unpack(repacked(SMALL, {name: npy(1)}))


@pytest.mark.parametrize("name", [MANIFEST, "flag.npy"])
def test_a_repeated_name_is_refused(name):
    file = io.BytesIO(SMALL)
    with zipfile.ZipFile(file, "a") as zipped, pytest.warns(UserWarning, match="Duplicate"):
        zipped.writestr(name, member(SMALL, name))
    with pytest.raises(ModelError, match="more than once"):
        unpack(file.getvalue())


@pytest.mark.parametrize(
    "content",
    [
        claiming((10**6, 10**6)),
        claiming((0, 10**30))[:-8],
        claiming((-1, -1)),
        claiming((1,) * 99),
        claiming((1,), "|O"),
        claiming((2,), "<U1"),
        claiming((1,), ">f8"),
        claiming((1,), [("a", "<f8")]),
        claiming((1,), ()),
        claiming((1,)) + b"more",
        with_header("{'descr': ("),
        with_header("{[]: 1}"),
        with_header("{1: 1, 'a': 2}"),
        with_header("-" * 9000 + "1"),
        npy(np.array([{}], object)),
        b"",
    ],
    ids=lambda content: repr(content[10:60]),
)
def test_an_array_must_be_plain_numbers_of_the_size_it_claims(content):
    with pytest.raises(ModelError, match=r"cannot read x\.npy"):
        unpack(repacked(SMALL, {"x.npy": content}))


def test_a_member_that_understates_its_size_is_not_inflated():
    data = bytearray(repacked(SMALL, {"z.npy": bytes(32 * MB)}))
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 100)
    tracemalloc.start()
    try:
        with pytest.raises(ModelError, match="not a whole bundle"):
            unpack(bytes(data))
        assert tracemalloc.get_traced_memory()[1] < MB
    finally:
        tracemalloc.stop()
    with pytest.raises(ModelError, match="other than deflate"):
        unpack(repacked(SMALL, method=zipfile.ZIP_BZIP2))


@pytest.mark.parametrize(
    "limit", ["MAX_FILE_MB", "MAX_INFLATED_MB", "MAX_MANIFEST_MB", "MAX_MEMBERS"]
)
def test_each_limit_holds_for_writing_as_for_reading(monkeypatch, limit):
    monkeypatch.setattr(archive, limit, 0)
    with pytest.raises(ModelError, match="train a smaller bundle"):
        unpack(SMALL)
    with pytest.raises(ModelError, match="train a smaller bundle"):
        pack({}, ARRAYS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no manifest.json"),
        ("[]", "no format version"),
        ('{"format_version": true}', "no format version"),
        ('{"format_version": 3}', "newer"),
        ('{"format_version": 1}', "checksums"),
        ('{"format_version": 2, "format_version": 1}', "repeated"),
        ('{"a": NaN}', "finite"),
        ('{"a": 1e999}', "finite"),
        ("[" * 99_999, "not valid JSON"),
        (b"\xff", "not valid JSON"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_manifest_is_named(text, cause):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr(MANIFEST if text else "other.npy", text or "")
    with pytest.raises(ModelError, match=cause):
        unpack(file.getvalue())


def test_every_cut_or_flipped_byte_is_refused_or_harmless():
    for at in range(len(SMALL)):
        with pytest.raises(ModelError):
            unpack(SMALL[:at])
        for bit in (1, 128):
            with suppress(ModelError):
                manifest, arrays = unpack(SMALL[:at] + bytes([SMALL[at] ^ bit]) + SMALL[at + 1 :])
                assert pack(manifest, arrays) == SMALL


@pytest.mark.parametrize("value", [None, True, 1.5, "7", 7, [7], {"apnea": []}])
def test_every_field_of_the_manifest_is_typed(value):
    assert Manifest.from_json(STORED).to_json() == STORED
    inner = STORED["provenance"]
    for table, stored in [(STORED, lambda t: t), (inner, lambda t: STORED | {"provenance": t})]:
        for key, right in table.items():
            if type(value) is not type(right) or key in ("infants", "trained_on", "provenance"):
                with pytest.raises(ModelError, match="the manifest's"):
                    Manifest.from_json(stored(table | {key: value}))


@pytest.mark.parametrize("serial", [0, -1, 2**53])
def test_the_serial_is_bounded(serial):
    with pytest.raises(ModelError, match="serial"):
        Manifest.from_json(STORED | {"serial": serial})


def test_figures_that_json_cannot_hold_are_stored_plainly():
    figures = {"auc": np.float32("nan"), "interval": np.array([0.5, np.inf]), 3: (np.int64(1),)}
    stored = replace(load_factory().manifest, evaluation=figures).to_json()["evaluation"]
    assert json.dumps(stored) == '{"auc": null, "interval": [0.5, null], "3": [1]}'


def test_the_manifest_must_speak_for_every_part():
    provenance = STORED["provenance"]
    with pytest.raises(ModelError, match="artifact model was trained on"):
        Bundle.from_bytes(repacked(bundle_bytes(2), provenance=provenance))
    with pytest.raises(ModelError, match="feature definition"):
        Bundle.from_bytes(repacked(bundle_bytes(2), feature_definition="other"))


@pytest.mark.parametrize("name", PARTS)
def test_each_part_has_vectors_that_can_fail(name):
    bundle = load_factory()
    part, key = {name: bundle.parts[name]}, f"{name}/answers"
    answers = bundle.vectors[key]
    assert np.ptp(answers) > 0.01
    with pytest.raises(ModelError, match=f"the {name} model fails"):
        check_vectors(part, {**bundle.vectors, key: answers * 1.05 + 0.03 * np.sign(answers)})
    with pytest.raises(ModelError, match="missing"):
        check_vectors(part, {})


DAMAGE = [
    lambda array: np.full(array.shape, np.nan),
    lambda array: array[None],
    lambda array: np.empty((0,) * max(array.ndim, 1)),
    lambda array: np.full(array.shape, -1e30),
    lambda array: np.full(array.shape, 10**12),
    lambda array: np.zeros(array.shape, bool),
]


@pytest.fixture(scope="module")
def unpacked():
    return unpack(bundle_bytes(2))


@settings(max_examples=100)
@given(st.data())
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_damaged_parameter_raises_nothing_but_a_model_error(unpacked, data):
    manifest, arrays = unpacked
    name = data.draw(st.sampled_from([name for name in arrays if "tflite" not in name]))
    damage = data.draw(st.sampled_from(DAMAGE))
    damaged = manifest, arrays | {name: damage(arrays[name])}
    with pytest.MonkeyPatch.context() as patch, suppress(ModelError):
        patch.setattr("models.bundle.bundle.unpack", lambda _: damaged)
        Bundle.from_bytes(b"").self_test()
        assert damage is not DAMAGE[0] or not arrays[name].size
