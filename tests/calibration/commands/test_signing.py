import io
import json
import shutil
import subprocess

import pytest

from calibration import signing
from calibration.cli import main
from calibration.signing import SecretKey
from edge.errors import UsageError
from edge.updates.minisign import PublicKey, Signature
from tests.edge.updates.box import KEY, OTHER_KEY, bundle_bytes, repacked

needs_minisign = pytest.mark.skipif(
    not shutil.which("minisign"), reason="minisign is not installed"
)
SIGNATURE = KEY.sign(b"data", "file:ünit.bundle ")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "unit.bundle").write_bytes(bundle_bytes(2))
    return tmp_path


def lab(line):
    return main(line.split())


def minisign(line, typed=""):
    done = subprocess.run(["minisign", *line.split()], input=typed.encode(), capture_output=True)
    return done.returncode


@needs_minisign
@pytest.mark.parametrize("maker", ["ours", "minisign"])
def test_keys_and_signatures_pass_both_ways(folder, maker):
    assert not (lab("keygen --out a") if maker == "ours" else minisign("-G -W -p a.pub -s a.key"))
    signers = [
        lambda: lab("sign unit.bundle --key a.key"),
        lambda: minisign("-S -s a.key -m unit.bundle"),
        lambda: minisign("-S -l -s a.key -m unit.bundle"),
    ]
    for sign, algorithm in zip(signers, (b"ED", b"ED", b"Ed"), strict=True):
        assert sign() == 0
        assert Signature.load(folder / "unit.bundle.minisig").algorithm == algorithm
        for serial, status in ((3, 1), (2, 0)):
            (folder / "unit.bundle").write_bytes(bundle_bytes(serial))
            assert minisign("-V -p a.pub -m unit.bundle") == status
            assert lab("inspect unit.bundle --key a.pub") == status


@needs_minisign
@pytest.mark.parametrize(
    "limits", [(2**15, 2**24), (2**15, 2**20), (2**17, 2**20), (99_999, 3**13)]
)
def test_minisign_opens_our_key_with_a_password(monkeypatch, limits):
    """Its own limits are too slow for a test, but each key states those it was made with."""
    monkeypatch.setattr(signing, "OPERATIONS", limits[0])
    monkeypatch.setattr(signing, "MEMORY_BYTES", limits[1])
    monkeypatch.setattr("sys.stdin", io.StringIO("pass wörd\n"))
    assert lab("keygen --out a --password") == 0
    assert minisign("-S -s a.key -m unit.bundle", "wrong\n") != 0
    assert minisign("-S -s a.key -m unit.bundle", "pass wörd\n") == 0
    assert lab("inspect unit.bundle --key a.pub") == 0


def test_signing_needs_the_password(folder, monkeypatch, capsys):
    monkeypatch.setattr(signing, "OPERATIONS", 2**15)
    (folder / "a.key").write_bytes(KEY.to_bytes("right"))
    for typed, cause in (("", "is needed"), ("wrong\n", "not the password")):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        assert lab("sign unit.bundle --key a.key") == 1
        assert cause in capsys.readouterr().err
    assert not (folder / "unit.bundle.minisig").exists()
    assert SecretKey.load(folder / "a.key", lambda: "right") == KEY


@pytest.mark.parametrize("existing", ["a.1.key", "a.1.pub"])
def test_a_key_is_private_and_never_overwritten(folder, existing):
    (folder / existing).write_text("mine")
    assert lab("keygen --out a.1") == 1
    assert [(path.name, path.read_text()) for path in folder.glob("a.*")] == [(existing, "mine")]
    assert lab("keygen --out keys/a.1") == 0
    assert (folder / "keys/a.1.key").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n" + text.replace("\n", "\n\n  ")).encode(),
        lambda text: text.partition("\n")[2].strip().encode(),
    ],
)
def test_files_are_read_however_they_were_saved(folder, saved):
    loaders = {KEY.public: PublicKey.load, SIGNATURE: Signature.load}
    for thing, load in (loaders | {KEY: lambda path: SecretKey.load(path, str)}).items():
        (folder / "file").write_bytes(saved(thing.to_bytes().decode()))
        assert load(folder / "file") == thing


def test_no_changed_or_cut_signature_verifies(folder):
    stored, path = SIGNATURE.to_bytes(), folder / "file"
    for at in range(stored.index(b"\n"), len(stored) - 4):
        for changed in (stored[:at], stored[:at] + bytes([stored[at] ^ 16]) + stored[at + 1 :]):
            path.write_bytes(changed)
            with pytest.raises(UsageError):
                Signature.load(path).verify(b"data", [KEY.public])


def test_a_key_is_not_trusted_for_its_name():
    forged = SecretKey(KEY.key_id, OTHER_KEY.seed).sign(b"data", "")
    with pytest.raises(UsageError, match="does not match"):
        forged.verify(b"data", [KEY.public, OTHER_KEY.public])


def test_the_wrong_kind_of_key_is_named(folder):
    path = folder / "file"
    for content, load, cause in (
        (KEY.to_bytes(), PublicKey.load, "is a secret key"),
        (KEY.public.to_bytes() * 2, PublicKey.load, "several keys"),
        (KEY.public.to_bytes(), lambda path: SecretKey.load(path, str), "not a minisign secret"),
        (
            KEY.to_bytes().replace(b"AQID", b"AQIE"),
            lambda path: SecretKey.load(path, str),
            "damaged",
        ),
    ):
        path.write_bytes(content)
        with pytest.raises(UsageError, match=cause):
            load(path)


def test_signing_warns_of_a_bundle_that_a_box_would_refuse(folder, caplog):
    (folder / "a.key").write_bytes(KEY.to_bytes())
    (folder / "junk").write_text("junk")
    assert lab("sign junk --key a.key") == 0
    assert "will refuse junk" in caplog.text


def test_inspect_prints_the_manifest_as_harmless_text(folder, capsys):
    evaluation = {"apnea": {"auc": 0.81234567}, "x\x1b[2J\nSignature": "verified"}
    (folder / "b").write_bytes(repacked(bundle_bytes(2), evaluation=evaluation))
    assert lab("inspect b") == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"Serial: 2", "Provenance: simulated infants", "apnea.auc: 0.8123"} <= set(lines)
    assert [line for line in lines if line.startswith("Signature")] == ["Signature: none"]
    assert all(map(str.isprintable, lines))
    assert lab("inspect b --json") == 0
    assert json.loads(capsys.readouterr().out)["evaluation"] == evaluation
