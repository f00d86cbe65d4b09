"""A box's state folder, a release key, and small bundles to install on it."""

import functools
import hashlib
import io
import json
import zipfile
from dataclasses import replace

import numpy as np

from calibration.signing import SecretKey
from edge.updates.install import install
from edge.updates.minisign import signature_path
from edge.updates.store import BundleStore
from models.bundle import load_factory

KEY = SecretKey(b"releases", bytes(range(32)))
OTHER_KEY = SecretKey(b"stranger", bytes(range(1, 33)))


@functools.cache
def bundle_bytes(serial, trained_on="simulated"):
    """The factory's with one donor, which keeps it quick."""
    factory = load_factory()
    marks = dict.fromkeys(factory.parts, trained_on)
    manifest = replace(factory.manifest, serial=serial, trained_on=marks)
    donor = factory.apnea.donors[0]
    kept = np.r_[np.flatnonzero(donor.frames.pre)[:4], np.flatnonzero(~donor.frames.pre)[:4]]
    apnea = replace(factory.apnea, donors=(replace(donor, frames=donor.frames[kept]),))
    return replace(factory, manifest=manifest, apnea=apnea).to_bytes()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def member(data, name):
    return zipfile.ZipFile(io.BytesIO(data)).read(name)


def repacked(data, files=(), method=zipfile.ZIP_DEFLATED, **manifest_keys):
    """With `files` replaced (or removed, for None) and the checksums made to match."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members.pop("manifest.json"))
    members = {name: held for name, held in (members | dict(files)).items() if held is not None}
    manifest["checksums"] = {name: hashlib.sha256(d).hexdigest() for name, d in members.items()}
    members = {"manifest.json": json.dumps(manifest | manifest_keys)} | members
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def write_signed(path, data, key=KEY):
    path.write_bytes(data)
    signature_path(path).write_bytes(key.sign(data, "a test").to_bytes())
    return path


class Box:
    def __init__(self, folder):
        self.folder = folder
        self.state_dir = folder / "state"
        self.store = BundleStore(self.state_dir)
        self.keys = [folder / "release.pub"]
        self.keys[0].write_bytes(KEY.public.to_bytes())
        self.config = folder / "cotside.toml"
        self.config.write_text('state_dir = "state"\n[updates]\ntrusted_keys = ["release.pub"]\n')

    def signed(self, data, key=KEY):
        return write_signed(self.folder / "unit.bundle", data, key)

    def install(self, serial, good=False):
        said = install(self.store, self.signed(bundle_bytes(serial)), self.keys)
        if good:
            with self.store.change() as ledger:
                ledger.confirm(ledger.active.number)
        return said.splitlines()[0]

    def roll_back(self):
        with self.store.change() as ledger:
            ledger.roll_back()

    def starts_with(self):
        """The serial that a start gives, having had to pass over nothing."""
        problems = []
        serial = self.store.open_active(problems.append).manifest.serial
        assert not problems
        return serial

    def changes(self):
        return [note["change"] for note in self.store.read().notes]
